"""The paper's two ADMM stages (42)-(53), between parties that keep their own data.

A party is an object built from its own data alone. The loops pass it nothing but the other side's
last proposal, the multipliers and the penalty factor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from es_gym.errors import InputError
from es_gym.markets.partition import Partition, PartitionParams
from es_gym.markets.partition.accounts import deliveries
from es_gym.markets.partition.bargaining import checked_stakes
from es_gym.markets.partition.follower import Zone, plant_sales, spot_sales
from es_gym.markets.partition.params import HOURS
from es_gym.markets.parts import Part, maximise
from es_gym.solvers import linear_program, quadratic_program
from es_gym.solvers.program import Values
from es_gym.support.arrays import Floats

MOST_ROUNDS = 100_000
_FIRST_PENALTY = 30.0  # CNY/MWh for each MW of disagreement
_BALANCE_EVERY, _BALANCE_UNTIL = 10, 500  # ADMM's proof needs a penalty that settles
_FIRST_SHARE = 1e5  # CNY; the guess that sets stage 2's first penalty
_FREE_ROUNDS = 200  # after these, stage 2's penalty settles likewise


@dataclass
class Trading:
    """The course of stage 1, which agrees on each plant's hourly storage flow."""

    converged: bool = False
    """False if the limit on rounds came first."""
    primal_residual: list[float] = field(default_factory=list)
    """By round, the 2-norm of the flows asked for less those offered, in MW (48)."""
    dual_residual: list[float] = field(default_factory=list)
    """By round, the 2-norm of the change in the offers times the penalty, in CNY/MWh."""
    total_value: list[float] = field(default_factory=list)
    """By round, the coalition's value under the offers. No party sees it."""
    value: list[float] = field(default_factory=list)
    """Each party's value at the end, before payments. The operator is last."""
    flow_mw: list[list[float]] = field(default_factory=list)
    """The last offers: net discharge by plant and hour."""


@dataclass
class Haggling:
    """The course of stage 2, which agrees on the payments."""

    converged: bool = False
    """False if the limit on rounds came first. Finding that there is no deal counts as an end."""
    deal: bool = False
    primal_residual: list[float] = field(default_factory=list)
    """By round, the 2-norm of the payments offered less those asked for, in CNY."""
    dual_residual: list[float] = field(default_factory=list)
    """By round, the 2-norm of the change in the payments asked for, in CNY (53)."""
    payment: list[float] = field(default_factory=list)
    """What each party pays, as in `Bargain.payment`."""


class PlantParty:
    """A plant in stage 1 (45). It knows its tariff, output and plan, and nothing of the store."""

    def __init__(
        self, terms: PartitionParams, tariff: float, actual_mw: Floats, plan_mw: Floats, engine: str
    ) -> None:
        self._own = terms, tariff, actual_mw, plan_mw
        flow = cp.Variable(HOURS, name="flow_mw")
        self._program = quadratic_program(_augmented(plant_sales(*self._own, flow), flow), engine)

    def propose(self, target_mw: Floats, penalty: float, where: str) -> Floats:
        """The flow that best weighs its own value against the distance from a target."""
        values: Values = {"target_mw": target_mw, "weight": 1 / penalty}
        return self._program.solve(values, where)["flow_mw"]

    def value(self, flow_mw: Floats) -> float:
        """What it earns with a flow."""
        return float(deliveries(*self._own, flow_mw).value.sum())


class OperatorParty:
    """The operator in stage 1 (46). It knows its units and the market price, and no plant."""

    def __init__(
        self, terms: PartitionParams, units: Floats, price: Floats, engine: str, where: str
    ) -> None:
        self._throughput_cost = terms.throughput_cost
        *leased, kept = (Zone(terms, held) for held in units)
        self._programs = [
            quadratic_program(_augmented(zone.operation(), zone.flow_mw), engine) for zone in leased
        ]
        spot = maximise(spot_sales(kept, price), kept.operation())
        self.spot_value = linear_program(spot, engine).solve({}, where).value
        self.bills = np.zeros(len(leased))
        """The running cost of each leased zone under the last offers, which its plant repays."""

    def propose(self, targets_mw: Floats, penalty: float, where: str) -> Floats:
        """For each plant, the flow that its zone can run and that comes cheaply near a target."""
        results = [
            program.solve({"target_mw": target, "weight": 1 / penalty}, where)
            for program, target in zip(self._programs, targets_mw, strict=True)
        ]
        charge, discharge = (
            np.array([result[name] for result in results]) for name in ("charge_mw", "discharge_mw")
        )
        self.bills = self._throughput_cost * (charge + discharge).sum(axis=1)
        flows: Floats = discharge - charge
        return flows


def parties(market: Partition, day: int, units: Floats) -> tuple[list[PlantParty], OperatorParty]:
    """Hand each party its own data for a day, and the market's public terms."""
    terms = market.params.replace(plants=PartitionParams().plants)  # not the real participants
    own = zip(market.tariffs, market.actual_mw[day], market.plan_mw[day], strict=True)
    plants = [PlantParty(terms, *data, market.engine) for data in own]
    price = market.hourly_price[day]
    return plants, OperatorParty(terms, units, price, market.engine, market.where(day))


