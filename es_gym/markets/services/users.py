"""The users one by one: what the wind farms, the PV plants and the grid each decide and pay.

The paper's costs (1)-(2) hold no payment for storage, and we add one. Every user faces the same
mark-ups, so any division of the purchases is an equilibrium, and we take this one:

- The plants decide their curtailment, and buy the charging, which saves curtailment, and the
  reserve, which their uncertainty calls for. In each hour they divide all three in proportion to
  their forecast output.
- The grid runs the thermal units and the last resorts. It buys the discharging, the regulation, and
  everything in an hour with no green power.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ...errors import InputError
from ...solvers import quadratic_program
from ...support.arrays import Floats, hourly, ratio
from .follower import column, users_model
from .market import Day, Services

PLANTS = ("wind", "pv")
USERS = (*PLANTS, "grid")

_PURCHASES = ("charge_mw", "discharge_mw", "regulation_mw", "reserve_mw")
_PAID_BY_PLANTS = ("curtailed_mw", "charge_mw", "reserve_mw")
_SLACK_MW = 1e-8
"""A solved dispatch keeps its limits only this well, so it is held in place no more tightly."""


def user_costs(market: Services, answer: Day, markups: Floats) -> dict[str, float]:
    """Each user's part of the day's cost, given the mark-ups that were answered."""
    flows = {name: answer.dispatch[name][None] for name in _PAID_BY_PLANTS}
    costs = Bill(market, answer.day, markups).split(flows, np.array([answer.dispatch.value]))
    return dict(zip(USERS, costs[0].tolist(), strict=True))


class Bill:
    """`user_costs` for many dispatches at the same day's mark-ups."""

    def __init__(self, market: Services, day: int, markups: Floats) -> None:
        params = market.params
        peak, _, reserve = market.by_hour(market.check(markups))
        operating = column(params.stores, "operating_cost")
        self._curtailing = params.curtailment_cost
        self._charging, self._reserving = (
            operating + peak,
            params.reserve_wear * operating + reserve,
        )
        self._shares = _green_shares(market, day)

    def split(self, flows: Mapping[str, Floats], totals: Floats) -> Floats:
        """The users' costs, with a row for each dispatch.

        `flows` has the model's variables by name, with one more axis in front for the dispatches.
        `totals` has what each dispatch costs the users together.
        """
        by_hour = (
            self._curtailing * flows["curtailed_mw"]  # (1)
            + np.sum(self._charging * flows["charge_mw"], axis=1)
            + np.sum(self._reserving * flows["reserve_mw"], axis=1)
        )
        plants = by_hour @ self._shares.T
        return np.column_stack([plants, totals - plants.sum(axis=1)])


def deviation_gains(market: Services, answer: Day, markups: Floats) -> dict[str, float]:
    """What each user saves by its best change of plan while the others keep to theirs.

    At an equilibrium all are zero, to the solver's tolerance. A user may buy more of any service,
    or less of what it buys, within the limits that all share.
    """
    if market.params.commitment:
        raise InputError("deviation_gains needs commitment=False")
    values = market.needs(answer.day) | {"markup": market.check(markups)}
    gains = {}
    for user in USERS:
        problem = users_model(market.params)
        held = _others_plans(market, answer, user, problem.var_dict)
        # These limits leave next to no interior. Clarabel copes with that, and PIQP does not.
        alone = quadratic_program(
            cp.Problem(problem.objective, problem.constraints + held), "cvxpy"
        )
        # The others' costs stay as they are, so the total falls by just what this user saves.
        gains[user] = answer.dispatch.value - alone.solve(values, market.where(answer.day)).value
    return gains


def _others_plans(
    market: Services, answer: Day, user: str, variables: Mapping[str, Any]
) -> list[cp.Constraint]:
    """Limits that keep everything in place that `user` does not decide."""
    wind, pv = _green_shares(market, answer.day)
    green_share = {"wind": wind, "pv": pv, "grid": 0 * wind}[user]
    limits = []
    for name, variable in variables.items():
        if name == "energy_mwh":  # it follows from the flows
            continue
        share = green_share * (name in _PAID_BY_PLANTS)
        if user == "grid":
            share = 1 - (wind + pv) * (name in _PAID_BY_PLANTS)
        others = (1 - share) * answer.dispatch[name]
        limits.append(variable >= others - _SLACK_MW)
        if name == "curtailed_mw":
            own_green_mw = green_share * market.green_mw[answer.day]
            limits.append(variable <= others + own_green_mw + _SLACK_MW)
        elif user != "grid" and name not in _PURCHASES:
            limits.append(variable <= others + _SLACK_MW)
    return limits


def _green_shares(market: Services, day: int) -> Floats:
    """The share of each of `PLANTS` in each hour's green power, or 0 where there is none."""
    plants = market.params.plants
    forecasts = hourly(market.output_mw(plants)[1][day])[:, market.hours]
    by_kind = np.array([[plant.kind == kind for plant in plants] for kind in PLANTS]) @ forecasts
    return ratio(by_kind, by_kind.sum(axis=0))
