"""What a baseline is asked, what it answers, and the solution that a user gets."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..markets.base import Episode, Market
from ..support.arrays import Floats

Kind = Literal["exact", "grid", "best-known", "heuristic"]
Knows = Literal["observation", "model", "hindsight"]
"""What a method may use, from least to most: what an agent sees; also the followers' problems;
also the future, or private costs."""
KNOWS: tuple[Knows, ...] = ("observation", "model", "hindsight")
FORMAT = 2
F = TypeVar("F", bound=Callable[..., Any])
M = TypeVar("M", bound=Market[Any], covariant=True)


@dataclass(frozen=True)
class Task(Generic[M]):
    """One episode of a market, as a baseline sees it."""

    market: M
    episode: Episode
    decode: Callable[[ArrayLike], Floats]
    """The environment's map from the action box to legal decisions."""
    action_size: int
    sell: Callable[[ArrayLike], Floats] | None = None
    """Where followers have private costs: takes the episode's next decision, for good, and returns
    the quantities sold. `market` then holds the draw only for `optimal`."""
    play: Callable[[Callable[[Any], ArrayLike]], Floats] | None = None
    """Plays the episode, only once, with a function of the observation. Returns its decisions."""


@dataclass(frozen=True)
class Plan:
    """A baseline's answer. Its gain comes from replaying it, never from the baseline."""

    decisions: Sequence[ArrayLike] | Floats
    kind: Kind = "heuristic"
    bound: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    """Plain JSON values with no NaN: residuals, limits that were hit, and the like."""


Method = Callable[..., Plan]
"""`method(task, **options)`. Options are keyword-only, annotated, and have defaults. If it has an
attribute `check`, that is first given the environment, which it may refuse. If it has an
attribute `key`, that returns whatever else its plans depend on, such as the hash of a file. If it
has an attribute `as_policy`, that returns it as a policy, which can act through wrappers.
If it has an attribute `has_hindsight`, that says of a market whether it has hindsight there."""


def knows(what: Knows, *, hinted: bool = False) -> Callable[[F], F]:
    """A decorator that states what a baseline knows.

    A `hinted` one reads the observation's hints. Without those, that takes the model.
    """

    def state(method: F) -> F:
        vars(method).update(knows=what, hinted=hinted)
        return method

    return state


def knowledge(method: Method, hints: bool = True, market: Market[Any] | None = None) -> Knows:
    """What a baseline knows. One that does not say is taken to know everything."""
    if market is not None and hasattr(method, "has_hindsight") and method.has_hindsight(market):
        return "hindsight"
    stated: Knows = getattr(method, "knows", "hindsight")
    return "model" if getattr(method, "hinted", False) and not hints else stated


@dataclass(frozen=True, eq=False)
class Solution:
    """A baseline's decisions for one episode, and the money that they earn."""

    env: str
    method: str
    dates: list[str]
    kind: Kind
    """"exact" is proven, "grid" is the best on a grid, "best-known" and "heuristic" are neither."""
    gain: float
    bound: float | None
    """A proven upper bound on any decisions' gain, or None."""
    profit: float
    follower_profit: Floats
    currency: str
    decisions: Floats
    """One decision a step."""
    step_gains: Floats
    seconds: float
    """The CPU time that the method took when it was computed."""
    details: dict[str, Any]
    version: str
    format: int = FORMAT
    knows: Knows | None = None
    """What the method may use. Like the next two, it is None in a solution stored in format 1."""
    queries: int | None = None
    """How many steps' answers the method asked of the followers for this episode."""
    fit_queries: int | None = None
    """How many more it asked, once, to fit itself on the training split."""

    @property
    def gap(self) -> float | None:
        """How far the gain may be from the true optimum, in money."""
        return None if self.bound is None else self.bound - self.gain

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values."""
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in dataclasses.asdict(self).items()
        }

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        """The inverse of `to_dict`, for this format or an earlier one."""
        if fields.get("format", 1) > FORMAT:
            raise InputError(
                f"the solution has format {fields['format']}, but this version reads up to format "
                f"{FORMAT}: upgrade es-gym"
            )
        names = ("follower_profit", "decisions", "step_gains")
        current: dict[str, Any] = {name: np.array(fields[name], dtype=float) for name in names}
        current["format"] = FORMAT
        return cls(**fields | current)
