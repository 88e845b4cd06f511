"""Users' markets as environments: in Gymnasium, in other processes, and with private costs."""

import copy
import pickle
import subprocess
import sys
import threading
import warnings

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import es_gym
from es_gym import Follower, registry
from tests.own_helpers import block, forgotten, market, offered, series, sloped  # noqa: F401

# ruff: noqa: F811 (the fixture `market` is imported)

PRIVATE = {"private": {"penalty": (20, 100), "weight": (1, 2)}}


def hedger(day):
    cover = cp.Variable(4, nonneg=True)
    short = day.get("penalty", 60) * cp.sum(cp.pos(1 + day["wind"] - cover))
    return Follower(
        cover, short + day.get("weight", 1.5) * 20 * cp.sum_squares(cover - day["wind"])
    )


@pytest.mark.parametrize("arguments", [{}, PRIVATE, {"observed": []}], ids=str)
def test_the_checker_pickling_text_and_pictures(arguments, market):
    make = market(hedger, series=series, **arguments)
    env = make(days=2, render_mode="ansi")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("es_gym/Own-v0").unwrapped, skip_render_check=True)
    env.reset(seed=0)
    assert "Step 1 of 2" in env.render()
    assert env.unwrapped.figure().axes
    action = np.zeros(4, dtype=np.float32)
    env.step(action)
    twins = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
    wanted = env.step(action)
    assert all(data_equivalence(twin.step(action), wanted, exact=True) for twin in twins)
    assert wanted[1] == wanted[4]["gain"] / env.unwrapped.reward_scale
    assert 0.1 < wanted[1] < 10
    assert "Operator: gain" in env.render()
    figure = env.unwrapped.figure(optimum=True, label="Ada")
    assert any(
        "Ada" in text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text"))
    )


@pytest.mark.parametrize("split", [{}, {"fold": 3}, {"hints": False}], ids=str)
def test_the_observation_is_the_observed_series_on_the_training_days_scale(split, market):
    env = market(hedger, series=series, observed=["wind"])(**split)
    inner = env.unwrapped
    seen = [env.reset(options={"episode": n})[0] for n in range(len(inner.episodes))]
    assert inner.observation_names == [f"wind_{hour}" for hour in range(4)]
    wind = inner.market.series["wind"][list(inner.market.dataset.split("train"))]
    assert np.array(seen) == pytest.approx((wind - wind.mean()) / wind.std(), abs=1e-6)
    assert inner.decode([-1, -0.5, 0, 1]).tolist() == [0, 25, 50, 100]


def test_private_costs_reach_the_followers_and_nothing_else(market, monkeypatch):
    make = market(hedger, series=series, **PRIVATE)
    env, fixed = make(), make(private={"penalty": (60, 60), "weight": (1.5, 1.5)})
    others = make(private={"penalty": (90, 100)})
    public = market(hedger, series=series)(days=7)
    monkeypatch.delattr(cp.Problem, "get_problem_data")  # a draw compiles nothing
    assert env.unwrapped.market.steps == 7
    assert offered(fixed, [30] * 4)["gain"] == offered(public, [30] * 4)["gain"]
    assert data_equivalence(*(each.reset(options={"episode": 0}) for each in (env, others)))
    gains = set()
    for seed in range(5):
        env.reset(seed=seed)
        gains.add(env.step(np.full(4, -0.5))[4]["gain"])
        assert 20 <= env.unwrapped.private["penalty"] <= 100
    assert len(gains) == 5


def test_a_private_range_must_be_known(market):
    make = market(hedger, series=series, **PRIVATE)
    with pytest.raises(es_gym.InputError, match="did you mean 'penalty'"):
        make(private={"penalti": (1, 2)})
    with pytest.raises(es_gym.InputError, match="exceeds the high end"):
        make(private={"penalty": (2, 1)})


def test_a_market_without_a_module_travels_to_a_fresh_process(ten_days):
    def buyer(day):
        x = cp.Variable(nonneg=True)
        return Follower(x, cp.square(x) / 2 - 100 * x)

    names = [
        es_gym.add_market(f"Cell{n}-v0", [buyer], (0, 100), n, dataset=ten_days) for n in (0, 20)
    ]
    script = """
import pickle, sys, es_gym
env, name = pickle.load(sys.stdin.buffer)
print(*(round(es_gym.solve(each).gain) for each in (env, es_gym.make(name))))
"""
    sent = pickle.dumps((es_gym.make(names[0]), names[1]))
    assert subprocess.check_output([sys.executable, "-c", script], input=sent).split() == [
        b"2500",
        b"1600",
    ]


def test_a_market_that_cannot_travel_says_so(market):
    lock = threading.Lock()
    env = market(lambda day: lock and block(30, 2)(day))()
    for thing in (env, registry.entry("Own-v0").reference):
        with pytest.raises(es_gym.InputError, match=r"Own-v0 cannot be sent .* a file of its own"):
            pickle.dumps(thing)


def test_adding_an_id_again_replaces_it(market):
    old = market(sloped(100))()
    new = market(sloped(50))()
    assert [round(es_gym.solve(env).gain) for env in (old, new)] == [2500, 625]
    assert es_gym.ids().count("es_gym/Own-v0") == 1
