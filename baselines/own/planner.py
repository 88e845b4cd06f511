"""The model on which `nominal` and `estimate` plan in a user's market with private costs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from cachetools import LRUCache

from es_gym.markets.own.answers import Steps
from es_gym.markets.own.private import OwnPrivateMarket
from es_gym.markets.own.situation import Situations
from es_gym.solving.queries import count
from es_gym.solving.solution import Task
from es_gym.support.arrays import Floats

from ..common import generator
from ..private import Planner, Sale
from .optimum import rough_best
from .outlook import Outlook
from .sampling import Effort

_SCENARIOS = 4


class OwnPlanner(Planner):
    """It keeps to the legal decisions of the step for which it was last asked for the `best`.

    A state that the operator sees is as the last sale left it. Any other follows from the decisions
    so far, under the supposed costs. The worth of a state is found once, at the middle costs.
    """

    def __init__(self, task: Task[Any]) -> None:
        super().__init__(task)
        self._market: OwnPrivateMarket = task.market
        self._now = self._market.situation_at(task.episode[0])
        self._best: dict[tuple[int, bytes, bytes], Floats] = {}
        self._states: LRUCache[tuple[bytes, bytes], Floats] = LRUCache(4096)

    def answers(self, points: Floats, sales: Sequence[Sale], step: int) -> Floats:
        result, seen = (
            self._taken(points, sales[:step], sales[step].decision),
            self._market.seen_state,
        )
        return np.hstack([result.bought.sum(axis=1), result.state[:, seen]])

    def best(self, point: Floats, sales: Sequence[Sale]) -> Floats:
        market, now = self._market, self._situations(point[None], sales)
        self._now, key = now.one(0), (len(sales), point.tobytes(), now.state.tobytes())
        if key not in self._best and market.definition.steps:
            effort = Effort.of(market, trials=32, rounds=4, finest=0.01)
            self._best[key] = market.decisions.at(
                self._now, self._outlook.best(len(sales), now, effort)
            )
        elif key not in self._best:
            self._best[key] = rough_best(market.with_costs(point), self._now.day)
        return self._best[key]

    def worth(self, points: Floats, sales: Sequence[Sale], decision: Floats) -> float:
        """An earlier step's decision may not be legal now."""
        now = self._situations(points, sales)
        if not self._market.decisions.are_legal(now.one(0), decision):
            return -np.inf
        count(len(points))
        decisions = np.tile(decision.ravel(), (len(points), 1))
        return float(self._outlook.scores(len(sales), now, decisions).mean())

    def shaded(self, decision: Floats, factors: Floats | float) -> Floats:
        decisions = self._market.decisions
        low, flat = decisions.limits(self._now)[0], decision.ravel()
        wanted = low + np.ravel(factors) * (flat - low)
        wanted[decisions.prices :] = flat[decisions.prices :]
        return decisions.nearest(self._now, wanted).reshape(decision.shape)

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self._market, self.task.episode, _SCENARIOS, generator(self.task, 0))

    def _taken(self, points: Floats, sales: Sequence[Sale], decision: Floats) -> Steps:
        count(len(points))
        decisions = np.tile(decision.ravel(), (len(points), 1))
        return self._market.advance(self._situations(points, sales), decisions, False)

    def _situations(self, points: Floats, sales: Sequence[Sale]) -> Situations:
        market = self._market
        day, step = divmod(len(sales), market.day_steps)
        costs = {name: own.at(points[:, i]) for i, (name, own) in enumerate(market.ranges.items())}
        days = np.full(len(points), self.task.episode[day])
        return market.situations_at(days, step, self._states_after(points, sales), costs)

    def _states_after(self, points: Floats, sales: Sequence[Sale]) -> Floats:
        market = self._market
        states = np.tile(market.states.start, (len(points), 1))
        if sales and len(market.seen_state) < states.shape[1]:
            key = points.tobytes(), np.array([np.append(*sale) for sale in sales]).tobytes()
            if key not in self._states:
                for earlier in range(1, len(sales), 50):  # which keeps the recursion shallow
                    self._states_after(points, sales[:earlier])
                self._states[key] = self._taken(points, sales[:-1], sales[-1].decision).state
            states = self._states[key].copy()
        if sales:
            states[:, market.seen_state] = sales[-1].sold[market.decisions.prices :]
        return market.states.clipped(states)
