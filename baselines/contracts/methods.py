"""The contracts market's baselines."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from es_gym.arrays import Floats
from es_gym.markets.base import money
from es_gym.markets.contracts import Contracts, best_contracts
from es_gym.solution import Method, Plan, Task

from ..common import Seed, fitted, random

Samples = Annotated[int, Field(ge=1, le=100_000)]


def optimal(task: Task[Contracts]) -> Plan:
    """Each period's best contracts, chosen with hindsight of its demand and prices."""
    market = task.market
    periods = [market.period(task.episode, step) for step in range(market.steps)]
    best = [best_contracts(market, [days]) for days in periods]
    return Plan([each.decision for each in best], "exact", sum(each.bound for each in best))


def saa(task: Task[Contracts], *, samples: Samples = 100, seed: Seed = 0) -> Plan:
    """The paper's two-stage programme (40)-(42) on `samples` days drawn from the training split.

    Days are drawn with replacement, and `seed` alone decides which, so every period of every
    episode gets the same contracts. `optimal`'s gain less this one's is the value of perfect
    information.
    """
    market = task.market
    drawn = np.random.default_rng(seed).choice(market.dataset.split("train"), samples).tolist()
    best = best_contracts(market, [tuple(sorted(drawn))])
    details = {
        "samples": samples,
        "distinct_days": len(set(drawn)),
        "expected_gain": money(best.bound / samples * market.episode_days),
    }
    return Plan([best.decision] * market.steps, details=details)


def constant(task: Task[Contracts]) -> Plan:
    """The contracts that gain most over the training split when held in every period."""
    market = task.market

    def fit() -> Floats:
        days, length = market.dataset.split("train"), market.params.period_days
        periods = [days[start : start + length] for start in range(0, len(days), length)]
        return best_contracts(market, periods).decision

    return Plan([fitted(market, "constant", fit)] * market.steps)


METHODS: dict[str, Method] = {
    "optimal": optimal,
    "saa": saa,
    "constant": constant,
    "random": random,
}
