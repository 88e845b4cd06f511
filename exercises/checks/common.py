"""What every check needs: a clean failure, and a hint that fits the mistake."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from es_gym.support.arrays import Floats

P = ParamSpec("P")

OUTCOMES = np.array(
    [[6.0, 9, 5, -2], [6, 9, 5, -2], [6, 9, 5, -2], [2, 0, 5, -2], [30, 0, 5, 45]],
)
"""Five equally likely cases and four choices. The first choice has the best mean."""
OTHER_RULES = {
    1: "that choice wins most often, and has the best median. What does it gain otherwise?",
    2: "that choice has the best worst case. The operator cares about the mean.",
    3: "that choice is best in the most hopeful case alone.",
}
"""A hint for each of the other choices, which some rule other than the mean would pick."""


class CheckFailed(AssertionError):
    """A task is not solved yet."""

    def _render_traceback_(self) -> list[str]:
        """Makes Jupyter show the hint alone, and none of the check's code."""
        return [str(self)]


def task(number: str) -> Callable[[Callable[P, None]], Callable[P, None]]:
    """Make a function the check of a task, which says whether the task passed."""

    def decorate(check: Callable[P, None]) -> Callable[P, None]:
        @wraps(check)
        def run(*args: P.args, **kwargs: P.kwargs) -> None:
            try:
                check(*args, **kwargs)
            except CheckFailed as failure:
                raise CheckFailed(f"Task {number}: {failure}") from None
            print(f"Task {number} passed.")

        return run

    return decorate


def require(holds: object, hint: str) -> None:
    """Fail with a hint unless something holds."""
    if not holds:
        raise CheckFailed(hint)


def written(value: Any, name: str) -> Any:
    """A student's value, unless it is still the blank."""
    require(value is not ..., f"{name} is still `...`. Put your code there, and run its cell.")
    require(value is not None, f"{name} is None. Is a `return` missing, or a `solve`?")
    return value


def numbers(value: Any, name: str, shape: tuple[int, ...] = ()) -> Floats:
    """A student's value as finite numbers of a given shape."""
    wanted = f"an array of shape {shape}" if shape else "one number"
    try:
        array = np.asarray(written(value, name), dtype=float)
    except (TypeError, ValueError):
        raise CheckFailed(f"{name} should be {wanted}, not {value!r:.60}.") from None
    require(array.shape == shape, f"{name} should be {wanted}, but has shape {array.shape}.")
    require(np.isfinite(array).all(), f"{name} holds NaN or infinity.")
    return array


def named(value: Any, name: str, keys: list[str]) -> Floats:
    """A student's dict of numbers, as an array in the order of `keys`."""
    fits = isinstance(written(value, name), Mapping) and set(value) == set(keys)
    require(fits, f"{name} should be a dict with the keys {keys}.")
    return numbers([value[key] for key in keys], name, (len(keys),))


def close(got: ArrayLike, wanted: ArrayLike, tolerance: float = 1e-6) -> bool:
    """Whether numbers agree within an absolute tolerance."""
    return bool(np.allclose(got, wanted, rtol=1e-9, atol=tolerance))


def match(
    got: Floats,
    wanted: ArrayLike,
    hint: str,
    *mistakes: tuple[ArrayLike, str],
    tolerance: float = 1e-6,
) -> None:
    """Require a result. Each of `mistakes` is a usual wrong result, with a hint of its own."""
    if not close(got, wanted, tolerance):
        fitting = (own for wrong, own in mistakes if close(got, wrong, tolerance))
        raise CheckFailed(next(fitting, hint))
