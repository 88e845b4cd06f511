import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import es_gym
from es_gym.training.benchmark import benchmark, statistics
from es_gym.training.benchmark.speed import speed

SETTINGS = {"steps": 6144, "envs": 2, "n_steps": 64, "batch_size": 128, "n_epochs": 1}
POLICIES = """
import os

def middle(observation):
    return [0, 0, 0, 0]

def raises(observation):
    raise ValueError("<b>no</b>")

def dies(observation):
    os._exit(1)
"""


def run(folder, data, methods=("random", "constant", "ppo"), **changes):
    options = {"seeds": 2, "arguments": {"dataset": data}, "settings": SETTINGS, "workers": 1}
    return benchmark(["WindLease-v0"], methods, folder=folder, **options | changes)


def gains(results):
    return {
        (job.method, job.seed): [episode["gain"] for episode in result["episodes"]]
        for job, result in results.finished
    }


@pytest.fixture(scope="module")
def local(tmp_path_factory, ten_days_folder):
    folder = tmp_path_factory.mktemp("benchmark")
    return folder, run(folder, ten_days_folder)


def test_the_interquartile_mean_and_its_interval():
    optimal = np.array([10.0, 0.0, 30.0, 60.0])
    shares = np.array([0.0, 0.5, 0.7, 5.0])
    value, low, high = statistics.share(shares[:, None] * optimal, optimal)
    assert low < value == pytest.approx(0.6)
    assert value < high
    assert statistics.share(0.5 * optimal[None], optimal) == pytest.approx((0.5, 0.5, 0.5))
    assert statistics.regret(optimal[None] - 3, optimal) == pytest.approx((3, 3, 3))
    assert statistics.share(np.ones((2, 3)), np.zeros(3)) == (None, None, None)


def test_the_files_agree_with_evaluate_and_a_rerun_computes_nothing(local, ten_days_folder):
    folder, results = local
    stored = json.loads((folder / "results.json").read_text())
    assert (stored["format"], stored["failures"], len(stored["jobs"])) == (1, [], 6)
    summary = pd.read_csv(folder / "summary.csv").set_index("method")
    env = es_gym.make("WindLease-v0", dataset=ten_days_folder, split="test")
    assert summary.loc["constant", "share"] == pytest.approx(es_gym.evaluate("constant", env).share)
    assert summary.loc["optimal", ["share", "regret", "optimal_kind"]].tolist() == [1, 0, "grid"]
    page = (folder / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 3

    def stamps():
        return {path: path.stat().st_mtime_ns for path in (folder / "jobs").iterdir()}

    before = stamps()
    assert gains(run(folder, ten_days_folder)) == gains(results)
    assert stamps() == before


def test_users_policies_and_failures(local, tmp_path, monkeypatch, ten_days_folder):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own_policies.py").write_text(POLICIES)
    trained = tmp_path / "=<i>$x^{$"
    trained.symlink_to(next((local[0] / "runs").glob("*seed1*")))
    methods = [*(f"own_policies:{name}" for name in ("raises", "dies", "middle")), trained.name]
    results = run(tmp_path / "out", ten_days_folder, methods)
    assert [failure["method"] for failure in results.failures] == methods[:2]
    assert [row["method"] for row in results.summary] == [*methods[2:], "optimal"]
    assert gains(results)[trained.name, None] == gains(local[1])["ppo", 1]
    page = (tmp_path / "out" / "report.html").read_text()
    assert "&lt;b&gt;no" in page
    assert "<i>" not in page
    assert ",'=<i>" in (tmp_path / "out" / "summary.csv").read_text()


def test_an_agent_can_be_scored_on_other_data(local, tmp_path, ten_days_folder):
    whole = es_gym.load_dataset("denmark-2021")
    fields = {"currency": "EUR", "utc_offset_hours": 1, "sites": whole.sites}
    es_gym.Dataset(whole.frame.iloc[:480], name="other", **fields).save(tmp_path / "other")
    results = run(
        tmp_path / "out", tmp_path / "other", ["ppo"], seeds=1, train_dataset=ten_days_folder
    )
    assert results.summary[0]["dataset"] == "other"
    curves = [
        next(r["curve"] for _, r in own.finished if "curve" in r) for own in (results, local[1])
    ]
    assert [row["gain"] for row in curves[0]] == [row["gain"] for row in curves[1]]


def test_a_cluster_that_loses_a_worker_gives_the_same_results(local, tmp_path, ten_days_folder):
    options = {"n_workers": 2, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, ThreadPoolExecutor(1) as thread:
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        running = thread.submit(run, tmp_path, ten_days_folder, scheduler=cluster.scheduler_address)
        while not (started := list(tmp_path.glob("runs/*/checkpoints/[0-9]*"))):
            assert not running.done(), running.result()
            time.sleep(0.02)
        lock = str(started[0].parents[1] / ".lock")
        (trainer,) = [w for w in workers if lock in [file.path for file in w.open_files()]]
        trainer.kill()
        assert not (started[0].parents[1] / "model.zip").exists()
        results = running.result()
    assert not results.failures
    assert gains(results) == gains(local[1])


def test_ctrl_c_leaves_no_worker_and_no_broken_file(tmp_path, ten_days_folder):
    command = [sys.executable, "-m", "es_gym.training.cli", "benchmark", "WindLease-v0"]
    command += ["--methods=ppo", "--seeds=1", "--workers=1", "--option=checkpoints=300"]
    command += ["--dataset", ten_days_folder, "--out", tmp_path]
    # A test run that was started in the background would pass on its deafness to Ctrl-C.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    options = {"stderr": subprocess.PIPE, "start_new_session": True, "preexec_fn": listen}
    with subprocess.Popen(command, **options) as process:
        while not list(tmp_path.glob("runs/*/checkpoints/[0-9]*")):
            assert process.poll() is None
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate()[1].decode()
    assert process.returncode == 130
    assert "Traceback" not in errors
    _, alive = psutil.wait_procs(children, timeout=5)
    assert children
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    assert not list(tmp_path.rglob(".partial*"))
    assert all(json.loads(path.read_text()) for path in tmp_path.rglob("*.json"))


def test_the_speed_benchmark_measures_both_engines():
    steps = speed(["WindLease-v0"], seconds=0.05)["steps"].set_index("engine")
    assert list(steps.index) == ["fast", "cvxpy"]
    assert steps.loc["cvxpy", "warm / cvxpy"] == 1
    assert (steps.drop(columns="env") > 0).all(axis=None)
