"""An operator sells hourly charging and discharging to three stations, from one battery.

It nets their flows, puts what it can through the battery, and trades the rest with the grid.

es-gym solve shared_battery:SharedBattery-v0 --date 2020-07-21
"""

from functools import partial

import cvxpy as cp

import es_gym
from es_gym.support.arrays import hourly

STATIONS = {"north": ("wind", 50), "south": ("wind", 30), "roof": ("pv", 40)}  # kind, and MW
PENALTY = 2  # EUR for the square of each hour's miss, in MW
BATTERY_MWH, BATTERY_MW, EFFICIENCY = 80, 20, 0.95
GRID_FEE = 15  # EUR for each MWh that the operator buys or sells


def series(data):
    """The hourly price, and each station's forecast output less its mean for the day."""
    rows = {"price": hourly(data.price("EUR"))}
    sites = data.assign_sites([kind for kind, _ in STATIONS.values()])
    for (name, (_, rating_mw)), site in zip(STATIONS.items(), sites, strict=True):
        output_mw = rating_mw * hourly(data.forecast(site))
        rows[f"{name}_surplus_mw"] = output_mw - output_mw.mean(axis=1, keepdims=True)
    return rows


def station(name, day):
    """It has promised a flat output, and takes back by midnight all that it stores."""
    charge, discharge = cp.Variable(24, nonneg=True), cp.Variable(24, nonneg=True)
    cost = PENALTY * cp.sum_squares(day[f"{name}_surplus_mw"] - charge + discharge)
    balance = cp.sum(charge) == cp.sum(discharge)
    return es_gym.Follower(buys=cp.vstack([charge, discharge]), cost=cost, constraints=[balance])


def battery(day, bought):
    charge, discharge = (cp.Variable(24, bounds=[0, BATTERY_MW]) for _ in range(2))
    energy = cp.Variable(25, bounds=[0, BATTERY_MWH], name="energy_mwh")
    sold = cp.Variable(24, name="sold_mw")
    limits = [
        sold == bought[0] - bought[1] - charge + discharge,
        cp.diff(energy) == EFFICIENCY * charge - discharge / EFFICIENCY,
        energy[0] == energy[-1],
    ]
    return es_gym.Operator(cost=GRID_FEE * cp.norm1(sold) - day["price"] @ sold, constraints=limits)


es_gym.add_market(
    "SharedBattery-v0",
    followers={name: partial(station, name) for name in STATIONS},
    prices=(0, 80),  # EUR/MWh, for charging and for discharging in each hour
    operator=battery,
    series=series,
)
