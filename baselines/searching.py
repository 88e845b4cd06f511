"""Searching each day's decision by trial, in a market whose days are independent."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from es_gym.markets.base import Market, Request, money
from es_gym.solving.queries import count
from es_gym.solving.solution import Plan, Task
from es_gym.support.arrays import Floats

from .common import check_independent_days, generator
from .whales import Objective, check_effort

Searcher = Callable[[Objective, int, int, int, np.random.Generator], tuple[Floats, list[float]]]
"""Takes and returns what `whale_search` does."""


def search_days(
    task: Task[Market[Any]],
    search: Searcher,
    decision_at: Callable[[Floats], Floats],
    gain_of: Callable[[int, Floats], float],
    population: int,
    rounds: int,
    seed: int,
) -> Plan:
    """Search the unit box for each day. `gain_of` takes a day, and the `decision_at` a point."""
    check_effort(population, rounds)
    check_independent_days(task.market, "a search of each day by itself")
    rng = generator(task, seed)

    def gains(day: int, units: Floats) -> list[float]:
        count(len(units))
        market, decisions = task.market, [decision_at(unit) for unit in units]
        if len(units) == 1 or not market.batches:
            return [money(gain_of(day, decision)) for decision in decisions]
        requests = [Request(market, (day,), [], decision) for decision in decisions]
        return [money(outcome.gain) for outcome in market.step_many(requests)]

    runs = [
        search(Objective(partial(gains, day)), task.action_size, population, rounds, rng)
        for day in task.episode
    ]
    progress = np.sum([progress for _, progress in runs], axis=0)
    details = {"best_by_iteration": progress.tolist()}
    return Plan([decision_at(best) for best, _ in runs], details=details)
