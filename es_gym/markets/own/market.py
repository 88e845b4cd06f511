"""The rules of a user's market: a day's prices, and what each follower then buys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from cachetools import LRUCache
from numpy.typing import ArrayLike, NDArray
from pydantic import field_validator

from ...data import Dataset
from ...errors import InputError
from ...solvers import Result
from ...solvers.accurate import AccurateSolver
from ...solvers.bilevel import PricingProblem
from ...solvers.bilevel.legal import RESOLUTION
from ...solvers.rewrite import digest_of
from ...solvers.scip import has_scip
from ...support.arrays import Floats, finite_array, ratio
from ...support.cache import cached
from ...support.code_hash import package_code
from ..base import ROUNDING, DailyMarket, Episode, Outcome, Request, monies
from ..params import DayCount, Params
from .answers import KEPT_DAYS, Responder
from .day import Day, read_series
from .day_problem import DayProblem
from .definition import Definition
from .models import BOUGHT, PRICES
from .parties import Parties
from .prices import DailyPrices

TIE_BREAK = 1e-6
"""Followers who answer apart decide as if the operator's margins were smaller by this part. Of
answers that tie, they so take the one that gains the operator most. They pay the full prices."""
_SAMPLE_DAYS, _SAMPLE_PLACES = 8, (0.02, 0.1, 0.3, 0.5, 0.7, 0.9)


class OwnParams(Params):
    """All else about a user's market stands in its file."""

    days: DayCount = 1

    @field_validator("exchange_rate")
    @classmethod
    def _unused(cls, rate: float | None) -> None:
        if rate is not None:
            raise ValueError("this market's own `series` converts prices, with data.price()")


@dataclass(frozen=True, slots=True)
class Answer:
    """The followers' answer to a day's prices, and what the operator then does."""

    day: int
    bought: Floats
    """What each follower buys, with a first axis for the followers."""
    variables: dict[str, dict[str, Floats]]
    """The values of the variables that have a name, by follower and then by name."""
    operator: dict[str, Floats] = field(default_factory=dict)
    """The values of the operator's variables that have a name."""
    operator_cost: float = 0.0
    """The least cost of the operator's own problem."""


