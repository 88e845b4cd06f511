"""A retailer sets four time-of-use prices for prosumers, who pay in comfort to move their use.

es-gym solve time_of_use:TimeOfUse-v0 --date 2020-07-21
"""

from functools import partial

import cvxpy as cp
import numpy as np

import es_gym
from es_gym.support.arrays import hourly

PERIODS = np.repeat(np.eye(4), 6, axis=1)  # adds up the hours of each quarter of the day


def series(data):
    """The hourly load and PV output, each per unit."""
    (site,) = data.assign_sites(["pv"])
    return {"load": hourly(data.load_mw) / data.load_mw.max(), "pv": hourly(data.forecast(site))}


def prosumer(day, peak_mw, panels_mw, discomfort):
    """Using less in one hour costs comfort, and so does using less over the whole day."""
    use = cp.Variable(24, nonneg=True, name="use_mw")
    change = use - peak_mw * day["load"]
    cost = discomfort * (cp.sum_squares(change) + cp.square(cp.sum(change)) / 24)
    net = use - panels_mw * day["pv"]  # what the panels leave over is sold at the same price
    return es_gym.Follower(buys=PERIODS @ net, cost=cost)


es_gym.add_market(
    "TimeOfUse-v0",
    followers={
        "homes": partial(prosumer, peak_mw=4, panels_mw=3, discomfort=40),
        "offices": partial(prosumer, peak_mw=3, panels_mw=1, discomfort=90),
    },
    prices=(0, 500),  # EUR/MWh
    unit_cost=[40, 70, 60, 110],  # the retailer's own price in each period
    series=series,
)
