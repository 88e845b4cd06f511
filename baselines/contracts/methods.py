"""The contracts market's baselines."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from es_gym.markets.base import money
from es_gym.markets.contracts import Allocation, Contracts, best_contracts
from es_gym.markets.contracts.market import LOOKBACK_DAYS
from es_gym.markets.contracts.stores import Days
from es_gym.solving.queries import count
from es_gym.solving.solution import Method, Plan, Task, knows
from es_gym.support.arrays import Floats

from ..common import Seed, fitted, random

Samples = Annotated[int, Field(ge=1, le=100_000)]
Lookback = Annotated[int, Field(ge=1, le=LOOKBACK_DAYS)]


@knows("hindsight")
def optimal(task: Task[Contracts]) -> Plan:
    """Each period's best contracts, chosen with hindsight of its demand and prices."""
    market = task.market
    periods = [market.period(task.episode, step) for step in range(market.steps)]
    best = [best_contracts(market, [days]) for days in periods]
    return Plan([each.decision for each in best], "exact", sum(each.bound for each in best))


@knows("model")
def saa(task: Task[Contracts], *, samples: Samples = 100, seed: Seed = 0) -> Plan:
    """The paper's two-stage programme (40)-(42) on `samples` days drawn from the training split.

    Days are drawn with replacement, and `seed` alone decides which, so every period of every
    episode gets the same contracts. `optimal`'s gain less this one's is the value of perfect
    information.
    """
    market = task.market
    best = two_stage(market, samples, seed)
    details = {
        "samples": samples,
        "distinct_days": len(set(draw_days(market, samples, seed))),
        "expected_gain": money(best.bound / samples * market.episode_days),
    }
    return Plan([best.decision] * market.steps, details=details)


def two_stage(market: Contracts, samples: int, seed: int) -> Allocation:
    """The best contracts for a draw of training days, kept in the disk cache."""

    def fit() -> Floats:
        best = best_contracts(market, [tuple(sorted(draw_days(market, samples, seed)))])
        return np.append(best.decision, best.bound)

    kept = fitted(market, ["saa", samples, seed], fit)
    return Allocation(kept[:-1], float(kept[-1]))


def cut(days: Days, length: int) -> list[Days]:
    """Days cut into periods."""
    return [days[start : start + length] for start in range(0, len(days), length)]


def draw_days(market: Contracts, samples: int, seed: int) -> Days:
    """Days drawn from the training split, with replacement."""
    return tuple(
        np.random.default_rng(seed).choice(market.dataset.split("train"), samples).tolist()
    )


@knows("model")
def scenario(task: Task[Contracts], *, days: Lookback = 28) -> Plan:
    """The paper's two-stage programme (40)-(42), solved anew on the days before each period.

    Its scenarios are the latest `days` of those that the observation sums up, so only a period of
    the test split draws on test days. With no earlier day, it takes the zero action. The default
    was the best of 3, 7, 14, 21 and 28 days on the validation weeks of `rts-gmlc` in fold 0.
    """
    market = task.market
    decisions, used = [], []
    for step in range(market.steps):
        period = market.period(task.episode, step)
        seen = market.days_before(period, hide_test=period[0] not in market.test_days)[-days:]
        used.append(len(seen))
        if seen:
            decisions.append(best_contracts(market, [tuple(seen)]).decision)
        else:
            decisions.append(task.decode(np.zeros(task.action_size)))
    return Plan(decisions, details={"scenario_days": used})


@knows("observation")
def constant(task: Task[Contracts]) -> Plan:
    """The contracts that gain most over the training split when held in every period."""
    market = task.market

    def fit() -> Floats:
        periods = cut(market.dataset.split("train"), market.params.period_days)
        best = best_contracts(market, periods)
        count(best.trials * len(periods))
        return best.decision

    return Plan([fitted(market, "constant", fit)] * market.steps)


METHODS: dict[str, Method] = {
    "optimal": optimal,
    "saa": saa,
    "scenario": scenario,
    "constant": constant,
    "random": random,
}
