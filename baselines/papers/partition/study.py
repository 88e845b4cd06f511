"""The settlements behind the report: each scenario on each day, under two models."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from tqdm.auto import tqdm

import es_gym
from es_gym.interface import unwrap
from es_gym.markets.partition import Partition
from es_gym.markets.partition.params import HOURS
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats, ratio

from ...common import spread_days
from . import printed

SCENARIOS = {"fixed": "by-rating", "dynamic": "by-need", "best fixed": "best-fixed"}


@dataclass(frozen=True)
class Study:
    """Every scenario's settlement on each of some days. The first scenario is "base"."""

    market: Partition
    dates: list[str]
    days: dict[str, list[dict[str, Any]]]

    def each(self, scenario: str, key: str) -> Floats:
        """An entry of the settlements, with a row a day."""
        return np.array([day[key] for day in self.days[scenario]], dtype=float)

    def mean(self, scenario: str, key: str) -> Floats:
        """Its mean over the days."""
        mean: Floats = self.each(scenario, key).mean(axis=0)
        return mean

    def total(self, scenario: str, key: str) -> float:
        """That mean, summed over the parties."""
        return float(self.mean(scenario, key).sum())

    def deals(self, scenario: str) -> int:
        """The number of days with a deal."""
        return int(self.each(scenario, "deal").sum())

    def utilisation(self, scenario: str) -> Floats:
        """In %, for each plant over the days on which it holds units, and for the station."""
        rates = self.each(scenario, "utilisation")  # 0 marks a plant with no units that day
        return 100 * ratio(rates.sum(axis=0), (rates > 0).sum(axis=0))

    def lease_prices(self, scenario: str) -> Floats:
        """Payments over the energy leased (26) on the days with a deal: each plant's, then all."""
        deal = self.each(scenario, "deal") > 0
        paid = self.each(scenario, "payment")[deal, :-1].sum(axis=0)
        leased = self.each(scenario, "leased_mwh")[deal].sum(axis=0)
        return ratio(np.append(paid, paid.sum()), np.append(leased, leased.sum()))

    def agreed(self) -> Study:
        """The study under (35): on a day with no deal, the parties operate as in the base."""
        days = {
            scenario: [
                own if own["deal"] else base | {"deal": False}
                for own, base in zip(days, self.days["base"], strict=True)
            ]
            for scenario, days in self.days.items()
        }
        return replace(self, days=days)


def study_days(
    env: Any, count: int, options: dict[str, Any], progress: bool
) -> tuple[Study, Study, list[Solution]]:
    """On days spread evenly over the split: the market, the printed model, and the optima."""
    inner = unwrap(env)
    market = cast(Partition, inner.market)
    days = spread_days(inner.episodes, count)
    dates = [str(market.dataset.dates[day]) for day in days]
    ours = Study(market, dates, {name: [] for name in ("base", *SCENARIOS, "optimal")})
    theirs = Study(market, dates, {name: [] for name in ("base", "fixed", "dynamic", "by size")})
    optima = []
    for day, date in zip(tqdm(days, "days", disable=not progress, leave=False), dates, strict=True):
        optima.append(es_gym.solve(env, date=date, **options))
        plans = {
            name: es_gym.solve(env, rule, date=date).decisions for name, rule in SCENARIOS.items()
        }
        plans |= {"base": np.zeros((HOURS, market.spot)), "optimal": optima[-1].decisions}
        for name, decisions in plans.items():
            ours.days[name].append(market.settlement(day, market.schedule_of(day, decisions)))
        lifted = es_gym.solve(env, "by-need", date=date, need="lifted").decisions
        terms = printed.settlements(market, day, [plans["fixed"], lifted, plans["dynamic"]])
        for own, settlement in zip(theirs.days.values(), terms, strict=True):
            own.append(settlement)
    return ours, theirs, optima
