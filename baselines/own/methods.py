"""The baselines of a market that a user states through `es_gym.add_market`."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from functools import lru_cache, wraps
from typing import Any

import numpy as np

from es_gym.data import load_dataset
from es_gym.errors import EsGymError
from es_gym.markets.base import Episode
from es_gym.markets.own.definition import Definition
from es_gym.markets.own.inputs import read_series
from es_gym.markets.own.market import OwnMarket
from es_gym.markets.params import Count
from es_gym.solving.solution import Method, Plan, Task, knows
from es_gym.support.arrays import Floats

from ..common import Population, Seed, generator
from ..genetic import evolve
from ..private import methods_for
from ..searching import Searcher, search_days
from ..whales import Objective, whale_search
from . import episode_optimum
from .optimum import constant, optimal, repeated
from .planner import OwnPlanner
from .step_by_step import greedy, scenario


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


@knows("observation")
def random(task: Task[OwnMarket], *, seed: Seed = 0) -> Plan:
    """Actions drawn uniformly from the box."""
    actions = generator(task, seed).uniform(-1, 1, (task.market.steps, task.action_size))
    return repeated(task, actions)


def _searched(
    task: Task[OwnMarket], search: Searcher, population: int, rounds: int, seed: int
) -> Plan:
    market = task.market

    def plan(days: Episode) -> Plan:
        """For days that all have the same legal prices."""
        now = market.situation_at(days[0])

        def prices(unit: Floats) -> Floats:
            return market.decisions.of_action(now, (2 * unit - 1).astype(np.float32))

        part = dataclasses.replace(task, episode=days)
        return search_days(part, search, prices, market.gain, population, rounds, seed)

    if not market.decisions.vary:
        return plan(task.episode)
    plans = [plan((day,)) for day in task.episode]
    progress = np.sum([each.details["best_by_iteration"] for each in plans], axis=0)
    details = {"best_by_iteration": progress.tolist()}
    return Plan([each.decisions[0] for each in plans], details=details)


def _genetic_search(
    objective: Objective,
    size: int,
    population: int,
    generations: int,
    rng: np.random.Generator,
) -> tuple[Floats, list[float]]:
    """The best point of the unit box that pymoo's GA finds, and the best gain by generation."""
    course = list(evolve(objective, np.ones(size), population, generations, rng))
    course += course[-1:] * (generations - len(course))
    return course[-1].best, [generation.gain for generation in course]


@lru_cache(maxsize=64)
def methods_of(definition: Definition) -> dict[str, Method]:
    """A market's baselines. One that reads a series which the operator cannot see has hindsight."""
    methods: dict[str, Method] = {"optimal": optimal, "ga": ga, "woa": woa, "constant": constant}
    if definition.steps:
        methods = {"optimal": episode_optimum.optimal, "scenario": scenario, "greedy": greedy}
        methods["constant"] = episode_optimum.constant
    if definition.private:
        learning = methods_for(methods["optimal"], OwnPlanner, particles=32, moves=2)
        methods = learning | {n: m for n, m in methods.items() if n not in ("optimal", "ga", "woa")}
    methods["random"] = random
    ahead, with_hindsight = definition.known_ahead, set()
    if definition.observed is not None and not _are_all_series(
        definition, [*definition.observed, *ahead]
    ):
        with_hindsight = methods.keys() - {"scenario", "constant", "random"}
    elif definition.steps and not _are_all_series(definition, ahead):
        with_hindsight = {"optimal"}
    return methods | {name: _with_hindsight(methods[name]) for name in with_hindsight}


def _are_all_series(definition: Definition, names: Iterable[str]) -> bool:
    try:
        series = read_series(definition, load_dataset(definition.dataset))
    except EsGymError:  # the series need another data set, so their names are not known
        return False
    return set(series) <= set(names)


def _with_hindsight(method: Method) -> Method:
    @knows("hindsight")
    @wraps(method)
    def same(task: Task[Any], **options: Any) -> Plan:
        return method(task, **options)

    return same
