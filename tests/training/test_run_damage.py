"""A run whose files are damaged goes on from an earlier checkpoint, or says what is wrong."""

import json
import os
import shutil

import pytest
import torch

import es_gym
from es_gym.training.agents.runs import Run
from es_gym.training.agents.train import resume
from tests.training.small import gains, interrupted_at, small, weights

SETTINGS = {"steps": 48, "learning_starts": 16, "checkpoints": 4, "layers": [8]}


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


@pytest.fixture(scope="module")
def runs(tmp_path_factory, ten_days_folder):
    folder = tmp_path_factory.mktemp("runs")
    with interrupted_at(4):
        small("sac", folder / "broken", ten_days_folder, **SETTINGS)
    return small("sac", folder / "whole", ten_days_folder, **SETTINGS), folder / "broken"


@pytest.mark.parametrize(
    ("names", "start"),
    [
        (["36/model.zip"], "step 24"),
        (["36/normaliser.json"], "step 24"),
        (["36/curve.json"], "step 24"),
        (["36/replay_buffer.pkl"], "step 24"),
        (["36/model.zip", "24/model.zip"], "the start"),
    ],
)
def test_resuming_falls_back_and_ends_the_same(runs, names, start, tmp_path):
    whole, folder = runs[0], shutil.copytree(runs[1], tmp_path / "run")
    for name in names:
        truncate(folder / "checkpoints" / name)
    with pytest.warns(UserWarning, match=f"is damaged, so training goes on from {start}"):
        run = resume(folder)
    assert gains(run) == gains(whole)
    assert torch.equal(weights(run), weights(whole))
    assert not list(folder.rglob("*.pkl"))


def test_resuming_trains_a_damaged_best_checkpoint_again(runs, tmp_path):
    folder = shutil.copytree(runs[1], tmp_path / "run")
    curve = Run.open(folder).curve()
    curve[1]["gain"] = 1e12
    (folder / "checkpoints/36/curve.json").write_text(json.dumps(curve))
    truncate(folder / "checkpoints/24/model.zip")
    with pytest.warns(UserWarning, match=r"24.model\.zip is damaged"):
        assert gains(resume(folder)) == gains(runs[0])


@pytest.mark.parametrize("name", ["model.zip", "normaliser.json"])
def test_a_finished_run_falls_back_only_to_the_same_agent(runs, name, tmp_path):
    run = Run.open(shutil.copytree(runs[0].folder, tmp_path / "run"))
    truncate(run.folder / name)
    with pytest.warns(UserWarning, match="its copy in"):
        assert torch.equal(weights(run), weights(runs[0]))
    truncate(run.folder / "checkpoints" / str(run.record["best"]["steps"]) / name)
    with pytest.raises(es_gym.InputError, match=f"{name} is damaged.*no whole copy"):
        run.policy()


def test_a_checkpoint_is_synced_before_it_is_named(tmp_path, ten_days_folder, monkeypatch):
    synced, checkpoint = set(), tmp_path / "checkpoints" / "2"
    monkeypatch.setattr(
        os, "fsync", lambda handle: checkpoint.exists() or synced.add(os.fstat(handle).st_ino)
    )
    small("sac", tmp_path, ten_days_folder, steps=2)
    assert {path.stat().st_ino for path in checkpoint.iterdir()} <= synced


@pytest.mark.parametrize(
    "change",
    [
        {"arguments": []},
        {"arguments": {"case": json.loads("[" * 500 + "]" * 500)}},
        {"env": 7},
        {"algorithm": "dqn"},
        {"best": None},
        {"interface": {}},
        {"format": "one"},
        "[" * 100_000,
        "[]",
        "",
    ],
    ids=lambda change: str(change)[:20],
)
def test_a_damaged_record_is_named(runs, change, tmp_path):
    text = change if isinstance(change, str) else json.dumps(runs[0].record | change)
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(es_gym.InputError, match=r"run\.json is damaged"):
        Run.open(tmp_path)
