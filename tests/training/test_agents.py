import json
import os
import subprocess
import sys
import time
from functools import cache

import numpy as np
import psutil
import pytest
import torch

import es_gym
from es_gym.training.agents.agent import Agent
from es_gym.training.agents.runs import Run
from es_gym.training.agents.settings import ALGORITHMS, tuned
from es_gym.training.agents.train import resume, train
from tests.helpers import IDS
from tests.training.small import FEW_DAYS, SMALL, gains, interrupted_at, small, weights


@pytest.mark.parametrize("env_id", IDS)
def test_the_tuned_settings_are_accepted(env_id, ten_days):
    envs = cache(lambda count: es_gym.make_vec(env_id, count, "sb3", dataset=ten_days))
    for algorithm in ALGORITHMS:
        settings = tuned(env_id, algorithm)
        agent = Agent(envs(settings.envs), algorithm, settings, seed=0)
        assert agent.policy()(agent.envs.reset()[0]) in agent.envs.action_space


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_seeded_run_repeats_even_if_it_is_interrupted(algorithm, tmp_path, ten_days_folder):
    short = {"steps": 96, "arguments": FEW_DAYS}
    short |= {} if algorithm == "sac" else {"n_steps": 16, "batch_size": 16}
    whole = small(algorithm, tmp_path / "whole", ten_days_folder, **short)
    other = small(algorithm, tmp_path / "other", ten_days_folder, **short, seed=1)
    assert gains(other) != gains(whole)
    with interrupted_at(3):
        small(algorithm, tmp_path / "broken", ten_days_folder, **short)
    with pytest.raises(es_gym.InputError, match="unfinished"):
        Run.open(tmp_path / "broken").policy()
    resumed = resume(tmp_path / "broken")
    assert gains(resumed) == gains(whole)
    assert torch.equal(weights(resumed), weights(whole))
    env = es_gym.make("WindLease-v0", dataset=ten_days_folder, split="validation", **FEW_DAYS)
    with pytest.warns(es_gym.DataWarning, match="validated on 2 of the days"):
        assert es_gym.evaluate(whole.policy(), env).gain == pytest.approx(
            max(gains(whole)), abs=1e-3
        )


def test_a_recurrent_agent_remembers_until_it_is_reset(tmp_path, ten_days_folder):
    policy = small("recurrent-ppo", tmp_path, ten_days_folder, steps=40).policy()
    observation = np.ones(policy.observation_space.shape, np.float32)
    first, second = policy(observation), policy(observation)
    policy.reset()
    assert policy(observation).tolist() == first.tolist() != second.tolist()


def test_recurrent_ppo_names_its_extra(tmp_path, ten_days_folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    with pytest.raises(es_gym.MissingExtraError, match="'recurrent' extra"):
        small("recurrent-ppo", tmp_path, ten_days_folder)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "marks"),
    [({"train_freq": 50}, [100, 200]), ({"train_freq": [2, "episode"], "envs": 1}, [48, 96, 144])],
)
def test_sac_may_step_past_checkpoints(changes, marks, tmp_path, ten_days_folder):
    changes |= {"steps": 120, "checkpoints": 6}
    with interrupted_at(2):
        small("sac", tmp_path, ten_days_folder, **changes)
    assert [row["steps"] for row in resume(tmp_path).curve()] == marks


@pytest.mark.filterwarnings("error:.*n_steps")
def test_sac_keeps_its_returns_over_several_steps_when_it_is_loaded(tmp_path, ten_days_folder):
    short = {"steps": 96, "n_steps": 3, "arguments": FEW_DAYS}
    whole = small("sac", tmp_path / "whole", ten_days_folder, **short)
    with interrupted_at(3):
        small("sac", tmp_path / "broken", ten_days_folder, **short)
    assert gains(resume(tmp_path / "broken")) == gains(whole)
    assert whole.policy().model.replay_buffer.n_steps == 3


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_divergence_is_named(algorithm, tmp_path, ten_days_folder):
    with pytest.raises(es_gym.InputError, match=r"diverged.*learning_rate"):
        small(algorithm, tmp_path, ten_days_folder, learning_rate=1e6, weight_decay=1e6)


