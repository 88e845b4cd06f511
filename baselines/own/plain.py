"""The baselines that any `Market` gets: they need nothing but its `step`."""

from __future__ import annotations

from typing import Any

from es_gym.markets.base import Market
from es_gym.solving.solution import Method, Plan, Task, knows

from ..common import constant_by_trial, random

_MOST_EPISODES = 24


@knows("observation")
def constant(task: Task[Market[Any]]) -> Plan:
    """The one decision that gains most over a sample of training episodes, found by trial."""
    market = task.market

    episodes = market.episodes("train")
    cases = [
        (market, days, market.steps) for days in episodes[:: -(-len(episodes) // _MOST_EPISODES)]
    ]
    return constant_by_trial(task, lambda: cases, samples=32, evaluations=40)


METHODS: dict[str, Method] = {"constant": constant, "random": random}
