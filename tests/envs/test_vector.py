"""`es_gym.make_vec` behaves as the libraries' own vector environments do."""

import pickle
import subprocess
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import es_gym
from es_gym.errors import InputError
from es_gym.markets.services import Services
from es_gym.solvers import BatchQP
from es_gym.solvers.batch import solver

SHORT = {
    "HybridLease-v0": {"days": 2},
    "Contracts-v0": {"periods": 1},
    "Services-v0": {"days": 2},
    "ServicesPrivate-v0": {"days": 2},
}
TIED = {"store_gain", "utilisation"}
"""The users may be indifferent between two stores, and then each solver splits their sales."""


def assert_same(ours, theirs, close=False, within=1e-3):
    if ours is None or isinstance(ours, str):
        assert ours == theirs
    elif isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for name in ours.keys() - TIED:  # money is held as closely as the two engines hold it
            assert_same(ours[name], theirs[name], close, 0.05 if "gain" in name else within)
    elif isinstance(ours, tuple | list) or np.asarray(ours).dtype == object:
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other, close)
    elif close and np.asarray(ours).dtype.kind == "f":
        assert ours == pytest.approx(theirs, rel=1e-5, abs=within)
    else:
        assert np.array_equal(ours, theirs)


def actions_for(envs, steps):
    shape = steps, envs.num_envs, envs.action_space.shape[-1]
    return np.random.default_rng(0).uniform(-0.9, 0.5, shape).astype(np.float32)


@pytest.mark.parametrize("env_id", [name.removeprefix("es_gym/") for name in es_gym.ids()])
def test_every_id_steps_as_gymnasiums_sync_does(ten_days, env_id):
    arguments = {"dataset": ten_days} | SHORT.get(env_id, {})
    ours = es_gym.make_vec(env_id, 2, **arguments)
    theirs = gym.vector.SyncVectorEnv([partial(es_gym.make, env_id, **arguments)] * 2)
    market = ours.envs[0].unwrapped.market
    assert market is ours.envs[1].unwrapped.market
    assert market.batches == env_id.startswith("Services")
    assert_same(ours.reset(seed=3), theirs.reset(seed=3))
    for actions in actions_for(ours, market.steps + 2 * (market.steps > 1)):
        assert_same(ours.step(actions), theirs.step(actions), market.batches)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_episodes_that_end_at_different_steps(ten_days, mode):
    arguments = {"dataset": ten_days, "days": 2}
    ours = es_gym.make_vec("ServicesPrivate-v0", 3, autoreset_mode=mode, **arguments)
    theirs = gym.make_vec(
        "es_gym/ServicesPrivate-v0", 3, "sync", {"autoreset_mode": mode}, **arguments
    )
    assert_same(ours.reset(seed=[5, 1, 9]), theirs.reset(seed=[5, 1, 9]))
    for step, actions in enumerate(actions_for(ours, 5)):
        assert_same(ours.step(actions), theirs.step(actions), close=True)
        if step == 0:
            masks = [{"reset_mask": np.array([False, True, False])} for _ in range(2)]
            assert_same(ours.reset(options=masks[0]), theirs.reset(options=masks[1]), close=True)
    assert ours.get_attr("private") == theirs.get_attr("private")
    assert len({tuple(costs.values()) for costs in ours.get_attr("private")}) == 3


@pytest.mark.parametrize(
    ("env_id", "more"),
    [("ServicesPrivate-v0", {"days": 2}), ("WindLease-v0", {"max_episode_steps": 2})],
)
def test_the_sb3_api_steps_as_its_dummy_does(ten_days, env_id, more):
    from stable_baselines3.common.vec_env import DummyVecEnv

    ours = es_gym.make_vec(env_id, 3, "sb3", dataset=ten_days, **more)
    theirs = DummyVecEnv([partial(es_gym.make, env_id, dataset=ten_days, **more)] * 3)
    assert ours.seed(4) == theirs.seed(4)
    assert_same(ours.reset(), theirs.reset())
    for actions in actions_for(ours, 5):
        assert_same(ours.step(actions), theirs.step(actions), close=True)
    assert ours.reset_infos == theirs.reset_infos
    with pytest.raises(InputError, match="must have shape"):
        ours.step(actions[:2])


def test_one_solver_call_a_step_whose_results_ignore_threads_and_neighbours(ten_days, monkeypatch):
    sizes, pools, solve, pool = [], [], BatchQP.solve, solver.ThreadPoolExecutor
    monkeypatch.setattr(BatchQP, "solve", lambda *a: sizes.append(len(a[1])) or solve(*a))
    monkeypatch.setattr(solver, "ThreadPoolExecutor", lambda n: pools.append(n) or pool(n))
    results = []
    for count, workers in ((27, 1), (27, 3), (2, 3)):
        envs = es_gym.make_vec("ServicesPrivate-v0", count, dataset=ten_days, workers=workers)
        envs.reset(seed=0)
        observations, _, _, _, info = envs.step(np.full((count, 3), -0.3))
        results.append(np.column_stack([observations, info["gain"], info["follower_profit"]]))
    assert (sizes, pools) == ([27, 27, 2], [3])
    assert np.array_equal(results[0], results[1])
    assert np.array_equal(results[0][:2], results[2])


def test_a_bad_action_moves_no_environment(ten_days):
    envs = es_gym.make_vec("Services-v1", 2, dataset=ten_days, blocks=1)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros((2, 3)))
    envs.reset(seed=0)
    with pytest.raises(InputError, match="an action"):
        envs.step([[0, 0, 0], [0, np.nan, 0]])
    with pytest.raises(InputError, match=r"shape \(2, 3\), not \(3,\)"):
        envs.step([0, 0, 0])
    assert envs.get_attr("history") == ([], [])
    twin = pickle.loads(pickle.dumps(envs))
    assert_same(twin.step(np.zeros((2, 3))), envs.step(np.zeros((2, 3))))


def test_a_market_with_other_rules_or_another_engine_steps_in_turn(ten_days):
    class Taxed(Services):
        def step(self, episode, past, decision):
            return super().step(episode, past, decision + 1)

    market = es_gym.make("Services-v1", dataset=ten_days).unwrapped.market
    assert not Taxed(ten_days, market.params).batches
    assert not Services(ten_days, market.params, "cvxpy").batches


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"num_envs": 0}, "num_envs must be"),
        ({"num_envs": 2.0}, "num_envs must be"),
        ({"api": "sb2"}, "api"),
        ({"workers": 0}, "workers must be"),
        ({"autoreset_mode": "never"}, "autoreset_mode"),
        ({"api": "sb3", "autoreset_mode": "NextStep"}, "no autoreset_mode"),
        ({"farm": 3}, "farm"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(es_gym.errors.EsGymError, match=message):
        es_gym.make_vec("WindLease-v0", **{"num_envs": 2} | arguments)


def test_the_gymnasium_api_needs_no_torch():
    script = "import sys, es_gym; es_gym.make_vec('Services-v1', 2); print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False"]
