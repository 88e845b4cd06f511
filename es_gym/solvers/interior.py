"""A smooth convex problem with linear constraints, by an interior-point method."""

from __future__ import annotations

from collections.abc import Callable

from scipy.optimize import LinearConstraint, minimize

from ..support.arrays import Floats
from .program import failure


def interior_point(
    cost: Callable[[Floats], tuple[float, Floats]],
    hessian: Callable[[Floats], Floats],
    start: Floats,
    limits: tuple[Floats, Floats, Floats],
    where: str,
) -> Floats:
    """Minimise `cost`, which also returns its gradient. `limits` is (matrix, lower, upper)."""
    result = minimize(
        cost,
        start,
        jac=True,
        hess=hessian,
        method="trust-constr",
        constraints=[LinearConstraint(*limits)],
        options={"gtol": 0, "xtol": 1e-7, "barrier_tol": 1e-9, "maxiter": 2000},
    )
    # With gtol at 0, SciPy calls any violation at all a failure, so judge its size here.
    if result.status == 0 or result.constr_violation > 1e-6:
        raise failure(where, "trust-constr", result.message)
    point: Floats = result.x
    return point
