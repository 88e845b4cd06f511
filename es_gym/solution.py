"""What a baseline is asked, what it answers, and the solution that a user gets."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .markets.base import Episode, Market

Kind = Literal["exact", "grid", "best-known", "heuristic"]
M = TypeVar("M", bound=Market[Any], covariant=True)


@dataclass(frozen=True)
class Task(Generic[M]):
    """One episode of a market, as a baseline sees it."""

    market: M
    episode: Episode
    decode: Callable[[ArrayLike], Floats]
    """The environment's map from the action box to legal decisions."""
    action_size: int


@dataclass(frozen=True)
class Plan:
    """A baseline's answer. Its gain comes from replaying it, never from the baseline."""

    decisions: Sequence[ArrayLike] | Floats
    kind: Kind = "heuristic"
    bound: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    """Plain JSON values with no NaN: residuals, limits that were hit, and the like."""


Method = Callable[..., Plan]
"""`method(task, **options)`. Options are keyword-only, annotated, and have defaults."""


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
    format: int = 1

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
        """The inverse of `to_dict`."""
        names = ("follower_profit", "decisions", "step_gains")
        arrays: dict[str, Any] = {name: np.array(fields[name], dtype=float) for name in names}
        return cls(**fields | arrays)
