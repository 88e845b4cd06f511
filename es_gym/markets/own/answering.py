"""How the followers and the operator of a user's market answer a decision."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal

import numpy as np
from cachetools import LRUCache

from ...solvers import Result
from ...solvers.accurate import AccurateSolver
from ...solvers.bilevel.legal import RESOLUTION
from ...support.arrays import Floats
from .answers import Answers, Columns
from .batch import Batch
from .decisions import Decisions
from .models import BOUGHT
from .parties import Parties
from .responder import KEPT
from .situation import Situation, Situations
from .step_problem import StepProblem, idle_cost

TIE_BREAK = 1e-6
"""Followers who answer apart decide as if the operator's margins were smaller by this part. Of
answers that tie, they so take the one that gains the operator most. They pay the full prices."""
Solving = Literal["fast", "cvxpy", "batch", "rough"]
"""Each step by itself on one of the two engines; all at once, and then by itself any that has a
tie; or all at once with ties left as they fall, which is enough for the trials of a search."""


class Answering:
    """Followers answer apart, or as one problem where `Parties.joint` says so.

    Args:
        parties: the market's problems.
        decisions: its legal decisions.
        columns: how answers are laid out.
        against_idle: whether the gain leaves out what the operator would earn by itself.
    """

    def __init__(
        self, parties: Parties, decisions: Decisions, columns: Columns, against_idle: bool
    ) -> None:
        self._parties, self._decisions, self._columns = parties, decisions, columns
        self._measured = parties.operator if against_idle else None
        self._reporting = [*parties.followers, *filter(None, [parties.operator])]
        self._problems: LRUCache[Any, StepProblem] = LRUCache(KEPT)
        self._idle_costs: LRUCache[Any, float] = LRUCache(8 * KEPT)
        self._solvers = {engine: AccurateSolver(engine) for engine in ("fast", "cvxpy")}
        self._convex = any(each.model.convex_buys for each in parties.followers)
        # A convex `buys` needs prices that a solver can tell from zero.
        highest = decisions.high[: decisions.prices]
        sizes = np.where(highest > 0, highest, highest.max() or 1.0)
        self._least_price = sizes * (10 * RESOLUTION if parties.joint else TIE_BREAK / 10)

    @cached_property
    def can_batch(self) -> bool:
        """Whether every party's problem is compiled once, and can be solved as it stands."""
        rules = self._parties.price_rules
        return all(each.shared_form for each in self._parties.all if each is not rules)

    def answers(self, now: Situations, decisions: Floats, solving: Solving) -> Answers:
        """The answers to a legal decision in each situation."""
        count, n = len(decisions), self._decisions.prices
        prices, controls = decisions[:, :n], decisions[:, n:]
        if not self._parties.joint:
            prices = prices - TIE_BREAK * (prices - self._decisions.unit_cost(now))
        raised = np.maximum(prices, self._least_price) if self._convex else prices
        if solving in ("batch", "rough") and self.can_batch:
            answers, settled = self._batch.attempt(now, raised, controls, solving == "rough")
        else:
            shapes = (count, self._columns.width), (count, len(self._parties.followers)), (count,)
            answers, settled = Answers(*map(np.zeros, shapes)), np.zeros(count, bool)
        engine = "cvxpy" if solving == "cvxpy" else "fast"
        for i in np.flatnonzero(~settled).tolist():
            results, seen = self._solved(now.one(i), prices[i], raised[i], controls[i], engine)
            answers.x[i] = np.concatenate(
                [
                    result[name]
                    for each, result in zip(self._reporting, results, strict=True)
                    for name in each.model.reported
                ],
                axis=None,
            )
            answers.follower_cost[i] = [
                result.value - own @ result[BOUGHT].ravel()
                for result, own in zip(results, seen, strict=False)
            ]
            answers.operator_cost[i] = results[-1].value if self._parties.operator else 0.0
        return answers

    def idle_costs(self, now: Situations) -> Floats | float:
        """The operator's cost against which the gain is measured, in each situation."""
        if not self._measured:
            return 0.0
        return np.array([self._idle_cost(now.one(i)) for i in range(len(now.day))])

    def problem(self, now: Situation) -> StepProblem:
        """All problems of one step as one."""
        key = now.day, now.step, *now.key()
        if key not in self._problems:
            legal = self._decisions.legal_prices(now)
            unit_cost = self._decisions.unit_cost(now).reshape(legal.low.shape)
            idle = self._idle_cost(now) if self._measured else 0.0
            self._problems[key] = StepProblem(self._parties, now, legal, unit_cost, idle)
        return self._problems[key]

    def _solved(
        self, now: Situation, prices: Floats, raised: Floats, controls: Floats, engine: str
    ) -> tuple[list[Result], list[Floats]]:
        """One step's optima, and the prices on which each follower has decided."""
        followers, shape = self._parties.followers, self._decisions.price_shape
        if self._parties.joint:
            states, solver = list(self._columns.states.shapes), self._solvers[engine]
            results = self.problem(now).answer(raised.reshape(shape), controls, states, solver)
            return results, [raised] * len(followers)
        seen = [raised if each.model.convex_buys else prices for each in followers]
        results = [
            each.answer(now, own.reshape(each.model.shape), engine)
            for each, own in zip(followers, seen, strict=True)
        ]
        return results, seen

    def _idle_cost(self, now: Situation) -> float:
        key = now.key(self._read_by_operator)
        if (cost := self._idle_costs.get(key)) is None:
            cost = self._idle_costs[key] = idle_cost(self._parties, now)
        return cost

    @cached_property
    def _read_by_operator(self) -> list[str]:
        return sorted(self._measured.model.reads) if self._measured else []

    @cached_property
    def _batch(self) -> Batch:
        decisions = self._decisions
        widest = (decisions.high - decisions.low)[: decisions.prices].max()
        return Batch(self._parties, self._columns, float(widest))
