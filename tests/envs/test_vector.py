"""`es_gym.make_vec` behaves as the libraries' own vector environments do."""

import pickle
import subprocess
import sys
from functools import partial, reduce

import gymnasium as gym
import numpy as np
import pytest

import es_gym
from es_gym import registry
from es_gym.envs.wind_lease import WindLeaseEnv
from es_gym.errors import InputError
from es_gym.markets.services import Services
from es_gym.solvers import BatchQP
from es_gym.solvers.batch import solver
from tests.own_helpers import forgotten  # noqa: F401

SHORT = {
    "HybridLease-v0": {"days": 2},
    "Contracts-v0": {"periods": 1},
    "Services-v0": {"days": 2},
    "ServicesPrivate-v0": {"days": 2},
}
TIED = {"store_gain", "utilisation", "t"}
"""The users may be indifferent between two stores, and then each solver splits their sales. `t` is
the time at which an episode has ended."""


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
    assert market.batches == env_id.startswith(("Services", "Rental"))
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
def test_the_sb3_api_steps_as_its_dummy_does_round_monitors(ten_days, env_id, more):
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    ours = es_gym.make_vec(env_id, 3, "sb3", dataset=ten_days, **more)
    theirs = DummyVecEnv([lambda: Monitor(es_gym.make(env_id, dataset=ten_days, **more))] * 3)
    assert ours.seed(4) == theirs.seed(4)
    assert_same(ours.reset(), theirs.reset())
    for actions in actions_for(ours, 5):
        assert_same(ours.step(actions), theirs.step(actions), close=True)
    assert ours.reset_infos == theirs.reset_infos
    with pytest.raises(InputError, match="must have shape"):
        ours.step(actions[:2])


def test_one_solver_call_a_step_whose_results_ignore_threads_and_neighbours(ten_days, monkeypatch):
    sizes, pools, solve, pool = [], [], BatchQP.attempt, solver.ThreadPoolExecutor
    monkeypatch.setattr(BatchQP, "attempt", lambda *a: sizes.append(len(a[1])) or solve(*a))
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


def test_a_batch_breaks_the_users_ties_as_a_single_step_does(ten_days):
    usual = es_gym.make("Services-v1", dataset=ten_days).unwrapped.market.params.stores
    free = [store.model_dump() | {"operating_cost": 0} for store in usual]
    arguments = {"dataset": ten_days, "stores": free, "hints": False}
    ours = es_gym.make_vec("Services-v1", 4, **arguments)
    theirs = gym.make_vec("es_gym/Services-v1", 4, "sync", **arguments)
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    actions = np.ones(ours.action_space.shape)
    assert_same(ours.step(actions), theirs.step(actions), close=True)


class Sticky(gym.ActionWrapper):
    """It keeps state, so it must be asked exactly once for each step."""

    last = 0

    def action(self, action):
        self.last = (self.last + action) / 2
        return self.last


class Twice(gym.Wrapper):
    def step(self, action):
        return self.env.step(action)[0], *self.env.step(action)[1:]


class Halved(gym.Wrapper):
    def step(self, action):
        return self.env.step(action / 2)


class ByNumber(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(3)

    def action(self, action):
        return np.array([-0.7, -0.5, -0.9]) + action / 2


def named(env):
    space = gym.spaces.Dict({"all": env.observation_space})
    return gym.wrappers.TransformObservation(env, lambda seen: {"all": seen}, space)


@pytest.mark.parametrize("api", ["gymnasium", "sb3"])
@pytest.mark.parametrize(
    ("wrappers", "batched"),
    [
        ([Sticky], True),
        ([named, ByNumber], True),
        ([Sticky, named], False),
        ([Twice], True),
        ([Halved], True),
    ],
)
def test_wrappers_act_as_in_the_libraries_own_vector_environments(
    wrappers, batched, api, ten_days, monkeypatch
):
    from stable_baselines3.common.env_util import make_vec_env

    arguments, name = {"dataset": ten_days, "days": 2, "blocks": 1}, "es_gym/Services-v1"
    ours = es_gym.make_vec(name, 3, api, wrappers=wrappers, **arguments)
    if api == "sb3":
        wrapped = partial(reduce, lambda env, wrapper: wrapper(env), wrappers)
        theirs = make_vec_env(partial(es_gym.make, name, **arguments), 3, wrapper_class=wrapped)
        assert ours.seed(0) == theirs.seed(0)
        assert_same(ours.reset(), theirs.reset())
    else:
        theirs = gym.make_vec(name, 3, "sync", wrappers=wrappers, **arguments)
        assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    calls, attempt = [], BatchQP.attempt
    monkeypatch.setattr(BatchQP, "attempt", lambda *a: calls.append(1) or attempt(*a))
    steps = np.random.default_rng(0).uniform(-0.9, 0.5, (3, 3, 3))
    for actions in np.eye(3, dtype=int) + 1 if ByNumber in wrappers else steps:
        assert_same(ours.step(actions), theirs.step(actions), close=True)
    assert bool(calls) == batched


def test_a_wrapper_that_is_put_on_one_environment_later_is_not_skipped(ten_days):
    envs = es_gym.make_vec("Services-v1", 2, dataset=ten_days, blocks=1, hints=False)
    envs.envs[1] = gym.wrappers.TransformAction(envs.envs[1], np.negative, None)
    envs.reset(seed=0)
    envs.step(np.ones((2, 3)))
    assert [own[0].decision.max() > 0 for own in envs.get_attr("history")] == [True, False]


@pytest.mark.usefixtures("forgotten")
def test_copies_of_a_users_environment_share_only_its_market(ten_days):
    class Counting(WindLeaseEnv):
        id = "Counting-v0"

        def __init__(self, **arguments):
            super().__init__(**arguments)
            self.seen = []

        def _observation(self, episode):
            self.seen.append(1)
            return np.full(self.observation_space.shape, len(self.seen), np.float32)

    name = es_gym.add_environment(Counting, registry.methods("WindLease-v0"))
    envs = es_gym.make_vec(name, 4, dataset=ten_days)
    assert envs.reset(seed=0)[0][:, 0].tolist() == [1] * 4
    assert envs.step(np.zeros((4, 4)))[0][:, 0].tolist() == [2] * 4
    assert len(set(map(id, envs.get_attr("market")))) == 1


@pytest.mark.parametrize("more", [{}, {"max_episode_steps": 9}])
@pytest.mark.parametrize(("env_id", "own"), [("Services-v1", {"blocks": 1}), ("Partition-v0", {})])
def test_a_bad_action_moves_no_environment(env_id, own, more, ten_days):
    envs = es_gym.make_vec(env_id, 2, dataset=ten_days, **own, **more)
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
        ({"wrappers": Sticky}, "wrappers must be a list"),
        ({"wrappers": [print]}, "must return an environment"),
        ({"farm": 3}, "farm"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(es_gym.errors.EsGymError, match=message):
        es_gym.make_vec("WindLease-v0", **{"num_envs": 2} | arguments)


def test_the_gymnasium_api_needs_no_torch():
    script = "import sys, es_gym; es_gym.make_vec('Services-v1', 2); print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False"]
