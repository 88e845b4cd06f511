"""Two plants lease storage against their forecast errors, and may refuse if the fee is too high.

es-gym solve storage_lease:StorageLease-v0 --date 2020-03-10
"""

from functools import partial

import cvxpy as cp

import es_gym
from es_gym.support.arrays import hourly

RATING_MW = {"wind": 50, "pv": 40}
PENALTY = 60  # EUR for each MWh by which a plant misses its forecast
EFFICIENCY = 0.95


def series(data):
    """Each plant's hourly forecast, and its output less that forecast."""
    rows = {}
    for kind, site in zip(RATING_MW, data.assign_sites(list(RATING_MW)), strict=True):
        rows[f"{kind}_forecast_mw"] = RATING_MW[kind] * hourly(data.forecast(site))
        rows[f"{kind}_error_mw"] = RATING_MW[kind] * hourly(data.actual(site) - data.forecast(site))
    return rows


def plant(kind, day):
    size = cp.Variable(nonneg=True, name="size_mwh")
    charge, discharge = cp.Variable(24, nonneg=True), cp.Variable(24, nonneg=True)
    energy = cp.Variable(25, nonneg=True, name="energy_mwh")
    missed = day[f"{kind}_error_mw"] - charge + discharge
    limits = [
        charge + discharge <= size / 2,
        energy <= size,
        cp.diff(energy) == EFFICIENCY * charge - discharge / EFFICIENCY,
        energy[0] == energy[-1],
    ]
    return es_gym.Follower(buys=size, cost=PENALTY * cp.sum(cp.abs(missed)), constraints=limits)


es_gym.add_market(
    "StorageLease-v0",
    followers={kind: partial(plant, kind) for kind in RATING_MW},
    prices=(0, 300),  # the fee, in EUR a day for each MWh
    unit_cost=20,
    series=series,
    observed=["wind_forecast_mw", "pv_forecast_mw"],
)