def trade_by_admm(
    plants: Sequence[PlantParty],
    operator: OperatorParty,
    where: str,
    *,
    rounds: int,
    tolerance: float,
) -> Trading:
    """Stage 1. It ends when the primal residual, and the dual over 100, are below `tolerance`."""
    offered, multiplier = np.zeros((2, len(plants), HOURS))
    penalty, course = _FIRST_PENALTY, Trading()
    for count in range(1, rounds + 1):
        targets = zip(plants, offered - multiplier / penalty, strict=True)
        asked = np.array([plant.propose(target, penalty, where) for plant, target in targets])
        before, offered = offered, operator.propose(asked + multiplier / penalty, penalty, where)
        multiplier = multiplier + penalty * (asked - offered)  # (47)

        primal, dual = _norm(asked - offered), penalty * _norm(offered - before)
        sales = [plant.value(flow) for plant, flow in zip(plants, offered, strict=True)]
        course.value = [*(sales - operator.bills).tolist(), operator.spot_value]
        course.total_value.append(sum(course.value))
        course.primal_residual.append(primal)
        course.dual_residual.append(dual)
        if max(primal, dual / 100) < tolerance:
            course.converged = True
            break
        if count % _BALANCE_EVERY == 0 and count <= _BALANCE_UNTIL:
            penalty *= 2.0 if primal > dual / 10 else 0.5 if primal < dual / 1000 else 1.0
    course.flow_mw = offered.tolist()
    return course


def bargain_by_admm(
    value: ArrayLike, breakdown: ArrayLike, *, rounds: int = 2000, tolerance: float = 1e-4
) -> Haggling:
    """Stage 2 (49)-(53), for the arguments of `nash_bargain`. `tolerance` is in money.

    Each party's step has a closed form, and uses its own value less breakdown point alone. The
    multiplier tends to one over a party's share, and the penalty follows its square, which is
    the logarithm's curvature there. If the surplus is negative it grows without end: no deal.
    A surplus within about `tolerance` of zero may be judged either way.

    >>> course = bargain_by_admm([190, 110, 20], breakdown=[100, 80, 50])
    >>> [round(payment) for payment in course.payment]
    [60, 0, -60]
    """
    if rounds < 1 or not tolerance > 0:
        raise InputError("rounds and tolerance must be positive")
    if rounds > MOST_ROUNDS:
        raise InputError(f"rounds must be at most {MOST_ROUNDS:,}, not {rounds:,}")
    *plants, operator = np.subtract(*checked_stakes(value, breakdown)).tolist()
    asked, multiplier = np.zeros(len(plants)), 0.0
    penalty, course = _FIRST_SHARE**-2, Haggling()
    for count in range(1, rounds + 1):
        targets = zip(plants, asked + multiplier / penalty, strict=True)
        offered = np.array([_plant_offer(benefit, target, penalty) for benefit, target in targets])
        before = asked
        asked, multiplier = _operator_asks(operator, offered - multiplier / penalty, penalty)

        primal, dual = _norm(offered - asked), _norm(asked - before)
        course.primal_residual.append(primal)
        course.dual_residual.append(dual)
        # Under a high penalty the proposals creep, so ask that the marginal gains agree as well.
        mismatch = penalty * dual / multiplier
        settled = dual < tolerance and mismatch < min(multiplier * tolerance, 0.01)
        course.deal = settled and primal < tolerance
        hopeless = multiplier > 1 / tolerance and offered.sum() < asked.sum()
        if course.deal or (settled and hopeless):
            course.converged = True
            break
        most = 2 ** min(1, (_FREE_ROUNDS / count) ** 2)
        penalty = min(max(multiplier**2, penalty / most), penalty * most, tolerance**-2)
    payment = np.append(asked, -asked.sum()) if course.deal else np.zeros(len(plants) + 1)
    course.payment = payment.tolist()
    return course


def _plant_offer(benefit: float, target: float, penalty: float) -> float:
    """The payment that maximises ln(benefit - payment) - penalty / 2 (payment - target)^2."""
    return benefit - _positive_root(benefit - target, 1 / penalty)


def _operator_asks(benefit: float, targets: Floats, penalty: float) -> tuple[Floats, float]:
    """Those that maximise ln(benefit + sum(payments)) - penalty / 2 |payments - targets|^2.

    With them comes the next multiplier: (52) works out the same for every plant.
    """
    multiplier = 1 / _positive_root(benefit + float(targets.sum()), len(targets) / penalty)
    return targets + multiplier / penalty, multiplier


def _positive_root(b: float, c: float) -> float:
    """The positive x with x^2 = b x + c, for c > 0, without cancellation."""
    root = math.sqrt(b * b + 4 * c)
    return (b + root) / 2 if b >= 0 else 2 * c / (root - b)


def _augmented(own: Part, flow_mw: cp.Expression) -> cp.Problem:
    """A party's augmented Lagrangian (44) over the penalty, the multiplier being in the target."""
    weight, target = cp.Parameter(name="weight"), cp.Parameter(HOURS, name="target_mw")
    nearness = target @ flow_mw - cp.sum_squares(flow_mw) / 2
    return maximise(Part(weight * own.value + nearness, own.constraints))


def _norm(values: Floats) -> float:
    return float(np.linalg.norm(values))
