import json
import os
import signal
import subprocess
import sys
import time

import pytest
import torch

import es_gym
from es_gym.training.agents import checkpoints
from es_gym.training.agents.agent import Agent
from es_gym.training.agents.crew import Crew
from es_gym.training.agents.runs import Run
from es_gym.training.agents.settings import ALGORITHMS, tuned
from es_gym.training.agents.train import resume, train
from tests.helpers import IDS

SMALL = {
    "ppo": {"steps": 768, "envs": 2, "n_steps": 64, "batch_size": 64, "n_epochs": 2},
    "sac": {"steps": 240, "envs": 2, "learning_starts": 40, "batch_size": 16},
    "recurrent-ppo": {"steps": 240, "envs": 2, "n_steps": 20, "batch_size": 40, "n_epochs": 2},
}


def small(algorithm, folder, data, **changes):
    settings = SMALL[algorithm] | {"checkpoints": 3, "normalise_observations": True} | changes
    return train("WindLease-v0", algorithm, folder=folder, arguments={"dataset": data}, **settings)


def weights(run):
    return torch.nn.utils.parameters_to_vector(run.policy().model.policy.parameters())


def gains(run):
    return [row["gain"] for row in run.curve()]


@pytest.mark.parametrize("env_id", IDS)
def test_the_tuned_settings_are_accepted(env_id):
    crew = Crew(training=es_gym.make(env_id).unwrapped)
    for algorithm in ALGORITHMS:
        agent = Agent(crew, algorithm, tuned(env_id, algorithm), seed=0)
        assert agent.policy()(agent.envs.reset()[0]) in agent.envs.action_space


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_seeded_run_repeats_even_if_it_is_interrupted(
    algorithm, tmp_path, ten_days_folder, monkeypatch
):
    whole = small(algorithm, tmp_path / "whole", ten_days_folder)
    assert gains(small(algorithm, tmp_path / "other", ten_days_folder, seed=1)) != gains(whole)
    write = checkpoints.write

    def die_before_the_last(run, curve, save):
        if len(curve) == 3:
            raise KeyboardInterrupt
        write(run, curve, save)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "write", die_before_the_last)
        with pytest.raises(KeyboardInterrupt):
            small(algorithm, tmp_path / "broken", ten_days_folder)
    with pytest.raises(es_gym.InputError, match="unfinished"):
        Run.open(tmp_path / "broken").policy()
    resumed = resume(tmp_path / "broken")
    assert gains(resumed) == gains(whole)
    assert torch.equal(weights(resumed), weights(whole))


def test_a_run_folder_is_whole_and_never_overwritten(tmp_path, ten_days_folder, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = small("ppo", None, os.path.relpath(ten_days_folder))
    record = json.loads((run.folder / "run.json").read_text())
    assert record["format"] == 1
    assert record["arguments"] == {"dataset": str(ten_days_folder)}
    assert record["data_hash"] == es_gym.load_dataset(ten_days_folder).hash
    assert record["versions"]["es-gym"] == es_gym.__version__
    assert len((run.folder / "curve.csv").read_text().splitlines()) == 4
    assert list((run.folder / "tensorboard").iterdir())
    env = es_gym.make("WindLease-v0", dataset=ten_days_folder, split="validation")
    with pytest.warns(es_gym.DataWarning, match="validated on 2 of the days"):
        run.check_scoring(env)
    assert es_gym.evaluate(run.policy(), env).gain == pytest.approx(max(gains(run)))

    assert small("ppo", None, ten_days_folder).folder.name == f"{run.folder.name}-2"
    with pytest.raises(es_gym.InputError, match="not empty"):
        small("ppo", run.folder, ten_days_folder)
    assert resume(run.folder).record == record
    run.save(finished=False, data_hash="another")
    with pytest.raises(es_gym.InputError, match="data set has changed"):
        resume(run.folder)
    run.save(format=2)
    with pytest.raises(es_gym.InputError, match=r"format 2.*upgrade"):
        Run.open(run.folder)


def test_a_killed_process_resumes(tmp_path, ten_days_folder):
    options = [f"--option={name}={value}" for name, value in SMALL["ppo"].items()]
    command = [sys.executable, "-m", "es_gym.training.cli", "train", "WindLease-v0", *options]
    command += ["--steps=5120", "--dataset", ten_days_folder, "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not list(tmp_path.glob("checkpoints/[0-9]*")):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(es_gym.InputError, match="another process"):
            resume(tmp_path)
        process.kill()
    before = Run.open(tmp_path).curve()
    run = resume(tmp_path)
    assert run.curve()[: len(before)] == before
    assert len(before) < len(run.curve())
    assert run.curve()[-1]["steps"] == 5120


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
        ({"seed": -1}, "seed"),
        ({"arguments": {"split": "test"}}, "training split"),
    ],
)
def test_a_mistake_leaves_no_folder(changes, message, tmp_path):
    with pytest.raises(es_gym.InputError, match=message):
        train("WindLease-v0", folder=tmp_path / "run", **changes)
    assert not list(tmp_path.iterdir())
