"""A user's own algorithm in the benchmark."""

import copy
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import es_gym
from es_gym.training.agents.job import TrainingJob
from es_gym.training.agents.settings import Budget, tuned
from es_gym.training.benchmark import benchmark, trainers, users_code
from es_gym.training.benchmark.planning import Request, plan
from es_gym.training.benchmark.summary import cautions

pytestmark = pytest.mark.usefixtures("jobs_in_process", "project")

MINE = """
import gymnasium as gym
import numpy as np
import es_gym

class Doubled(gym.ActionWrapper):
    def action(self, action):
        return 2 * np.asarray(action)

@es_gym.trainer(knows="model", wrappers=[Doubled], remix=3, steps=40)
def learn(job, sign=1):
    from my_helper import LEVEL

    envs = job.make_vec(2)
    envs.reset()
    while job.steps_taken < job.steps:
        envs.step(np.zeros((2, 4)))
    policy = lambda observation: [sign * LEVEL] * 4
    job.checkpoint(policy)
    with (job.folder.parent / "calls").open("a") as calls:
        calls.write("x")
    return policy

def fixed(observation):
    return [0, 0, 0, 0]
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("my_learning.py").write_text(MINE)
    Path("my_helper.py").write_text("LEVEL = 0.1")
    yield
    restart_workers()


def restart_workers():
    trainers._as_loaded.clear()
    for name in ("my_learning", "my_helper"):
        sys.modules.pop(name, None)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("es_gym.training.benchmark.running.write_report", lambda *_: None)


@pytest.fixture
def run(ten_days_folder, no_report):
    def call(*methods, **changes):
        options = {"seeds": 1, "arguments": {"dataset": ten_days_folder}, "workers": 1}
        return benchmark(["WindLease-v0"], methods, folder="out", **options | changes)

    return call


@pytest.fixture
def job(ten_days):
    return TrainingJob("WindLease-v0", {"dataset": ten_days}, 0, Budget(steps=9), Path())


def test_a_trainer_is_counted_wrapped_kept_and_run_again_after_an_edit(run, ten_days_folder):
    def share(level, split):
        env = es_gym.make("WindLease-v0", dataset=ten_days_folder, split=split)
        return es_gym.evaluate(lambda _: [level] * 4, env).share

    def calls():
        return len(Path("out/runs/calls").read_text())

    results = run("my_learning:learn")
    row, record = results.summary[0], results.jobs[0]
    assert (row["method"], row["knows"], row["queries"]) == ("my_learning:learn", "model", 40)
    assert row["share"] == pytest.approx(share(0.2, "test"))
    (point,) = record["curve"]
    assert point["gain"] / record["validation_optimum"] == pytest.approx(share(0.2, "validation"))
    assert (point["steps"], record["wrappers"], record["remix"]) == (40, ["Doubled"], 3)

    Path("my_learning.py").write_text(f"# a comment\n{MINE}")
    assert (run("my_learning:learn").summary[0]["share"], calls()) == (row["share"], 1)
    Path("my_helper.py").write_text("LEVEL = 0.2")
    with pytest.raises(es_gym.InputError, match="another version of my_learning:learn"):
        run("my_learning:learn")
    restart_workers()
    assert run("my_learning:learn").summary[0]["share"] == pytest.approx(share(0.4, "test"))
    changed = run("my_learning:learn", settings={"sign": -1, "steps": 10}).summary[0]
    assert (changed["queries"], changed["share"]) == (10, pytest.approx(share(-0.4, "test")))
    assert calls() == 3


def test_each_fold_and_seed_trains_on_its_own_days(ten_days_folder, ten_days, monkeypatch):
    runs = []
    monkeypatch.setattr(users_code, "of_objects", lambda *_: "")

    @es_gym.trainer
    def learn(job):
        days = {episode[0] for episode in job.make_vec(64).unwrapped.get_attr("episode")}
        runs.append((job.seed, job.steps, days, np.random.random()))  # noqa: NPY002
        return lambda observation: [0] * 4

    asked = Request(["WindLease-v0"], [learn], 5, 5, Path(), {"dataset": ten_days_folder}, None, {})
    for job in filter(lambda job: job.training, plan(asked)):
        job.training.run(job.env, es_gym.make(job.env, **job.arguments), (), "", whole=False)
    steps = tuned("WindLease-v0", "ppo").steps
    days = [set(ten_days.with_splits(fold).split("train")) for fold in range(5)]
    assert runs == [(k, steps, days[k], np.random.RandomState(k).random()) for k in range(5)]


@pytest.mark.parametrize(
    ("kind", "steps"),
    # With NextStep, two of the 60 calls only start the next day.
    [("one", 20), ("NextStep", 3 * 58), ("SameStep", 3 * 60), ("sb3", 3 * 60)],
)
def test_the_count_is_that_of_the_markets_steps(kind, steps, job):
    if kind == "one":
        env = copy.deepcopy(job.make())
    else:
        env = job.make_vec(3, "sb3") if kind == "sb3" else job.make_vec(3, autoreset_mode=kind)
    env.reset()
    for _ in range(20 if kind == "one" else 60):
        env.step(np.zeros(4 if kind == "one" else (3, 4), np.float32))
    job.checkpoint(lambda observation: [0] * 4)
    assert job.queries == job.curve[0]["steps"] == steps


def test_a_jobs_environments_are_seeded_and_keep_to_its_days_and_process(job, ten_days):
    def dates(job):
        envs = job.make(), job.make()
        return [[env.reset()[1]["date"] for _ in range(12)] for env in envs]

    first, second = dates(job)
    twin = TrainingJob("WindLease-v0", {"dataset": ten_days}, 0, Budget(steps=9), Path())
    assert dates(twin) == [first, second] != [second, first]
    for reset in (job.make().reset, job.make_vec(2).reset, job.make_vec(2, "sb3").set_options):
        with pytest.raises(es_gym.InputError, match="keep to its training days"):
            reset(options={"date": "2020-03-12"})
    for thing in (job.make, job.make()):
        with pytest.raises(es_gym.InputError, match="own process"):
            pickle.dumps(thing)


def test_a_wrapper_draws_the_same_numbers_at_every_checkpoint(ten_days):
    class Noisy(gym.ActionWrapper):
        def action(self, action):
            return self.np_random.uniform(-1, 1, 4)

    job = TrainingJob("WindLease-v0", {"dataset": ten_days}, 0, Budget(steps=9), Path(), [Noisy])
    assert job.checkpoint(np.zeros_like) == job.checkpoint(np.zeros_like)


def test_an_interrupted_job_counts_on_from_its_curve(job):
    job.resume([{"steps": 100, "seconds": 50.0, "gain": 1.0}])
    job.make().step(np.zeros(4))
    job.add_cost(queries=7)
    job.checkpoint(lambda observation: [0] * 4)
    assert ([row["steps"] for row in job.curve], job.queries) == ([100, 101], 108)
    assert job.curve[1]["seconds"] > 50


def test_a_trainers_mistakes_are_named(run, ten_days_folder):
    with pytest.raises(es_gym.InputError, match=r"ZeroDivisionError.*error\.txt"):
        run(es_gym.trainer(lambda job: 1 / 0))
    assert "1 / 0" in next(Path("out").glob("runs/*/error.txt")).read_text()
    twins = [es_gym.trainer(lambda job: None, name="twin") for _ in range(2)]
    learning = es_gym.trainer(lambda job: None, wrappers=[gym.wrappers.NormalizeObservation])
    other_fold = {"dataset": ten_days_folder, "split": "validation"}
    for methods, changes, cause in (
        (twins[:1], {}, "must return its policy"),
        (twins, {}, "two methods are called 'twin'"),
        ([es_gym.trainer(print, name="ppo")], {}, "two methods are called 'ppo'"),
        ([es_gym.trainer(lambda: None)], {}, "cannot be called with a job"),
        ([es_gym.trainer(print, steps=0)], {}, "invalid steps"),
        ([lambda job: None], {}, "@es_gym.trainer"),
        ([learning], {}, "NormalizeObservation learns"),
        (["my_learning:learn"], {"settings": {"sing": 1}}, "did you mean 'sign'"),
        (["my_learning:learn"], {"wrappers": [print]}, "must return the environment"),
    ):
        with pytest.raises(es_gym.InputError, match=cause):
            run(*methods, **changes)
    with pytest.warns(es_gym.DataWarning, match="validated on 2 of the days"):
        run("my_learning:learn", arguments=other_fold)
    for wrong in ({"knows": "all"}, {"wrappers": gym.Wrapper}, {"name": ""}):
        with pytest.raises(es_gym.InputError, match=next(iter(wrong))):
            es_gym.trainer(**wrong)


def test_the_hash_follows_held_values_and_is_never_sure_in_a_notebook(monkeypatch):
    def made(level):
        return es_gym.trainer(lambda job: level)

    monkeypatch.setattr(users_code, "_files", lambda top, **_: [])
    assert users_code.of_objects(made(1)) == users_code.of_objects(made(1))
    assert users_code.of_objects(made(1)) != users_code.of_objects(made(2))
    assert users_code.of_modules(["__main__"]) != users_code.of_modules(["__main__"])


def test_a_trainer_joins_the_published_table(cli):
    published = es_gym.published("es_gym/WindLease-v0")
    line = "benchmark WindLease-v0 --methods my_learning:learn --against published"
    status, out, _ = cli(line, "--out", "out")
    results = type(published).load("out")
    assert status == 0
    assert "Lead over each published method" in out
    assert len(list(Path("out/jobs").glob("*.json"))) == 5
    new = [job for job in results.jobs if not job.get("published")]
    assert [(job["seed"], job["fold"]) for job in new] == [(k, k) for k in range(5)]
    shares = {row["method"]: row["share"] for row in results.summary}
    own = shares.pop("my_learning:learn")
    assert shares == {row["method"]: row["share"] for row in published.summary}
    leads = {row["over"]: row for row in results.leads()}
    assert leads.keys() == shares.keys()
    assert (leads["ppo"]["episodes"], leads["iga-paper"]["episodes"]) == (363, 15)
    assert leads["ppo"]["lead_low"] < leads["ppo"]["lead"] == pytest.approx(own - shares["ppo"])
    tex = Path("out/summary.tex").read_text()
    assert rf"my\_learning:learn & 363 & {100 * own:.1f}\% [" in tex
    assert tex.count(r"\begin{tabular}") == tex.count(r"\end{tabular}") == 2
    for name in ("share", "WindLease-v0-learning"):
        chart = Path(f"out/{name}.pdf").read_bytes()
        assert chart.startswith(b"%PDF")
        assert b"/Type3" not in chart
    assert len(Path("out/leads.csv").read_text().splitlines()) == 1 + len(shares)


@pytest.mark.usefixtures("no_report")
def test_a_published_method_can_be_run_again_beside_itself():
    options = {"against": "published", "arguments": {"dataset": "rts-gmlc"}, "folds": 5}
    results = benchmark(["WindLease-v0"], ["random"], **options)
    (again,) = [row for row in results.leads() if row["over"] == "random (published)"]
    assert again["lead"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"arguments": {"dataset": "denmark-2021"}}, "^dataset would differ"),
        ({"arguments": {"split": "validation", "case": 2}}, "^split and case would differ"),
        ({"arguments": {"fold": 0}}, "^fold would"),
        ({"arguments": {"hints": False}}, "^hints would"),
        ({"folds": 2, "draws": 2, "sample": 3}, "^folds and draws and sample would"),
        ({"train_dataset": "denmark-2021"}, "^train_dataset would"),
        ({"env_ids": ["Contracts-v0"]}, "Contracts-v0 has no published results"),
        ({"methods": None}, "name the methods"),
        ({"against": "paper"}, "published"),
    ],
)
def test_what_differs_from_the_published_results_is_refused_by_name(changes, cause):
    usual = {"env_ids": ["WindLease-v0"], "methods": ["random"], "against": "published"}
    with pytest.raises(es_gym.InputError, match=cause):
        benchmark(**usual | changes)
    assert not Path("results").exists()


@pytest.mark.usefixtures("no_report")
def test_one_policy_in_several_folds_gets_a_warning():
    with pytest.warns(es_gym.ScoreWarning, match="my_learning:fixed is one fixed policy"):
        results = benchmark(["WindLease-v0"], ["my_learning:fixed"], folds=2, sample=1)
    assert ["scored in 2 folds" in text for text in cautions(results.jobs)] == [True]


def test_the_example_trains(ten_days, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    from shared_ppo import shared_ppo

    budget = Budget(steps=20 * 24 * 16, remix=20)
    job = TrainingJob("Partition-v0", {"dataset": ten_days}, 0, budget, Path(), shared_ppo.wrappers)
    policy = shared_ppo(job, num_envs=16, width=32, minibatch=128)
    gains = [row["gain"] for row in job.curve]
    assert job.steps_taken == budget.steps
    assert job.checkpoint(policy) == max(gains) > max(gains[0], 0)
