"""Notebook 0: a follower, a leader and an environment."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import es_gym
from es_gym.interface import unwrap

from .common import match, numbers, task
from .models import cvxpy_errors_explained


@task("0.1")
@cvxpy_errors_explained()
def bought(function: Callable[..., Any]) -> None:
    """A price on each stair of the demand curve, and just beside each step."""
    got = [numbers(function(price), "the result of `bought`") for price in (40, 69, 71, 99, 101)]
    match(
        np.array(got),
        [8, 8, 3, 3, 0],
        "at some price the factory has a cheaper mix. Do the three sources add up to 10 MWh?",
        ([10, 10, 3, 3, 0], "the factory buys more than your battery holds."),
        ([8, 8, 0, 0, 0], "the generator makes more than it can."),
        (8, "the factory ignores your price. Add what it pays you to its cost."),
        (0, "the factory never buys. Energy from the battery counts towards its 10 MWh."),
        tolerance=1e-3,
    )


@task("0.2")
def best_price(function: Callable[..., Any]) -> None:
    """Demand that falls in a straight line, at two costs, and then in steps."""
    prices, name = [10, 20, 30, 40, 50], "the result of `best_price`"
    got = [numbers(function(prices, lambda price: 60 - price, cost), name) for cost in (0, 20)]
    match(
        np.array(got),
        [30, 40],
        "another price earns more. Profit is what you keep of each MWh, times the MWh sold.",
        ([30, 30], "that price has the largest income. Each MWh also costs you `unit_cost`."),
        ([900, 400], "that is the profit. Return the price that earns it."),
        ([2, 3], "that is a position in `prices`. Return the price itself."),
    )
    prices = [10, 20, 30, 40, 50, 60, 70]
    for best, demand in (
        (40, [10, 4, 4, 4, 2, 2, 0]),
        (10, [20, 4, 4, 4, 2, 2, 1]),
        (70, [10, 4, 4, 4, 3, 3, 3]),
    ):
        sold = dict(zip(prices, demand, strict=True))
        match(
            numbers(function(list(prices), sold.get, 0), name),
            best,
            "another price earns more. Profit can have several peaks, so try every price.",
        )


@task("0.3")
def day_gain(function: Callable[..., Any]) -> None:
    """Two dates, one after the other in the same environment."""
    env = es_gym.make("WindLease-v0")
    inner = unwrap(env)
    action = inner.encode([300, 400, 100, 1000])
    for date in ("2020-05-05", "2020-07-21"):
        got = numbers(function(env, date, action), "the result of `day_gain`")
        day = (inner.market.dataset.day(date),)
        hours = [hour.gain for hour in inner.market.replay(day, [inner.decode(action)] * 24)]
        match(
            got,
            sum(hours),
            "the gain is wrong. Start the given date, and add up all 24 hours.",
            (sum(hours) / inner.reward_scale, "those are rewards. The money is in `info`."),
            (hours[-1], "that is the last hour's gain alone."),
            tolerance=0.2,
        )
