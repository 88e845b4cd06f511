"""The days that the services report studies, and the market's variants solved on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import es_gym
from es_gym.markets.services import SERVICES, Day, Services, ServicesParams
from es_gym.markets.services.follower import column
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats

from ...common import spread_days

CASES = {1: ("peak",), 2: ("peak", "regulation"), 3: ("peak", "reserve"), 4: SERVICES}
"""The services on offer in each case of table 3."""
CLEARLY = 1.01
"""A best known gain counts as higher than another only by this factor, since neither is proven."""

_MOST_STORES = 6


@dataclass(frozen=True)
class Run:
    """`optimal` in one variant of the market. Its figures are means over the days studied."""

    market: Services
    best: list[Solution]
    answers: list[Day]

    @property
    def gain(self) -> float:
        """The mark-ups paid."""
        return float(np.mean([solution.gain for solution in self.best]))

    @property
    def bound(self) -> float:
        """A proven limit on the gain."""
        return float(np.mean([solution.details["capped_bound"] for solution in self.best]))

    @property
    def store_gain(self) -> Floats:
        """The mark-ups paid to each store."""
        gains: Floats = np.mean([answer.paid.sum(axis=(0, 2)) for answer in self.answers], axis=0)
        return gains

    @property
    def sold(self) -> Floats:
        """The MWh sold of each service."""
        sold: Floats = np.mean([answer.sold.sum(axis=(1, 2)) for answer in self.answers], axis=0)
        return sold.round(3)

    @property
    def service_revenue(self) -> Floats:
        """What the users pay for each service: the mark-ups and the stores' operating costs."""
        params = self.market.params
        wear = np.array([1, params.regulation_wear, params.reserve_wear])[:, None, None]
        cost = wear * column(params.stores, "operating_cost")
        days = [np.sum(answer.paid + cost * answer.sold, axis=(1, 2)) for answer in self.answers]
        revenue: Floats = np.mean(days, axis=0)
        return revenue

    @property
    def revenue(self) -> float:
        """All that the users pay the fleet (13)."""
        return float(self.service_revenue.sum())

    @property
    def utilisation(self) -> float:
        """Utilisation (31), as the market gives it."""
        return float(np.mean([self.market.utilisation(answer) for answer in self.answers]))

    @property
    def paper_utilisation(self) -> float:
        """Utilisation (31) if regulation and reserve moved energy, as they do in (17)."""
        return float(np.mean([paper_utilisation(self.market.params, a) for a in self.answers]))

    @property
    def burnt_share(self) -> float:
        """The part of peak shaving that one store charges and discharges within the same hour."""
        flows = [[a.dispatch[name] for a in self.answers] for name in ("charge_mw", "discharge_mw")]
        return float(2 * np.min(flows, axis=0).sum() / np.sum(flows)) if self.sold[0] else 0.0

    @property
    def green_share(self) -> float:
        """Green energy over the load."""
        return float(self.market.green_mw[self._days].sum() / self.market.load_mw[self._days].sum())

    @property
    def correlation(self) -> float:
        """Between the peak-shaving mark-up and the net load, over the hours in which any is sold.

        It is 0 if either does not vary.
        """
        selling = np.array([answer.sold[0].sum(axis=0) for answer in self.answers]) > 1e-3
        markups = np.array([self.market.by_hour(best.decisions[0, 0]) for best in self.best])
        pair = np.array([markups[selling], self.market.net_load_mw[self._days][selling]])
        return float(np.corrcoef(pair)[0, 1]) if pair.size and np.ptp(pair, axis=1).all() else 0.0

    @property
    def _days(self) -> Sequence[int]:
        return [answer.day for answer in self.answers]


class Study:
    """The days studied, from the environment's `arguments`. `tick` is called after each solve."""

    def __init__(self, arguments: dict[str, Any], quick: bool, tick: Callable[[], Any]) -> None:
        for name in arguments.keys() & {"days", "services"}:
            raise es_gym.InputError(f"the services report sets {name!r} itself: leave it out")
        self._arguments = {"split": "all", **arguments, "days": 1}
        self.quick, self.tick = quick, tick
        self.env = self.make()
        self.market: Services = self.env.market
        if len(self.market.params.stores) > _MOST_STORES:
            raise es_gym.InputError(
                f"the services report solves every coalition, so it takes at most {_MOST_STORES} "
                f"stores, not {len(self.market.params.stores)}"
            )
        self.days = spread_days(self.env.episodes, 1 if quick else 6)
        self.dates = [str(self.market.dataset.dates[day]) for day in self.days]
        self.date = self.dates[len(self.dates) // 2]
        """The day of those results that show only one."""

    def make(self, **changes: Any) -> Any:
        """The environment, with some arguments changed."""
        return es_gym.make("Services-v0", **self._arguments | changes).unwrapped

    def best(self, env: Any, date: str) -> Solution:
        """The best known mark-ups on one day."""
        solution = es_gym.solve(env, date=date, restarts=0 if self.quick else 8)
        self.tick()
        return solution

    def run(self, **changes: Any) -> Run:
        """The best known mark-ups on every day, with some parameters changed."""
        env = self.make(**changes)
        best = [self.best(env, date) for date in self.dates]
        days = zip(self.days, best, strict=True)
        return Run(env.market, best, [env.market.answer(day, b.decisions[0]) for day, b in days])


def paper_utilisation(params: ServicesParams, answer: Day) -> float:
    """Utilisation (31) with each hour's change in energy taken from (17) as it is printed.

    Like the market, it divides by a store's usable energy, where (31) has its upper limit.
    """
    stores, held = params.stores, answer.sold[1:].sum(axis=0)
    stored = column(stores, "charge_efficiency") * (answer.dispatch["charge_mw"] + held)
    drawn = (answer.dispatch["discharge_mw"] + held) / column(stores, "discharge_efficiency")
    return float((np.abs(stored - drawn) / column(stores, "usable_mwh")).mean(axis=1).sum())


def percent(part: float, whole: float) -> float:
    """A part as a percentage, or NaN of nothing."""
    return 100 * part / whole if whole else np.nan
