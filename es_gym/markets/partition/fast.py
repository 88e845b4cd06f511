"""The fast engine: each zone of `follower.py` as one store for the dynamic programme."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...solvers.piecewise import best_run
from ...support.arrays import Floats
from ...support.jit import jit
from .params import HOURS, PartitionParams

CHARGE, DISCHARGE, ENERGY = 1, 1 + HOURS, 1 + 2 * HOURS
"""Where these series start in a zone's row of results. The zone's value comes first."""


def terms_of(params: PartitionParams) -> tuple[float, ...]:
    """The parameters that a zone depends on, as `run_zones` takes them."""
    unit = params.unit_power_mw, *params.unit_range_mwh, params.unit_hour_payment
    costs = params.throughput_cost, params.generation_cost, params.shortfall_cost
    return *unit, *costs, params.charge_efficiency, params.discharge_efficiency, params.band


@jit
def run_zones(
    terms: tuple[float, ...],
    tariffs: Floats,
    actual_mw: Floats,
    plan_mw: Floats,
    price: Floats,
    zones: NDArray[np.int64],
    units: Floats,
    ties: Floats,
) -> Floats:
    """The best day of each zone in `zones`, with the row of `units` that has its index.

    The spot zone's index follows the plants'. `ties` adds to each hour's throughput cost.
    The results have a row a zone, since one array leaves compiled code faster than several.
    """
    unit_mw, unit_low, unit_high, payment, throughput_cost, generation_cost, fine = terms[:7]
    eta_in, eta_out, band = terms[7:]
    results = np.empty((len(zones), ENERGY + HOURS + 1))
    wear, power = np.empty(HOURS), np.empty(HOURS)
    low, high = np.zeros(HOURS + 1), np.zeros(HOURS + 1)  # (20): both stay zero at midnight
    for row in range(len(zones)):
        zone, value = zones[row], 0.0
        spot = zone == len(tariffs)
        bands = 1 if spot else 3
        edges, prices = np.empty((HOURS, bands + 1)), np.empty((HOURS, bands))
        for t in range(HOURS):
            wear[t] = throughput_cost + ties[t]  # (34)
            power[t] = unit_mw * units[zone, t]  # (14)-(15)
            if t:
                carried = min(units[zone, t - 1], units[zone, t])
                low[t], high[t] = unit_low * carried, unit_high * carried  # (10), (19)
            edges[t, 0] = -np.inf
            if spot:
                prices[t, 0], edges[t, 1] = price[t], np.inf  # (31)
                value += payment * units[zone, t]  # (33)
                continue
            tariff, actual = tariffs[zone], actual_mw[zone, t]
            lower, upper = (1 - band) * plan_mw[zone, t], (1 + band) * plan_mw[zone, t]
            # What a MWh from the store earns, and up to which flow: while the plant is short of
            # the band, while it is inside, and while it still has output of its own to curtail.
            prices[t, 0], edges[t, 1] = tariff + fine, lower - actual
            prices[t, 1], edges[t, 2] = tariff, upper - actual
            prices[t, 2], edges[t, 3] = 0.0, upper
            sales, shortfall = tariff * min(actual, upper), max(lower - actual, 0.0)
            value += sales - generation_cost * actual - fine * shortfall  # (22)-(25), no flow

        earned, into, out, level = best_run(edges, prices, wear, power, low, high, eta_in, eta_out)
        results[row, 0], results[row, ENERGY] = value + earned, level[0]
        for t in range(HOURS):
            results[row, CHARGE + t], results[row, DISCHARGE + t] = into[t], out[t]
            results[row, ENERGY + t + 1] = level[t + 1]
    return results
