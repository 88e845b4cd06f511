"""The prices at which the followers would choose to buy given quantities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...support.arrays import Floats
from ..matrices import Matrices
from ..qp import LiveQP
from .problem import PricingProblem


class Rationed:
    """The followers get a quota at the lowest prices, and pay the highest for anything more."""

    def __init__(self, game: PricingProblem) -> None:
        self._game, self._solver = game, LiveQP()
        room = (game.high - game.low).ravel()
        self._free = free = np.flatnonzero(room > 0)
        cheap, size = game.at(game.low), len(free)
        # The added variables are what is bought beyond the quota: extra - sold x >= -quota.
        blocks = [
            [cheap.matrix, sp.csr_array((len(cheap.floor), size))],
            [-game.sold[free], sp.diags_array(np.ones(size), shape=(size, size))],
        ]
        self._problem = Matrices(
            hessian=sp.csc_array(sp.block_diag([cheap.hessian, sp.csc_array((size, size))])),
            cost=np.append(cheap.cost, room[free]),
            offset=cheap.offset,
            matrix=sp.csr_array(sp.block_array(blocks)),
            equality=np.pad(cheap.equality, (0, size)),
            floor=cheap.floor,
            lower=np.pad(cheap.lower, (0, size)),
            upper=np.pad(cheap.upper, (0, size), constant_values=np.inf),
        )

    def solve(self, quota: Floats) -> tuple[float, Floats]:
        """The followers' least cost, and the quota's shadow prices: what one more unit is worth."""
        game, floor = self._game, self._problem.floor
        problem = replace(self._problem, floor=np.append(floor, -quota.ravel()[self._free]))
        optimum = self._solver.solve(problem, game.where)
        prices = game.low.flatten()
        prices[self._free] += optimum.row_dual[len(floor) :]
        return optimum.value, game.legal(prices)
