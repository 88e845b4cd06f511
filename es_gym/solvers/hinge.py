"""A small, dense LP in which limits are not kept but fined."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog

from ..support.arrays import Floats
from .program import failure


def least_fined(
    cost: Floats,
    fines: Floats,
    excess: tuple[Floats, Floats],
    box: tuple[Floats, Floats],
    where: str,
) -> tuple[Floats, float]:
    """The x that minimises `cost @ x + fines @ max(matrix @ x + offset, 0)`, and that minimum.

    Args:
        cost: of each entry of x.
        fines: none may be negative.
        excess: the matrix and the offset, with a row for each fine.
        box: the least and the most that x may be, both finite.
        where: names the market and day in errors.
    """
    (matrix, offset), (low, high) = excess, box
    at_risk = offset + np.maximum(matrix * low, matrix * high).sum(axis=1) > 0
    count = at_risk.sum()
    costs, rows = np.append(cost, fines[at_risk]), np.hstack([matrix[at_risk], -np.eye(count)])
    bounds = [*zip(low, high, strict=True), *[(0, None)] * count]
    # The first is the quicker, but now and then it gives up on a badly scaled matrix.
    for method, presolve in (("highs", False), ("highs-ipm", True)):
        options = {"presolve": presolve}
        result = linprog(
            costs, rows, -offset[at_risk], bounds=bounds, method=method, options=options
        )
        if result.success:
            return result.x[: len(cost)], float(result.fun)
    raise failure(where, "HIGHS", result.message)
