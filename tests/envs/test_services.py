"""The services environments: their observations, action codings and pictures."""

import numpy as np
import pytest

import es_gym
from es_gym.markets.services import STORES, UNITS
from tests.helpers import random_actions


@pytest.mark.parametrize("blocks", [1, 4])
def test_without_hints_the_observation_is_the_days_raw_series(ten_days, blocks):
    env = es_gym.make("Services-v1", dataset=ten_days, hints=False, blocks=blocks)
    observation, _ = env.reset(options={"date": "2020-03-10"})
    load = ten_days.load_mw[2].reshape(24, 4).mean(axis=1) / ten_days.load_mw.max()
    green = np.mean(
        [ten_days.forecast(site)[2] for site in ten_days.assign_sites(["wind", "pv"])], 0
    )
    assert observation == pytest.approx([*load, *green.reshape(24, 4).mean(axis=1)], abs=1e-6)
    assert env.unwrapped.observation_names[23:25] == ["load_23", "green_00"]


def test_without_hints_nothing_follows_the_users_costs_or_limits(ten_days):
    other = {"units": UNITS[:1], "stores": STORES[1:], "curtailment_cost": 9, "reserve_need": 1}
    action = np.random.default_rng(0).uniform(-1, 1, 72)
    seen = []
    for changes in ({}, other):
        env = es_gym.make("Services-v0", dataset=ten_days, hints=False, **changes).unwrapped
        seen.append(env.reset(seed=0)[0])
        assert env.decode(action).ravel() == pytest.approx(250 * (action + 1))
        assert env.encode(env.decode(action)) == pytest.approx(action, abs=1e-6)
        assert env.action_names == env.market.decision_names
    assert (seen[0] == seen[1]).all()


@pytest.mark.parametrize("arguments", [{}, {"max_markup": 80}, {"units": []}])
def test_the_coding_rises_through_every_legal_markup(arguments):
    env = es_gym.make("Services-v0", blocks=1, **arguments).unwrapped
    cap = env.market.params.max_markup
    decoded = np.array([env.decode([a] * 3) for a in np.linspace(-1, 1, 201)])
    assert (np.diff(decoded, axis=0) > 0).all()
    assert (decoded[0] == 0).all()
    assert (decoded[-1] == cap).all()
    for markup in np.linspace(0, cap, 41):
        assert env.decode(env.encode(np.full((3, 1), markup))) == pytest.approx(markup, abs=2e-4)


def test_the_observation_shows_the_coming_day_and_no_other(ten_days):
    week, single = (es_gym.make("Services-v0", dataset=ten_days, days=days) for days in (7, 1))
    week.reset(options={"date": "2020-03-09"})
    second = week.step(random_actions(week, 0)[0])[0]
    assert (second == single.reset(options={"date": "2020-03-10"})[0]).all()
    assert (np.sign(second[:24]) == np.sign(week.unwrapped.market.net_load_mw[2] - 7)).all()


def test_one_number_moves_a_whole_day_and_any_decision_can_still_be_reached():
    env = es_gym.make("Services-v0").unwrapped
    action = np.zeros(72)
    action[env.action_names.index("peak_level")] = -0.5
    assert np.ptp(env.decode(action), axis=1).tolist() == [0, 0, 0]
    assert env.decode(action)[0, 0] < 20 < env.decode(0 * action)[0, 0]
    rng = np.random.default_rng(0)
    for decision in np.clip(rng.uniform(-100, 600, (50, 3, 24)), 0, 500):
        assert env.decode(env.encode(decision)) == pytest.approx(decision, abs=1e-3)


def test_v1_is_v0_with_a_higher_peak(ten_days):
    envs = (
        es_gym.make("Services-v1", dataset=ten_days, days=2),
        es_gym.make("Services-v0", dataset=ten_days, days=2, peak_load_mw=30),
    )
    runs = []
    for env in envs:
        env.reset(seed=1)
        runs.append([np.append(*env.step(action)[:2]) for action in random_actions(env, 0)])
    assert np.array_equal(*runs)
    assert es_gym.make("Services-v1", peak_load_mw=9).unwrapped.market.params.peak_load_mw == 9


@pytest.mark.parametrize(("env_id", "share"), [("Services-v0", 0.73), ("Services-v1", 0.25)])
def test_how_often_the_units_cannot_go_low_enough(env_id, share):
    market = es_gym.make(env_id).unwrapped.market
    floor_mw = sum(unit.min_mw for unit in market.params.units)
    assert np.mean(market.net_load_mw < floor_mw) == pytest.approx(share, abs=0.005)


def test_the_picture_names_who_decided(ten_days):
    env = es_gym.make("Services-v1", dataset=ten_days, days=1, hours=4).unwrapped
    env.reset(seed=0)
    env.step(np.zeros(12))
    figure = env.figure(label="break-even")
    texts = [figure.get_suptitle(), *(text.get_text() for text in figure.legends[0].get_texts())]
    assert sum("break-even" in text for text in texts) == 2
    assert not any("agent" in text for text in texts)
