"""The services market's users one by one: their costs, and that none gains by deviating."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym.markets.services import USERS, deviation_gains, user_costs
from es_gym.markets.services.follower import users_model
from es_gym.solvers import quadratic_program
from tests.markets.test_services import market_of, odd_params, random_markups

WINDOW = {"hours": 6, "first_hour": 13}


def test_the_costs_follow_the_stated_rule_and_add_up(ten_days):
    market = market_of(ten_days, **WINDOW)
    markups = np.random.default_rng(0).uniform(0, 100, (3, 6))
    answer = market.answer(2, markups)
    x, costs = answer.dispatch, user_costs(market, answer, markups)
    operating = np.array([[40], [60], [30]])
    by_hour = 300 * x["curtailed_mw"] + np.sum(
        (operating + markups[0]) * x["charge_mw"] + (operating / 10 + markups[2]) * x["reserve_mw"],
        0,
    )
    for kind, site in zip(("wind", "pv"), ten_days.assign_sites(["wind", "pv"]), strict=True):
        output = 10 * ten_days.forecast(site)[2].reshape(24, 4).mean(axis=1)[13:19]
        assert costs[kind] == pytest.approx(by_hour @ (output / market.green_mw[2]))
    assert min(costs.values()) > 0
    assert sum(costs.values()) == pytest.approx(x.value)


def test_with_no_green_power_the_grid_pays_for_everything(ten_days):
    market = market_of(ten_days, hours=2, plants=[{"kind": "pv", "rating_mw": 10}])
    answer = market.answer(0, np.zeros((3, 2)))
    costs = user_costs(market, answer, np.zeros((3, 2)))
    assert costs == {"wind": 0, "pv": 0, "grid": answer.dispatch.value}


@pytest.mark.parametrize("seed", range(5))
def test_no_user_gains_by_deviating_alone(ten_days, seed):
    rng = np.random.default_rng(seed)
    market = market_of(ten_days, **(odd_params(rng) if seed else {}))
    markups = random_markups(market, rng)
    gains = deviation_gains(market, market.answer(seed, markups), markups)
    assert gains == pytest.approx(dict.fromkeys(USERS, 0), abs=0.02)


def test_every_user_gains_by_leaving_the_answer_to_other_markups(ten_days):
    market, cheap = market_of(ten_days, **WINDOW), np.zeros((3, 6))
    dear = np.array([cheap[0], cheap[1], cheap[2] + 400])
    stale = market.answer(2, cheap)
    repriced = stale.dispatch.value + 400 * stale.sold[2].sum()
    stale = dataclasses.replace(stale, dispatch=dataclasses.replace(stale.dispatch, value=repriced))
    gains = deviation_gains(market, stale, dear)
    assert min(gains["wind"], gains["pv"]) > 1
    assert max(gains.values()) <= repriced - market.answer(2, dear).dispatch.value + 0.02


def test_the_game_has_other_equilibria_that_cost_more(ten_days):
    """No plant can curtail less unless the grid runs less, nor the grid unless a plant does."""
    market = market_of(ten_days, services=["regulation"], peak_load_mw=20, **WINDOW)
    markups, problem = np.full((3, 6), 50.0), users_model(market.params)
    wasted = problem.var_dict["curtailed_mw"] == market.green_mw[2]
    wasteful = quadratic_program(
        cp.Problem(problem.objective, [*problem.constraints, wasted]), "cvxpy"
    )
    least = market.answer(2, markups)
    other = dataclasses.replace(
        least, dispatch=wasteful.solve(market.needs(2) | {"markup": markups}, "")
    )
    assert other.dispatch.value > 1.1 * least.dispatch.value
    assert max(deviation_gains(market, other, markups).values()) < 0.02


def test_markups_of_the_wrong_shape_are_refused(ten_days):
    market = market_of(ten_days, hours=1)
    answer = market.answer(0, np.zeros((3, 1)))
    for function in (user_costs, deviation_gains):
        with pytest.raises(es_gym.InputError, match="must have shape"):
            function(market, answer, np.zeros(3))
