"""Neither a run's own threads nor anyone else's change its result. Tables are prepared for it."""

import pickle
import random
import threading
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import torch

import es_gym
from es_gym.solvers.batch import solver
from es_gym.training.agents.repeatable import one_thread
from es_gym.training.agents.tables import prepare_if_it_pays
from es_gym.training.agents.train import resume
from es_gym.training.benchmark import batch_speed
from tests.training.small import FEW_DAYS, gains, interrupted_at, small, weights


def test_workers_change_no_result(tmp_path, ten_days_folder, monkeypatch):
    pools, pool = set(), solver.ThreadPoolExecutor
    monkeypatch.setattr(solver, "ThreadPoolExecutor", lambda count: pools.add(count) or pool(count))
    changes = {"steps": 102, "envs": 17, "n_steps": 2, "batch_size": 17}
    changes |= {"env_id": "Services-v0", "arguments": {"days": 1}}
    alone = small("ppo", tmp_path / "alone", ten_days_folder, **changes)
    assert not pools
    threads = threading.active_count()
    with interrupted_at(3):
        small("ppo", tmp_path / "shared", ten_days_folder, workers=2, **changes)
    assert pools == {2}
    assert threading.active_count() <= threads
    shared = resume(tmp_path / "shared")
    assert gains(shared) == gains(alone)
    assert torch.equal(weights(shared), weights(alone))


SHORT = {"steps": 60, "checkpoints": 2, "layers": [8], "arguments": FEW_DAYS}
KINDS = [
    ("ppo", {"use_sde": True}),
    ("sac", {"use_sde": True}),
    ("sac", {}),
    ("recurrent-ppo", {}),
    ("imitation-ppo", {}),
]


def global_generators():
    numpys = pickle.dumps(np.random.get_state())  # noqa: NPY002
    return torch.get_rng_state().tolist(), numpys, random.getstate()


def test_a_seed_gives_the_same_agent_beside_other_threads(tmp_path, ten_days_folder):
    def trained(number, place):
        algorithm, changes = KINDS[number]
        folder = tmp_path / f"{place}{number}"
        return weights(small(algorithm, folder, ten_days_folder, seed=number, **SHORT, **changes))

    before = global_generators()
    alone = [trained(number, "alone") for number in range(len(KINDS))]
    assert global_generators() == before
    with ThreadPoolExecutor(3) as pool:
        runs = [pool.submit(trained, number, "together") for number in range(len(KINDS))]
        while wait(runs, timeout=0.02).not_done:  # as another trial's own code may
            for seed in (torch.default_generator.manual_seed, np.random.seed, random.seed):
                seed(1)
    for run, expected in zip(runs, alone, strict=True):
        assert torch.equal(run.result(), expected)


def test_a_run_keeps_one_thread_when_another_ends():
    usual, late = torch.get_num_threads(), one_thread()
    torch.set_num_threads(2)
    with ThreadPoolExecutor(1) as other, ThreadPoolExecutor(1) as new:
        with one_thread():
            other.submit(late.__enter__).result()
        during = other.submit(torch.get_num_threads).result()
        other.submit(late.__exit__, None, None, None).result()
        after = [pool.submit(torch.get_num_threads).result() for pool in (other, new)]
    after.append(torch.get_num_threads())
    torch.set_num_threads(usual)
    assert (during, after) == (1, [2, 2, 2])


def test_the_speed_benchmark_compares_batches_with_single_steps(ten_days_folder, monkeypatch):
    calls, solve = [], solver.BatchQP.attempt
    monkeypatch.setattr(solver.BatchQP, "attempt", lambda *a: calls.append(len(a[1])) or solve(*a))
    row = batch_speed.stepping("ServicesPrivate-v0", 3, 2, 0.01)
    assert set(calls) == {3}
    assert row["ratio"] == row["steps/s"] / row["steps/s of one"]
    assert row["ratio to Pendulum-v1"] > 0
    calls.clear()
    changes = {"arguments": {"dataset": ten_days_folder, "days": 1}, "checkpoints": 1}
    row = batch_speed.training("Services-v1", 8, 2, envs=2, n_steps=2, batch_size=4, **changes)
    assert sum(calls) == 4 + 2 * 8  # the warm-up, and two of the three runs
    assert (row["steps"], row["same curve on threads"]) == (8, True)
    assert row["ratio"] == row["seconds in turn"] / row["seconds batched"]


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
