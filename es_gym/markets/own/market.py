"""The rules of a user's market: a day's prices, and what each follower then buys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import field_validator

from ...data import Dataset
from ...errors import InputError
from ...solvers.bilevel import PricingProblem, together
from ...solvers.rewrite import digest_of
from ...solvers.scip import has_scip
from ...support.arrays import Floats
from ...support.cache import cached
from ..base import ROUNDING, DailyMarket, Episode, Outcome, monies
from ..params import DayCount, Params
from .answers import Responder
from .day import Day, read_series
from .definition import Definition
from .follower import BOUGHT, PRICES, build_model

TIE_BREAK = 1e-6
"""Followers decide as if the operator's margins were smaller by this part. Of answers that tie,
they so take the one that gains the operator most. They pay the full prices."""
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
    """The followers' answer to a day's prices."""

    day: int
    bought: Floats
    """What each follower buys, with a first axis for the followers."""
    variables: dict[str, dict[str, Floats]]
    """The values of the variables that have a name, by follower and then by name."""


class OwnMarket(DailyMarket[OwnParams]):
    """An operator posts prices each day, and each follower solves the user's problem for it.

    Attributes:
        definition: what the user gave to `add_market`.
        series: the user's series by name, each with a row for each day.
        observed: the names of those that the operator sees.
        low: the lowest prices. Like `high` and `unit_cost`, it has the shape of a decision.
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
        ranges = self._cost_ranges()
        self._costs = {name: np.mean(ends) for name, ends in ranges.items()}
        day = Day({**self.series, **ranges})
        self._responders = [
            Responder(build_model(builder, day, f"{self.name}: follower {name!r}"), self.values(0))
            for name, builder in definition.followers.items()
        ]
        self._check_followers()
        self.low = self._per_price(definition.low, "prices")
        self.high = self._per_price(definition.high, "prices")
        self.unit_cost = self._per_price(definition.unit_cost, "unit_cost")
        self._check_convex_buys()
        self._check_costs_are_read()
        self.digest = digest_of(
            [responder.digest for responder in self._responders],
            [dict(self.series), dict(ranges), self.low, self.high, self.unit_cost],
        )
        """A hash of all that the followers' answers depend on."""
        cached(["solvable", self.digest], self._check_every_day)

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
        return entry_names("price", self._responders[0].model.shape)

    @property
    def follower_names(self) -> Sequence[str]:
        return tuple(self.definition.followers)

    @property
    def legal_decisions(self) -> str:
        if np.ptp(self.low) or np.ptp(self.high):
            return "every price lies between its entries in `market.low` and `market.high`"
        return f"every price lies between {self.low.max():g} and {self.high.max():g}"

    def is_legal(self, decision: Floats) -> bool:
        return bool(min((decision - self.low).min(), (self.high - decision).min()) >= -ROUNDING)

    def check(self, decision: Any) -> Floats:
        """As `Market.check`. A single price may be given as a plain number."""
        single = self.low.size == 1 and isinstance(decision, int | float | np.number)
        return super().check(np.full(self.low.shape, decision) if single else decision)

    def step(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> Outcome:
        day = episode[len(past)]
        margins, values, where = decision - self.unit_cost, self.values(day), self._date(day)
        bought, profits, variables = [], [], {}
        for name, responder in zip(self.definition.followers, self._responders, strict=True):
            seen = self._seen(responder, decision)
            result = responder.answer(values | {PRICES: seen}, where, self.engine)
            bought.append(result[BOUGHT].reshape(decision.shape))
            profits.append(-result.value - np.vdot(decision.ravel() - seen.ravel(), bought[-1]))
            variables[name] = {each: result[each] for each in responder.model.named}
        answer = Answer(day, np.array(bought), variables)
        gain = float(np.sum(margins * answer.bought))
        info = {"bought": monies(answer.bought.ravel().tolist()).reshape(answer.bought.shape)}
        return Outcome(decision, gain, gain, np.array(profits), info, answer)

    def gain(self, day: int, prices: Floats) -> float:
        """What legal prices gain on a day."""
        return self.step((day,), [], prices).gain

    def values(self, day: int) -> dict[str, Any]:
        """What the followers' parameters hold on a day."""
        return {name: rows[day] for name, rows in self.series.items()} | self._costs

    def prices_at(self, places: Floats | float) -> Floats:
        """The prices at places from 0 (the lowest) to 1 (the highest): one for all, or one each."""
        each = np.reshape(places, self.low.shape) if np.ndim(places) else places
        return self.low + each * (self.high - self.low)

    def game(self, day: int) -> PricingProblem:
        """A day as the bilevel methods take it."""
        values, where = self.values(day), self.where(day)
        limits = {"low": self.low, "high": self.high, "unit_cost": self.unit_cost}
        return together([each.game(values, where, **limits) for each in self._responders], where)

    @cached_property
    def typical(self) -> tuple[float, float]:
        """The size of a good day's gain, and of a quantity, from flat prices on training days."""
        days = self.dataset.split("train")
        sample = days[:: -(-len(days) // _SAMPLE_DAYS)]

        def measure() -> list[float]:
            flats = [self.prices_at(place) for place in _SAMPLE_PLACES]
            best = [
                max((self.step((day,), [], flat) for flat in flats), key=lambda one: one.gain)
                for day in sample
            ]
            sold = [np.abs(outcome.detail.bought.sum(axis=0)).max() for outcome in best]
            return [_rounded(np.abs([outcome.gain for outcome in best])), _rounded(sold)]

        gain, quantity = cached(["typical", self.digest, sample], measure)
        return gain, quantity

    def _cost_ranges(self) -> Mapping[str, tuple[float, float]]:
        return {}

    def _date(self, day: int) -> str:
        return str(self.dataset.dates[day])

    def _seen(self, responder: Responder, prices: Floats) -> Floats:
        """The prices on which a follower decides. A convex `buys` needs them above zero."""
        prices = prices - TIE_BREAK * (prices - self.unit_cost)
        if responder.model.convex_buys:
            prices = np.maximum(prices, TIE_BREAK * (self.high.max() or 1.0) / 10)
        return prices.reshape(responder.model.shape)

    def _per_price(self, values: Floats, what: str) -> Floats:
        first = self._responders[0].model
        if values.ndim and values.shape != first.shape:
            raise InputError(
                f"{first.who} buys in shape {first.shape}, but {what} has shape {values.shape}"
            )
        return np.zeros(first.shape or (1,)) + values

    def _check_followers(self) -> None:
        first = self._responders[0].model
        owners: dict[int, str] = {}
        for name, responder in zip(self.follower_names, self._responders, strict=True):
            model = responder.model
            if model.shape != first.shape:
                raise InputError(
                    f"{model.who} buys in shape {model.shape}, but {self.follower_names[0]!r} in "
                    f"shape {first.shape}: all followers face the same prices"
                )
            for variable in model.problem.variables():
                if owners.setdefault(variable.id, name) != name:
                    raise InputError(
                        f"{model.who} shares the variable {variable.name()} with "
                        f"{owners[variable.id]!r}: write followers that share a limit as one"
                    )

    def _check_convex_buys(self) -> None:
        for responder in self._responders:
            if responder.model.convex_buys and min(self.low.min(), self.unit_cost.min()) < 0:
                raise InputError(
                    f"{responder.model.who}: buys is not affine, and so is convex only if neither "
                    "a price nor unit_cost is negative"
                )

    def _check_costs_are_read(self) -> None:
        read = {p.name() for each in self._responders for p in each.model.problem.parameters()}
        for name in sorted(self._costs.keys() - read):
            raise InputError(
                f"{self.name}: no follower reads the private cost {name!r}: use day[{name!r}]"
            )

    def _check_every_day(self) -> bool:
        """Raise now, and not hours into training, if a follower has no answer on some day."""
        days = [(self._date(day), self.values(day)) for day in range(len(self.dataset))]
        ranges = self._cost_ranges()
        for responder in self._responders:
            problem, cases = responder.model.problem, list(days)
            limits = {p.name() for limit in problem.constraints for p in limit.parameters()}
            for name in sorted(ranges.keys() & {p.name() for p in problem.parameters()}):
                cases += [
                    (f"{date} with {name}={end:g}", values | {name: end})
                    for date, values in (days if name in limits else days[:1])
                    for end in ranges[name]
                ]
            for where, values in cases:
                for prices in (self.low, self.high):
                    responder.check(values | {PRICES: self._seen(responder, prices)}, where)
        return True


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
