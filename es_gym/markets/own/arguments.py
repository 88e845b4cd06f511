"""The arguments of `es_gym.add_market`, checked as far as they can be without data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats
from ...support.readonly import FrozenDict, frozen
from .definition import Builder, Names, State

MOST_FOLLOWERS = 1000
MOST_STEPS = 1440


def named_followers(followers: object) -> Mapping[str, Builder]:
    """Functions by name. In a list they go by their own names, numbered where these repeat."""
    if isinstance(followers, Mapping):
        names, builders = [str(name) for name in followers], list(followers.values())
    elif isinstance(followers, Iterable) and not isinstance(followers, str):
        builders = list(followers)
        own = [getattr(getattr(each, "func", each), "__name__", "") for each in builders]
        own = [name if name.isidentifier() else "follower" for name in own]
        names = [
            name if own.count(name) == 1 else f"{name}_{own[: i + 1].count(name)}"
            for i, name in enumerate(own[: MOST_FOLLOWERS + 1])
        ]
    else:
        raise InputError(f"followers must be a list of functions, or a dict of them: {followers!r}")
    if not 1 <= len(builders) <= MOST_FOLLOWERS:
        raise InputError(f"a market has 1 to {MOST_FOLLOWERS} followers, not {len(builders)}")
    for builder in builders:
        if not callable(builder):
            raise InputError(
                "each follower must be a function that takes `day` and returns an es_gym.Follower, "
                f"not a {type(builder).__name__}"
            )
    if len(set(names)) < len(names):
        raise InputError(f"followers need different names, which a dict can give them: {names}")
    return FrozenDict(zip(names, builders, strict=True))


def numbers(value: object, what: str, *, finite: bool = True) -> Floats:
    """A read-only array of numbers."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number or an array of numbers") from None
    if finite and not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but holds NaN or infinity")
    return frozen(array)


def numbers_or_name(value: object, what: str) -> Floats | str:
    """A read-only array of numbers, or the name of a series. A number in quotes is a number."""
    try:
        return numbers(value, what)
    except InputError:
        if isinstance(value, str):
            return value
        raise


def optional_function(function: Any, name: str, takes: str) -> Any:
    """An argument that must be a function, or None. `takes` names what it is called with."""
    if function is not None and not callable(function):
        raise InputError(f"{name} must be a function of {takes}, not a {type(function).__name__}")
    return function


def ends(pair: Any, what: str, read: Callable[[object, str], Any] = numbers) -> tuple[Any, Any]:
    """The two ends of a range, as `read` takes them."""
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a pair (lowest, highest), not {pair!r}") from None
    low, high = read(low, f"the low end of {what}"), read(high, f"the high end of {what}")
    if isinstance(low, str) or isinstance(high, str):
        return low, high
    if low.ndim and high.ndim and low.shape != high.shape:
        raise InputError(f"the ends of {what} have different shapes: {low.shape} and {high.shape}")
    if (low > high).any():
        raise InputError(f"the low end of {what} exceeds the high end")
    return low, high


def private_ranges(private: object) -> Mapping[str, tuple[float, float]]:
    """Each private cost's lowest and highest value."""
    if not isinstance(private, Mapping) or not all(isinstance(name, str) for name in private):
        raise InputError(f'private must be a dict such as {{"penalty": (50, 200)}}: {private!r}')
    if len(private) > MOST_FOLLOWERS:
        raise InputError(f"a market has at most {MOST_FOLLOWERS} private costs")
    ranges = {}
    for name, pair in private.items():
        low, high = ends(pair, f"private[{name!r}]")
        if low.ndim or high.ndim:
            raise InputError(f"the ends of private[{name!r}] must be single numbers")
        ranges[name] = float(low), float(high)
    return FrozenDict(ranges)


def listed_names(names: object, what: str, of: str) -> tuple[str, ...]:
    """An argument that must be a list of names, without its repeats."""
    if isinstance(names, Iterable) and not isinstance(names, str):
        names = list(names)
        if all(isinstance(each, str) for each in names):
            return tuple(dict.fromkeys(names))
    raise InputError(f"{what} must be a list of {of} names, not {names!r}")


def optional_names(names: Any, what: str, of: str) -> Names | None:
    """An argument that may be one name, a list of different names, or None."""
    if names is None or isinstance(names, str):
        return names
    given = list(names) if isinstance(names, Iterable) else names
    if len(different := listed_names(given, what, of)) < len(given):
        raise InputError(f"{what} must differ from each other: {given}")
    return different


def step_count(steps: object, stepwise: Mapping[str, object]) -> int | None:
    """The steps of a day. The `stepwise` arguments, by name, may be given only with them."""
    if steps is None:
        for name in (name for name, value in stepwise.items() if value is not None):
            raise InputError(
                f"{name} needs `steps`, the number of decisions in a day: give steps=1 for one"
            )
        return None
    if (
        isinstance(steps, bool)
        or not isinstance(steps, int | np.integer)
        or not 1 <= steps <= MOST_STEPS
    ):
        raise InputError(f"steps must be a whole number from 1 to {MOST_STEPS:,}, not {steps!r}")
    return int(steps)


def checked_states(states: object, private: Iterable[str]) -> Mapping[str, State]:
    """States whose start and range are arrays of one shape. None may have a private cost's name."""
    if not isinstance(states, Mapping) or not all(
        isinstance(name, str) and isinstance(state, State) for name, state in states.items()
    ):
        raise InputError(
            f'state must be a dict such as {{"energy": es_gym.State(5, 0, 10)}}, not {states!r}'
        )
    checked = {}
    for name, state in states.items():
        if name in private:
            raise InputError(f"the state {name!r} has the name of a private cost")
        parts = [numbers(own, f"{end} of the state {name!r}") for end, own in vars(state).items()]
        shapes = {part.shape for part in parts} - {()}
        if len(shapes) > 1 or any(len(shape) > 2 or 0 in shape for shape in shapes):
            raise InputError(
                f"the state {name!r} has start, low and high of shapes "
                f"{', '.join(str(part.shape) for part in parts)}: give them one shape"
            )
        start, low, high = (frozen(part.copy()) for part in np.broadcast_arrays(*parts))
        if (start < low).any() or (start > high).any():
            raise InputError(
                f"the state {name!r} starts at {start}, outside its range of {low} to {high}"
            )
        checked[name] = State(start, low, high)
    return FrozenDict(checked)
