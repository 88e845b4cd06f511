"""The services environments: their observations, action codings and pictures."""

import numpy as np
import pytest

import es_gym
from es_gym.markets.services import STORES, UNITS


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
