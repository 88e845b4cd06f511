"""The settlements behind the report: each scenario on each day, under two models."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any, cast

import numpy as np
from tqdm.auto import tqdm

import es_gym
from es_gym.errors import InputError
from es_gym.interface import unwrap
from es_gym.markets.partition import Partition
from es_gym.markets.partition.params import HOURS
from es_gym.support.arrays import Floats

from ...common import spread_days
from . import model

_MARKET_RULES = ("by-rating", "by-need", "by-worth")
ERRORS = {"2%": 0.02, "5%": 0.05, "10%": 0.1}
"""The values of `prediction_error` that the report tries."""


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


def study_days(
    env: Any, count: int, progress: bool = False, erring: Mapping[str, Any] | None = None
) -> tuple[Study, Study]:
    """On days spread evenly over the split: the paper's own model, and the market.

    Args:
        env: the environment whose market and split are studied.
        count: how many days.
        progress: whether to show a bar.
        erring: environments that differ from `env` in their prediction alone. The paper's model
            also runs the partition by need of each, as a scenario of its name.
    """
    erring = erring or {}
    inner = unwrap(env)
    market = cast(Partition, inner.market)
    days = spread_days(inner.episodes, count)
    dates = [str(market.dataset.dates[day]) for day in days]
    scenarios = "base", "fixed", "by size", "dynamic", *erring
    theirs = Study(market, dates, {name: [] for name in scenarios})
    ours = Study(market, dates, {name: [] for name in ("base", *_MARKET_RULES)})
    for day, date in zip(tqdm(days, "days", disable=not progress, leave=False), dates, strict=True):
        plans = {rule: es_gym.solve(env, rule, date=date).decisions for rule in _MARKET_RULES}
        plans["base"] = np.zeros((HOURS, market.spot))
        for name, decisions in plans.items():
            ours.days[name].append(market.settlement(day, market.schedule_of(day, decisions)))
        lifted = [
            es_gym.solve(own, "by-need", date=date, need="lifted").decisions
            for own in (env, *erring.values())
        ]
        terms = model.settlements(market, day, [plans["by-rating"], plans["by-need"], *lifted])
        for own, settlement in zip(theirs.days.values(), terms, strict=True):
            own.append(settlement)
    return theirs, ours


def gains_by_error(
    envs: Mapping[str, Any], count: int, gap: float, progress: bool = False
) -> dict[str, dict[str, Floats]]:
    """By method and prediction, the market's gain on days spread evenly over the split.

    Args:
        envs: environments that differ in their prediction alone, by its name.
        count: how many days.
        gap: that at which the MILPs stop.
        progress: whether to show a bar.
    """
    inner = unwrap(next(iter(envs.values())))
    dates = [inner.market.dataset.dates[day] for day in spread_days(inner.episodes, count)]
    methods: dict[str, dict[str, Any]] = {"predicted": {"gap": gap}, "by-worth": {}}
    with suppress(InputError):  # the agent refuses other plants, and days that it has met
        es_gym.solve(inner, "pretrained", date=dates[0])
        methods["pretrained"] = {}
    gains: dict[str, dict[str, Floats]] = {method: {} for method in methods}
    for name, env in tqdm(envs.items(), "errors", disable=not progress, leave=False):
        for method, options in methods.items():
            solutions = [es_gym.solve(env, method, date=date, **options) for date in dates]
            gains[method][name] = np.array([solution.gain for solution in solutions])
    return gains
