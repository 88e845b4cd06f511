"""What every registered environment must do."""

import copy
import doctest
import importlib
import pickle
import warnings
from contextlib import closing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import es_gym
from es_gym import registry
from tests.helpers import IDS, random_actions, replay, total

pytestmark = pytest.mark.parametrize("env_id", IDS)
SHORT = {
    "HybridLease-v0": {"days": 2, "tick": 0.25},
    "HybridPlanning-v0": {"tick": 0.5},
    "Contracts-v0": {"periods": 2},
    "Services-v0": {"days": 2},
    "ServicesPrivate-v0": {"days": 2, "hours": 6},
}


def short(env_id, **arguments):
    return es_gym.make(env_id, **SHORT.get(env_id, {}), **arguments)


def run(env, actions):
    return [env.step(action) for action in actions]


def test_checkers_pass_without_a_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(es_gym.make(env_id).unwrapped)
        sb3_check_env(es_gym.make(env_id))


def test_a_seed_repeats_whatever_came_before(env_id):
    fresh, used = short(env_id), short(env_id)
    for seed in (1, 7):
        used.reset(seed=seed)
        run(used, random_actions(used, seed))
    assert data_equivalence(fresh.reset(seed=7), used.reset(seed=7), exact=True)
    actions = random_actions(fresh, 0)
    assert data_equivalence(run(fresh, actions), run(used, actions), exact=True)


def test_random_starts_cover_the_split_and_nothing_else(env_id):
    env = short(env_id, split="validation")
    inner = env.unwrapped
    env.reset(seed=0)
    seen = set()
    for _ in range(12 * len(inner.episodes)):
        env.reset()
        seen.add(inner.episode)
    assert seen == set(inner.episodes)
    assert {day for days in seen for day in days} <= set(inner.market.dataset.split("validation"))


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
def test_pickling_and_copying_in_mid_episode(env_id, engine):
    env = short(env_id, engine=engine)
    actions = random_actions(env, 1)
    env.reset(seed=3)
    env.step(actions[0])
    if len(actions) == 1:
        env.reset()
    copies = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
    wanted = env.step(actions[-1]), env.reset()
    for twin in copies:
        assert data_equivalence((twin.step(actions[-1]), twin.reset()), wanted, exact=True)


class AnyId(gym.Env):
    """Plays any id in a vector environment's process, so that all ids can share one."""

    observation_space = action_space = gym.spaces.Discrete(1)

    def gains(self, make, actions):
        env = make()
        env.reset(seed=5)
        return [step[4]["gain"] for step in run(env, actions)]


@pytest.fixture(scope="module")
def spawned():
    with closing(SubprocVecEnv([AnyId], "spawn")) as vector:
        yield vector


def test_subprocesses_under_spawn_match_this_process(env_id, spawned):
    make = partial(es_gym.make, env_id, **SHORT.get(env_id, {}))
    actions = random_actions(make(), 2)
    assert spawned.env_method("gains", make, actions) == [AnyId().gains(make, actions)]


def test_make_vec_runs_through_an_episode_end(env_id):
    vector = gym.make_vec(gym.registry[f"es_gym/{env_id}"], 2, **SHORT.get(env_id, {}))
    vector.reset(seed=0)
    vector.action_space.seed(0)
    steps = vector.envs[0].unwrapped.market.steps
    ends = [vector.step(vector.action_space.sample())[2].all() for _ in range(steps + 1)]
    assert ends == [False] * (steps - 1) + [True, False]


@pytest.mark.parametrize("name", es_gym.data.BUNDLED)
def test_extreme_actions_on_extreme_days(env_id, name):
    data = es_gym.load_dataset(name)
    if env_id.startswith("Services") and not data.has_load:
        with pytest.raises(es_gym.DataError, match=r"no load.*rts-gmlc"):
            short(env_id, dataset=name)
        return
    site = next(iter(data.sites))
    price, output = data.price(), data.actual(site)
    measures = price.min(1), price.max(1), output.mean(1), (output - data.forecast(site)).mean(1)
    for day in {int(pick(measure)) for measure in measures for pick in (np.argmin, np.argmax)}:
        date = str(data.dates[day])
        planning = env_id == "HybridPlanning-v0"
        env = short(env_id, dataset=name, **({"typical_days": {date: 1}} if planning else {}))
        size = env.action_space.shape[0]
        for action in (np.ones(size), -np.ones(size), (-1.0) ** np.arange(size)):
            env.reset(options={} if planning else {"date": date})
            steps = run(env, [action.astype(np.float32)] * env.unwrapped.market.steps)
            for observation, reward, _, _, info in steps:
                assert observation in env.observation_space
                assert np.isfinite([reward, info["profit"], *info["follower_profit"]]).all()


