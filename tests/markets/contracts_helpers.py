"""What the contracts market's test modules share."""

import numpy as np

import es_gym
from tests.helpers import random_actions, with_frame

SIX_USERS = [{"kind": kind, "rating_mw": mw} for kind in ("wind", "pv") for mw in (15, 40, 70)]
MIXED = ["period_energy", "daily_energy", "capacity", "none"]
VARIANTS = {
    "capacity": {},
    "daily": {"contract": "daily_energy", "throughput_ratio": 0.4},
    "period": {"contract": "period_energy", "throughput_ratio": 0.4},
    "mixed": {"contract": MIXED, "throughput_ratio": 0.4, "max_total_mwh": 30},
    "pooled": {"contract": "period_energy", "throughput_ratio": 0.4, "pooled": True},
    "six users": {"users": SIX_USERS, "max_total_mwh": 100},
    "one user": {"users": SIX_USERS[:1], "wear_in_objective": False},
    "depth": {"users": SIX_USERS[2:4], "wear_segments": 3},
}


def make(dataset="rts-gmlc", **arguments):
    arguments = {"split": "all", "periods": 1, "period_days": 2} | arguments
    return es_gym.make("Contracts-v0", dataset=dataset, **arguments).unwrapped


def decisions(env, seed, count):
    return [env.decode(action) for action in random_actions(env, seed, count)]


def altered(dataset, days):
    """A data set with other prices and output on some days."""
    frame = dataset.frame.copy()
    dates = (frame.index + np.timedelta64(int(dataset.utc_offset_hours), "h")).date
    rows = np.isin(dates, [dataset.dates[day] for day in days])
    frame.loc[rows, "price"] *= 3
    frame.loc[rows, [f"{site}.actual" for site in dataset.sites]] *= 0.5
    return with_frame(dataset, frame)
