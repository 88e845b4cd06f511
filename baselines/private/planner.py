"""What the operator can work out about one episode for costs that it only supposes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from es_gym.markets.base import Outcome, Request
from es_gym.markets.private import PrivateMarket
from es_gym.solving.queries import count
from es_gym.solving.solution import Method, Task
from es_gym.support.arrays import Floats

from ..common import check_independent_days


class Sale(NamedTuple):
    """A past step: the decision, and the quantities that it sold."""

    decision: Floats
    sold: Floats


class Planner(ABC):
    """The model of one episode. It has the public market alone, and so cannot see the draw.

    `points` has a row for each supposed draw, with a place from 0 to 1 in each cost's range. The
    step at hand is the one after `sales`.
    """

    def __init__(self, task: Task[PrivateMarket[Any]]) -> None:
        self.task = task

    @abstractmethod
    def answers(self, points: Floats, sales: Sequence[Sale], step: int) -> Floats:
        """What the decision of a past step would have sold at each point, a row for each."""

    @abstractmethod
    def best(self, point: Floats, sales: Sequence[Sale]) -> Floats:
        """The best decision if the costs are those at a point."""

    @abstractmethod
    def worth(self, points: Floats, sales: Sequence[Sale], decision: Floats) -> float:
        """The mean over points of a decision's gain, and of what it leaves for later steps."""

    @abstractmethod
    def shaded(self, decision: Floats, factors: Floats | float) -> Floats:
        """The legal decision whose prices are a decision's, times one factor or one for each."""


class DailyPlanner(Planner):
    """For a market whose steps are independent days, and whose decisions fill a box.

    Args:
        task: the episode, whose action coding gives the box's corners.
        optimum: the base market's `optimal`.
    """

    def __init__(self, task: Task[PrivateMarket[Any]], optimum: Method) -> None:
        super().__init__(task)
        check_independent_days(task.market, "this planner")
        self._optimum = optimum
        self._low, self._high = (task.decode(np.full(task.action_size, end)) for end in (-1.0, 1.0))
        self._best: dict[tuple[int, bytes], Floats] = {}

    def answers(self, points: Floats, sales: Sequence[Sale], step: int) -> Floats:
        outcomes = self._outcomes(points, step, sales[step].decision)
        return np.array([self.task.market.sold(outcome) for outcome in outcomes])

    def best(self, point: Floats, sales: Sequence[Sale]) -> Floats:
        task, key = self.task, (len(sales), point.tobytes())
        if key not in self._best:
            day = Task(
                task.market.with_costs(point),
                (task.episode[len(sales)],),
                task.decode,
                task.action_size,
            )
            self._best[key] = np.array(self._optimum(day).decisions[0], dtype=float)
        return self._best[key]

    def worth(self, points: Floats, sales: Sequence[Sale], decision: Floats) -> float:
        return float(np.mean([o.gain for o in self._outcomes(points, len(sales), decision)]))

    def shaded(self, decision: Floats, factors: Floats | float) -> Floats:
        return np.minimum(self._low + factors * (decision - self._low), self._high)

    def _outcomes(self, points: Floats, step: int, decision: Floats) -> list[Outcome]:
        count(len(points))
        market, day = self.task.market, (self.task.episode[step],)
        return market.step_many([Request(market.with_costs(p), day, [], decision) for p in points])
