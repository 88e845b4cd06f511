"""The settlements behind the report: each scenario on each day, under two models."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import Any, cast

import numpy as np
from tqdm.auto import tqdm

import es_gym
from es_gym.interface import unwrap
from es_gym.markets.partition import Partition
from es_gym.markets.partition.params import HOURS
from es_gym.support.arrays import Floats

from ...common import spread_days
from . import model

_MARKET_RULES = ("by-rating", "by-need", "by-worth")


@dataclass(frozen=True)
class Study:
    """Every scenario's settlement on the same days. The first scenario is "base".

    Every partition is run, whether or not its surplus admits a deal.
    """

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

    def totals(self, scenario: str, key: str) -> Floats:
        """Its sum over the parties, on each day."""
        return np.array([np.sum(day[key]) for day in self.days[scenario]], dtype=float)

    def with_deals(self, *scenarios: str) -> Study:
        """The study on those days alone on which all of some scenarios have a deal (35)."""
        kept = np.all([self.each(name, "deal") for name in scenarios], axis=0)
        days = {name: list(compress(own, kept)) for name, own in self.days.items()}
        return Study(self.market, list(compress(self.dates, kept)), days)


def study_days(env: Any, count: int, progress: bool = False) -> tuple[Study, Study]:
    """On days spread evenly over the split: the paper's own model, and the market."""
    inner = unwrap(env)
    market = cast(Partition, inner.market)
    days = spread_days(inner.episodes, count)
    dates = [str(market.dataset.dates[day]) for day in days]
    theirs = Study(market, dates, {name: [] for name in ("base", "fixed", "dynamic", "by size")})
    ours = Study(market, dates, {name: [] for name in ("base", *_MARKET_RULES)})
    for day, date in zip(tqdm(days, "days", disable=not progress, leave=False), dates, strict=True):
        plans = {rule: es_gym.solve(env, rule, date=date).decisions for rule in _MARKET_RULES}
        plans["base"] = np.zeros((HOURS, market.spot))
        for name, decisions in plans.items():
            ours.days[name].append(market.settlement(day, market.schedule_of(day, decisions)))
        lifted = es_gym.solve(env, "by-need", date=date, need="lifted").decisions
        terms = model.settlements(market, day, [plans["by-rating"], lifted, plans["by-need"]])
        for own, settlement in zip(theirs.days.values(), terms, strict=True):
            own.append(settlement)
    return theirs, ours
