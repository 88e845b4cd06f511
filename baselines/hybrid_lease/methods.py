"""The baselines of the hybrid lease and its planning game."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from es_gym.arrays import Floats
from es_gym.markets.base import Episode
from es_gym.markets.hybrid_lease import HybridLease, HybridMarket, HybridPlanning
from es_gym.markets.hybrid_lease.planning import medoid_days
from es_gym.markets.hybrid_lease.sheet import Quote
from es_gym.markets.params import Count
from es_gym.solution import Method, Plan, Task

from ..common import Population, Seed, fitted, generator, random


def optimal(task: Task[HybridMarket[Any]]) -> Plan:
    """The best tick for each step, with hindsight, by a full sweep. Of equals, the lowest."""
    market = task.market
    best = [_best_tick(market, days) for days in _steps(task)]
    bound = float(sum(row[2] for row in best))
    return Plan([row[:2] for row in best], "exact", bound)


def ga(
    task: Task[HybridMarket[Any]],
    *,
    population: Population = 20,
    generations: Count = 15,
    seed: Seed = 0,
) -> Plan:
    """The paper's GA-MILP-MILP: a genetic algorithm quotes, then stations and operator answer.

    Both answer with MILPs if the environment has `exclusive=True`, and with LPs if not.
    """
    market, rng = task.market, generator(task, seed)
    runs = [_evolve(market, days, population, generations, rng) for days in _steps(task)]
    decisions = [market.coefficients(quote) for quote, _ in runs]
    return Plan(decisions, details={"evaluations": sum(count for _, count in runs)})


def constant(task: Task[HybridLease]) -> Plan:
    """The pair that gains most over the training split, by a coarse grid and a climb from it."""
    market = task.market

    def fit() -> Floats:
        days = market.dataset.split("train")
        coarse = sum(market.surface((day,), 8) for day in days[:: max(len(days) // 40, 1)])
        start = np.unravel_index(np.argmax(coarse), np.shape(coarse))
        best = _climb(
            lambda quote: sum(market.gain((day,), quote) for day in days),
            (8 * int(start[0]), 8 * int(start[1])),
            [len(ticks) for ticks in market.ticks],
        )
        return market.coefficients(best)

    return Plan([fitted(market, "constant", fit)] * market.steps)


def planning_constant(task: Task[HybridPlanning]) -> Plan:
    """The best tick for the training split's own typical days."""
    market = task.market
    params = market.params.replace(typical_days=medoid_days(market.dataset, "train"))
    trained = HybridPlanning(market.dataset, params, market.engine)
    return Plan([_best_tick(trained, trained.episodes("train")[0])[:2]])


def _steps(task: Task[HybridMarket[Any]]) -> list[Episode]:
    return [task.market.days_of(task.episode, step) for step in range(task.market.steps)]


def _best_tick(market: HybridMarket[Any], days: Episode) -> Floats:
    """(rho_d, rho_h, gain)."""
    gains = market.surface(days)
    i, j = np.argwhere(gains >= gains.max() - 1e-5)[0]
    return np.append(market.coefficients((i, j)), gains.max())


def _climb(gain: Callable[[Quote], float], quote: Quote, shape: Sequence[int]) -> Quote:
    """Move to the best neighbour, at ever shorter distances, until none is better."""
    gain = cache(gain)
    for reach in (4, 2, 1):
        while True:
            around = itertools.product(*((at, at - reach, at + reach) for at in quote))
            best = max(
                ((i, j) for i, j in around if 0 <= i < shape[0] and 0 <= j < shape[1]), key=gain
            )
            if best == quote:
                break
            quote = best
    return quote


def _evolve(
    market: HybridMarket[Any],
    days: Episode,
    population: int,
    generations: int,
    rng: np.random.Generator,
) -> tuple[Quote, int]:
    """The best quote that pymoo's GA finds, and how many it tried."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    def loss(genes: Floats) -> float:
        return -round(market.gain(days, (int(genes[0]), int(genes[1]))), 3)

    highest = np.array([len(ticks) - 1 for ticks in market.ticks])
    whole = {"eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    algorithm = GA(
        pop_size=population,
        sampling=IntegerRandomSampling(),
        crossover=SBX(**whole),
        mutation=PM(**whole),
    )
    problem = FunctionalProblem(2, loss, xl=np.zeros(2, dtype=int), xu=highest, vtype=int)
    result = minimize(problem, algorithm, ("n_gen", generations), seed=int(rng.integers(2**31)))
    i, j = result.opt[0].X
    return (int(i), int(j)), int(result.algorithm.evaluator.n_eval)


METHODS: dict[str, Method] = {"optimal": optimal, "ga": ga, "constant": constant, "random": random}
PLANNING_METHODS: dict[str, Method] = METHODS | {"constant": planning_constant}
