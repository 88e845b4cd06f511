"""What a user adds to a run, wrappers and a callback, and what may hinder it."""

import sys
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch

import es_gym
from es_gym.support import clock, files
from es_gym.training.agents import train as training
from es_gym.training.agents.runs import Run
from es_gym.training.agents.train import resume
from es_gym.training.benchmark.jobs import run_job
from es_gym.training.benchmark.planning import Request, plan
from tests.training.small import SMALL, gains, interrupted_at, small, weights

SHORT = {"steps": 96, "n_steps": 16, "batch_size": 16}
STACKED = partial(gym.wrappers.FrameStackObservation, stack_size=2)


class Negated(gym.ActionWrapper):
    def action(self, action):
        return -np.asarray(action)


@pytest.fixture(autouse=True)
def _own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_a_run_remembers_its_wrappers(tmp_path, ten_days_folder, cli):
    more = SHORT | {"wrappers": [Negated, STACKED]}
    whole = small("ppo", tmp_path / "whole", ten_days_folder, **more)
    with interrupted_at(2):
        small("ppo", tmp_path / "cut", ten_days_folder, **more)
    assert torch.equal(weights(resume(tmp_path / "cut")), weights(whole))

    run = Run.open(whole.folder)
    assert run.record["format"] == 2
    assert run.record["wrappers"] == ["Negated", "FrameStackObservation"]
    bare = es_gym.make("WindLease-v0", dataset=ten_days_folder, split="test")
    gain = es_gym.evaluate(run.policy(), STACKED(Negated(bare))).gain
    assert es_gym.evaluate(run.policy(), run.make(split="test")).gain == gain
    assert f"total gain {gain:,.0f} " in cli("evaluate whole")[1]
    with pytest.raises(es_gym.InputError, match="behind the wrappers Negated, FrameStack"):
        es_gym.evaluate(run.policy(), STACKED(bare))

    def benchmarked(method, settings, wrappers):
        asked = {"dataset": ten_days_folder}, None, settings
        request = Request(["WindLease-v0"], [method], 1, 1, tmp_path, *asked, wrappers=wrappers)
        (job,) = [job for job in plan(request) if job.method == method]
        return sum(episode["gain"] for episode in run_job(job)["episodes"])

    for wrappers in ((), (Negated, STACKED)):
        assert benchmarked("whole", {}, wrappers) == pytest.approx(gain)
    settings = SMALL["ppo"] | SHORT | {"checkpoints": 3, "normalise_observations": True}
    assert benchmarked("ppo", settings, wrappers) == pytest.approx(gain)

    (run.folder / "wrappers.pkl").unlink()
    status, _, error = cli("evaluate whole")
    assert (status, "wrappers of run whole cannot be loaded" in error) == (2, True)


def test_the_command_takes_wrappers(cli, ten_days_folder):
    line = "train WindLease-v0 --steps 16 --option envs=1 --option n_steps=16 --out run"
    line += " --option batch_size=16 --wrapper gymnasium.wrappers:FlattenObservation"
    assert cli(line.replace("Flatten", "No"), "--dataset", ten_days_folder)[0] == 2
    assert cli(line, "--dataset", ten_days_folder)[0] == 0
    assert Run.open("run").record["wrappers"] == ["FlattenObservation"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"wrappers": Negated}, "must be a list"),
        ({"wrappers": [gym.wrappers.NormalizeObservation]}, "would be scored without it"),
        ({"wrappers": [Negated], "imitation": 5}, "takes no wrappers"),
        ({"callback": 3}, "callback must be a function"),
    ],
)
def test_wrong_hooks_are_refused(changes, cause, tmp_path, ten_days_folder):
    with pytest.raises(es_gym.InputError, match=cause):
        small("ppo", tmp_path, ten_days_folder, **changes)
    assert not list(tmp_path.iterdir())


def test_a_callback_sees_each_checkpoint_and_can_end_the_run(tmp_path, ten_days_folder):
    def prune(row):
        rows.append(row)
        raise LookupError

    rows = []
    with pytest.raises(LookupError):
        small("ppo", tmp_path, ten_days_folder, **SHORT, callback=prune)
    assert not Run.open(tmp_path).record["finished"]
    run = resume(tmp_path, callback=lambda row: rows.append(row) or np.False_)
    assert run.record["finished"]
    assert [row["steps"] for row in rows] == [32, 64]
    assert rows == run.curve()


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_early_points_change_no_agent(algorithm, tmp_path, ten_days_folder, monkeypatch):
    short = {"steps": 128, "checkpoints": 1, "use_sde": True}
    short |= {"n_steps": 4, "batch_size": 8, "n_epochs": 1} if algorithm == "ppo" else {}
    run = small(algorithm, tmp_path / "early", ten_days_folder, **short)
    wanted = [10, 34] if algorithm == "ppo" else [4, 10, 34]
    assert [row["steps"] for row in run.record["early"]] == wanted
    monkeypatch.setattr(training, "EARLY", ())
    plain = small(algorithm, tmp_path / "plain", ten_days_folder, **short)
    assert (gains(run), weights(run).tolist()) == (gains(plain), weights(plain).tolist())


@pytest.fixture
def held_open(monkeypatch):
    """For some names, how many more renames onto them fail, as on Windows while a file is open."""
    refusals, replace = {}, Path.replace

    def refusing(scratch, path):
        if refusals.get(path.name, 0) > 0:
            refusals[path.name] -= 1
            raise PermissionError(13, "Access is denied")
        return replace(scratch, path)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(files, "_PAUSES", (0, 0))
    return refusals


def test_a_rename_is_tried_again(held_open, tmp_path):
    held_open.update(brief=2, long=3)
    files.write_text(tmp_path / "brief", "text")
    with pytest.raises(PermissionError, match=r"close it there.*long"):
        files.write_text(tmp_path / "long", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["brief"]


def test_a_curve_that_is_open_in_a_spreadsheet_ends_no_run(held_open, tmp_path, ten_days_folder):
    for name, refusals in (("curve-latest.csv", 99), ("curve.csv", 3)):
        held_open["curve.csv"] = refusals
        with pytest.warns(UserWarning, match="another program has it open"):
            run = small("ppo", tmp_path / name, ten_days_folder, **SHORT)
        assert run.record["finished"]
        assert [path.name for path in run.folder.glob("*.csv")] == [name]
        assert pd.read_csv(run.folder / name)["gain"].tolist() == pytest.approx(gains(run))


@pytest.mark.parametrize(
    ("cpu", "wall", "seconds"), [(0, 0.002, 0.002), (1 / 64, 0.002, 0.002), (1, 5, 1 + 1 / 64)]
)
def test_the_wall_clock_decides_within_a_tick_of_the_cpus(cpu, wall, seconds, monkeypatch):
    monkeypatch.setattr(clock, "_tick", lambda: 1 / 64)
    with monkeypatch.context() as patch:
        patch.setattr(time, "process_time", iter([0, cpu]).__next__)
        patch.setattr(time, "perf_counter", iter([0, wall]).__next__)
        measured = clock.Stopwatch().seconds
    assert measured == seconds


def test_a_fast_baseline_takes_some_time_on_a_coarse_clock(monkeypatch, ten_days):
    exact = time.process_time
    monkeypatch.setattr(time, "process_time", lambda: exact() // (1 / 64) / 64)
    monkeypatch.setattr(clock, "_tick", clock._tick.__wrapped__)
    env = es_gym.make("WindLease-v0", dataset=ten_days)
    assert all(es_gym.solve(env, "random", seed=n, cache=False).seconds > 0 for n in range(5))
