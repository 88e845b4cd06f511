import gzip
import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import es_gym
from es_gym import registry
from es_gym.training.agents.settings import ladder
from es_gym.training.agents.train import train
from es_gym.training.benchmark import Results, benchmark
from es_gym.training.benchmark.planning import Request, plan
from es_gym.training.benchmark.report import table
from es_gym.training.benchmark.speed import speed
from es_gym.training.benchmark.summary import cautions, summarise
from tests.helpers import CTRL_C_ON_CUE, needs_cluster, own_terminal, with_frame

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
        (job["method"], job["seed"]): [episode["gain"] for episode in job["episodes"]]
        for job in results.jobs
    }


@pytest.fixture(scope="module")
def local(tmp_path_factory, ten_days_folder):
    folder = tmp_path_factory.mktemp("benchmark")
    return folder, run(folder, ten_days_folder)


def test_the_files_agree_with_evaluate_and_a_rerun_computes_nothing(local, ten_days_folder):
    folder, results = local
    stored = json.loads((folder / "results.json").read_text())
    assert (stored["format"], stored["failures"], len(stored["jobs"])) == (2, [], 6)
    assert Results.load(folder) == results
    summary = pd.read_csv(folder / "summary.csv").set_index("method")
    env = es_gym.make("WindLease-v0", dataset=ten_days_folder, split="test")
    assert summary.loc["constant", "share"] == pytest.approx(es_gym.evaluate("constant", env).share)
    assert summary.loc["optimal", ["share", "regret", "optimal_kind"]].tolist() == [1, 0, "grid"]
    page = (folder / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == 4

    def stamps():
        return {path: path.stat().st_mtime_ns for path in (folder / "jobs").glob("*.json")}

    before = stamps()
    assert gains(run(folder, ten_days_folder)) == gains(results)
    assert stamps() == before


def test_users_policies_and_failures(local, tmp_path, monkeypatch, ten_days_folder):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own_policies.py").write_text(POLICIES)
    markup = "&lt" if sys.platform == "win32" else "<i>"  # Windows allows no < in a name
    trained = tmp_path / f"={markup}$x^{{$"
    shutil.copytree(next((local[0] / "runs").glob("*seed1*")), trained)
    methods = [*(f"own_policies:{name}" for name in ("raises", "dies", "middle")), trained.name]
    results = run(tmp_path / "out", ten_days_folder, methods)
    assert [failure["method"] for failure in results.failures] == methods[:2]
    assert [row["method"] for row in results.summary] == [*methods[2:], "optimal"]
    assert gains(results)[trained.name, None] == gains(local[1])["ppo", 1]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;no" in page
    assert f"{markup}$" not in page
    assert f",'={markup}" in (tmp_path / "out" / "summary.csv").read_text("utf-8")


@pytest.mark.usefixtures("jobs_in_process")
def test_an_agent_can_be_scored_on_other_data(local, tmp_path, ten_days_folder):
    whole = es_gym.load_dataset("denmark-2021")
    with_frame(whole, whole.frame.iloc[:480], name="other").save(tmp_path / "other")
    results = run(
        tmp_path / "out", tmp_path / "other", ["ppo"], seeds=1, train_dataset=ten_days_folder
    )
    assert results.summary[0]["dataset"] == "other"
    curves = [next(r["curve"] for r in own.jobs if "curve" in r) for own in (results, local[1])]
    assert [row["gain"] for row in curves[0]] == [row["gain"] for row in curves[1]]


@needs_cluster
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
    script = f"{CTRL_C_ON_CUE}\nfrom es_gym.training.cli import main\nraise SystemExit(main())"
    command = [sys.executable, "-c", script, "benchmark", "WindLease-v0"]
    command += ["--methods=ppo", "--seeds=1", "--workers=1", "--option=checkpoints=300"]
    command += ["--dataset", ten_days_folder, "--out", tmp_path]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, **own_terminal()
    ) as process:
        while not list(tmp_path.glob("runs/*/checkpoints/[0-9]*")):
            assert process.poll() is None
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        (tmp_path / "cue").touch()
        errors = process.communicate()[1].decode()
    assert process.returncode == 130
    assert "Traceback" not in errors
    _, alive = psutil.wait_procs(children, timeout=5)
    assert children
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    assert not list(tmp_path.rglob(".partial*"))
    assert all(json.loads(path.read_text()) for path in tmp_path.rglob("*.json"))


