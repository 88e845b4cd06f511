"""The wind lease's baselines."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from es_gym.arrays import Floats
from es_gym.markets.params import Count
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import play_days, prices_at
from es_gym.markets.wind_lease.follower import band_by_interior_point
from es_gym.solution import Method, Plan, Task

from ..common import Population, Seed, best_in_box, fitted, generator, random
from .dp import plan_day
from .iga import adaptive_ga

Levels = Annotated[int, Field(ge=3)]


def optimal(task: Task[WindLease], *, levels: Levels | None = None, effort: Count = 1) -> Plan:
    """Dynamic programming over `levels` values of the store's state, searching the four prices.

    The default is 29 levels, or 7 for each of the two states under `limits="fined"`. `effort`
    multiplies the search's starts.
    """
    market, day = task.market, task.episode[0]
    levels = levels or (7 if market.params.limits == "fined" else 29)
    units = plan_day(market.terms, market.farms[day], market.hourly_price[day], levels, effort)
    return Plan(_prices(market, units), "grid", details={"levels": levels, "effort": effort})


def iga(
    task: Task[WindLease], *, population: Population = 40, generations: Count = 150, seed: Seed = 0
) -> Plan:
    """The paper's adaptive genetic algorithm (33)-(35), over the day's 96 prices."""
    market, days = task.market, list(task.episode)
    farms, prices = market.farms[days], market.hourly_price[days]

    def gains(genes: Floats) -> Floats:
        return play_days(market.terms, farms, prices, genes.reshape(-1, 24, 4))

    best, progress = adaptive_ga(gains, 96, population, generations, generator(task, seed))
    return Plan(_prices(market, best.reshape(24, 4)), details={"best_by_generation": progress})


def ipm(
    task: Task[WindLease], *, population: Population = 40, generations: Count = 150, seed: Seed = 0
) -> Plan:
    """`iga`, with the farms' answers to its prices checked by the paper's interior-point solve."""
    market, day = task.market, task.episode[0]
    plan = iga(task, population=population, generations=generations, seed=seed)
    outcomes = market.replay(task.episode, plan.decisions)
    differences = []
    for hour, outcome in enumerate(outcomes):
        energy, _ = market.state(outcomes[:hour])
        problems = market.farm_problems(day, hour, energy, outcome.decision)
        bands = [band_by_interior_point(problem, market.where(day)) for problem in problems]
        differences.append(float(np.abs(bands - outcome.detail.answers[:, :3]).max()))
    return Plan(plan.decisions, details=plan.details | {"band_difference_mw": max(differences)})


def constant(task: Task[WindLease]) -> Plan:
    """The four prices that gain most over the training split when held all day."""
    market = task.market

    def fit() -> Floats:
        days = list(market.dataset.split("train"))
        farms, prices = market.farms[days], market.hourly_price[days]

        def gain(unit: Floats) -> float:
            return float(play_days(market.terms, farms, prices, np.tile(unit, (1, 24, 1)))[0])

        return best_in_box(gain, 4, samples=64, evaluations=200)

    return Plan(_prices(market, np.tile(fitted(market, "constant", fit), (24, 1))))


def _prices(market: WindLease, units: Floats) -> Floats:
    return np.array([prices_at(market.terms, unit) for unit in units])


METHODS: dict[str, Method] = {
    "optimal": optimal,
    "iga": iga,
    "ipm": ipm,
    "constant": constant,
    "random": random,
}
