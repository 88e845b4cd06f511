import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import es_gym
from es_gym import registry
from es_gym.baselines import pretrained
from es_gym.scoring.playing import play
from tests.helpers import with_frame

RESULTS = Path(__file__).resolve().parents[2] / "docs" / "results" / "agents.json"
PUBLISHED = json.loads(RESULTS.read_text())["gains"]


@pytest.mark.parametrize("env_id", PUBLISHED)
def test_an_agent_gains_what_its_torch_model_did_in_the_published_benchmark(env_id):
    env, published = es_gym.make(env_id, split="test"), PUBLISHED[env_id]
    solutions = [es_gym.solve(env, "pretrained", episode=n) for n in range(len(published))]
    assert [solution.gain for solution in solutions] == pytest.approx(published, rel=1e-3)
    assert solutions[0].knows == "observation"
    assert solutions[0].fit_queries == pretrained.load(env_id).about["steps"] > 0
    assert play(pretrained.load(env_id), env, 0).gain == pytest.approx(solutions[0].gain, rel=1e-4)


def test_the_published_agents_ship_as_small_plain_arrays():
    shipped = [row.id for row in registry.TABLE if "pretrained" in registry.methods(row.id)]
    assert sorted(shipped) == sorted(PUBLISHED)
    paths = list(map(pretrained.path_of, shipped))
    assert sum(path.stat().st_size for path in paths) < 1_000_000
    for path in paths:
        with np.load(path, allow_pickle=False) as arrays:
            assert {arrays[name].dtype.kind for name in arrays} == {"f", "U"}
            assert json.loads(arrays["about"].item())["format"] == 1


def test_it_acts_without_torch():
    script = (
        "import sys, es_gym;"
        "print(es_gym.solve(es_gym.make('WindLease-v0', split='test'), 'pretrained').gain);"
        "assert 'torch' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(PUBLISHED["WindLease-v0"][0], rel=1e-3)


@pytest.mark.parametrize(
    ("env_id", "arguments", "cause"),
    [
        ("WindLease-v0", {"hints": False}, "with hints=True, not hints=False"),
        ("WindLease-v0", {"farms": [{"kind": "wind", "rating_mw": 50}]}, "observations of shape"),
        ("Services-v1", {"blocks": 4}, "observations of shape"),
        ("WindLease-v0", {"fold": 1, "split": "test"}, "trained on 7. of the days in this test"),
        ("Contracts-v1", {"fold": 2, "split": "test"}, "validated on 70 of the days in this test"),
        ("Services-v0", {}, "unknown Services-v0 method"),
    ],
)
def test_it_refuses_other_spaces_and_days_that_it_has_met(env_id, arguments, cause):
    with pytest.raises(es_gym.InputError, match=cause):
        es_gym.solve(es_gym.make(env_id, **arguments), "pretrained")


def test_a_cached_solution_does_not_get_round_the_refusal():
    day = {"date": "2020-01-22"}
    es_gym.solve(es_gym.make("WindLease-v0", fold=1), "pretrained", **day)
    with pytest.raises(es_gym.InputError, match="this test split"):
        es_gym.solve(es_gym.make("WindLease-v0", fold=1, split="test"), "pretrained", **day)


def test_the_loaded_agent_refuses_the_same_and_names_the_ids_that_have_one():
    with pytest.raises(es_gym.InputError, match="hints"):
        es_gym.evaluate(pretrained.load("WindLease-v0"), es_gym.make("WindLease-v0", hints=False))
    with pytest.raises(es_gym.InputError, match="an observation"):
        pretrained.load("WindLease-v0")([0.0, 1.0])
    with pytest.raises(es_gym.InputError, match="only for WindLease-v0"):
        pretrained.load("HybridPlanning-v0")


def test_it_plays_other_data_and_parameters_that_keep_its_spaces():
    env = es_gym.make("WindLease-v0", dataset="denmark-2021", split="test", fold=3, case=3)
    assert es_gym.solve(env, "pretrained").gain > es_gym.solve(env, "random").gain


def test_it_meets_the_followers_of_the_episode_under_way_and_leaves_that_alone():
    env, agent = es_gym.make("WindLeasePrivate-v0"), pretrained.load("WindLeasePrivate-v0")
    observation, gains = env.reset(seed=5)[0], []
    for hour in range(24):
        if hour == 3:
            solution = es_gym.solve(env, "pretrained")
        observation, *_, info = env.step(agent(observation))
        gains.append(info["gain"])
    assert solution.step_gains == pytest.approx(gains, rel=1e-4, abs=0.1)


def test_it_names_an_input_that_lies_far_from_its_training(ten_days):
    dear = with_frame(ten_days, ten_days.frame.assign(price=ten_days.frame["price"] * 8))
    env = es_gym.make("Contracts-v1", dataset=dear, period_days=1)
    for _ in range(2):  # the second solution comes from the cache
        with pytest.warns(es_gym.ScoreWarning, match=r"past_\w+ lies well outside"):
            es_gym.solve(env, "pretrained", episode=3)
    with pytest.warns(es_gym.ScoreWarning, match=r"past_\w+ lies well outside"):
        play(pretrained.load("Contracts-v1"), env, 3)


@pytest.mark.parametrize("env_id", PUBLISHED)
def test_it_is_silent_on_days_like_its_own(env_id):
    agent, env = pretrained.load(env_id), es_gym.make(env_id, split="validation")
    firsts = [env.reset(options={"episode": n})[0] for n in range(len(env.unwrapped.episodes))]
    assert np.shape(agent.about["ranges"]) == (2, len(firsts[0]))
    assert agent.doubts(firsts) == []


def test_the_ranges_are_those_of_the_training_days():
    agent = pretrained.load("Partition-v0")
    assert np.array(agent.with_ranges().about["ranges"]) == pytest.approx(
        np.array(agent.about["ranges"]), abs=0.05
    )
