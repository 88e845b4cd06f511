"""The services market's baselines. Days are independent, so each method takes one at a time."""

from __future__ import annotations

from functools import partial
from typing import Literal

import numpy as np

from es_gym.arrays import Floats
from es_gym.markets.base import money
from es_gym.markets.params import Count
from es_gym.markets.services import Services
from es_gym.markets.services.places import Places
from es_gym.queries import count
from es_gym.solution import Method, Plan, Task, knows

from ..common import Population, Seed, generator, random
from ..whales import check_effort, whale_search
from .optimum import constant, kkt, optimal


@knows("observation")
def break_even(task: Task[Services]) -> Plan:
    """The hinted coding's zero action: flat mark-ups just below those that lose sales."""
    market = task.market
    return Plan([Places(market.params).markups(np.zeros(market.decision_shape))] * market.steps)


@knows("model")
def woa(
    task: Task[Services],
    *,
    population: Population = 20,
    iterations: Count = 30,
    coding: Literal["linear", "agent"] = "linear",
    seed: Seed = 0,
) -> Plan:
    """The paper's whale optimisation over each day's mark-ups, with the users answering exactly.

    The whales swim among the mark-ups themselves, or with `coding="agent"` among the environment's
    actions.
    """
    check_effort(population, iterations)
    market, rng = task.market, generator(task, seed)

    def markups(unit: Floats) -> Floats:
        if coding == "agent":
            return task.decode(2 * unit - 1)
        return market.params.max_markup * unit.reshape(market.decision_shape)

    def gain(day: int, unit: Floats) -> float:
        count()
        return money(market.answer(day, markups(unit)).paid.sum())

    runs = [
        whale_search(partial(gain, day), task.action_size, population, iterations, rng)
        for day in task.episode
    ]
    progress = np.sum([progress for _, progress in runs], axis=0)
    return Plan(
        [markups(best) for best, _ in runs], details={"best_by_iteration": progress.tolist()}
    )


METHODS: dict[str, Method] = {
    "optimal": optimal,
    "kkt": kkt,
    "woa": woa,
    "break-even": break_even,
    "constant": constant,
    "random": random,
}
