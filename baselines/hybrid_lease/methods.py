"""The baselines of the hybrid lease and its planning game."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from es_gym.errors import InputError
from es_gym.markets.base import Episode
from es_gym.markets.hybrid_lease import HybridLease, HybridMarket, HybridPlanning
from es_gym.markets.hybrid_lease.answer import Quote
from es_gym.markets.hybrid_lease.params import MOST_TICKS
from es_gym.markets.hybrid_lease.planning import medoid_days
from es_gym.solving.queries import count
from es_gym.solving.solution import Method, Plan, Task, knows
from es_gym.support.arrays import Floats
from es_gym.support.cache import bypassed

from ..common import Seed, fitted, generator, random
from ..genetic import evolve
from .scenarios import scenario_market

# pymoo compares every pair of individuals, and there are only so many quotes to find.
Individuals = Annotated[int, Field(ge=4, le=2000)]
Generations = Annotated[int, Field(ge=1, le=10_000)]
MOST_EVALUATIONS = 1_000_000
_SCENARIO_DAYS = 7  # how many days' scenarios are held at once


@knows("hindsight")
def optimal(task: Task[HybridMarket[Any]]) -> Plan:
    """The best tick for each step, with hindsight, by a full sweep. Of equals, the lowest."""
    market = task.market
    best = [best_quote(_surface(market, days)) for days in _steps(task)]
    bound = sum(gain for _, gain in best)
    return Plan([market.coefficients(quote) for quote, _ in best], "exact", bound)


@knows("hindsight")
def ga(
    task: Task[HybridMarket[Any]],
    *,
    population: Individuals = 20,
    generations: Generations = 15,
    seed: Seed = 0,
    until_stable: bool = False,
) -> Plan:
    """The paper's GA-MILP-MILP: a genetic algorithm quotes, then stations and operator answer.

    They answer knowing the day's actual output, with MILPs if the environment has `exclusive=True`
    and with LPs if not. With `until_stable` the search ends by the paper's rule, as soon as two
    generations in a row have the same best quote.
    """
    if population * generations > MOST_EVALUATIONS:
        raise InputError(f"population times generations may be at most {MOST_EVALUATIONS:,}")
    market, rng = task.market, generator(task, seed)
    runs = [
        _bred(market, days, population, generations, until_stable, rng) for days in _steps(task)
    ]
    decisions = [market.coefficients(quote) for quote, _ in runs]
    return Plan(decisions, details={"evaluations": sum(tried for _, tried in runs)})


@knows("model")
def scenario(
    task: Task[HybridLease],
    *,
    scenarios: Annotated[int, Field(ge=1, le=1000)] = 4,
    spacing: Annotated[float, Field(gt=0)] = 0.2,
) -> Plan:
    """Each day's best quote on average over scenarios of the stations' output, with no hindsight.

    A scenario is the forecast plus the errors of a training day with a similar forecast. The quotes
    that are tried are ticks about `spacing` apart.
    """
    market, decisions = task.market, []
    stride = max(round(min(spacing / market.params.tick, MOST_TICKS)), 1)
    for start in range(0, market.steps, _SCENARIO_DAYS):
        days = task.episode[start : start + _SCENARIO_DAYS]
        imagined = scenario_market(market, days, scenarios)
        with bypassed():  # nobody will ask for these days' tables again
            gains = [_surface(imagined, (k,), stride) for k in range(len(imagined.dataset))]
        for own in np.split(np.array(gains), len(days)):
            (i, j), _ = best_quote(own.mean(axis=0))
            decisions.append(market.coefficients((i * stride, j * stride)))
    return Plan(decisions)


@knows("observation")
def constant(task: Task[HybridLease]) -> Plan:
    """The pair that gains most over the training split, by a coarse grid and a climb from it."""
    market = task.market

    def fit() -> Floats:
        days = market.dataset.split("train")
        coarse = sum(_surface(market, (day,), 8) for day in days[:: max(len(days) // 40, 1)])
        start = np.unravel_index(np.argmax(coarse), np.shape(coarse))
        best = _climb(
            lambda quote: sum(_gain(market, (day,), quote) for day in days),
            (8 * int(start[0]), 8 * int(start[1])),
            [len(ticks) for ticks in market.ticks],
        )
        return market.coefficients(best)

    return Plan([fitted(market, "constant", fit)] * market.steps)


@knows("observation")
def planning_constant(task: Task[HybridPlanning]) -> Plan:
    """The best tick for the training split's own typical days."""
    market = task.market
    params = market.params.replace(typical_days=medoid_days(market.dataset, "train"))
    trained = HybridPlanning(market.dataset, params, market.engine)

    def fit() -> Floats:
        quote, _ = best_quote(_surface(trained, trained.episodes("train")[0]))
        return trained.coefficients(quote)

    return Plan([fitted(trained, "constant", fit)])


def best_quote(gains: Floats) -> tuple[Quote, float]:
    """The place of a surface's highest gain, and that gain. Of equals, the lowest place."""
    i, j = np.argwhere(gains >= gains.max() - 1e-5)[0]
    return (int(i), int(j)), float(gains.max())


def _steps(task: Task[HybridMarket[Any]]) -> list[Episode]:
    return [task.market.days_of(task.episode, step) for step in range(task.market.steps)]


def _surface(market: HybridMarket[Any], days: Episode, stride: int = 1) -> Floats:
    gains = market.surface(days, stride)
    count(gains.size)
    return gains


def _gain(market: HybridMarket[Any], days: Episode, quote: Quote) -> float:
    count()
    return market.gain(days, quote)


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


def _bred(
    market: HybridMarket[Any],
    days: Episode,
    population: int,
    generations: int,
    until_stable: bool,
    rng: np.random.Generator,
) -> tuple[Quote, int]:
    """The best quote that pymoo's GA finds, and how many it tried."""

    def quote(genes: Floats) -> Quote:
        return int(genes[0]), int(genes[1])

    def gain(genes: Floats) -> float:
        return round(_gain(market, days, quote(genes)), 3)

    highest, best = np.array([len(ticks) - 1 for ticks in market.ticks]), (-1, -1)
    for generation in evolve(gain, highest, population, generations, rng):
        before, best = best, quote(generation.best)
        if until_stable and best == before:
            break
    return best, generation.tried


_SHARED: dict[str, Method] = {"optimal": optimal, "ga": ga, "constant": constant, "random": random}
METHODS = _SHARED | {"scenario": scenario}
PLANNING_METHODS = _SHARED | {"constant": planning_constant}
