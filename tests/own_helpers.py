"""What the tests of users' markets share."""

import sys
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym import Follower, Operator, registry
from es_gym.support.arrays import hourly


@pytest.fixture(autouse=True)
def forgotten(monkeypatch):
    """No market that a test adds, nor its module, outlives the test."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for row in [row for row in registry.entries() if row not in registry.TABLE]:
        registry.remove(row.id)
        sys.modules.pop(row.module, None)


@pytest.fixture
def market(ten_days):
    """Adds Own-v0, and returns a function that makes its environments on ten days."""

    def add(*followers, prices=(0, 100), **arguments):
        name = es_gym.add_market("Own-v0", followers, prices, dataset=ten_days, **arguments)
        return partial(es_gym.make, name)

    return add


def block(value, amount):
    """Buys `amount` at any price up to `value`."""

    def buyer(day):
        x = cp.Variable(nonneg=True)
        return Follower(x, -value * x, [x <= amount])

    return buyer


def sloped(top, slope=1):
    """Buys `slope * (top - price)`, or nothing."""

    def buyer(day):
        x = cp.Variable(nonneg=True, name="x")
        return Follower(x, cp.square(x) / (2 * slope) - top * x)

    return buyer


def series(data):
    """Four hours of prices, which take either sign, and of wind."""
    wind = hourly(data.actual(data.assign_sites(["wind"])[0]))
    return {"price": hourly(data.price("EUR"))[:, 8:20:3] - 15, "wind": wind[:, 8:20:3]}


def tariff_series(data):
    """Four hours of wholesale prices, and a cap on retail prices that differs from day to day."""
    wholesale = series(data)["price"].clip(-5, 25) + 15
    return {"wholesale": wholesale, "cap": 35 + wholesale}


def driver(bother=0):
    """Charges in four hours, and may dislike doing it unevenly."""

    def vehicle(day):
        power = cp.Variable(4, bounds=[0, 4])
        cost = bother * cp.sum_squares(power - np.arange(4)) if bother else 0
        return Follower(power, cost, [cp.sum(power) == day.get("need", 5)])

    return vehicle


def store(day, bought):
    """A retailer that cannot sell back, with a lossless store."""
    energy = cp.Variable(5, bounds=[0, 3], name="energy")
    purchases = bought + cp.diff(energy)
    return Operator(day["wholesale"] @ purchases, [purchases >= 0, energy[0] == energy[-1]])


def mean_of_30(day, prices):
    return [cp.sum(prices) == 4 * 30]


def offered(env, prices, **start):
    """The info of an episode's first step at some prices."""
    env.reset(options=start or {"episode": 0})
    return env.step(env.unwrapped.encode(prices))[4]