def test_every_action_is_a_legal_decision_that_encodes_back(env_id):
    env = short(env_id).unwrapped
    for action in random_actions(env, 3, count=300):
        decision = env.market.check(env.decode(action))
        assert env.encode(decision) in env.action_space
        assert env.decode(env.encode(decision)) == pytest.approx(decision, abs=1e-9)


def test_names_reward_and_info(env_id):
    env = short(env_id)
    inner = env.unwrapped
    observation, _ = env.reset(seed=0)
    assert len(set(inner.observation_names)) == len(observation)
    assert np.abs(observation).max() < 5
    _, reward, _, _, info = env.step(random_actions(env, 0)[0])
    assert reward == info["gain"] / inner.reward_scale
    assert len(info["follower_profit"]) == len(inner.market.follower_names)


def test_an_action_outside_the_box_is_clipped_and_left_unchanged(env_id):
    env = short(env_id)
    wild = 3 * random_actions(env, 4)[0].astype(float) + 1.5
    before = wild.copy()
    env.reset(seed=0)
    outside = env.step(wild)
    env.reset(seed=0)
    assert data_equivalence(outside, env.step(np.clip(wild, -1, 1)), exact=True)
    assert (wild == before).all()


def test_bad_input_gets_an_error_that_names_it(env_id):
    for arguments, message in [
        ({"colour": 1}, "argument 'colour'"),
        ({"split": "tests"}, "did you mean 'test'"),
        ({"engine": "gurobi"}, "engine 'gurobi'"),
        ({"dataset": "atlantis"}, "data set 'atlantis'"),
        ({"exchange_rate": -1}, "exchange_rate.*greater than 0"),
    ]:
        with pytest.raises(es_gym.InputError, match=message):
            short(env_id, **arguments)
    env = short(env_id)
    size = env.action_space.shape[0]
    with pytest.raises(es_gym.InputError, match="method 'magic'"):
        es_gym.solve(env, "magic")
    with pytest.raises(es_gym.InputError, match="date"):
        env.reset(options={"date": "1999-01-01"})
    with pytest.raises(es_gym.InputError, match="not legal"):
        env.unwrapped.encode(np.full(env.unwrapped.market.decision_shape, -1.0))
    env.reset(seed=0)
    with pytest.raises(es_gym.InputError, match="NaN"):
        env.step(np.full(size, np.nan))
    with pytest.raises(es_gym.InputError, match="shape"):
        env.step(np.zeros(size + 1))
    run(env, random_actions(env, 0))
    with pytest.raises(gym.error.ResetNeeded, match="has ended"):
        env.step(np.zeros(size))


def test_rendering_before_and_after_steps(env_id):
    text, picture = short(env_id, render_mode="ansi"), short(env_id, render_mode="rgb_array")
    for env in (text, picture):
        env.reset(seed=0)
    before = text.render(), picture.render()
    for env in (text, picture):
        run(env, random_actions(env, 0))
    assert "Step 1 of" in before[0]
    assert "Operator: gain" in text.render()
    after = picture.render()
    assert after.dtype == np.uint8
    assert after.shape == before[1].shape
    assert (after != before[1]).any()


def test_the_optimum_replays_and_regret_sums(env_id, ten_days):
    env = es_gym.WithRegret(short(env_id, dataset=ten_days, split="test"))
    best = es_gym.solve(env, episode=0)
    infos = replay(env, best.decisions, episode=0)
    assert total(infos, "gain") == pytest.approx(best.gain, abs=0.01)
    assert total(infos, "regret") == pytest.approx(0, abs=0.01)
    assert best.bound is None or best.bound >= best.gain
    assert env.unwrapped.figure(optimum=True).axes
    for method in ("random", "constant"):
        other = es_gym.solve(env, method, episode=0)
        regret = total(replay(env, other.decisions, episode=0), "regret")
        assert regret == pytest.approx(best.gain - other.gain, abs=0.01)
        assert regret >= -0.01


def test_the_docstring_example_runs(env_id):
    env_type = registry.load(registry.entry(env_id).env)
    if not isinstance(env_type, type):
        pytest.skip("a market from add_market has no class of its own")
    module = importlib.import_module(env_type.__module__)
    (example, *_) = doctest.DocTestFinder().find(env_type, module=module)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
