"""`solve`, `evaluate`, `WithRegret` and what they keep."""

import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import es_gym
from es_gym.support import cache
from tests.helpers import replay


def test_importing_leaves_out_torch_and_matplotlib():
    script = "import es_gym, sys; es_gym.make('WindLease-v0', render_mode='rgb_array').reset()"
    script += "; print({'torch', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_an_unknown_id_or_option_is_named():
    with pytest.raises(es_gym.InputError, match="did you mean 'WindLease-v0'"):
        es_gym.make("WindLeas-v0")
    env = es_gym.make("WindLease-v0")
    for call, message in [
        (lambda: es_gym.solve(env, "iga", populaton=3), "did you mean 'population'"),
        (lambda: es_gym.solve(env, "iga", population=1), "invalid population"),
        (lambda: es_gym.solve(env, "constant", seed=1), "takes no options"),
        (lambda: es_gym.solve(env, date="10 March"), "YYYY-MM-DD"),
        (lambda: es_gym.solve(env, episode=999), "episodes are 0 to 222"),
        (lambda: es_gym.solve(gym.make("Pendulum-v1")), "one es_gym environment"),
        (lambda: es_gym.evaluate(3, env), "a policy is"),
        (lambda: env.reset(options={"day": 1}), "reset option 'day'"),
    ]:
        with pytest.raises(es_gym.InputError, match=message):
            call()


def test_solve_leaves_the_episode_alone_and_round_trips_as_json():
    env = es_gym.make("WindLease-v0")
    date = env.reset(seed=1)[1]["date"]
    env.step(np.zeros(4))
    solution = es_gym.solve(env, "random")
    assert solution.dates == [date]
    es_gym.solve(env, "random", date="2020-01-02")
    assert len(env.unwrapped.history) == 1
    again = es_gym.Solution.from_dict(json.loads(json.dumps(solution.to_dict())))
    assert (again.decisions == solution.decisions).all()
    assert again.version == es_gym.__version__


def test_episodes_do_not_overlap_and_wrap_only_when_they_must(ten_days):
    def episodes(split, days):
        return es_gym.make("HybridLease-v0", dataset=ten_days, split=split, days=days).unwrapped

    assert episodes("train", 4).episodes == [(0, 1, 3, 5)]
    assert episodes("train", 3).episodes == [(0, 1, 3), (5, 6, 8)]
    assert episodes("test", 3).episodes == [(4, 9, 4)]
    assert episodes("test", 3).pick_episode("2020-03-16", None) == (8, 9, 0)


def test_evaluate_takes_a_name_a_function_and_a_model(ten_days):
    env = es_gym.make("WindLease-v0", dataset=ten_days, split="test")
    best = es_gym.evaluate("optimal", env)
    assert (best.share, best.regret, best.optimal_kind, best.bound) == (1, 0, "grid", None)
    assert list(best.episodes["date"]) == ["2020-03-12", "2020-03-17"]
    action = env.unwrapped.encode(es_gym.solve(env, "constant").decisions[0])
    report = es_gym.evaluate(lambda observation: action, env)
    assert report.gain == es_gym.evaluate("constant", env).gain
    assert report.share == report.episodes["gain"].sum() / best.gain < 1
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["share"] == report.share

    envs = VecNormalize(make_vec_env("es_gym/WindLease-v0", 2, env_kwargs={"dataset": ten_days}))
    model = PPO("MlpPolicy", envs, n_steps=32, seed=0).learn(64)
    scaled = es_gym.evaluate(
        lambda o: model.predict(envs.normalize_obs(o), deterministic=True)[0], env
    )
    assert es_gym.evaluate(model, env).gain == scaled.gain


def test_regret_comes_each_step_where_steps_are_independent():
    env = es_gym.WithRegret(es_gym.make("HybridLease-v0", days=2, tick=0.5))
    best = es_gym.solve(env, date="2020-03-10")
    infos = replay(env, [[0.5, 0.5], best.decisions[1]], date="2020-03-10")
    regrets = [info["regret"] for info in infos]
    assert regrets == pytest.approx([best.step_gains[0] - infos[0]["gain"], 0], abs=1e-3)
    assert regrets[0] > 0


def test_the_cache_is_keyed_by_parameters_data_and_version(fresh_cache, ten_days, monkeypatch):
    def entries(**arguments):
        es_gym.solve(es_gym.make("WindLease-v0", **arguments), "random", date="2020-03-10")
        return len(list(fresh_cache.rglob("*.json")))

    assert [entries(), entries(render_mode="ansi")] == [1, 1]
    assert [entries(case=3), entries(dataset=ten_days)] == [2, 3]
    monkeypatch.setattr(cache, "__version__", "99")
    assert entries() == 4


def test_solving_afresh_touches_no_entry_even_for_a_fit(fresh_cache, ten_days):
    env = es_gym.make("WindLease-v0", dataset=ten_days)
    afresh = es_gym.solve(env, "constant", cache=False)
    assert not fresh_cache.exists()
    assert es_gym.solve(env, "constant").gain == afresh.gain
    assert len(list(fresh_cache.rglob("*.json"))) == 2
