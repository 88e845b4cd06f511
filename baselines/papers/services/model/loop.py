"""The loop of figure 2 and section 2, in which the users and the operator take turns.

Step 1: the users ask for the amounts that minimise their costs (1)-(2) and the feedback term (3),
under (5)-(12). They know nothing of the stores' limits. Step 3: the operator offers the amounts
that maximise its revenue (13) under (14)-(28). Step 4: they repeat until nothing changes.

Each step is solved exactly, where the paper uses a whale search. We fill three gaps:

- The paper keeps (3) as a further objective, and gives no value for its factors. We add it to the
  costs, with one `weight` for all services.
- No equation ties an offer to what is asked. Ours is at most that, and in the same direction.
- No equation limits the prices, and (13) only rises with them. So they go to the highest that is
  allowed in the first round, and stay there. `Loop.run` takes them as given.

Amounts have a row for each service and a column for each hour. Peak shaving is a net discharge.
"""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from es_gym.markets.services import SERVICES, Services, ServicesParams
from es_gym.markets.services.follower import (
    Group,
    fleet_group,
    model_without_storage,
    sales,
    system,
)
from es_gym.solvers import FastLP, FastQP, Result
from es_gym.support.arrays import Floats

MOST_ROUNDS = 500
_SETTLED_MW = 1e-4


@dataclass(frozen=True)
class End:
    """Where the loop stops."""

    asked_mw: Floats
    offered_mw: Floats
    rounds: int
    settled: bool
    """False if the amounts were still changing in the last round."""


class Loop:
    """The two turns in a market. The paper's users are not `paying`: no price enters (1)-(3)."""

    def __init__(self, market: Services, weight: float, *, paying: bool) -> None:
        self._market, self._paying = market, paying
        self._users = FastQP(_users_model(market.params, weight, paying))
        self._operator = FastLP(_operator_model(market.params))

    def run(self, day: int, prices: Floats, offered_mw: Floats) -> End:
        """Take turns on a day, from a first offer."""
        where = self._market.where(day)
        known = self._market.needs(day) | ({"price": prices} if self._paying else {})
        asked_mw = offered_mw
        for rounds in range(1, MOST_ROUNDS + 1):
            before = np.array([asked_mw, offered_mw])
            asked_mw = self._users.solve(known | {"offered_mw": offered_mw}, where)["asked_mw"]
            most_mw = np.vstack([-asked_mw[0], asked_mw]).clip(0)
            offered_mw = amounts(self._operator.solve({"price": prices, "most_mw": most_mw}, where))
            if np.abs(before - [asked_mw, offered_mw]).max() < _SETTLED_MW:
                return End(asked_mw, offered_mw, rounds, settled=True)
        return End(asked_mw, offered_mw, MOST_ROUNDS, settled=False)


def amounts(dispatch: Result) -> Floats:
    """What the stores supply together in a dispatch (28)."""
    peak = dispatch["discharge_mw"] - dispatch["charge_mw"]
    return np.array([own.sum(axis=0) for own in (peak, *sales(dispatch)[1:])])


class UsersCost:
    """The users' least costs (1)-(2), with no payment, when they get just what is offered."""

    def __init__(self, market: Services) -> None:
        self._market, self._alone = market, FastQP(model_without_storage(market.params))

    def __call__(self, day: int, offered_mw: Floats) -> float:
        """The cost of a day."""
        needs, (peak, regulation, reserve) = self._market.needs(day), offered_mw
        left = {
            "net_load_mw": needs["net_load_mw"] - peak,
            "regulation_need_mw": needs["regulation_need_mw"] - regulation,
            "total_need_mw": needs["total_need_mw"] - regulation - reserve,
        }
        return self._alone.solve(needs | left, self._market.where(day)).value


def _users_model(params: ServicesParams, weight: float, paying: bool) -> cp.Problem:
    shape = len(SERVICES), params.hours
    asked = cp.Variable(shape, name="asked_mw")
    cost = weight * cp.sum_squares(asked - cp.Parameter(shape, name="offered_mw"))  # (3)
    if paying:
        cost += cp.sum(cp.multiply(cp.Parameter(shape, name="price", nonneg=True), cp.abs(asked)))
    storage = Group(asked[0], asked[1], asked[2], cost, [asked[1:] >= 0])
    total, limits = system(params, [storage])  # (1)-(2), (5)-(12)
    return cp.Problem(cp.Minimize(total), limits)


def _operator_model(params: ServicesParams) -> cp.Problem:
    """The parameter `most_mw` has rows for charging, discharging, regulation and reserve."""
    fleet, by_store = fleet_group(params, False)  # (14)-(27)
    sold = cp.vstack([cp.sum(own, axis=0) for own in by_store])  # (28)
    charge, discharge = (sold[0] - fleet.power_mw) / 2, (sold[0] + fleet.power_mw) / 2
    offered = cp.vstack([charge, discharge, sold[1], sold[2]])
    revenue = cp.sum(cp.multiply(cp.Parameter(sold.shape, name="price"), sold))  # (13)
    asked_for = offered <= cp.Parameter(offered.shape, name="most_mw")
    return cp.Problem(cp.Minimize(-revenue), [*fleet.constraints, asked_for])
