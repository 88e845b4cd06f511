"""The wind lease's baselines.

The day's forecasts and market prices are known a day ahead, and all money is an expectation over
them. So no method here needs hindsight: the most that one knows is the farms' problems.
"""

from __future__ import annotations

from functools import wraps
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from es_gym.errors import InputError
from es_gym.markets.params import Fraction
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import BAND, play_days, prices_at
from es_gym.markets.wind_lease.follower import band_by_interior_point
from es_gym.solving.queries import count
from es_gym.solving.solution import Method, Plan, Task, knows
from es_gym.support.arrays import Floats

from ..common import Population, Seed, best_in_box, fitted, generator, random
from .dp import greedy_day, plan_day
from .iga import Breeding, adaptive_ga
from .schedules import farms_profits, scorer

Levels = Annotated[int, Field(ge=3, le=1000)]
Effort = Annotated[int, Field(ge=1, le=100)]
MOST_STATES = 20_000
"""The limit on the grid's states times `effort`."""


@knows("model")
def optimal(task: Task[WindLease], *, levels: Levels | None = None, effort: Effort = 1) -> Plan:
    """Dynamic programming over `levels` values of the store's state, searching the four prices.

    The default is 29 levels, or 7 for each of the two states under `limits="fined"`. `effort`
    multiplies the search's starts.
    """
    market, day = task.market, task.episode[0]
    fined = market.params.limits == "fined"
    levels = levels or (7 if fined else 29)
    if (work := levels ** (1 + fined) * effort) > MOST_STATES:
        raise InputError(
            f"levels{' squared' * fined} times effort must be at most {MOST_STATES:,}, not {work:,}"
        )
    units = plan_day(market.terms, market.farms[day], market.hourly_price[day], levels, effort)
    return Plan(_prices(market, units), "grid", details={"levels": levels, "effort": effort})


@knows("model")
def greedy(task: Task[WindLease], *, effort: Effort = 1) -> Plan:
    """In each hour, the prices that gain most in that hour alone, by the search of `optimal`."""
    market, day = task.market, task.episode[0]
    units = greedy_day(market.terms, market.farms[day], market.hourly_price[day], effort)
    return Plan(_prices(market, units))


@knows("model")
def iga(
    task: Task[WindLease],
    *,
    population: Population = 40,
    generations: Annotated[int, Field(ge=1, le=100_000)] = 150,
    crossover_rate: Fraction = 0.9,
    mutation_rate: Fraction = 0.1,
    tournament: Annotated[int, Field(ge=1, le=100)] = 2,
    pressure: Annotated[float, Field(gt=0, le=1)] = 1.0,
    crossover_points: Annotated[int, Field(ge=1)] | None = None,
    elites: Annotated[int, Field(ge=1)] = 1,
    bits: Annotated[int, Field(ge=1, le=32)] | None = None,
    seed: Seed = 0,
) -> Plan:
    """The paper's adaptive genetic algorithm (33)-(35), over the day's 96 prices.

    `iga.Breeding` explains the options, and `iga.TABLE_4` holds the paper's values.
    """
    market, day = task.market, task.episode[0]
    breeding = Breeding(
        genes=96,
        population=population,
        generations=generations,
        crossover_rate=crossover_rate,
        mutation_rate=mutation_rate,
        tournament=tournament,
        pressure=pressure,
        crossover_points=crossover_points,
        elites=elites,
        bits=bits,
    )
    with scorer(market, day) as gains:
        champions, progress = adaptive_ga(gains, breeding, generator(task, seed))
    earned = farms_profits(market, day, champions)
    details = {"best_by_generation": progress, "farms_by_generation": earned.tolist()}
    return Plan(_prices(market, champions[-1].reshape(24, 4)), details=details)


@knows("model")
@wraps(iga, assigned=["__annotations__"])  # it takes the options of `iga`
def ipm(task: Task[WindLease], **options: Any) -> Plan:
    """`iga`, with the farms' answers to its prices checked by the paper's interior-point solve."""
    market, day = task.market, task.episode[0]
    plan = iga(task, **options)
    outcomes = market.replay(task.episode, plan.decisions)
    count(len(outcomes))
    differences = []
    for hour, outcome in enumerate(outcomes):
        energy, _ = market.state(outcomes[:hour])
        problems = market.farm_problems(day, hour, energy, outcome.decision)
        bands = [band_by_interior_point(problem, market.where(day)) for problem in problems]
        differences.append(float(np.abs(bands - outcome.detail.answers[:, BAND]).max()))
    return Plan(plan.decisions, details=plan.details | {"band_difference_mw": max(differences)})


@knows("observation")
def constant(task: Task[WindLease]) -> Plan:
    """The four prices that gain most over the training split when held all day."""
    market = task.market

    def fit() -> Floats:
        days = list(market.dataset.split("train"))
        farms, prices = market.farms[days], market.hourly_price[days]

        def gain(unit: Floats) -> float:
            count(24 * len(days))
            return float(play_days(market.terms, farms, prices, np.tile(unit, (1, 24, 1)))[0])

        return best_in_box(gain, 4, samples=64, evaluations=200)

    return Plan(_prices(market, np.tile(fitted(market, "constant", fit), (24, 1))))


def _prices(market: WindLease, units: Floats) -> Floats:
    return np.array([prices_at(market.terms, unit) for unit in units])


METHODS: dict[str, Method] = {
    "optimal": optimal,
    "greedy": greedy,
    "iga": iga,
    "ipm": ipm,
    "constant": constant,
    "random": random,
}
