"""Sharing a run's steps among processes, and preparing tables for them."""

import multiprocessing
import os
import signal

import numpy as np
import pytest
import torch

import es_gym
from es_gym.training.agents import crew as crews
from es_gym.training.agents.speedup import parallel_speedup
from es_gym.training.agents.tables import prepare_if_it_pays
from es_gym.training.agents.train import resume
from tests.training.small import gains, interrupted_at, small, weights

TINY = {"steps": 36, "envs": 3, "n_steps": 4, "batch_size": 6}


def test_workers_change_no_result(tmp_path, ten_days_folder):
    changes = TINY | {"env_id": "Services-v0", "arguments": {"days": 1}}
    alone = small("ppo", tmp_path / "alone", ten_days_folder, **changes)
    with interrupted_at(3):
        small("ppo", tmp_path / "shared", ten_days_folder, workers=2, **changes)
    assert not multiprocessing.active_children()
    shared = resume(tmp_path / "shared")
    assert gains(shared) == gains(alone)
    assert torch.equal(weights(shared), weights(alone))


def test_a_workers_error_and_death_are_reported(ten_days):
    crew = crews.Crew(training=es_gym.make("WindLease-v0", dataset=ten_days).unwrapped)
    with crew.spread(2):
        (worker,) = multiprocessing.active_children()
        crew.reset("training", [{"seed": 0}, {"seed": 1}])
        os.kill(worker.pid, signal.SIGINT)  # Ctrl-C is left to the parent
        with pytest.raises(es_gym.InputError, match="an action"):
            crew.step("training", [np.zeros(4), np.zeros(5)])
        worker.kill()
        with pytest.raises(crews.WorkerError, match="resume"):
            crew.step("training", np.zeros((2, 4)))


@pytest.mark.parametrize(
    ("seconds", "copies", "steps", "wanted"),
    [(5e-3, 16, 10**5, 4), (5e-3, 2, 10**5, 2), (5e-3, 16, 1000, 1), (3e-5, 32, 10**7, 1)],
)
def test_workers_are_used_where_they_pay(seconds, copies, steps, wanted, monkeypatch):
    monkeypatch.setattr(crews, "cores", lambda: 4)
    monkeypatch.setattr(crews, "_step_seconds", lambda env: seconds)
    assert crews.useful_processes(None, copies, steps) == wanted


def test_the_speedup_compares_two_equal_runs(ten_days_folder):
    changes = TINY | {"arguments": {"dataset": ten_days_folder}, "checkpoints": 1}
    row = parallel_speedup("WindLease-v0", workers=1, **changes)
    assert (row["steps"], row["same_result"]) == (36, True)
    assert row["speedup"] == row["seconds_alone"] / row["seconds_shared"]


def test_tables_are_prepared_when_that_pays(tmp_path, ten_days_folder, fresh_cache):
    arguments = {"dataset": ten_days_folder, "period_days": 6}
    env = es_gym.make("Contracts-v1", **arguments)
    market = env.unwrapped.market
    even = int(6 * market.table_steps)
    assert prepare_if_it_pays(env, even, workers=1) == 0
    changes = {"steps": even + 1, "envs": 1, "n_steps": even + 1, "batch_size": even + 1}
    small("ppo", tmp_path / "run", ten_days_folder, "Contracts-v1", arguments=arguments, **changes)
    assert market.unprepared(market.dataset.split("train")) == []
    assert len(market.unprepared(market.dataset.split("test"))) == 2
