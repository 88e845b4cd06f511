"""Followers whose costs are drawn for each episode, and show only in what they buy."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator

from ..errors import InputError
from ..support.arrays import Floats
from ..support.readonly import FrozenDict
from .base import Episode, Market, Outcome, P
from .params import Positive


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("the low end must not exceed the high end")
    return ends


Ends = Annotated[tuple[Positive, Positive], AfterValidator(_ordered)]
"""A parameter that gives the low and the high end of a range."""


MOST_DRAWS = 1000


def checked_draw(number: object) -> int:
    """The number of one of an episode's draws, which is 0 by default."""
    if number is None:
        return 0
    if not isinstance(number, int | np.integer) or number < 0:
        raise InputError(f"a draw is a whole number from 0, not {number!r}")
    return int(number)


def draws_in(market: Market[Any], draws: object) -> range:
    """The numbers of an episode's first draws. A market with no private costs has just one."""
    if not isinstance(draws, int | np.integer) or not 1 <= draws <= MOST_DRAWS:
        raise InputError(f"draws must be at least 1 and at most {MOST_DRAWS:,}, not {draws!r}")
    return range(draws if isinstance(market, PrivateMarket) else 1)


class Range(NamedTuple):
    """Where one private cost is drawn from: uniformly, or with `log` uniformly in its logarithm."""

    low: float
    high: float
    log: bool = False

    def at(self, place: Any) -> Any:
        """The cost at a place, or at an array of places, from 0 (low) to 1 (high)."""
        if self.log:
            return self.low * (self.high / self.low) ** place
        return self.low + (self.high - self.low) * place


class PrivateMarket(Market[P]):
    """A market whose followers keep some costs to themselves. It goes before the base market.

    An instance holds what is public: the ranges, and no draw. `with_costs` gives the market in
    which the followers have certain costs. A point of the unit box, with a place in each range,
    names a draw.
    """

    costs: Mapping[str, float] | None = None
    """The followers' costs by name, or None in the public market."""
    _origin: tuple[Any, Sequence[float]] | None = None

    @property
    def shared(self) -> Sequence[str]:
        """Lazy attributes, such as compiled programs, that one instance builds for every draw."""
        return ()

    @property
    @abstractmethod
    def ranges(self) -> Mapping[str, Range]:
        """Each private cost's range, by name."""

    def cost_label(self, name: str) -> str:
        """One of `ranges` in words, with its unit."""
        return name

    @property
    @abstractmethod
    def sold_names(self) -> Sequence[str]:
        """A name for each number of `sold`."""

    @property
    @abstractmethod
    def sold_scale(self) -> Floats:
        """A typical size for each number of `sold`, which depends on no private cost."""

    @property
    @abstractmethod
    def decision_scale(self) -> Floats:
        """A typical size for each number of a decision, in row-major order."""

    @abstractmethod
    def sold(self, outcome: Outcome) -> Floats:
        """The quantities that the operator sold in a step, which are all that it learns."""

    @abstractmethod
    def _attributes_for(self, costs: dict[str, float]) -> dict[str, Any]:
        """The attributes that make this market's followers have these costs."""

    @property
    def without_costs(self) -> Self:
        """The public market, which holds no draw."""
        public: Self = self._origin[0] if self._origin else self
        return public

    def with_costs(self, point: ArrayLike) -> Self:
        """The market whose followers have the costs at a point. Nothing is compiled for it."""
        public, places = self.without_costs, np.asarray(point, dtype=float).tolist()
        costs = {name: own.at(x) for (name, own), x in zip(public._ranges, places, strict=True)}
        for name in self.shared:
            getattr(public, name)
        market = object.__new__(type(self))
        vars(market).update(vars(public), costs=FrozenDict(costs), _origin=(public, places))
        vars(market).update(public._attributes_for(costs))
        return market

    def draw(self, rng: np.random.Generator) -> Self:
        """The market with costs drawn independently from their ranges."""
        return self.with_costs(rng.random(len(self._ranges)))

    def draw_for(self, episode: Episode, number: int = 0) -> Self:
        """One of the draws on which an episode is scored. It follows from the first date."""
        day, number = self.dataset.dates[episode[0]].toordinal(), checked_draw(number)
        return self.draw(np.random.default_rng([day, number] if number else day))

    def key(self) -> list[Any]:
        return [*super().key(), self.costs]

    def __reduce__(self) -> tuple[Any, ...]:
        return (type(self).with_costs, self._origin) if self._origin else super().__reduce__()

    @cached_property
    def _ranges(self) -> list[tuple[str, Range]]:
        return list(self.ranges.items())


class FinalSales:
    """One episode as the operator meets it: each decision is final, and shows only what it sold.

    The outcomes are added to `past`.
    """

    def __init__(self, market: PrivateMarket[Any], episode: Episode, past: list[Outcome]) -> None:
        self._market, self._episode, self._past = market, episode, past

    def __call__(self, decision: ArrayLike) -> Floats:
        market = self._market
        if len(self._past) == market.steps:
            raise InputError(f"all {market.steps} decisions of the episode have been taken")
        self._past.append(market.step(self._episode, self._past, market.check(decision)))
        return market.sold(self._past[-1])
