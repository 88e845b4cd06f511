"""The prices at which the followers would choose to buy given quantities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...support.arrays import Floats
from ..matrices import Matrices
from ..qp import Optimum
from .problem import PricingProblem


class Rationed:
    """The followers get a quota at the lowest prices, and pay the highest for anything more.

    What one more unit of the quota is worth to them is its shadow price. At those prices, and with
    no quota, they would be content to buy the same.
    """

    def __init__(self, problem: PricingProblem) -> None:
        self._problem = problem
        room = (problem.high - problem.low).ravel()
        self._free = free = np.flatnonzero(room > 0)
        cheap, size = problem.at(problem.low), len(free)
        # The added variables are what is bought beyond the quota: extra - sold x >= -quota.
        blocks = [
            [cheap.matrix, sp.csr_array((len(cheap.floor), size))],
            [-problem.sold[free], sp.diags_array(np.ones(size), shape=(size, size))],
        ]
        self._no_quota = Matrices(
            hessian=sp.csc_array(sp.block_diag([cheap.hessian, sp.csc_array((size, size))])),
            cost=np.append(cheap.cost, room[free]),
            offset=cheap.offset,
            matrix=sp.csr_array(sp.block_array(blocks)),
            equality=np.pad(cheap.equality, (0, size)),
            floor=np.pad(cheap.floor, (0, size)),
            lower=np.pad(cheap.lower, (0, size)),
            upper=np.pad(cheap.upper, (0, size), constant_values=np.inf),
        )
        self._quota_rows = slice(len(cheap.floor), None)

    def at(self, quota: Floats) -> Matrices:
        """The followers' problem under a quota, which has the shape of a decision."""
        floor = self._no_quota.floor.copy()
        floor[self._quota_rows] = -quota.ravel()[self._free]
        return replace(self._no_quota, floor=floor)

    def shadow_prices(self, optimum: Optimum) -> Floats:
        """The prices at the optimum of a problem from `at`."""
        prices = self._problem.low.flatten()
        prices[self._free] += optimum.row_dual[self._quota_rows]
        return self._problem.legal(prices)
