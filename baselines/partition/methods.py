"""The partition market's baselines.

The operator knows tomorrow's prices, and a prediction of the output. Only `optimal` chooses by the
actual output, which is hindsight unless the prediction is exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from typing import Annotated, Literal

import cvxpy as cp
import numpy as np
from pydantic import Field

from es_gym.errors import unknown
from es_gym.markets.params import Positive
from es_gym.markets.partition import Partition, apportion
from es_gym.markets.partition.follower import Zone, plant_sales, spot_sales
from es_gym.markets.partition.market import granted
from es_gym.markets.partition.params import HOURS
from es_gym.markets.partition.worth import shown_ranks, unit_worth
from es_gym.markets.parts import Part, maximise
from es_gym.solvers import solve_milp
from es_gym.solving.queries import count
from es_gym.solving.solution import Method, Plan, Task, knows
from es_gym.support.arrays import Floats

from ..common import fitted, random
from .admm import MOST_ROUNDS, bargain_by_admm, parties, trade_by_admm

Gap = Annotated[float, Field(ge=0, lt=1)]
Rounds = Annotated[int, Field(ge=1, le=MOST_ROUNDS)]
_CLOSED = 0.01  # CNY between a gain and its bound
_HANDFULS = 50  # a large station's units are first handed out in about so many handfuls


@knows("model")
def optimal(task: Task[Partition], *, seconds: Positive = 300.0, gap: Gap = 0.0) -> Plan:
    """One MILP over the day's units, until the relative `gap` or the time limit is reached."""
    market, day = task.market, task.episode[0]
    found = solve_milp(_surplus_model(market, day), market.where(day), seconds=seconds, gap=gap)
    candidates = [] if found.best is None else [np.rint(found.best["units"]).T + 0.0]
    if gap or not found.proven:  # stopped early, so a plain rule may be ahead
        candidates += [np.array(rule(task).decisions) for rule in (best_fixed, by_need)]
    values = [market.schedule_of(day, units).value.sum() for units in candidates]
    gain = max(values) - market.breakdown(day).sum()
    closed = found.bound is not None and found.bound - gain <= _CLOSED + 1e-6 * abs(gain)
    return Plan(
        candidates[int(np.argmax(values))],
        "exact" if found.proven and closed else "best-known",
        found.bound,
        {"time_limit_hit": not found.proven},
    )


vars(optimal)["has_hindsight"] = lambda market: market.params.prediction_error > 0


@knows("model")
def predicted(task: Task[Partition], *, seconds: Positive = 300.0, gap: Gap = 0.0) -> Plan:
    """The MILP of `optimal`, on the predicted output."""
    plan = optimal(replace(task, market=task.market.as_predicted), seconds=seconds, gap=gap)
    exact = not task.market.params.prediction_error
    return plan if exact else Plan(plan.decisions, details=plan.details)  # its bound is no bound


@knows("model")
def admm(
    task: Task[Partition],
    *,
    partition: str | list[float | list[float]] = "by-need",
    rounds: Rounds = 2000,
    tolerance: Positive = 1e-3,
) -> Plan:
    """The paper's two ADMM stages (42)-(53) on a partition, whose courses are in the details.

    `partition` is another baseline's name, one split for the whole day, or a split for each hour.
    `rounds` limits each stage, and `tolerance` is stage 1's, in MW.
    """
    market, day = task.market, task.episode[0]
    central = market.schedule_of(day, _partition(task, partition))
    plants, operator = parties(market, day, central.units)
    trading = trade_by_admm(plants, operator, market.where(day), rounds=rounds, tolerance=tolerance)
    breakdown = market.breakdown(day)
    count(HOURS * len(trading.total_value))  # in each round the plants answer for a whole day
    haggling = bargain_by_admm(trading.value, breakdown, rounds=rounds)
    details = {
        "converged": trading.converged and haggling.converged,
        "central_value": float(central.value.sum()),
        "breakdown": breakdown.tolist(),
        "stage_1": asdict(trading),
        "stage_2": asdict(haggling),
    }
    return Plan(central.units[:-1].T, details=details)


@knows("observation", hinted=True)
def by_worth(task: Task[Partition]) -> Plan:
    """Each hour, lease each plant the units up to the highest rank whose worth is positive."""
    market, units = task.market, task.market.params.units
    ranks = shown_ranks(units)
    wanted = ((unit_worth(market, task.episode[0], ranks) > 0) * ranks).max(axis=-1)
    return Plan([granted(hour, units) for hour in wanted.astype(int).tolist()])


@knows("observation")
def by_need(task: Task[Partition], *, need: Literal["size", "lifted"] = "size") -> Plan:
    """The paper's dynamic rule (1)-(9): units in proportion to the stored deviation from plan.

    That running sum may turn negative, which (4) forbids. A plant's need is either its "size", or
    the sum "lifted" by the least energy at midnight that keeps it from turning negative.
    """
    market, day, params = task.market, task.episode[0], task.market.params
    deviation = market.predicted_mw[day] - market.plan_mw[day]  # (1)
    stored = deviation * np.where(
        deviation > 0, params.charge_efficiency, 1 / params.discharge_efficiency
    )
    running = np.pad(np.cumsum(stored, axis=1), ((0, 0), (1, 0))).T  # (3), at each full hour
    needs = np.abs(running) if need == "size" else running - running.min(axis=0)  # (4)
    return Plan([apportion(hour, params.units) for hour in needs[:HOURS]])  # (7)-(9)


