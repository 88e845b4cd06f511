"""No wrapper is skipped, and no argument is set, without a word."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces, wrappers
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import es_gym
from es_gym.baselines import pretrained
from es_gym.envs.wind_lease import WindLeaseEnv
from es_gym.errors import ReadOnlyError
from es_gym.scoring.evaluation import rollout

pytestmark = pytest.mark.filterwarnings("error:.*scored without them")


class Noisy(gym.ObservationWrapper):
    def observation(self, observation):
        return observation + self.np_random.normal(0, 0.02, observation.shape).astype(np.float32)


@pytest.fixture
def day():
    return partial(es_gym.make, "WindLease-v0", splits={"train": "2020-03-10:2020-03-10"})


@pytest.mark.filterwarnings("ignore:.*lies well outside")
def test_the_shipped_agent_acts_through_wrappers_that_a_seed_repeats(day):
    def gain(env, seed=0, policy="pretrained"):
        return es_gym.evaluate(policy, env, seed=seed).gain

    plain, noisy = gain(day()), gain(Noisy(day()))
    assert gain(wrappers.RecordEpisodeStatistics(day())) == pytest.approx(plain, rel=1e-5)
    assert noisy != pytest.approx(plain, rel=1e-4)
    assert noisy == gain(Noisy(day()), policy=pretrained.load("WindLease-v0"))
    assert noisy != gain(Noisy(day()), seed=1)
    for vector in (DummyVecEnv, gym.vector.SyncVectorEnv):
        assert gain(vector([lambda: Noisy(day())])) == noisy


@pytest.mark.parametrize(
    ("name", "wrap"),
    [
        ("pretrained", partial(wrappers.FrameStackObservation, stack_size=2)),
        ("pretrained", wrappers.NormalizeObservation),
        ("pretrained", lambda env: VecNormalize(DummyVecEnv([lambda: env]))),
        ("pretrained", lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1))),
        ("random", Noisy),
    ],
)
def test_a_baseline_that_skips_wrappers_says_so(name, wrap, day):
    with pytest.warns(es_gym.ScoreWarning, match="scored without them"):
        gain = es_gym.evaluate(name, wrap(day())).gain
    assert gain == es_gym.evaluate(name, day()).gain


def test_a_seed_is_still_a_baselines_own_option(day):
    assert (
        es_gym.evaluate("random", day(), seed=3).gain == es_gym.solve(day(), "random", seed=3).gain
    )
    assert es_gym.evaluate("optimal", Noisy(day()), seed=3).share == 1
    with pytest.raises(es_gym.InputError, match="seed must be a whole number"):
        es_gym.evaluate(np.sin, day(), seed=-1)


def test_a_module_or_a_model_takes_observations_in_a_dict(day):
    class ByName(torch.nn.Linear):
        def forward(self, batch):
            return super().forward(torch.cat([batch["head"], *batch["rest"]], dim=1))

    class Model:
        def predict(self, batch):
            return plain(torch.tensor(np.hstack([batch["head"], *batch["rest"]])))

    def box(size):
        return spaces.Box(-10, 10, (size,))

    space = spaces.Dict(head=box(3), rest=spaces.Tuple([box(4), box(6)]))
    env = wrappers.TransformObservation(
        day(), lambda seen: {"head": seen[:3], "rest": (seen[3:7], seen[7:])}, space
    )
    plain, by_name = torch.nn.Linear(13, 4), ByName(13, 4)
    by_name.load_state_dict(plain.state_dict())
    for policy in (by_name, Model()):
        assert rollout(policy, env, 0)[0] == pytest.approx(rollout(plain, day(), 0)[0])
    with pytest.raises(es_gym.InputError, match=r"failed on a dict of tensors.*FlattenObservation"):
        rollout(plain, env, 0)


@pytest.mark.parametrize("name", ["dataset", "farms", "engine", "params"])
def test_an_argument_cannot_be_set_afterwards(name, day):
    setters = [
        partial(setattr, day().unwrapped),
        Noisy(day()).set_wrapper_attr,
        gym.vector.SyncVectorEnv([lambda: Noisy(day())]).set_attr,
        es_gym.make_vec("WindLease-v0", 2).set_attr,
        es_gym.make_vec("WindLease-v0", 2, "sb3").set_attr,
    ]
    for setter in setters:
        with pytest.raises(ReadOnlyError, match=f"{name} is read-only"):
            setter(name, "other")


def test_a_subclass_keeps_attributes_of_its_own():
    class Own(WindLeaseEnv):
        def __init__(self):
            super().__init__()
            self.farms = 2

    env = Own()
    env.set_wrapper_attr("farms", 3)
    assert env.farms == 3
    with pytest.raises(ReadOnlyError):
        env.set_wrapper_attr("dataset", "denmark-2021")
