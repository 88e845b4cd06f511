"""A retailer prices each hour to keep the day's peak low, and three homes put off what they can.

What a home does not use stays as a backlog, which it carries into the next hour.

es-gym solve three_homes:ThreeHomes-v0 --method scenario --date 2020-07-21
"""

from functools import partial

import cvxpy as cp
import numpy as np

import es_gym
from es_gym.support.arrays import hourly

# Each home's highest need in kW, the hours by which its day runs late, and its impatience.
HOMES = {"early": (4, -1, 6), "usual": (5, 0, 4), "late": (3, 2, 3)}
PEAK_COST = 100  # cents for each kW of the day's peak
BACKLOG_COST = 100  # cents for each kWh that still waits at midnight


def series(data):
    """Each home's need in each hour follows the system's load, with a sharper peak."""
    load = hourly(data.load_mw)
    shape = (load / load.max(axis=1, keepdims=True)) ** 3
    return {
        f"{name}_need_kw": peak_kw * np.roll(shape, late, axis=1)
        for name, (peak_kw, late, _) in HOMES.items()
    }


def home(name, now):
    """It weighs this hour's price against the bother of leaving things undone."""
    use = cp.Variable(nonneg=True, name="use_kw")
    backlog = now[f"{name}_backlog_kwh"] + now[f"{name}_need_kw"] - use
    cost = HOMES[name][2] * cp.square(backlog)
    return es_gym.Follower(use, cost, [backlog >= 0], next={f"{name}_backlog_kwh": backlog})


def retailer(now, bought):
    """It pays for each rise in the peak, and what the homes pay is no part of its aim."""
    peak = cp.Variable()
    cost = PEAK_COST * (peak - now["peak_kw"])
    limits = [peak >= now["peak_kw"], peak >= bought]
    return es_gym.Operator(cost, limits, next={"peak_kw": peak}, revenue_weight=0)


es_gym.add_market(
    "ThreeHomes-v0",
    followers={name: partial(home, name) for name in HOMES},
    prices=(0, 60),  # cents/kWh
    series=series,
    operator=retailer,
    steps=24,
    state={f"{name}_backlog_kwh": es_gym.State(start=0, low=0, high=12) for name in HOMES}
    | {"peak_kw": es_gym.State(start=0, low=0, high=40)},
    end_cost=lambda now: BACKLOG_COST * sum(now[f"{name}_backlog_kwh"] for name in HOMES),
    known_ahead=[f"{name}_need_kw" for name in HOMES],
    currency="cents",
)
