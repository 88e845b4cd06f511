"""The baselines of `WindLeasePrivate-v0`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from es_gym.markets.private import PrivateMarket
from es_gym.markets.wind_lease.closed_form import ANSWER, COSTS, START, Prices, play_hour, prices_at
from es_gym.markets.wind_lease.private import WindLeasePrivate, write_sold
from es_gym.solving.queries import count
from es_gym.solving.solution import Task
from es_gym.support.arrays import Floats
from es_gym.support.jit import jit
from es_gym.support.readonly import frozen

from ..private import Planner, Sale, methods_for
from .dp import DayValues
from .methods import optimal

_LEVELS = {"shared": 15, "fined": 5}
_REPLANNED = 3
"""The hour in which the value of stored energy is worked out anew for the costs then believed."""


class WindPlanner(Planner):
    """Prices each hour for the energy that is really stored, which the sales so far give."""

    def __init__(self, task: Task[PrivateMarket[Any]]) -> None:
        super().__init__(task)
        assert isinstance(task.market, WindLeasePrivate)
        self._market, self._day = task.market, task.episode[0]
        self._planned: tuple[Floats, DayValues] | None = None

    def answers(self, points: Floats, sales: Sequence[Sale], step: int) -> Floats:
        market, day = self._market, self._day
        count(len(points))
        hour = market.farms[day, step], market.hourly_price[day, step]
        decision = tuple(sales[step].decision.tolist())
        return _sold(self._terms(points), *hour, decision, self._state(sales[:step])[0])

    def best(self, point: Floats, sales: Sequence[Sale]) -> Floats:
        market, terms = self._market, self._terms(point[None])[0]
        if not self._planned or (len(sales) == _REPLANNED and (self._planned[0] != point).any()):
            day = market.farms[self._day], market.hourly_price[self._day]
            self._planned = point, DayValues(terms, *day, _LEVELS[market.params.limits], 1)
        unit = self._planned[1].best(len(sales), *self._state(sales), terms)
        return np.array(prices_at(terms, unit))

    def worth(self, points: Floats, sales: Sequence[Sale], decision: Floats) -> float:
        assert self._planned is not None
        values, now = self._planned[1], (len(sales), *self._state(sales))
        unit = self._market.unit_of(decision)
        return float(np.mean([values.worth(*now, terms, unit) for terms in self._terms(points)]))

    def shaded(self, decision: Floats, factors: Floats | float) -> Floats:
        return self._market.legal(factors * decision)

    def _terms(self, points: Floats) -> Floats:
        """The market's terms at each point."""
        terms = np.tile(self._market.terms, (len(points), 1))
        for i, own in enumerate(self._market.ranges.values()):
            terms[:, COSTS + i] = own.at(points[:, i])
        return frozen(terms)

    def _state(self, sales: Sequence[Sale]) -> tuple[float, float]:
        """The stored energy (39) and PRC (38) after some sales."""
        totals = np.reshape([sale.sold for sale in sales], (-1, 4)).sum(axis=0).tolist()
        start = float(self._market.terms[START])
        return start + totals[2] - totals[3], start + totals[0] - totals[1]


@jit
def _sold(terms: Floats, farms: Floats, price: float, decision: Prices, energy: float) -> Floats:
    """What a decision sells under each row of `terms`."""
    sold, answers = np.empty((len(terms), 4 * len(farms))), np.empty((len(farms), len(ANSWER)))
    for k in range(len(terms)):
        play_hour(terms[k], farms, price, decision, energy, energy, False, answers)
        write_sold(answers, sold[k])
    return sold


METHODS = methods_for(optimal, WindPlanner, particles=128, moves=4)
