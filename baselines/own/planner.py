"""The model on which `nominal` and `estimate` plan in a user's market with private costs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from es_gym.solving.solution import Task
from es_gym.support.arrays import Floats

from ..private import DailyPlanner, Sale
from .optimum import rough_optimum


class OwnPlanner(DailyPlanner):
    """It keeps to the legal prices of the day for which it was last asked for the `best`."""

    def __init__(self, task: Task[Any]) -> None:
        super().__init__(task, rough_optimum)
        self._prices, self._day = task.market.prices, task.episode[0]

    def best(self, point: Floats, sales: Sequence[Sale]) -> Floats:
        self._day = self.task.episode[len(sales)]
        return super().best(point, sales)

    def worth(self, points: Floats, sales: Sequence[Sale], decision: Floats) -> float:
        """An earlier day's decision may not be legal today."""
        if not self._prices.are_legal(self.task.episode[len(sales)], decision):
            return -np.inf
        return super().worth(points, sales, decision)

    def shaded(self, decision: Floats, factors: Floats | float) -> Floats:
        legal = self._prices.legal_on(self._day)
        prices: Floats = legal.nearest(legal.low + factors * (decision - legal.low))
        return prices
