"""The mark-ups at which the users would as soon do without the fleet, in an hour of surplus."""

from __future__ import annotations

import numpy as np

from ...support.arrays import Floats
from .follower import column
from .params import ServicesParams


def break_even_markups(params: ServicesParams) -> Floats:
    """One mark-up for each service, from the costs alone. Above it, the fleet starts to lose sales.

    With the units at their minimum, one holds a service only by running harder while more green
    power is curtailed. Storing saves that curtailment, and later the cheapest unit's fuel.
    """
    units, stores = params.units, params.stores
    fuel, standby = params.shedding_cost, params.missed_service_cost
    if units:
        slope = 2 * column(units, "quadratic_cost") * column(units, "min_mw")
        marginal = column(units, "energy_cost") + slope
        holding = np.minimum(column(units, "regulation_cost"), column(units, "reserve_cost"))
        fuel = min(fuel, marginal.min())
        standby = min(standby, params.curtailment_cost + (marginal + holding).min())
    cost = column(stores, "operating_cost")
    peak = _cycling_margins(params, fuel).min()
    reserve = standby - params.reserve_wear * cost.max()
    # Little regulation is needed. The cheapest store supplies it, at the same total as its reserve.
    regulation = reserve - (params.regulation_wear - params.reserve_wear) * cost.min()
    markups: Floats = np.clip([peak, regulation, reserve], 0, params.max_markup)
    return markups


def dumping_markup(params: ServicesParams) -> float:
    """The peak-shaving mark-up below which the users cycle the lossy stores just to curtail less.

    It is 0 if that pays with no store.
    """
    margins = _cycling_margins(params, -params.curtailment_cost)
    return float(min(margins[margins > 0], default=0.0))


def _cycling_margins(params: ServicesParams, value: float) -> Floats:
    """What each store saves per MWh moved, if it takes in surplus and gives it back at `value`."""
    stores = params.stores
    round_trip = column(stores, "charge_efficiency") * column(stores, "discharge_efficiency")
    saved = (params.curtailment_cost + round_trip * value) / (1 + round_trip)
    return saved - column(stores, "operating_cost")
