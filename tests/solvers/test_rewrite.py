"""A user's own parameters are constants, in a variable's bounds too."""

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym import Follower
from tests.own_helpers import forgotten, market, offered  # noqa: F401

# ruff: noqa: F811 (the fixture `market` is imported)


def given(value):
    return cp.Parameter(np.shape(value), value=value)


def made(market, bounds, daily=False):
    """A series that multiplies a variable in a constraint has the model compiled `daily`."""

    def buyer(day):
        x = cp.Variable(2, bounds=bounds(day), name="x")
        return Follower(x, -30 * cp.sum(x), [day["two"] * x[0] <= 100] * daily)

    return market(buyer, series=lambda data: {"two": np.full(len(data), 2.0)})


BOUNDS = {
    "a number": lambda day: [1, given(2.0)],
    "vectors": lambda day: [given(np.ones(2)), given(np.full(2, 2.0))],
    "a formula": lambda day: [1, 2 * given(1.0)],
    "beside a series": lambda day: [given(1.0), day["two"]],
}


@pytest.mark.parametrize(("engine", "daily"), [("fast", True), ("cvxpy", False)])
@pytest.mark.parametrize("name", BOUNDS)
def test_a_parameter_with_a_value_is_a_constant_bound(name, engine, daily, market):
    env = made(market, BOUNDS[name], daily)(engine=engine)
    assert offered(env, [20, 40])["bought"][0] == pytest.approx([2, 1])
    assert env.unwrapped.history[0].detail.variables["buyer"]["x"] == pytest.approx([2, 1])


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (lambda day: [given(3.0), given(2.0)], "is infeasible"),
        (lambda day: [0, cp.Parameter(name="most")], "the parameter most has no value"),
    ],
)
def test_bounds_that_cannot_hold_are_explained(bounds, message, market):
    with pytest.raises(es_gym.InputError, match=message):
        made(market, bounds)()