@pytest.mark.usefixtures("jobs_in_process")
@needs_cluster
def test_losing_the_scheduler_still_writes_the_report(tmp_path, ten_days_folder, monkeypatch):
    monkeypatch.setattr("es_gym.training.benchmark.cluster.CONNECT_SECONDS", 3)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    long = SETTINGS | {"steps": 10**7, "checkpoints": 5000}
    run(tmp_path, ten_days_folder, ["constant"])
    with LocalCluster(host="127.0.0.1", **options) as cluster, ThreadPoolExecutor(1) as thread:
        changes = {"scheduler": cluster.scheduler_address, "settings": long}
        running = thread.submit(run, tmp_path, ten_days_folder, ["constant", "ppo"], **changes)
        while not list(tmp_path.glob("runs/*/run.json")):
            assert not running.done(), running.result()
            time.sleep(0.05)
        cluster.sync(cluster.scheduler.close)
        results = running.result(timeout=120)
    assert [row["method"] for row in results.summary] == ["constant", "optimal"]
    assert ["scheduler" in failure["error"] for failure in results.failures] == [True, True]
    assert "lost the Dask scheduler" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("jobs_in_process")
def test_a_sample_scores_every_method_on_the_same_few_episodes(tmp_path, ten_days_folder):
    arguments = {"dataset": ten_days_folder, "split": "train"}
    results = run(tmp_path, ten_days_folder, ["random", "greedy"], arguments=arguments, sample=2)
    dates = {tuple(episode["date"] for episode in job["episodes"]) for job in results.jobs}
    assert dates == {("2020-03-09", "2020-03-14")}
    assert all(row["share"] > 0 for row in results.summary)
    with pytest.raises(es_gym.InputError, match="sample must be at least 1"):
        run(tmp_path, ten_days_folder, sample=0)


@pytest.mark.usefixtures("jobs_in_process")
def test_results_open_from_a_compressed_file(tmp_path, ten_days_folder):
    results = run(tmp_path, ten_days_folder, ["random"])
    packed = tmp_path / "kept.json.gz"
    packed.write_bytes(gzip.compress((tmp_path / "results.json").read_bytes()))
    assert Results.load(packed) == Results.load(tmp_path)
    assert Results.load(packed).summary == results.summary
    packed.write_bytes(packed.read_bytes()[:100])
    with pytest.raises(es_gym.InputError, match="cannot read"):
        Results.load(packed)


@pytest.mark.usefixtures("jobs_in_process")
def test_a_run_is_scored_in_its_own_market(tmp_path, ten_days_folder):
    own = {"dataset": ten_days_folder, "case": 2}
    short = SETTINGS | {"steps": 128}
    trained = train("WindLease-v0", folder=tmp_path / "run", arguments=own, **short)
    results = run(tmp_path / "out", ten_days_folder, ["constant", str(trained.folder)])
    env = es_gym.make("WindLease-v0", split="test", **own)
    wanted = [es_gym.evaluate(policy, env).share for policy in ("constant", trained.policy())]
    assert [row["share"] for row in results.summary] == pytest.approx([*wanted, 1])
    assert {row["setting"] for row in results.summary} == {"case=2"}


@pytest.mark.usefixtures("jobs_in_process")
def test_five_folds_test_every_day_once_each_with_its_own_seed(tmp_path, ten_days_folder):
    arguments = {"dataset": ten_days_folder, "period_days": 1}
    short = {"steps": 16, "envs": 1, "n_steps": 8, "batch_size": 8, "checkpoints": 1}
    options = {"folds": 5, "arguments": arguments, "settings": short, "workers": 1}
    results = benchmark(["Contracts-v1"], ["constant", "ppo"], folder=tmp_path, **options)
    agents = [job for job in results.jobs if job["method"] == "ppo"]
    assert [(job["seed"], job["fold"]) for job in agents] == [(k, k) for k in range(5)]
    dates = sorted(episode["date"] for job in agents for episode in job["episodes"])
    assert dates == [str(date) for date in es_gym.load_dataset(ten_days_folder).dates]
    records = [json.loads(path.read_text()) for path in tmp_path.glob("runs/*/run.json")]
    assert sorted((r["seed"], r["fold"]) for r in records) == [(k, k) for k in range(5)]
    envs = [es_gym.make("Contracts-v1", split="test", fold=k, **arguments) for k in range(5)]
    reports = [es_gym.evaluate("constant", env) for env in envs]
    constant, agent, _ = results.summary
    share = sum(r.gain for r in reports) / sum(r.optimal_gain for r in reports)
    assert constant["share"] == pytest.approx(share)
    assert (agent["seeds"], agent["folds"], agent["episodes"], agent["queries"]) == (5, 5, 10, 16)