class OwnMarket(DailyMarket[OwnParams]):
    """An operator posts prices each day, and each follower solves the user's problem for it.

    Attributes:
        definition: what the user gave to `add_market`.
        series: the user's series by name, each with a row for each day.
        observed: the names of those that the operator sees.
        prices: each day's legal prices and unit costs.
        low: the lowest prices of any day, in the shape of a decision. `high` has the highest, and
            `unit_cost` the least unit costs.
        joint: whether the followers answer as one problem, as they do in a market that has an
            operator's problem, price rules or shared limits.
        digest: a hash of all that the answers depend on.
    """

    params_type = OwnParams

    def __init__(
        self, dataset: Dataset, params: OwnParams, engine: str, definition: Definition
    ) -> None:
        vars(self).update(name=definition.id, currency=dataset.currency)
        super().__init__(dataset, params, engine)
        vars(self).update(currency=definition.currency)  # only a label: nothing is converted
        self.definition = definition
        self.series = read_series(definition, dataset)
        self.observed = tuple(self.series if definition.observed is None else definition.observed)
        self._dates = [str(date) for date in dataset.dates]
        self._costs = {name: np.mean(ends) for name, ends in self._cost_ranges().items()}
        day = Day({**self.series, **self._cost_ranges()})
        self._parties = parties = Parties.of(definition, day, self.values(0))
        self._responders = parties.followers
        self._shape = parties.followers[0].model.shape
        self.prices = prices = DailyPrices(definition, self.series, self._dates, parties)
        self.low: Floats = prices.low.min(axis=0)
        self.high: Floats = prices.high.max(axis=0)
        self._sizes = np.where(self.high > 0, self.high, self.high.max() or 1.0)
        self.unit_cost = prices.unit_cost.min(axis=0)
        self.joint = any(parties.optional)
        self._days: LRUCache[Any, DayProblem] = LRUCache(KEPT_DAYS)
        self._solver = AccurateSolver(engine)
        self.digest = self._digest()
        parties.check_convex_buys(min(self.low.min(), self.unit_cost.min()), self.values(0))
        middle = (prices.low[0] + prices.high[0]).reshape(self._shape) / 2
        for responder in self._responders:
            responder.judge_scale(self.values(0) | {PRICES: middle}, self._dates[0])
        cached(["solvable", self.digest, package_code(self)], self._check_every_day)

    @classmethod
    def for_split(cls, dataset: Dataset, params: dict[str, Any], engine: str, split: str) -> Self:
        """The market whose definition is among the parameters."""
        fields = dict(params)
        definition = fields.pop("definition")
        return cls(dataset, cls.params_type.build(**fields), engine, definition)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.dataset, self.params, self.engine, self.definition)

    def key(self) -> list[Any]:
        """What is found without SCIP must not stand in for a proof once SCIP is installed."""
        return [*super().key(), self.digest, self.observed, self.currency, has_scip()]

    @property
    def decision_shape(self) -> tuple[int, ...]:
        return self.low.shape

    @property
    def decision_names(self) -> Sequence[str]:
        return entry_names("price", self._shape)

    @property
    def follower_names(self) -> Sequence[str]:
        return tuple(self.definition.followers)

    @property
    def legal_decisions(self) -> str:
        if self.prices.vary:
            rules = ", and the prices meet `price_rules`" * bool(self.prices.rules)
            return f"every price lies within its day's limits{rules}"
        return self.prices.sentence(0)

    def is_legal(self, decision: Floats) -> bool:
        """Where the legal prices vary, this knows only `low` and `high`: `step` checks the day."""
        if not self.prices.vary:
            return self.prices.are_legal(0, decision)
        return bool(min((decision - self.low).min(), (self.high - decision).min()) >= -ROUNDING)

    def check(self, decision: Any, day: int | None = None) -> Floats:
        """As `Market.check`, and for a `day` if one is given. A single price may be a number."""
        if self.low.size == 1 and isinstance(decision, int | float | np.number):
            decision = np.full(self.low.shape, decision)
        if day is None or not self.prices.vary:
            return super().check(decision)
        prices = finite_array(decision, self.low.shape, "a decision")
        if not self.prices.are_legal(day, prices):
            legal = self.prices.sentence(day)
            raise InputError(f"the decision is not legal on {self._dates[day]}: {legal}")
        return prices

    def step(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> Outcome:
        day = self._day_of(episode, past, decision)
        if self.joint:
            seen = self._seen_jointly(decision)
            results, operator = self._day_problem(day).answer(seen, self._solver)
            return self._outcome(day, decision, [seen] * len(results), results, operator)
        values, date = self.values(day), self._dates[day]
        asked = [self._seen(responder, day, decision) for responder in self._responders]
        results = [
            responder.answer(values | {PRICES: seen}, date, self.engine)
            for responder, seen in zip(self._responders, asked, strict=True)
        ]
        return self._outcome(day, decision, asked, results)

    @property
    def batches(self) -> bool:
        some = any(responder.batches for responder in self._responders)
        return self.engine == "fast" and not self.joint and some

    def step_many(self, requests: Sequence[Request]) -> list[Outcome]:
        if not self.batches:
            return super().step_many(requests)
        days = [self._day_of(one.episode, one.past, one.decision) for one in requests]
        decisions, dates = [one.decision for one in requests], [self._dates[day] for day in days]
        values = [one.market.values(day) for one, day in zip(requests, days, strict=True)]
        asked, results = [], []
        for responder in self._responders:
            asked.append(list(map(partial(self._seen, responder), days, decisions)))
            priced = [own | {PRICES: seen} for own, seen in zip(values, asked[-1], strict=True)]
            results.append(responder.answers(priced, dates))
        by_request = zip(*asked, strict=True), zip(*results, strict=True)
        return list(map(self._outcome, days, decisions, *by_request))

    def gain(self, day: int, prices: Floats) -> float:
        """What legal prices gain on a day."""
        return self.step((day,), [], prices).gain

    def values(self, day: int) -> dict[str, Any]:
        """What the followers' parameters hold on a day."""
        return {name: rows[day] for name, rows in self.series.items()} | self._costs

    def limits(self, day: int) -> tuple[Floats, Floats]:
        """A day's lowest and highest prices."""
        return self.prices.low[day], self.prices.high[day]

    def prices_at(self, places: Floats | float, day: int = 0) -> Floats:
        """A day's legal prices nearest to places from 0 (the lowest) to 1 (the highest).

        `places` is one for all prices, or one for each.
        """
        low, high = self.limits(day)
        each = np.reshape(places, low.shape) if np.ndim(places) else places
        prices = np.minimum(low + each * (high - low), high)
        return self.prices.legal_on(day).nearest(prices) if self.prices.rules else prices

    def prices_for(self, action: NDArray[Any], day: int) -> Floats:
        """A day's legal prices for an action in the box from -1 to 1."""
        return self.prices_at((np.asarray(action, dtype=float) + 1) / 2, day)

    def action_for(self, decision: ArrayLike, day: int) -> NDArray[np.float32]:
        """The nearest action to prices that are legal on a day. It has single precision."""
        low, high = self.limits(day)
        places = ratio(self.check(decision, day) - low, high - low)
        return np.clip(2 * places - 1, -1, 1).astype(np.float32).ravel()

    def problem(self, day: int) -> PricingProblem:
        """A day as the bilevel methods take it."""
        return self._day_problem(day).problem

    @cached_property
    def typical(self) -> tuple[float, float]:
        """The size of a good day's gain, and of a quantity, from flat prices on training days."""
        days = self.dataset.split("train")
        sample = days[:: -(-len(days) // _SAMPLE_DAYS)]

        def best_flat(day: int) -> Outcome:
            flats = (self.step((day,), [], self.prices_at(place, day)) for place in _SAMPLE_PLACES)
            return max(flats, key=lambda outcome: outcome.gain)

        def measure() -> list[float]:
            best = [best_flat(day) for day in sample]
            sold = [np.abs(outcome.detail.bought.sum(axis=0)).max() for outcome in best]
            return [_rounded(np.abs([outcome.gain for outcome in best])), _rounded(sold)]

        gain, quantity = cached(["typical", self.digest, package_code(self), sample], measure)
        return gain, quantity

    def _cost_ranges(self) -> Mapping[str, tuple[float, float]]:
        return {}

    def _day_of(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> int:
        """A step's day, on which its decision must be legal."""
        day = episode[len(past)]
        if self.prices.vary:
            self.check(decision, day)
        return day

    def _day_problem(self, day: int) -> DayProblem:
        key = day, *self._costs.values()
        if key not in self._days:
            legal, unit_cost = self.prices.legal_on(day), self.prices.unit_cost[day]
            self._days[key] = DayProblem(
                self._parties, self.values(day), self._dates[day], legal, unit_cost
            )
        return self._days[key]

    def _seen(self, responder: Responder, day: int, prices: Floats) -> Floats:
        """The prices on which a follower that answers apart decides."""
        prices = prices - TIE_BREAK * (prices - self.prices.unit_cost[day])
        if responder.model.convex_buys:  # which needs prices that a solver can tell from zero
            prices = np.maximum(prices, TIE_BREAK * self._sizes / 10)
        return np.reshape(prices, self._shape)

    def _seen_jointly(self, prices: Floats) -> Floats:
        """The prices on which followers that answer as one problem decide."""
        if any(responder.model.convex_buys for responder in self._responders):
            prices = np.maximum(prices, 10 * RESOLUTION * self._sizes)
        return prices

    def _outcome(
        self,
        day: int,
        decision: Floats,
        seen: Sequence[Floats],
        results: Sequence[Result],
        operator: Result | None = None,
    ) -> Outcome:
        """The money, from each follower's optimum at the prices that it has `seen`."""
        bought = np.array([result[BOUGHT].reshape(decision.shape) for result in results])
        follower_profit = [
            -result.value - np.vdot(decision.ravel() - prices.ravel(), amounts)
            for result, prices, amounts in zip(results, seen, bought, strict=True)
        ]
        followers = zip(self.definition.followers, self._responders, results, strict=True)
        answer = Answer(day, bought, {name: _named(own, found) for name, own, found in followers})
        gain = profit = float(np.sum((decision - self.prices.unit_cost[day]) * bought))
        if operator is not None:
            cost = operator.value + self._day_problem(day).idle_cost
            gain, profit = gain - operator.value, profit - cost
            named = _named(self._parties.operator, operator)
            answer = replace(answer, operator=named, operator_cost=cost)
        info = {"bought": monies(bought.ravel().tolist()).reshape(bought.shape)}
        return Outcome(decision, gain, profit, np.array(follower_profit), info, answer)

    def _digest(self) -> str:
        definition = self.definition
        given = definition.low, definition.high, definition.unit_cost
        arrays = self.low, self.high, self.unit_cost
        ends = [end if isinstance(end, str) else a for end, a in zip(given, arrays, strict=True)]
        return digest_of(
            [responder.digest for responder in self._responders],
            [dict(self.series), dict(self._cost_ranges()), *ends],
            *([[each and each.digest for each in self._parties.optional]] if self.joint else []),
        )

    def _check_every_day(self) -> bool:
        """Raise now, and not hours into training, if some day has no answer."""
        if self.joint:
            rng = np.random.default_rng(0)
            for day, date, values in self._cases([*self._responders, *self._parties.optional]):
                legal, unit_cost = self.prices.legal_on(day), self.prices.unit_cost[day]
                whole = DayProblem(self._parties, values, date, legal, unit_cost)
                mixed = rng.integers(2, size=self.low.shape).astype(float)
                for places in (np.zeros_like(mixed), np.ones_like(mixed), mixed):
                    whole.answer(self._seen_jointly(self.prices_at(places, day)), self._solver)
            return True
        for responder in self._responders:
            for day, date, values in self._cases([responder]):
                for prices in self.limits(day):
                    responder.check(values | {PRICES: self._seen(responder, day, prices)}, date)
        return True

    def _cases(self, responders: Sequence[Any]) -> list[tuple[int, str, dict[str, Any]]]:
        """Every day, and then each private cost at its ends: on every day if it limits anything."""
        models = [responder.model for responder in responders if responder]
        limits = [limit for model in models for limit in model.problem.constraints]
        limiting = {parameter.name() for limit in limits for parameter in limit.parameters()}
        days = [(day, date, self.values(day)) for day, date in enumerate(self._dates)]
        return days + [
            (day, f"{date} with {name}={end:g}", values | {name: end})
            for name, ends in sorted(self._cost_ranges().items())
            if any(name in model.reads for model in models)
            for day, date, values in (days if name in limiting else days[:1])
            for end in ends
        ]


def _named(responder: Any, result: Result) -> dict[str, Floats]:
    return {name: result[name] for name in responder.model.named}


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """A name for each entry of an array, in row-major order: "price", or "price_07"."""
    digits = [len(str(length - 1)) for length in shape]
    return [
        "_".join([name, *(f"{i:0{width}}" for i, width in zip(index, digits, strict=True))])
        for index in np.ndindex(shape)
    ]


def _rounded(sizes: Any) -> float:
    """The mean to one significant digit, or 1 if it is next to nothing."""
    mean = float(np.mean(sizes))
    return float(f"{mean:.0e}") if mean > 1e-4 else 1.0
