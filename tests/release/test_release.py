"""What each release offered keeps working, and what it wrote still opens.

`record.py` wrote each release's folder with that release. Nothing in them may be edited.
"""

import dataclasses
import importlib
import json
import shutil
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import es_gym
from es_gym import registry
from es_gym.support.document import write_csv
from es_gym.training.benchmark import Results
from es_gym.training.cli import build_parser, main
from tests.release.record import EXAMPLES, board, defaults, flags, paper_report

HERE = Path(__file__).parent
RELEASES = ["0.1.0", "0.2.0", "0.3.0"]
EACH_RELEASE = pytest.mark.parametrize("release", RELEASES)


def recorded(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text())


NAMES = {release: recorded(release, "names") for release in RELEASES}
EPISODES = [(release, case) for release in RELEASES for case in recorded(release, "episodes")]
RUNS = [(release, name) for release in RELEASES for name in recorded(release, "facts")["gains"]]
ON_EVERY_ENV = (
    "encode decode observation_names action_names reward_scale episodes episode history figure "
    "describe market.params market.price market.replay market.step market.episodes "
    "market.dataset.dates market.dataset.day market.dataset.split market.dataset.frame "
    "market.dataset.dropped market.dataset.filled market.dataset.has_load market.dataset.hash "
    "market.dataset.actual market.dataset.forecast market.dataset.price market.dataset.sites "
    "market.rules previous resets split fold splits hints"
)
DOCUMENTED_ATTRIBUTES = {
    "WindLease-v0": "",
    "HybridLease-v0": "market.reference market.settle market.surface market.ticks "
    "market.stations.actual_mw market.stations.forecast_mw",
    "HybridPlanning-v0": "",
    "Partition-v0": "market.party_names market.zone_value",
    "Contracts-v0": "market.outcome seen_before",
    "Services-v0": "market.readings",
    "Contracts-v1": "market.outcome seen_before",
    "Services-v1": "market.readings",
    "WindLeasePrivate-v0": "market.told market.ranges market.costs market.sold market.sold_names",
    "ServicesPrivate-v0": "market.told market.ranges market.costs market.sold market.sold_names",
}


