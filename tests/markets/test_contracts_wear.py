"""Wear that grows with depth in the contracts market's dispatch, against rainflow counting."""

import cvxpy as cp
import numpy as np
import pytest

from es_gym.markets.contracts import ContractsParams, accounts
from es_gym.markets.contracts.accounts import cycles_of
from es_gym.markets.contracts.follower import STEP_HOURS, wear
from es_gym.solvers import solve_problem
from tests.markets.contracts_helpers import SIX_USERS, make

SIZE_MWH = 10.0


def segment_cost(params, level):
    """What the segments charge for a day along `level`, a share of the size."""
    stored_mw = SIZE_MWH * (level - np.roll(level, 1))[None] / STEP_HOURS
    ch_mw, dis_mw = stored_mw.clip(0) / params.efficiency, (-stored_mw).clip(0) * params.efficiency
    rate, constraints = wear(params, cp.Constant(SIZE_MWH), ch_mw, dis_mw)
    return solve_problem(cp.Problem(cp.Minimize(STEP_HOURS * cp.sum(rate)), constraints), "test")


def cycle_cost(params, depth):
    return params.wear_per_mwh * SIZE_MWH * depth * params.wear_factor(depth)  # (3), (5)


@pytest.mark.parametrize("seed", range(3))
def test_segments_charge_each_rainflow_cycle_by_its_depth(seed):
    walk = np.random.default_rng(seed).normal(size=96).cumsum()
    level = 0.95 * (walk - walk.min()) / np.ptp(walk)
    depths, counts = cycles_of(level)
    exact, errors = counts @ cycle_cost(ContractsParams(), depths), []
    for segments in (1, 4, 16):
        params = ContractsParams(wear_segments=segments)
        edges = np.linspace(0, 0.95, segments + 1)
        cost = segment_cost(params, level)
        assert cost == pytest.approx(counts @ np.interp(depths, edges, cycle_cost(params, edges)))
        errors.append(cost / exact - 1)
    assert errors[0] > errors[1] > errors[2] > 0


def test_the_dispatch_earns_most_after_rainflow_wear_with_segments(ten_days):
    def after_rainflow(**arguments):
        market = make(ten_days, users=SIX_USERS[2:4], **arguments).market
        books = accounts(market, [market.outcome((1, 2), np.array([15.0, 15.0]))])
        assert books.priced_wear > books.rainflow_wear
        return books.profit + books.priced_wear - books.rainflow_wear

    others = after_rainflow(), after_rainflow(wear_in_objective=False, wear_segments=8)
    assert after_rainflow(wear_segments=8) > max(others)