@knows("observation")
def by_rating(task: Task[Partition]) -> Plan:
    """The paper's fixed rule: all units, all day, in proportion to the plants' ratings."""
    params = task.market.params
    ratings = np.array([plant.rating_mw for plant in params.plants])
    return _all_day(apportion(ratings, params.units))


@knows("model")
def best_fixed(task: Task[Partition]) -> Plan:
    """The one split that is predicted to gain most on this day when held for all of it."""
    return _all_day(_best_split(task.market.as_predicted, task.episode))


@knows("observation")
def constant(task: Task[Partition]) -> Plan:
    """The one split that gains most over the training split when held all day."""
    market = task.market
    fit = partial(_best_split, market, market.dataset.split("train"))
    return _all_day(fitted(market, "constant", fit))


def _surplus_model(market: Partition, day: int) -> cp.Problem:
    """Problem (38) over the partition as well, less the breakdown points."""
    params = market.params
    units = cp.Variable((market.spot, HOURS), integer=True, name="units")
    kept = Zone(params, params.units - cp.sum(units, axis=0))
    parts = [
        Part(0, [units >= 0, units <= params.units, kept.units >= 0]),  # (9), (11)
        kept.operation(),
        spot_sales(kept, market.hourly_price[day]),
    ]
    for plant, tariff in enumerate(market.tariffs):
        zone = Zone(params, units[plant])
        output = market.actual_mw[day, plant], market.plan_mw[day, plant]
        sales = plant_sales(params, tariff, *output, zone.flow_mw)
        parts += [sales, zone.operation(), _carried_units(zone, f"carried_{plant}")]
    # CVXPY keeps constants from the solver, whose relative gap must be that of the surplus.
    surplus = cp.Variable(name="surplus")
    total = maximise(*parts)
    definition = surplus == total.objective.expr - market.breakdown(day).sum()
    return maximise(Part(surplus, [*total.constraints, definition]))


def _carried_units(zone: Zone, name: str) -> Part:
    """Whole units held across each full hour. They change no optimum, but are good to branch on."""
    carried = cp.Variable(HOURS - 1, integer=True, name=name)
    low, high = zone.params.unit_range_mwh
    energy = zone.energy_mwh[1:-1]
    held = [carried >= 0, carried <= zone.units[:-1], carried <= zone.units[1:]]
    return Part(0, [*held, energy >= low * carried, energy <= high * carried])


def _best_split(market: Partition, days: Sequence[int]) -> Floats:
    """Hand out units one by one to whoever values the next most.

    That is exact, since a zone's value is concave in its units and the spot zone's is linear.
    In a large station they go by the handful first. The first unit of a handful is sure to be in
    the best split, so only the rest of each plant's last handful is handed out again, in halves.
    """

    @cache
    def value(zone: int, units: int) -> float:
        if units and zone != market.spot:
            count(HOURS * len(days))  # a trial in which this plant alone leases
        return sum(market.zone_value(day, zone, np.full(HOURS, units)) for day in days)

    def worth_of_next(plant: int, held: int) -> float:
        return value(plant, held + 1) - value(plant, held)

    sure, handful = [0] * market.spot, max(market.params.units // _HANDFULS, 1)
    while handful:
        split, left = sure.copy(), market.params.units - sum(sure)
        worth = np.array([worth_of_next(plant, held) for plant, held in enumerate(split)])
        while left > 0 and worth.max() > value(market.spot, 1):
            plant = int(worth.argmax())
            sure[plant] = split[plant] + 1
            split[plant] += handful
            left -= handful
            if left > 0:
                worth[plant] = worth_of_next(plant, split[plant])
        handful //= 2
    return np.array(sure, float)


def _all_day(split: Floats) -> Plan:
    return Plan(np.tile(split, (HOURS, 1)))


def _partition(task: Task[Partition], given: str | list[float | list[float]]) -> Floats:
    if isinstance(given, str):
        rules = [name for name in METHODS if name != "admm"]
        if given not in rules:
            raise unknown("partition", given, rules)
        rule = predicted if given == "optimal" else METHODS[given]  # `admm` has no hindsight
        return np.array(rule(task).decisions)
    if any(isinstance(row, list) for row in given):
        return np.array([task.market.check(row) for row in given])
    return np.tile(task.market.check(np.array(given)), (HOURS, 1))


METHODS: dict[str, Method] = {
    "optimal": optimal,
    "predicted": predicted,
    "admm": admm,
    "by-worth": by_worth,
    "by-need": by_need,
    "by-rating": by_rating,
    "best-fixed": best_fixed,
    "constant": constant,
    "random": random,
}
