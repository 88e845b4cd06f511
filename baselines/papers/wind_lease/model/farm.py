"""The paper's farm, which sees all 24 hours of prices and plans the whole day under (16)-(23).

It keeps account of the store as if no other farm used it. Its plan is 72 numbers: the 24 hours' a,
then their bids b, then their c. With L(x) = E[(x - P)+] taken of each of them, it solves

    maximise  linear @ plan - weights @ L(plan)    with    A plan + B L(plan) + h >= 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import FarmHour
from es_gym.markets.wind_lease.follower import chance_and_loss, density, profit_terms
from es_gym.solvers.program import failure
from es_gym.support.arrays import Floats

BARRIER = 1e-4
"""In CNY. A plan ends within about this much of its best profit for each of its 240 limits."""
_FIRST_BARRIER = 300.0  # each step aims at a fifth of the present one, down to the last
_MOST_ITERATIONS = 200
_TO_BOUNDARY = 0.99
_ROUNDING_MW = 1e-6


class Store(NamedTuple):
    """What a farm takes to be its own."""

    power_mw: float
    capacity_mwh: float
    start_mwh: float


class Optimum(NamedTuple):
    """Where the interior-point method ends."""

    prices: Floats
    plan: Floats
    slack: Floats
    multipliers: Floats
    newton_factors: tuple[Floats, Floats]
    """Those of the matrix in its last Newton step."""


class WholeDayFarm:
    """One of a market's farms on one day. With `limits="shared"` it has a share of the store."""

    def __init__(self, market: WindLease, day: int, index: int) -> None:
        self.output = FarmHour(*np.tile(market.farms[day, :, index].T, 3))
        """Its fields are arrays, with an entry for each number of a plan."""
        p, self.where = market.params, market.where(day)
        share = 1 if p.limits == "fined" else market.farms_at(day, 0)[index].share
        self.store = Store(share * p.power_mw, share * p.capacity_mwh, share * p.start_mwh)
        self._price, self._costs = market.hourly_price[day], (p.shortfall_cost, p.curtailment_cost)
        self._a, self._b, self._h = _limits(self.store, p.farms[index].rating_mw)

    def terms(self, prices: Floats) -> tuple[Floats, Floats]:
        """`linear` and `weights` of its profit (37), for prices of shape (..., 24, 4)."""
        linear, weights = profit_terms(self._price, np.moveaxis(prices, -1, 0), self._costs)
        return np.concatenate(linear, axis=-1), np.concatenate(weights, axis=-1)

    def best(
        self, prices: Floats, barrier: float = BARRIER, start: Optimum | None = None
    ) -> Optimum:
        """A local optimum, by a primal-dual interior-point method: (20)-(21) are not convex.

        Args:
            prices: of shape (24, 4).
            barrier: the product of each limit's slack and multiplier at the end. A larger one
                keeps the plan further from its limits, and makes it smoother in the prices.
            start: the optimum at nearby prices, if there is one.
        """
        linear, weights = self.terms(prices)
        if start is None:
            plan = self.output.mean_mw + np.repeat([-0.01, 0, 0.01], 24) * self.output.mean_mw
            slack = np.maximum(self._slack(plan)[0], 0.1)
            multipliers = _FIRST_BARRIER / slack
        else:
            _, plan, slack, multipliers, _ = start
        reach = self.output.rating_mw / 20  # the density changes much over a longer step
        for _ in range(_MOST_ITERATIONS):
            room, chance = self._slack(plan)
            slopes = self._a + self._b * chance
            # Where (20)-(21) would bend the Lagrangian the wrong way, it is taken as flat.
            bend = np.maximum(weights - multipliers @ self._b, 0) * density(self.output, plan)
            matrix = np.diag(bend + 1e-6) + slopes.T @ ((multipliers / slack)[:, None] * slopes)
            factors = lu_factor(matrix, check_finite=False)
            target = max(0.2 * float(slack @ multipliers) / len(slack), barrier)
            pull = (target - multipliers * (room - slack)) / slack
            move = lu_solve(factors, linear - weights * chance + pull @ slopes, check_finite=False)
            slack_move = slopes @ move + room - slack
            multiplier_move = (target - multipliers * slack_move) / slack - multipliers
            centred = np.abs(slack * multipliers / barrier - 1).max() < 0.01
            legal = np.abs(room - slack).max() < _ROUNDING_MW
            if centred and legal and move @ matrix @ move < 1e-4 * barrier:
                return Optimum(prices, plan, slack, multipliers, factors)
            step = min(_longest_step(slack, slack_move), 1 / max(np.abs(move / reach).max(), 1))
            plan, slack = plan + step * move, slack + step * slack_move
            multipliers = (
                multipliers + _longest_step(multipliers, multiplier_move) * multiplier_move
            )
        if start is not None:
            return self.best(prices, barrier)
        raise failure(self.where, "the whole-day farm's interior-point method", "iteration limit")

    def plans_near(self, optimum: Optimum, prices: Floats) -> Floats:
        """To first order, its plans at many prices that are close to an optimum's."""
        chance, _ = chance_and_loss(self.output, optimum.plan)
        linear, weights = np.subtract(
            self.terms(prices), np.array(self.terms(optimum.prices))[:, None]
        )
        moves: Floats = lu_solve(optimum.newton_factors, (linear - weights * chance).T).T
        return optimum.plan + moves

    def _slack(self, plan: Floats) -> tuple[Floats, Floats]:
        """How far a plan is inside each limit, and F(plan)."""
        chance, loss = chance_and_loss(self.output, plan)
        return self._a @ plan + self._b @ loss + self._h, chance


def _limits(store: Store, rating_mw: float) -> tuple[Floats, Floats, Floats]:
    """A, B and h. Each name below is 24 rows of factors on the plan, on L(plan), and on 1."""
    a, b, c, loss_a, loss_b, loss_c = np.eye(144, 145).reshape(6, 24, 145)
    one = np.tile(np.eye(145)[-1], (24, 1))
    charge_lease, discharge_lease = c - b, b - a
    discharge, charge = loss_b - loss_a, charge_lease - (loss_c - loss_b)  # (11), (12)

    def room(inflow: Floats, outflow: Floats) -> tuple[Floats, Floats]:
        """What is left of the store's room and content, from the level at each hour's start."""
        level = store.start_mwh * one + np.tri(24, k=-1) @ (inflow - outflow)
        return store.capacity_mwh * one - level - inflow, level - outflow

    rows = np.vstack(
        [
            *(charge_lease, store.power_mw * one - charge_lease),  # (16)
            *(discharge_lease, store.power_mw * one - discharge_lease),  # (17)
            *room(charge_lease, discharge_lease),  # (18)-(19), on PRC (38)
            *room(charge, discharge),  # (20)-(21), on the stored energy (39)
            *(a, rating_mw * one - c),  # (22)-(23)
        ]
    )
    # With no slack at all, a store that starts full or empty would leave the method no interior.
    return rows[:, :72].copy(), rows[:, 72:-1].copy(), rows[:, -1] + _ROUNDING_MW


def _longest_step(values: Floats, move: Floats) -> float:
    """The part of a move, at most all of it, that keeps some values safely positive."""
    return float(_TO_BOUNDARY / max((-move / values).max(), _TO_BOUNDARY))
