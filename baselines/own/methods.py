"""The baselines of a market that a user states through `es_gym.add_market`."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial, wraps
from typing import Any

import numpy as np

from es_gym.data import load_dataset
from es_gym.errors import EsGymError
from es_gym.markets.own.day import read_series
from es_gym.markets.own.definition import Definition
from es_gym.markets.own.market import OwnMarket
from es_gym.markets.params import Count
from es_gym.solving.solution import Method, Plan, Task, knows
from es_gym.support.arrays import Floats

from ..common import Population, Seed, random
from ..genetic import evolve
from ..private import DailyPlanner, methods_for
from ..searching import Searcher, search_days
from ..whales import whale_search
from .optimum import constant, optimal, rough_optimum


@knows("model")
def ga(
    task: Task[OwnMarket], *, population: Population = 20, generations: Count = 30, seed: Seed = 0
) -> Plan:
    """pymoo's genetic algorithm over each day's prices, with the followers answering exactly."""
    return _searched(task, _genetic_search, population, generations, seed)


@knows("model")
def woa(
    task: Task[OwnMarket], *, population: Population = 20, iterations: Count = 30, seed: Seed = 0
) -> Plan:
    """Whale optimisation over each day's prices, with the followers answering exactly."""
    return _searched(task, whale_search, population, iterations, seed)


def _searched(
    task: Task[OwnMarket], search: Searcher, population: int, rounds: int, seed: int
) -> Plan:
    def prices(unit: Floats) -> Floats:
        return task.decode((2 * unit - 1).astype(np.float32))

    return search_days(task, search, prices, task.market.gain, population, rounds, seed)


def _genetic_search(
    gain: Callable[[Floats], float],
    size: int,
    population: int,
    generations: int,
    rng: np.random.Generator,
) -> tuple[Floats, list[float]]:
    """The best point of the unit box that pymoo's GA finds, and the best gain by generation."""
    course = list(evolve(gain, np.ones(size), population, generations, rng))
    course += course[-1:] * (generations - len(course))
    return course[-1].best, [generation.gain for generation in course]


METHODS: dict[str, Method] = {
    "optimal": optimal,
    "ga": ga,
    "woa": woa,
    "constant": constant,
    "random": random,
}
PRIVATE_METHODS = methods_for(
    optimal, partial(DailyPlanner, optimum=rough_optimum), particles=32, moves=2
) | {"constant": constant}


@lru_cache(maxsize=64)
def methods_of(definition: Definition) -> dict[str, Method]:
    """A market's baselines. Those that solve the day itself read its unobserved series too."""
    methods = PRIVATE_METHODS if definition.private else METHODS
    if _observes_all(definition):
        return methods
    return {
        name: method if name in ("constant", "random") else _with_hindsight(method)
        for name, method in methods.items()
    }


def _observes_all(definition: Definition) -> bool:
    if definition.observed is None:
        return True
    try:
        series = read_series(definition, load_dataset(definition.dataset))
    except EsGymError:  # the series need another data set, so their names are not known
        return False
    return set(series) == set(definition.observed)


def _with_hindsight(method: Method) -> Method:
    @knows("hindsight")
    @wraps(method)
    def same(task: Task[Any], **options: Any) -> Plan:
        return method(task, **options)

    return same
