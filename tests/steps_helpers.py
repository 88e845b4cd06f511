"""Markets with `steps` that several tests share."""

import cvxpy as cp
import numpy as np

from es_gym import Follower, Operator, State
from es_gym.support.arrays import hourly


def series_of(steps):
    def series(data):
        hours = slice(None, None, 24 // steps)
        wind = hourly(data.actual(data.assign_sites(["wind"])[0]))
        load = hourly(data.load_mw) / data.load_mw.max()
        return {
            "wholesale": hourly(data.price("EUR")).clip(0, 60)[:, hours],
            "demand": (1 + 4 * load**2 + 2 * wind)[:, hours],
        }

    return series


def home(now):
    use = cp.Variable(nonneg=True, name="use")
    unmet = now["backlog"] + now["demand"] - use
    cost = now.get("impatience", 8) * cp.square(unmet)
    return Follower(use, cost, [unmet >= 0], next={"backlog": 0.8 * unmet})


def forgetful_home(now):
    use = cp.Variable(nonneg=True)
    return Follower(use, now.get("impatience", 8) * cp.square(now["demand"] - use))


def battery(now, bought):
    flow = cp.Variable(bounds=[-3, 3])
    energy, supply = now["energy"] + flow, bought + flow
    cost = now["wholesale"] * supply + 2 * cp.square(supply)
    return Operator(cost, [energy >= 0, energy <= 10], controls=flow, next={"energy": energy})


def hourly_market(steps=6, backlog=True, **changes):
    """The arguments of `add_market`: a home, perhaps with a backlog, and an operator's battery."""
    state = {"backlog": State(0, 0, 40)} if backlog else {}
    usual = {
        "series": series_of(steps),
        "operator": battery,
        "steps": steps,
        "state": state | {"energy": State(5, 0, 10)},
        "controls": (-3, 3),
        "end_cost": lambda now: 60 * cp.pos(5 - now["energy"]),
        "known_ahead": ["wholesale"],
    }
    return usual | changes


def by_hand(wholesale, demand, backlog, energy, price, flow):
    """A step of that market: its gain without the end cost, and the backlog and energy left."""
    use = np.maximum(backlog + demand - price / 16, 0)
    left = np.clip(energy + flow, 0, 10)
    supply = use + left - energy
    return price * use - wholesale * supply - 2 * supply**2, 0.8 * (backlog + demand - use), left


def play(env, decisions, **start):
    """The infos of some steps from an episode's start."""
    env.reset(options=start or {"episode": 0})
    return [env.step(env.unwrapped.encode(decision))[4] for decision in decisions]