def assert_still_takes(function, released):
    """Every released parameter has its place and default, and every new one is optional."""
    now = defaults(function)
    assert {name: now.get(name) for name in released} == released
    in_order = [name for name, (kind, _) in released.items() if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(now)[: len(in_order)] == in_order


@pytest.fixture
def stored_days(release):
    return es_gym.make("WindLease-v0", dataset=HERE / release / "dataset", split="test")


@pytest.fixture
def released_examples(release, monkeypatch):
    """Users' markets are imported from the files that the release had, and then forgotten."""
    monkeypatch.setattr(sys, "path", [str(HERE / release / "examples"), *sys.path])

    def forget():
        for module, env_id in EXAMPLES.items():
            sys.modules.pop(module, None)
            registry.remove(env_id)

    forget()
    yield
    forget()


@pytest.mark.usefixtures("released_examples")
@pytest.mark.parametrize(
    ("release", "case"),
    EPISODES,
    ids=[f"{release}-{case['env']}-{case['seed']}" for release, case in EPISODES],
)
def test_observations_and_rewards(release, case):
    env = es_gym.make(case["env"], **case["arguments"])
    inner = env.unwrapped
    params = inner.market.params.model_dump(mode="json")
    assert_holds(params, case["params"])
    assert list(inner.observation_names) == case["observation_names"]
    assert list(inner.action_names) == case["action_names"]
    assert len(inner.episodes) == case["episodes"]
    observation, start = env.reset(seed=case["seed"])
    assert start["date"] == case["date"]
    assert observation == pytest.approx(case["observation"], abs=1e-5)
    for step in case["steps"]:
        observation, reward, terminated, truncated, info = env.step(step["action"])
        assert observation == pytest.approx(step["observation"], abs=1e-5)
        assert reward == pytest.approx(step["reward"], abs=1e-5)
        assert (terminated, truncated) == (step["terminated"], False)
        assert set(info) >= set(step["info"])
        for name in ("profit", "follower_profit"):
            assert info[name] == pytest.approx(step[name], abs=0.01, rel=1e-6)


def assert_holds(now, released):
    """`now` has all that `released` has. Its dicts may have more keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(now[key], value)
    elif isinstance(released, list):
        for pair in zip(now, released, strict=True):
            assert_holds(*pair)
    else:
        assert now == released


def assert_still_offers(thing, released):
    if "parameters" in released:
        assert_still_takes(thing, released["parameters"])
    for field in released.get("fields", []):
        assert hasattr(thing, field) or field in [f.name for f in dataclasses.fields(thing)]
    for name, member in released.get("members", {}).items():
        assert_still_offers(getattr(thing, name), member)


@pytest.mark.parametrize(
    ("release", "module"), [(r, module) for r in RELEASES for module in NAMES[r]["modules"]]
)
def test_names(release, module):
    imported = importlib.import_module(module)
    assert reduce(getattr, module.split(".")[1:], es_gym) is imported
    for name, released in NAMES[release]["modules"][module].items():
        assert_still_offers(getattr(imported, name), released)


@pytest.mark.parametrize("env_id", DOCUMENTED_ATTRIBUTES)
def test_attributes_and_baselines(env_id):
    inner = es_gym.make(env_id).unwrapped
    for path in f"{ON_EVERY_ENV} {DOCUMENTED_ATTRIBUTES[env_id]}".split():
        reduce(getattr, path.split("."), inner)
    methods = registry.methods(env_id)
    for names in NAMES.values():
        for name, released in names["methods"].get(f"es_gym/{env_id}", {}).items():
            assert_still_takes(methods[name], released)


@EACH_RELEASE
def test_commands_and_flags(release):
    assert_holds(flags(build_parser()), NAMES[release]["commands"])


@EACH_RELEASE
def test_a_data_set_opens(release, stored_days):
    data, facts = stored_days.unwrapped.market.dataset, recorded(release, "facts")
    assert (data.hash, data.notes[0], len(data)) == (facts["hash"], "Made-up values.", 5)
    assert data.price().sum() == pytest.approx(facts["price"])


@EACH_RELEASE
def test_a_solution_opens_and_is_found_again(release, stored_days):
    stored = recorded(release, "solution")
    solution = es_gym.Solution.from_dict(stored)
    assert_holds(solution.to_dict(), {name: stored[name] for name in stored.keys() - {"format"}})
    again = es_gym.solve(stored_days, "iga", generations=5)
    assert again.gain == pytest.approx(solution.gain, abs=0.01)
    np.testing.assert_allclose(again.decisions, solution.decisions, atol=1e-3)


@EACH_RELEASE
def test_a_report_keeps_its_fields(release, stored_days):
    stored = recorded(release, "report")
    report = es_gym.evaluate("constant", stored_days).to_dict()
    assert set(report) >= set(stored)
    assert set(report["episodes"][0]) >= set(stored["episodes"][0])
    for name in ("gain", "optimal_gain", "share"):
        assert report[name] == pytest.approx(stored[name], rel=1e-4)


@pytest.mark.parametrize(("release", "algorithm"), RUNS)
def test_a_run_opens(release, algorithm, stored_days):
    from es_gym.training.runs import Run

    run = Run.open(HERE / release / algorithm)
    assert [row["steps"] for row in run.curve()] == [192, 384]
    gain = es_gym.evaluate(run.policy(), stored_days).gain
    assert gain == pytest.approx(recorded(release, "facts")["gains"][algorithm], rel=1e-5)


@EACH_RELEASE
def test_an_unfinished_run_resumes(release, tmp_path):
    folder = shutil.copytree(HERE / release / "ppo", tmp_path / "run")
    record = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(record | {"finished": False}))
    shutil.rmtree(folder / "checkpoints" / "384")
    assert main(["train", "--resume", str(folder)]) == 0
    curve = json.loads((folder / "checkpoints" / "384" / "curve.json").read_text())
    released = recorded(release, "ppo/checkpoints/384/curve")
    assert [row["gain"] for row in curve] == pytest.approx([r["gain"] for r in released], rel=1e-3)


@EACH_RELEASE
@pytest.mark.usefixtures("jobs_in_process")
def test_a_benchmark_gives_the_same_scores(release, tmp_path):
    stored = recorded(release, "results")
    methods = ["--methods", "constant", "random", "--seeds", "2", "--workers", "1"]
    assert main(["benchmark", "Contracts-v0", *methods, "--out", str(tmp_path)]) == 0
    results = json.loads((tmp_path / "results.json").read_text())
    assert set(results) >= set(stored)
    rows = {row["method"]: row for row in results["summary"]}
    for released in stored["summary"]:
        assert set(rows[released["method"]]) >= set(released)
        assert rows[released["method"]]["share"] == pytest.approx(released["share"], abs=1e-5)


@EACH_RELEASE
def test_benchmark_results_open_whole(release):
    stored, results = recorded(release, "results"), Results.load(HERE / release).to_dict()
    assert_holds(results, {name: stored[name] for name in stored.keys() - {"format"}})


def test_a_class_board_keeps_its_columns_and_scores(tmp_path):
    write_csv(tmp_path / "board.csv", board())
    stored, now = (pd.read_csv(folder / "board.csv") for folder in (HERE / "0.3.0", tmp_path))
    pd.testing.assert_frame_equal(now[stored.columns], stored, rtol=1e-6)


def test_a_papers_report_keeps_its_fields(tmp_path):
    stored, now = recorded("0.3.0", "paper_report"), paper_report(tmp_path)
    assert set(now) >= set(stored)
    assert set(now["findings"][0]) >= set(stored["findings"][0])
