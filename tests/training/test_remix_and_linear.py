"""Training on made-up days, and with no hidden layer."""

import json

import numpy as np
import pytest
import torch

import es_gym
from es_gym.markets.wind_lease import WindLease
from es_gym.training.agents.runs import Run
from es_gym.training.agents.train import resume, train
from es_gym.training.agents.vector import CountedVecEnv
from tests.training.small import SMALL, gains, interrupted_at, small, weights


def test_made_up_days_are_trained_on_and_never_scored(tmp_path, ten_days_folder, monkeypatch):
    step, days = WindLease.step, set()

    def spy(market, episode, *rest):
        days.add((len(market.dataset), *episode))
        return step(market, episode, *rest)

    def spy_on_batch(envs):
        days.update((len(e.market.dataset), *e.episode) for e in envs.get_attr("unwrapped"))
        return step_wait(envs)

    step_wait = CountedVecEnv.step_wait
    monkeypatch.setattr(WindLease, "step", spy)
    monkeypatch.setattr(CountedVecEnv, "step_wait", spy_on_batch)
    more = {"remix": 20, "price_level": (0.5, 2), "arguments": {"fold": 1}}
    run = small("ppo", tmp_path / "whole", ten_days_folder, **more)
    data = es_gym.load_dataset(ten_days_folder).with_splits(fold=1)
    trained_on = {day for size, day in days if size == 30}
    assert trained_on & {*range(10, 30)}
    assert set() < trained_on & {*range(10)} <= {*data.split("train")}
    assert {day for size, day in days if size == 10} == {*data.split("validation")}
    assert (run.record["data_hash"], run.record["settings"]["remix"]) == (data.hash, 20)
    scored = es_gym.evaluate(run.policy(), run.make(split="test"))
    assert len(scored.episodes) == 2

    with interrupted_at(2):
        small("ppo", tmp_path / "cut", ten_days_folder, **more)
    again = resume(tmp_path / "cut")
    assert (gains(again), weights(again).tolist()) == (gains(run), weights(run).tolist())


def test_a_market_that_picks_its_own_days_refuses_made_up_ones(tmp_path, ten_days_folder):
    with pytest.raises(es_gym.InputError, match="remix gives HybridPlanning-v0 no more episodes"):
        small("ppo", tmp_path, ten_days_folder, "HybridPlanning-v0", remix=5)


def test_the_command_trains_a_linear_policy_on_made_up_days(cli, ten_days_folder):
    line = "train WindLease-v0 --algo linear-ppo --remix 3 --steps 48 --option envs=1"
    line += " --option n_steps=48 --option batch_size=48 --json --dataset"
    record = json.loads(cli(line, ten_days_folder)[1])
    assert (record["settings"]["remix"], record["settings"]["layers"]) == (3, [])
    network = Run.open(record["folder"]).policy().model.policy
    ends = torch.as_tensor(np.random.default_rng(0).normal(size=(2, 13)), dtype=torch.float32)
    with torch.no_grad():
        actions = network._predict(torch.vstack([ends, ends.mean(0)]), deterministic=True).numpy()
    assert actions[2] == pytest.approx(actions[:2].mean(axis=0), abs=1e-6)
    with pytest.raises(es_gym.InputError, match="no hidden layer"):
        train("WindLease-v0", "linear-ppo", **SMALL["ppo"], layers=[8])
