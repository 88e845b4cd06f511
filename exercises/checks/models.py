"""What the checks of CVXPY models share."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp

from .common import CheckFailed, require, written


@contextmanager
def cvxpy_errors_explained() -> Iterator[None]:
    """Turn an error in a student's model into a hint.

    A NumPy function fails on a CVXPY variable deep inside either library, in one of many ways, and
    the message seldom names the function.
    """
    try:
        yield
    except (CheckFailed, NameError):
        raise
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        own = [(f, line) for f, line in frames if f.f_globals.get("__name__") == "__main__"]
        lines = [frame.line for frame in traceback.StackSummary.extract(iter(own)) if frame.line]
        place = f"`{lines[-1]}`" if lines else "your model"
        message = " ".join(str(error).split())
        raise CheckFailed(
            f"{place} fails. On a CVXPY variable, use `cp.sum`, `cp.mean`, `cp.abs` or `cp.pos`, "
            "and not NumPy's functions, `max` or `if`. If you did, look at the shapes. "
            f"({type(error).__name__}: {message:.120})"
        ) from None


def constraints(value: Any, name: str) -> list[Any]:
    """A student's value as a list of CVXPY constraints."""
    listed = isinstance(written(value, name), list | tuple)
    fits = listed and all(isinstance(each, cp.Constraint) for each in value)
    require(fits, f"{name} should be a list of CVXPY constraints.")
    return list(value)


def least(cost: Any, limits: list[Any]) -> Any:
    """The least cost: infinity if the limits cannot be met, and minus infinity if there is none."""
    problem = cp.Problem(cp.Minimize(cost), limits)
    require(problem.is_dcp(), "the constraints should be linear, and any cost convex.")
    return problem.solve(cp.HIGHS if problem.is_mixed_integer() else cp.CLARABEL)


def allows(limits: list[Any], *more: Any) -> bool:
    """Whether the limits can be met, together with some more."""
    return bool(least(0, [*limits, *more]) == 0)