def test_a_run_folder_is_whole_and_never_overwritten(tmp_path, ten_days_folder, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = small("ppo", None, os.path.relpath(ten_days_folder), n_steps=2, steps=12, batch_size=4)
    record = json.loads((run.folder / "run.json").read_text())
    assert record["format"] == 1
    assert record["arguments"] == {"dataset": str(ten_days_folder)}
    assert record["data_hash"] == es_gym.load_dataset(ten_days_folder).hash
    assert record["versions"]["es-gym"] == es_gym.__version__
    assert len((run.folder / "curve.csv").read_text().splitlines()) == 4
    assert list((run.folder / "tensorboard").iterdir())

    assert small("ppo", None, ten_days_folder, steps=1).folder.name == f"{run.folder.name}-2"
    with pytest.raises(es_gym.InputError, match="not empty"):
        small("ppo", run.folder, ten_days_folder)
    assert resume(run.folder).record == record
    run.save(finished=False, data_hash="another")
    with pytest.raises(es_gym.InputError, match="data set has changed"):
        resume(run.folder)
    run.save(format=3)
    with pytest.raises(es_gym.InputError, match=r"format 3.*upgrade"):
        Run.open(run.folder)


def test_a_killed_process_resumes(tmp_path, ten_days_folder):
    options = [f"--option={name}={value}" for name, value in SMALL["ppo"].items()]
    command = [sys.executable, "-m", "es_gym.training.cli", "train", "WindLease-v0", *options]
    command += ["--steps=2560", "--workers=2", "--dataset", ten_days_folder, "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not list(tmp_path.glob("checkpoints/[0-9]*")):
            assert process.poll() is None
            time.sleep(0.02)
        psutil.Process(process.pid).suspend()
        with pytest.raises(es_gym.InputError, match="another process"):
            resume(tmp_path)
        assert not psutil.Process(process.pid).children()  # so none can be left behind
        process.kill()
    before = Run.open(tmp_path).curve()
    run = resume(tmp_path)
    assert run.curve()[: len(before)] == before
    assert len(before) < len(run.curve())
    assert run.curve()[-1]["steps"] == 2560


@pytest.mark.parametrize(("algorithm", "steps"), [("ppo", 24_000), ("sac", 6000)])
def test_an_agent_learns(algorithm, steps, tmp_path, ten_days_folder):
    arguments = {"dataset": ten_days_folder}
    run = train("WindLease-v0", algorithm, folder=tmp_path, arguments=arguments, steps=steps)
    env = es_gym.make("WindLease-v0", **arguments, split="test")
    untrained = es_gym.evaluate(lambda observation: [0, 0, 0, 0], env)
    assert es_gym.evaluate(run.policy(), env).share > untrained.share + 0.15


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"algorithm": "dqn"}, "algorithm 'dqn'"),
        ({"learning_rat": 1}, "did you mean 'learning_rate'"),
        ({"steps": 0}, "invalid steps"),
        ({"batch_size": "many"}, "batch_size"),
        ({"n_epochs": "many"}, "n_epochs"),
        ({"batch_size": 0}, "invalid batch_size"),
        ({"batch_size": 1}, "at least 2"),
        ({"n_epochs": 0}, "invalid n_epochs"),
        ({"gamma": 2}, "invalid gamma"),
        ({"clip_range": "wide"}, "invalid clip_range"),
        ({"envs": 10**6}, "invalid envs.*4096"),
        ({"layers": [10**6]}, "invalid layers.*4096"),
        ({"layers": [8] * 17}, "invalid layers.*16"),
        ({"checkpoints": 10**6}, "invalid checkpoints"),
        ({"envs": 4096, "n_steps": 10**5}, "envs times n_steps"),
        ({"algorithm": "sac", "train_freq": 0}, "invalid train_freq"),
        ({"algorithm": "sac", "train_freq": (1, "episode")}, "envs=1"),
        ({"algorithm": "sac", "ent_coef": "auto_0"}, "invalid ent_coef"),
        ({"algorithm": "sac", "target_entropy": "low"}, "invalid target_entropy"),
        ({"algorithm": "sac", "target_update_interval": 0}, "invalid target_update_interval"),
        ({"algorithm": "sac", "buffer_size": 10**12}, "invalid buffer_size"),
        ({"algorithm": "recurrent-ppo", "envs": 1, "n_steps": 5, "batch_size": 4}, "last batch"),
        ({"seed": -1}, "seed"),
        ({"arguments": {"split": "test"}}, "training split"),
    ],
)
def test_a_mistake_leaves_no_folder(changes, message, tmp_path):
    with pytest.raises(es_gym.InputError, match=message):
        train("WindLease-v0", folder=tmp_path / "run", **changes)
    assert not list(tmp_path.iterdir())
