"""The rules of a user's market: a step's decision, what each follower then buys, and the money."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import field_validator

from ...data import Dataset
from ...errors import InputError
from ...solvers.bilevel import PricingProblem
from ...solvers.formulas import values_of
from ...solvers.rewrite import digest_of
from ...solvers.scip import has_scip
from ...support.arrays import Floats, finite_array
from ..base import ROUNDING, Entry, Episode, Market, Outcome, Request, monies
from ..params import DayCount, Params
from .answering import Answering, Solving
from .answers import Answer, Columns, Steps
from .decisions import Decisions
from .definition import Definition
from .inputs import Now, read_series
from .parties import Parties
from .situation import Indices, Situation, Situations, States, Values

_SCALE_SAMPLES = 7


class OwnParams(Params):
    """All else about a user's market stands in its file."""

    days: DayCount = 1
    """The days in an episode."""

    @field_validator("exchange_rate")
    @classmethod
    def _unused(cls, rate: float | None) -> None:
        if rate is not None:
            raise ValueError("this market's own `series` converts prices, with data.price()")


class OwnMarket(Market[OwnParams]):
    """An operator posts prices at each step, and each follower solves the user's problem for it.

    A market without `steps` is the case of one step a day, and no state.

    Attributes:
        definition: what the user gave to `add_market`.
        series: the user's series by name, each with a row for each day.
        day_steps: the steps of a day.
        observed: the names of the series and states that the operator sees at each step.
        states: the states as one vector. `seen_state` says which of its numbers are observed.
        parties: the compiled problems.
        decisions: the legal decisions in each situation, and their coding as actions.
        answering: solves the parties' problems.
        low: the lowest decision of any step. `high` has the highest.
        unit_cost: the least unit costs of any step, in the shape of the prices.
        digest: a hash of all that the answers depend on.
    """

    params_type = OwnParams

    def __init__(
        self, dataset: Dataset, params: OwnParams, engine: str, definition: Definition
    ) -> None:
        self.name, self.currency, self.coupled = definition.id, dataset.currency, definition.coupled
        super().__init__(dataset, params, engine)
        self.currency = definition.currency  # only a label: nothing is converted
        self.definition, self.day_steps = definition, definition.steps or 1
        self.series = series = read_series(definition, dataset)
        given = definition.observed
        self.observed = tuple([*series, *definition.state] if given is None else given)
        self.states = States(definition.id, definition.state)
        places = np.arange(len(self.states.start))
        seen = [places[own] for name, own in self.states.places.items() if name in self.observed]
        self.seen_state = np.concatenate([places[:0], *seen])
        self._rows = {
            name: rows.reshape(-1, *rows.shape[2:]) if definition.steps else rows
            for name, rows in series.items()
        }
        self._costs = {name: np.mean(ends) for name, ends in self.cost_ranges().items()}
        ranges: Values = {name: (state.low, state.high) for name, state in definition.state.items()}
        now = Now({**self._rows, **ranges, **self.cost_ranges()})
        self.parties = parties = Parties(definition, now, self.situation_at(0))
        every = self.situations_at(
            *np.divmod(np.arange(len(dataset) * self.day_steps), self.day_steps)
        )
        self.decisions = decisions = Decisions(definition, parties, every)
        self.low: Floats = decisions.low.reshape(decisions.shape)
        self.high: Floats = decisions.high.reshape(decisions.shape)
        least_cost = np.atleast_2d(decisions.unit_cost(every)).min(axis=0)
        self.unit_cost = least_cost.reshape(decisions.price_shape)
        models = dict(zip(definition.followers, (f.model for f in parties.followers), strict=True))
        self._columns = Columns(
            models, parties.operator.model if parties.operator else None, self.states
        )
        self.answering = Answering(parties, decisions, self._columns, not definition.steps)
        self.digest = digest_of(
            [parties.digest, dict(series), dict(self.cost_ranges()), definition.steps],
            [definition.low, definition.high, definition.unit_cost, definition.controls],
            {name: vars(state) for name, state in definition.state.items()},
        )
        self._judge_scales()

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
        seen = self.observed, self.definition.known_ahead
        return [*super().key(), self.digest, seen, self.currency, has_scip()]

    @property
    def steps(self) -> int:
        return self.params.days * self.day_steps

    @property
    def episode_days(self) -> int:
        return self.params.days

    @property
    def decision_shape(self) -> tuple[int, ...]:
        return self.decisions.shape

    @property
    def decision_names(self) -> Sequence[str]:
        return self.decisions.names

    @property
    def follower_names(self) -> Sequence[str]:
        return tuple(self.definition.followers)

    @property
    def legal_decisions(self) -> str:
        if not self.decisions.vary:
            return self.decisions.sentence(self.situation_at(0))
        rules = ", and the prices meet `price_rules`" if self.decisions.rules else ""
        if self.definition.steps:
            return f"every number lies within its step's limits{rules}"
        return f"every price lies within its day's limits{rules}"

    def is_legal(self, decision: Floats) -> bool:
        """Where the legal decisions vary, this knows only `low` and `high`: `step` checks more."""
        if not self.decisions.vary:
            return self.decisions.are_legal(self.situation_at(0), decision)
        return bool(min((decision - self.low).min(), (self.high - decision).min()) >= -ROUNDING)

    def broken_rule(self, decision: Floats) -> str | None:
        return self._broken_limit(decision, self.low, self.high)

    def check(self, decision: Any, day: int | Situation | None = None) -> Floats:
        """As `Market.check`, and for a day or a situation if one is given.

        A single price may be a number.
        """
        if self.low.size == 1 and isinstance(decision, int | float | np.number):
            decision = np.full(self.low.shape, decision)
        if day is None or not self.decisions.vary:
            return super().check(decision)
        array, now = finite_array(decision, self.low.shape, "a decision"), self._start_of(day)
        if not self.decisions.are_legal(now, array):
            when = OwnMarket._when(self, now.day, now.step)  # which gives no private cost away
            raise InputError(f"the decision is not legal on {when}: {self.decisions.sentence(now)}")
        return array

    def situation(self, episode: Episode, past: Sequence[Outcome]) -> Situation:
        """That of the step after `past`. After the last, it is that step with the final state."""
        day, step = divmod(min(len(past), len(episode) * self.day_steps - 1), self.day_steps)
        state = past[-1].detail.state_vector if past and self.coupled else None
        return self.situation_at(episode[day], step, state)

    def situation_at(self, day: int, step: int = 0, state: Floats | None = None) -> Situation:
        """That of a step of a day, in some state or else in the starting one."""
        state, row = self.states.start if state is None else state, day * self.day_steps + step
        values = {name: rows[row] for name, rows in self._rows.items()}
        values |= self.states.by_name(state) | self._costs
        return Situation(day, step, state, values, self._when(day, step))

    def steps_of(self, episode: Episode) -> list[Situation]:
        """The situation of each step of an episode, all in the starting state."""
        return [self.situation_at(day, step) for day in episode for step in range(self.day_steps)]

    def positions(self, requests: Sequence[Request]) -> tuple[Indices, Indices, Floats, Indices]:
        """The day, step and state of each request's `situation`, and its episode's steps left."""
        per_day, start = self.day_steps, self.states.start
        total = [len(one.episode) * per_day for one in requests]
        done = [min(len(one.past), steps - 1) for one, steps in zip(requests, total, strict=True)]
        days = [one.episode[n // per_day] for one, n in zip(requests, done, strict=True)]
        states = np.zeros((len(requests), 0))
        if self.coupled:
            states = np.array(
                [r.past[-1].detail.state_vector if r.past else start for r in requests]
            )
        return np.array(days), np.array(done) % per_day, states, np.subtract(total, done)

    def situations(self, requests: Sequence[Request]) -> Situations:
        """As `situation` for each request, with the private costs of the market that it names."""
        costs = {name: [one.market._costs[name] for one in requests] for name in self._costs}
        return self.situations_at(*self.positions(requests)[:3], costs)

    def situations_at(
        self,
        days: Indices,
        steps: Indices | int,
        states: Floats | None = None,
        costs: Values | None = None,
    ) -> Situations:
        """As `situation_at` for many days. `costs` can take the place of this market's own."""
        count, at = len(days), days * self.day_steps + steps
        states = np.tile(self.states.start, (count, 1)) if states is None else states
        values = {name: rows[at] for name, rows in self._rows.items()} | self.states.by_name(states)
        values |= {name: np.zeros(count) + own for name, own in (costs or self._costs).items()}
        return Situations(days, at - days * self.day_steps, states, values, self._when)

    def step(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> Outcome:
        if self.decisions.vary:
            self.check(decision, self.situation(episode, past))
        solving: Solving = "cvxpy" if self.engine == "cvxpy" else self.fast_solving
        return self._outcomes(
            [Request(self, episode, cast(list[Outcome], past), decision)], solving
        )[0]

    @property
    def fast_solving(self) -> Solving:
        """Joining all problems takes long, and pays only if a day's one step will come again."""
        return "batch" if self.definition.steps and self.parties.joint else "fast"

    @property
    def batches(self) -> bool:
        return self.engine == "fast" and self.answering.can_batch

    def step_many(self, requests: Sequence[Request]) -> list[Outcome]:
        if not self.batches or not requests:
            return super().step_many(requests)
        return self._outcomes(requests, "batch")

    def advance(
        self, now: Situations, decisions: Floats, last: Any, solving: Solving = "batch"
    ) -> Steps:
        """The market's rules: what a flat, legal decision brings about in each situation.

        Args:
            now: the situations.
            decisions: a row for each.
            last: whether the steps end their episodes, for all or for each.
            solving: how the answers are found.

        Returns:
            Among the rest, states that may have left their range.
        """
        answers = self.answering.answers(now, decisions, solving)
        bought = answers.x.take(self._columns.bought, axis=1)
        state = answers.x.take(self._columns.next, axis=1)
        prices = decisions[:, : self.decisions.prices]
        revenue = ((prices - self.decisions.unit_cost(now)) * bought.sum(axis=1)).sum(axis=1)
        end_cost = self._end_costs(now, state, last)
        costs = answers.operator_cost + end_cost
        gain = self.parties.revenue_weight * revenue - (costs - self.answering.idle_costs(now))
        follower_profit = -answers.follower_cost - (prices[:, None] * bought).sum(axis=2)
        money = end_cost, gain, revenue - costs, follower_profit
        return Steps(answers, bought, state, *money)

    def played(
        self,
        episodes: ArrayLike,
        decide: Callable[[int, Situations], Floats],
        costs: Mapping[str, ArrayLike] | None = None,
        solving: Solving = "batch",
    ) -> Iterator[Steps]:
        """The steps of some episodes, which advance together.

        Args:
            episodes: a row of days for each.
            decide: takes the number of steps so far and the situations, and gives the decisions.
            costs: the private costs in each episode, if they are not this market's own.
            solving: how the answers are found.
        """
        days, state = np.asarray(episodes), None
        for done in range(total := days.shape[1] * self.day_steps):
            day, step = divmod(done, self.day_steps)
            now = self.situations_at(days[:, day], step, state, costs)
            steps = self.advance(now, decide(done, now), done + 1 == total, solving)
            state = self.states.checked(steps.state, now)
            yield steps._replace(state=state)

    def accounts(self, episode: Episode, past: Sequence[Outcome], outcome: Outcome) -> list[Entry]:
        answer, now, n = outcome.detail, self.situation(episode, past), self.decisions.prices
        total, weight = answer.bought.sum(axis=0).ravel(), self.parties.revenue_weight
        note = "" if weight == 1 else f"counted at a weight of {weight:g}"
        paid = weight * total @ outcome.decision.ravel()[:n]
        entries = [Entry("The followers pay", float(paid), note)]
        if isinstance(self.definition.unit_cost, str) or self.unit_cost.any():
            cost = weight * total @ self.decisions.unit_cost(now)
            entries.append(Entry("Unit costs", -float(cost), note))
        if self.parties.operator:
            rest = outcome.gain + answer.end_cost - sum(entry.amount for entry in entries)
            above = "" if self.definition.steps else "above your costs if nothing were bought"
            entries.append(Entry("Your own costs", rest, above))
        if self.parties.end_cost is not None and len(past) + 1 == len(episode) * self.day_steps:
            entries.append(Entry("The cost of the final state", -answer.end_cost))
        return entries

    def gain(self, day: int, prices: Floats) -> float:
        """What a legal decision gains in a day's first step."""
        return self.step((day,), [], prices).gain

    def limits(self, day: int | Situation) -> tuple[Floats, Floats]:
        """The lowest and the highest decision in a situation, or in a day's first step."""
        low, high = self.decisions.limits(self._start_of(day))
        return low.reshape(self.low.shape).copy(), high.reshape(self.low.shape).copy()

    def prices_at(self, place: float, day: int = 0) -> Floats:
        """The legal decision in a day's first step that is nearest to one place for all numbers."""
        return self.decisions.at(self.situation_at(day), place).reshape(self.low.shape)

    def problem(self, day: int | Situation) -> PricingProblem:
        """A situation, or a day's first step, as the bilevel methods take it."""
        return self.answering.problem(self._start_of(day)).problem

    def cost_ranges(self) -> Mapping[str, tuple[float, float]]:
        """Each private cost's lowest and highest value."""
        return {}

    def _judge_scales(self) -> None:
        """One step holds too few numbers to go by, so with `steps` several are judged."""
        rng, cases = np.random.default_rng(0), []
        others = _SCALE_SAMPLES - 1 if self.definition.steps else 0
        shape = self.parties.followers[0].model.shape
        for step in [(0, 0), *rng.integers((len(self.dataset), self.day_steps), size=(others, 2))]:
            now = self.situation_at(*step)
            middle = np.mean(self.decisions.limits(now), axis=0)[: self.decisions.prices]
            cases.append((now, middle.reshape(shape)))
        for follower in self.parties.followers:
            follower.judge_scale(cases)

    def _start_of(self, day: int | Situation) -> Situation:
        return day if isinstance(day, Situation) else self.situation_at(day)

    def _when(self, day: int, step: int) -> str:
        date = self.dataset.dates[day]
        return (
            f"{date} at step {step + 1} of {self.day_steps}" if self.definition.steps else str(date)
        )

    def _end_costs(self, now: Situations, state: Floats, last: Any) -> Floats:
        costs = np.zeros(len(state))
        if self.parties.end_cost is not None and np.any(last):
            rows = np.flatnonzero(np.broadcast_to(last, costs.shape))
            final: Values = self.states.by_name(self.states.clipped(state[rows]))
            given = {**now.taken(rows).values, **final}
            costs[rows] = values_of(self.parties.end_cost, given, len(rows))
            if len(faulty := np.flatnonzero(~np.isfinite(costs))):
                when = now.one(faulty[0]).when
                raise InputError(f"{self.name}: end_cost on {when} is NaN or infinite")
        return costs

    def _outcomes(self, requests: Sequence[Request], solving: Solving) -> list[Outcome]:
        now, count = self.situations(requests), len(requests)
        decisions = np.array([one.decision for one in requests], dtype=float).reshape(count, -1)
        last = [len(one.past) + 1 == len(one.episode) * self.day_steps for one in requests]
        steps = self.advance(now, decisions, last, solving)
        shape = count, len(self.parties.followers), *self.decisions.price_shape
        infos: list[dict[str, Any]] = [
            {"bought": row} for row in monies(steps.bought).reshape(shape)
        ]
        state = steps.state
        if self.coupled:
            state = self.states.checked(state, now)
            for info, row in zip(infos, monies(state), strict=True):
                info["state"] = row
        where = now.day.tolist(), now.step.tolist()
        costs = steps.answers.operator_cost.tolist(), steps.end_cost.tolist()
        details = map(Answer, *where, state, *costs, steps.answers.x, [self._columns] * count)
        money = steps.gain.tolist(), steps.profit.tolist(), steps.follower_profit
        return list(map(Outcome, (one.decision for one in requests), *money, infos, details))