@pytest.mark.usefixtures("jobs_in_process")
def test_planning_is_also_scored_on_held_out_days_by_the_same_agent(tmp_path, ten_days_folder):
    arguments = {"dataset": ten_days_folder, "tick": 1}
    short = {"steps": 16, "envs": 1, "n_steps": 8, "batch_size": 8, "checkpoints": 1}
    options = {"seeds": 1, "arguments": arguments, "settings": short, "workers": 1}
    results = benchmark(["HybridPlanning-v0"], ["ppo"], folder=tmp_path, **options)
    scored = [(row["setting"], row["split"]) for row in results.summary if row["method"] == "ppo"]
    assert scored == [("", "train"), ("held-out days", "test")]
    (folder,) = tmp_path.glob("runs/*")
    again = benchmark(["HybridPlanning-v0"], [str(folder)], folder=tmp_path, **options)
    assert [row["gain"] for row in again.summary] == [row["gain"] for row in results.summary]


@pytest.mark.usefixtures("jobs_in_process")
def test_repeats_average_seeds_and_a_score_on_few_decisions_is_marked(tmp_path, ten_days_folder):
    once = run(tmp_path, ten_days_folder, ["random"])
    assert "random in WindLease-v0 rests on 96 random decisions" in cautions(once.jobs)[0]
    assert "may be luck" in (tmp_path / "report.html").read_text("utf-8")
    thrice = run(tmp_path, ten_days_folder, ["random"], repeats=3)
    env = es_gym.make("WindLease-v0", dataset=ten_days_folder, split="test")
    each = [
        sum(es_gym.solve(env, "random", episode=episode, seed=seed).gain for episode in (0, 1))
        for seed in (1, 1001, 2001)
    ]
    assert sum(gains(once)["random", 1]) == pytest.approx(each[0])
    assert sum(gains(thrice)["random", 1]) == pytest.approx(sum(each) / 3)
    assert cautions(thrice.jobs) == []


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("results.json", '{"accuracy": 0.9}'),
        ("results.json", '{"format": 1}'),
        ("results.json", '{"format": 99}'),
        ("results.json", ""),
        ("summary.csv", "my,own"),
        ("report.html", "<p>mine"),
    ],
)
def test_a_file_that_no_benchmark_wrote_is_not_replaced(name, text, tmp_path, ten_days_folder):
    (tmp_path / name).write_text(text)
    with pytest.raises(es_gym.InputError, match=rf"{name}.*choose another folder"):
        run(tmp_path, ten_days_folder, ["random"])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: text}


def job(method, knows, gains, kind="baseline", fit=0, seed=None):
    rows = [
        {"date": str(n), "week": n, "gain": gain, "seconds": 1, "queries": 10}
        | {"kind": "exact", "bound": None}
        for n, gain in enumerate(gains)
    ]
    about = {"env": "E", "setting": "", "dataset": "d", "currency": "CNY", "steps": 1}
    about |= {"arguments": {"split": "test"}, "seed": seed, "fold": 0, "may_decline": True}
    own = {"method": method, "knows": knows, "kind": kind, "fit_queries": fit}
    return about | own | {"episodes": rows}


