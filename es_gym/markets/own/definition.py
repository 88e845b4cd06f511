"""What a user says about a market, checked as far as it can be without data."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np
from numpy.typing import ArrayLike

from ...data import Dataset
from ...data.loading import Source
from ...errors import InputError
from ...support.arrays import Floats
from ...support.readonly import FrozenDict, frozen

if TYPE_CHECKING:
    import cvxpy as cp

MOST_FOLLOWERS = 1000


@dataclass(frozen=True, eq=False)
class Follower:
    """One day's problem of a follower, who minimises `cost + sum(prices * buys)`.

    Args:
        buys: what it buys from the operator, in the shape of the prices. A negative amount is sold.
        cost: all its other costs, less its revenue, as one number.
        constraints: its limits. They must be linear, and the cost linear or convex quadratic, once
            CVXPY has expanded functions such as `cp.abs` and `cp.pos`.
    """

    buys: cp.Expression
    cost: cp.Expression | float = 0.0
    constraints: Sequence[cp.Constraint] = ()


@dataclass(frozen=True, eq=False)
class Operator:
    """One day's problem of the operator, who minimises `cost` once the followers have answered.

    Args:
        cost: what it costs to serve the followers, less any other revenue, as one number. Leave
            out what they pay.
        constraints: its limits. They and the cost must form an LP or a convex QP.
    """

    cost: cp.Expression | float = 0.0
    constraints: Sequence[cp.Constraint] = ()


Builder = Callable[[Mapping[str, Any]], Follower]
"""A function of `day`, which holds a CVXPY parameter for each series and each private cost."""
OperatorBuilder = Callable[[Mapping[str, Any], Any], Operator]
"""A function of `day`, and of the total that the followers buy."""
Limits = Callable[[Mapping[str, Any], Any], Sequence[Any]]
"""A function of `day`, and of the prices or the total bought, that returns linear constraints."""
Series = Callable[[Dataset], Mapping[str, ArrayLike]]


@dataclass(frozen=True, eq=False)
class Definition:
    """The arguments of `es_gym.add_market`, which explains them."""

    id: str
    followers: Mapping[str, Builder]
    low: Floats | str
    high: Floats | str
    unit_cost: Floats | str
    series: Series | None
    observed: tuple[str, ...] | None
    private: Mapping[str, tuple[float, float]]
    days: int
    dataset: Source
    currency: str
    summary: str
    module: str | None
    """The module whose import adds the market."""
    operator: OperatorBuilder | None = None
    price_rules: Limits | None = None
    shared_limits: Limits | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Lambdas, and the functions of a script or a notebook, travel as code."""
        return _revived, (carried(vars(self), self.id),)

    def __deepcopy__(self, memo: object) -> Definition:
        return self


def _revived(fields: bytes) -> Definition:
    return Definition(**{name: frozen(value) for name, value in pickle.loads(fields).items()})


def carried(thing: object, env_id: str) -> bytes:
    """A user's objects as bytes that another process can load."""
    try:
        return bytes(cloudpickle.dumps(thing))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"{env_id} cannot be sent to another process ({error}): "
            "move it to a file of its own, and import that"
        ) from error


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
    """An argument that must be a function, or None."""
    if function is not None and not callable(function):
        raise InputError(
            f"{name} must be a function of `day` and `{takes}`, not a {type(function).__name__}"
        )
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
