"""The services market's baselines. Days are independent, so each method takes one at a time."""

from __future__ import annotations

from functools import partial

import numpy as np

from es_gym.arrays import Floats
from es_gym.markets.base import money
from es_gym.markets.params import Count
from es_gym.markets.services import Services
from es_gym.solution import Method, Plan, Task

from ..common import Population, Seed, generator, random
from ..whales import whale_search
from .optimum import constant, kkt, optimal


def woa(
    task: Task[Services], *, population: Population = 20, iterations: Count = 30, seed: Seed = 0
) -> Plan:
    """The paper's whale optimisation over each day's mark-ups, with the users answering exactly."""
    market, rng = task.market, generator(task, seed)

    def markups(unit: Floats) -> Floats:
        return market.params.max_markup * unit.reshape(market.decision_shape)

    def gain(day: int, unit: Floats) -> float:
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
    "constant": constant,
    "random": random,
}
