"""The baselines that any `Market` gets: they need nothing but its `step`."""

from __future__ import annotations

from typing import Any

import numpy as np

from es_gym.arrays import Floats
from es_gym.markets.base import Market
from es_gym.queries import count
from es_gym.solution import Method, Plan, Task, knows

from ..common import best_in_box, fitted, random

_MOST_EPISODES = 24


@knows("observation")
def constant(task: Task[Market[Any]]) -> Plan:
    """The one decision that gains most over a sample of training episodes, found by trial."""
    market = task.market

    def fit() -> Floats:
        episodes = market.episodes("train")
        sample = episodes[:: -(-len(episodes) // _MOST_EPISODES)]

        def gain(unit: Floats) -> float:
            count(market.steps * len(sample))
            decisions = [task.decode(2 * unit - 1)] * market.steps
            return sum(one.gain for days in sample for one in market.replay(days, decisions))

        best = best_in_box(gain, task.action_size, samples=32, evaluations=40 * task.action_size)
        return task.decode(2 * best - 1)

    coding = task.decode(np.zeros(task.action_size))
    return Plan([fitted(market, ["constant", coding], fit)] * market.steps)


METHODS: dict[str, Method] = {"constant": constant, "random": random}
