"""The users' QP as CVXPY compiled it, for programmes that are derived from its matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from es_gym.arrays import Floats
from es_gym.markets.services import Services
from es_gym.markets.services.follower import users_model
from es_gym.solvers.compiled import Compiled


@dataclass(frozen=True)
class Matrices:
    """The users' problem on some days, which differ only in their column of `floors`.

    minimise    curvature' x^2 / 2 + cost' x + markups' (sold x)
    subject to  rows x >= floor,  with equality where `equality` says so

    Mark-ups are a decision in row-major order. Bounds on variables are among the rows.
    """

    curvature: Floats
    cost: Floats
    sold: sp.csr_array
    rows: sp.csr_array
    equality: NDArray[np.bool_]
    floors: Floats


def matrices(market: Services, days: Sequence[int]) -> Matrices:
    """The users' problem on `days`, in a market without `commitment`."""
    form, size = Compiled(users_model(market.params)), len(market.decision_names)

    def cost_at(day: int, markups: Floats) -> Floats:
        values = market.needs(day) | {"markup": markups.reshape(market.decision_shape)}
        form.update(values, market.where(day), "CVXPY")
        return form.cost

    cost = cost_at(days[0], np.zeros(size))
    sold = sp.csr_array(np.array([cost_at(days[0], unit) - cost for unit in np.eye(size)]))
    below, above = np.isfinite(form.lower), np.isfinite(form.upper)
    floors = []
    for day in days:
        cost_at(day, np.zeros(size))
        floors.append(np.concatenate([form.floor, form.lower[below], -form.upper[above]]))
    identity = sp.eye_array(form.size, format="csr")
    rows = sp.csr_array(sp.vstack([form.matrix, identity[below], -identity[above]]))
    equality = np.pad(form.equality, (0, rows.shape[0] - len(form.equality)))
    return Matrices(form.hessian.diagonal(), cost, sold, rows, equality, np.transpose(floors))
