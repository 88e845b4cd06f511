"""The training setting `group`."""

import numpy as np
import pytest

import es_gym
from es_gym.training.agents.settings import tuned
from es_gym.training.agents.vector import Groups


def test_a_group_plays_the_same_episodes_and_its_mean_reward_is_taken_off():
    envs = Groups(es_gym.make_vec("WindLeasePrivate-v0", 6, api="sb3"), 3)
    envs.seed(4)
    envs.reset()
    rng, met = np.random.default_rng(0), set()
    for _ in range(3 * 24):
        inner = [env.unwrapped for env in envs.unwrapped.envs]
        cases = [(env.episode, *env.private.values()) for env in inner]
        assert cases == [cases[0]] * 3 + [cases[3]] * 3
        met.update(cases)
        _, rewards, _, infos = envs.step(rng.uniform(-1, 1, (6, 4)))
        plain = np.reshape([info["gain"] for info in infos], (2, 3)) / inner[0].reward_scale
        assert rewards == pytest.approx((plain - plain.mean(1, keepdims=True)).ravel(), abs=1e-4)
    assert len(met) == 6


def test_it_must_divide_the_environments():
    with pytest.raises(es_gym.InputError, match="group must divide envs, but they are 8 and 12"):
        tuned("Rental-v0", "ppo", envs=12)
