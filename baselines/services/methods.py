"""The services market's baselines. Days are independent, so each method takes one at a time."""

from __future__ import annotations

from typing import Literal

import numpy as np

from es_gym.markets.params import Count
from es_gym.markets.services import Services
from es_gym.markets.services.markup_scale import MarkupScale
from es_gym.solving.solution import Method, Plan, Task, knows
from es_gym.support.arrays import Floats

from ..common import Population, Seed, random
from ..searching import search_days
from ..whales import whale_search
from .optimum import constant, kkt, optimal


@knows("observation", hinted=True)
def break_even(task: Task[Services]) -> Plan:
    """The hinted coding's zero action: flat mark-ups just below those that lose sales."""
    market = task.market
    return Plan(
        [MarkupScale(market.params).markups(np.zeros(market.decision_shape))] * market.steps
    )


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
    market = task.market

    def markups(unit: Floats) -> Floats:
        if coding == "agent":
            return task.decode(2 * unit - 1)
        return market.params.max_markup * unit.reshape(market.decision_shape)

    def gain(day: int, decision: Floats) -> float:
        return float(market.answer(day, decision).paid.sum())

    return search_days(task, whale_search, markups, gain, population, iterations, seed)


METHODS: dict[str, Method] = {
    "optimal": optimal,
    "kkt": kkt,
    "woa": woa,
    "break-even": break_even,
    "constant": constant,
    "random": random,
}