def test_a_lead_covers_the_seeds_of_both_methods():
    def lead(method, over):
        return Results([], jobs, []).lead("E", method, over)

    jobs = [job("optimal", "model", [10] * 8), job("rule", "observation", [6] * 8)]
    jobs += [job("search", "model", [4 + 2 * seed] * 8, seed=seed) for seed in range(3)]
    jobs += [job("steady", "model", [7] * 8, seed=seed) for seed in range(3)]
    half = 4.303 * 0.2 / 3**0.5  # Student's t for three runs whose shares are 0.2 apart
    assert lead("rule", "search") == pytest.approx((0, -half, half), abs=1e-3)
    assert lead("search", "rule") == pytest.approx((0, -half, half), abs=1e-3)
    assert lead("steady", "search") == pytest.approx((0.1, 0.1 - half, 0.1 + half), abs=1e-3)


def test_lead_is_over_the_best_untrained_method_that_knows_no_more():
    rows = summarise(
        jobs := [
            job("optimal", "model", [10, 10]),
            job("pretrained", "observation", [7.5, 7.5]),
            job("search", "hindsight", [9.5]),
            job("planner", "model", [9, 9]),
            job("constant", "observation", [6, -2], fit=500),
            job("rule", "observation", [6, 6]),
            job("ppo", "observation", [7, 7], "agent"),
            job("sac", "observation", [8, 8], "agent"),
        ]
    )
    assert [(row["method"], row["lead_over"], round(row["lead"], 6)) for row in rows] == [
        ("pretrained", "rule", 0.15),
        ("constant", "rule", -0.4),
        ("rule", "constant", 0.4),
        ("ppo", "rule", 0.1),
        ("sac", "rule", 0.2),
        ("planner", "rule", 0.3),
        ("search", "planner", 0.05),
        ("optimal", "planner", 0.1),
    ]
    assert (rows[1]["share"], rows[1]["share_no_deal"]) == pytest.approx((0.2, 0.3))
    assert (rows[1]["queries"], rows[6]["queries"], rows[6]["episodes"]) == (520, 20, 1)
    results = Results(rows, jobs, [])
    assert results.lead("E", "ppo", over="planner")[0] == pytest.approx(-0.2)
    for names, cause in (
        (("E", "ppo", "search"), "search has not played every episode"),
        (("E", "ppo", "planer"), "did you mean 'planner'"),
        (("F", "ppo", "rule"), "unknown environment"),
    ):
        with pytest.raises(es_gym.InputError, match=cause):
            results.lead(*names)


@pytest.mark.parametrize("env_id", es_gym.ids())
def test_the_usual_baselines_are_valid_and_a_methods_own_name_keeps_its_defaults(env_id, tmp_path):
    methods = registry.methods(env_id)
    assert all(hasattr(method, "knows") for method in methods.values())
    for job in plan(Request([env_id], list(ladder(env_id)), 1, 1, tmp_path, {}, None, {})):
        assert job.method not in methods or (job.source, job.options) == (job.method, {})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seeds": 10**9}, "at most 1,000"),
        ({"folds": 6}, "at most 5"),
        ({"workers": 10**6}, "at most 1024"),
        ({"folds": 5, "arguments": {"fold": 1}}, "cannot be set"),
        ({"folds": 5, "arguments": {"split": "all"}}, "twice"),
    ],
)
def test_bad_requests_are_refused_at_once(changes, message, tmp_path):
    with pytest.raises(es_gym.InputError, match=message):
        benchmark(folder=tmp_path / "out", **changes)
    assert not (tmp_path / "out").exists()


def test_released_results_open_whole():
    folder = Path(__file__).parents[1] / "release" / "0.1.0"
    stored, results = json.loads((folder / "results.json").read_text()), Results.load(folder)
    assert (results.version, results.machine) == ("0.1.0", stored["machine"])
    for name in ("summary", "jobs"):
        for now, then in zip(getattr(results, name), stored[name], strict=True):
            assert now.items() >= then.items()
    assert table(results.summary)["over"].tolist()[1:] == ["constant", "constant"]


def test_the_speed_benchmark_measures_both_engines(monkeypatch):
    monkeypatch.setattr("es_gym.training.benchmark.speed.SCALES", [(2, 2)])
    steps, scale = speed(["WindLease-v0"], seconds=0.05, tables=["steps", "scale"]).values()
    assert steps["state"].tolist() == ["cold", "cvxpy"]
    assert (steps.drop(columns=["env", "state"]) > 0).all(axis=None)
    assert scale[["participants", "days"]].to_numpy().tolist() == [[4, 2]]
