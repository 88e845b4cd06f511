"""The paper's farms, which see all 24 hours of prices and plan the whole day under (16)-(23).

The market's own farms answer one hour at a time. Here each farm keeps account of its part of the
store through the day, so what it leases in one hour limits what it may lease in later ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from es_gym.markets.base import Outcome
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import FarmHour
from es_gym.markets.wind_lease.follower import FarmProblem
from es_gym.solvers.program import failure
from es_gym.support.arrays import Floats

_EARLIER = np.tri(24, k=-1)  # sums, for each hour, the hours before it
_A, _B, _C = np.eye(72).reshape(3, 24, 72)  # the derivatives of a, b and c by a plan
_ROUNDING_MW = 1e-4


@dataclass(frozen=True)
class WholeDayFarm:
    """One farm's day. Its plan is 72 numbers: the 24 hours' a, then their bids b, then their c."""

    hours: FarmProblem
    """The problems of all hours at once, with the hour as the last axis."""
    rating_mw: float
    power_mw: float
    capacity_mwh: float
    start_mwh: float

    @classmethod
    def of(cls, market: WindLease, day: int, prices: Floats, index: int) -> WholeDayFarm:
        """A farm with its share of the store, or under `limits="fined"` with the whole store."""
        p = market.params
        own = [market.farm_problems(day, t, p.start_mwh, prices[t])[index] for t in range(24)]
        rating, share = own[0].farm.rating_mw, 1 if p.limits == "fined" else own[0].farm.share
        power = share * p.power_mw
        hours = FarmProblem(
            FarmHour(*np.column_stack([hour.farm for hour in own])),
            np.column_stack([hour.linear for hour in own]),
            np.column_stack([hour.weights for hour in own]),
            max_ch=power,
            max_dis=power,
        )
        return cls(hours, rating, power, share * p.capacity_mwh, share * p.start_mwh)

    def profit(self, plan: Floats) -> tuple[float, Floats]:
        """The day's profit (37), up to a constant, and its gradient."""
        hours, bands = self.hours, plan.reshape(3, 24)
        chance, loss = hours.chance_and_loss(bands)
        value = (hours.linear * bands - hours.weights * loss).sum()
        return float(value), (hours.linear - hours.weights * chance).ravel()

    def slack(self, plan: Floats) -> Floats:
        """How far a plan is inside each of (16)-(21). Its bounds give (22)-(23)."""
        a, b, c = bands = plan.reshape(3, 24)
        _, (loss_a, loss_b, loss_c) = self.hours.chance_and_loss(bands)
        discharge, charge = loss_b - loss_a, (c - b) - (loss_c - loss_b)  # (11), (12)
        store = self.start_mwh, self.capacity_mwh
        return np.concatenate(
            [
                *(c - b, self.power_mw - (c - b)),  # (16)
                *(b - a, self.power_mw - (b - a)),  # (17)
                *_room(c - b, b - a, *store),  # (18)-(19), on PRC (38)
                *_room(charge, discharge, *store),  # (20)-(21), on the stored energy (39)
            ]
        )

    def slack_gradient(self, plan: Floats) -> Floats:
        """The derivatives of `slack`, row by row."""
        chance_a, chance_b, chance_c = self.hours.chance_and_loss(plan.reshape(3, 24))[0][..., None]
        discharge = chance_b * _B - chance_a * _A
        charge = (1 - chance_c) * _C - (1 - chance_b) * _B
        leases = _C - _B, _B - _C, _B - _A, _A - _B
        return np.vstack([*leases, *_room(_C - _B, _B - _A, 0, 0), *_room(charge, discharge, 0, 0)])

    def best_plan(self, where: str, start: Floats | None = None) -> Floats:
        """A local optimum, by sequential quadratic programming: (20)-(21) are not convex.

        By default it starts from a bid of half the rating, with no lease.
        """
        start = np.full(72, self.rating_mw / 2) if start is None else start
        scale = self.hours.weights.sum(axis=0).mean() / 20  # brings the curvature near to 1

        def cost(plan: Floats) -> tuple[float, Floats]:
            value, gradient = self.profit(plan)
            return -value / scale, -gradient / scale

        result = minimize(
            cost,
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0, self.rating_mw)] * 72,
            constraints={"type": "ineq", "fun": self.slack, "jac": self.slack_gradient},
            options={"maxiter": 2000, "ftol": 1e-6},
        )
        if not result.success or self.slack(result.x).min() < -_ROUNDING_MW:
            raise failure(where, "SLSQP", result.message)
        return np.array(result.x)


def play_whole_day(market: WindLease, day: int, prices: Floats) -> list[Outcome]:
    """The market's own accounts of a day on which every farm follows its best plan."""
    farms = [WholeDayFarm.of(market, day, prices, i) for i in range(len(market.params.farms))]
    bands = np.array([farm.best_plan(market.where(day)).reshape(3, 24) for farm in farms])
    outcomes: list[Outcome] = []
    for hour in range(24):
        outcomes.append(market.step((day,), outcomes, prices[hour], bands[:, :, hour]))
    return outcomes


def _room(inflow: Floats, outflow: Floats, start: float, capacity: float) -> tuple[Floats, Floats]:
    """What is left of a store's room and of its content, from the level at each hour's start."""
    level = start + _EARLIER @ (inflow - outflow)
    return capacity - level - inflow, level - outflow
