"""An operator rents out a battery hour by hour to three stations, and steers it by trading.

This is `Rental-v0`. It uses only `es_gym.add_market`: to change it, copy the file and give your
market another id.

es-gym solve Rental-v0 --date 2020-03-10
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import es_gym
from es_gym.support.arrays import hourly

Now = Mapping[str, Any]

STATIONS = {"wind_1": ("wind", 40), "wind_2": ("wind", 30), "pv_1": ("pv", 40)}  # kind, and MW
PENALTY = 4  # EUR for the square of the MW by which a station misses its forecast
BATTERY_MWH, BATTERY_MW, START_MWH = 80, 20, 40
GRID_FEE = 8  # EUR for each MWh that the operator buys or sells
REFILL_FEE = 30  # EUR above the day's highest price, for each MWh that is missing at midnight


def series(data: es_gym.Dataset) -> dict[str, Any]:
    """The hourly market price, the day's highest, and each station's output less its forecast."""
    price = hourly(data.price("EUR"))
    rows = {"price": price, "highest_price": np.repeat(price.max(axis=1, keepdims=True), 24, 1)}
    sites = data.assign_sites([kind for kind, _ in STATIONS.values()])
    for (name, (_, rating_mw)), site in zip(STATIONS.items(), sites, strict=True):
        rows[f"{name}_error_mw"] = rating_mw * hourly(data.actual(site) - data.forecast(site))
    return rows


def station(name: str, now: Now) -> es_gym.Follower:
    """It pays to charge a surplus or to discharge a shortfall, and is penalised for the rest."""
    error = now[f"{name}_error_mw"]
    charge, discharge = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    limits = [charge + discharge <= cp.abs(error)]  # it would want no more, even for nothing
    cost = PENALTY * cp.square(error - charge + discharge)
    return es_gym.Follower(cp.hstack([charge, discharge]), cost, limits)


def battery(now: Now, bought: Any) -> es_gym.Operator:
    """It takes the stations' net flow, and what the operator buys from the grid."""
    trade = cp.Variable()
    flow = bought[0] - bought[1] + trade
    energy = now["energy_mwh"] + flow
    limits = [flow >= -BATTERY_MW, flow <= BATTERY_MW, energy >= 0, energy <= BATTERY_MWH]
    cost = now["price"] * trade + GRID_FEE * cp.abs(trade) + cp.square(trade) / 2
    return es_gym.Operator(cost, limits, controls=trade, next={"energy_mwh": energy})


def refill(now: Now) -> Any:
    """At the end, each MWh short of the 40 at the start costs the day's highest price plus 30."""
    return cp.pos(now["highest_price"] + REFILL_FEE) * cp.pos(START_MWH - now["energy_mwh"])


es_gym.add_market(
    "Rental-v0",
    followers={name: partial(station, name) for name in STATIONS},
    prices=(0, 120),  # EUR/MWh
    price_names=["charging", "discharging"],
    series=series,
    operator=battery,
    steps=24,
    state={"energy_mwh": es_gym.State(start=START_MWH, low=0, high=BATTERY_MWH)},
    controls=(-20, 20),  # MW bought from the grid
    control_names="trade_mw",
    end_cost=refill,
    known_ahead=["price"],
)
