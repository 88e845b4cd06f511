"""The disk cache never changes a result: not after another call, and not after an edit."""

import inspect
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import es_gym
from es_gym import registry
from es_gym.baselines import pretrained
from es_gym.envs.base import MarketEnv
from es_gym.envs.wind_lease import WindLeaseEnv
from es_gym.solving import Plan
from es_gym.support import cache, code_hash
from tests.helpers import with_frame

ROOT = Path(__file__).resolve().parents[2]
SMALL = {
    "WindLease-v0": ("constant", {}),
    "HybridLease-v0": ("constant", {"days": 1, "tick": 1.0}),
    "Partition-v0": ("by-worth", {}),
    "Contracts-v1": ("constant", {"period_days": 2}),
    "Services-v1": ("random", {"days": 1, "hours": 3}),
    "WindLeasePrivate-v0": ("random", {}),
}
"""For each market, a quick method that reads as much as any, and arguments that keep it small."""


def other_values(data):
    """For each argument that all environments share, a value other than the default."""
    return {
        "dataset": with_frame(data, data.frame.assign(price=data.frame["price"] * 1.5)),
        "split": "all",
        "engine": "cvxpy",
        "render_mode": "ansi",
        "fold": 1,
        "splits": {"train": "2020-03-08:2020-03-09", "test": "2020-03-10:2020-03-17"},
        "hints": False,
    }


def facts(solution):
    return solution.gain, solution.knows, solution.kind, solution.decisions.tolist()


def test_every_shared_argument_is_tried(ten_days):
    arguments = inspect.signature(MarketEnv.__init__).parameters
    assert {"self", *other_values(ten_days), "params"} == set(arguments)


@pytest.mark.parametrize("env_id", SMALL)
def test_no_argument_meets_the_result_of_another(env_id, ten_days):
    method, small = SMALL[env_id]
    usual = {"dataset": ten_days} | small
    for name, value in [("split", "train"), *other_values(ten_days).items()]:
        env = es_gym.make(env_id, **usual | {name: value})
        quick = "random" if name == "engine" else method
        if name == "engine":
            es_gym.solve(es_gym.make(env_id, **usual), quick, date="2020-03-10")
        kept = es_gym.solve(env, quick, date="2020-03-10")
        assert facts(kept) == facts(es_gym.solve(env, quick, date="2020-03-10", cache=False)), name


@pytest.mark.parametrize("env_id", ["WindLease-v0", "Contracts-v1", "WindLeasePrivate-v0"])
def test_an_optimum_that_splits_and_codings_share_is_right_for_each(env_id, ten_days):
    usual = {"dataset": ten_days} | SMALL[env_id][1]
    options = {"levels": 3} if "Wind" in env_id else {}
    es_gym.solve(es_gym.make(env_id, **usual), date="2020-03-10", **options)
    others = {name: other_values(ten_days)[name] for name in ("split", "fold", "hints")}
    env = es_gym.make(env_id, **usual | others)
    kept, afresh = (es_gym.solve(env, date="2020-03-10", cache=c, **options) for c in (True, False))
    assert facts(kept) == facts(afresh)


@pytest.mark.parametrize("row", registry.TABLE, ids=lambda row: row.id)
def test_every_parameter_is_in_the_key(row):
    env = es_gym.make(row.id).unwrapped
    params = env.market.params
    assert json.dumps(params.model_dump(mode="json")) in cache.to_json(env.cache_key())
    assert params.model_dump().keys() == type(params).model_fields.keys()


def test_the_split_that_the_contracts_observation_reads():
    def gain(split, **more):
        env = es_gym.make("Contracts-v1", split=split)
        return es_gym.solve(env, "pretrained", date="2020-02-06", **more).gain

    assert gain("train") != gain("all") == gain("all", cache=False)


def test_an_argument_of_a_subclass_is_in_the_key(ten_days):
    class Shifted(WindLeaseEnv):
        id = "Shifted-v0"

        def __init__(self, shift=0.0, **arguments):
            super().__init__(dataset=ten_days, **arguments)
            self.shift = shift

        def _observe(self, episode):
            return super()._observe(episode) + self.shift

    def follow(task):
        return Plan(task.play(lambda observation: observation[2:6]))

    es_gym.add_environment(Shifted, {"optimal": follow}, cache_key="1")
    try:
        envs = [es_gym.make("Shifted-v0", shift=shift, hints=False) for shift in (0.0, 0.5)]
        envs += [Shifted(shift, hints=False) for shift in (0.0, 0.5)]
        gains = [es_gym.solve(env).gain for env in envs]
        assert gains[:2] == gains[2:] == [es_gym.solve(env, cache=False).gain for env in envs[:2]]
        assert gains[0] != gains[1]
    finally:
        registry.remove("Shifted-v0")


def test_another_shipped_agent_meets_no_old_result(monkeypatch):
    env, agent = es_gym.make("WindLease-v0"), pretrained.load("WindLease-v0")
    before = es_gym.solve(env, "pretrained").gain
    other = pretrained.Pretrained(agent.about, agent.mean + 1, agent.deviation, agent.layers)
    monkeypatch.setattr(pretrained.agent, "load", lambda _: other)
    after = es_gym.solve(env, "pretrained").gain
    assert before != after == es_gym.solve(env, "pretrained", cache=False).gain


def test_another_solver_meets_no_old_result(fresh_cache, monkeypatch):
    assert cache.cached("key", lambda: 1) == 1
    monkeypatch.setattr(cache, "_libraries", lambda: {"pyscipopt": "99"})
    assert cache.cached("key", lambda: 2) == 2


IN_A_CLONE = """
import json, sys
import es_gym
data = es_gym.load_dataset(sys.argv[1])
hybrid = es_gym.make("HybridLease-v0", dataset=data, days=1, tick=1.0)
contracts = es_gym.make("Contracts-v1", dataset=data, period_days=1)
prepared = [es_gym.prepare(env, days=[0], workers=1) for env in (hybrid, contracts)]
found = [es_gym.solve(hybrid, cache=cache) for cache in (True, False)]
print(json.dumps([prepared, found[0].seconds, *(each.gain for each in found)]))
"""


def test_an_edit_in_a_clone_costs_only_the_results_that_depend_on_it(tmp_path, ten_days_folder):
    for name in ("es_gym", "envs", "baselines", "training"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    own = os.environ | {"PYTHONPATH": str(tmp_path), "ES_GYM_CACHE": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-c", IN_A_CLONE, ten_days_folder]
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=own))

    def edit(file, old, new):
        text = (tmp_path / file).read_text("utf-8")
        assert old in text
        (tmp_path / file).write_text(text.replace(old, new, 1), "utf-8")

    prepared, seconds, gain, _ = run()
    assert prepared == [1, 1]
    market = "es_gym/markets/hybrid_lease/market.py"
    edit(market, '"""', '# A comment.\n"""Other words. ')
    edit("training/cli/__init__.py", '"es-gym"', '"es-gym-2"')
    assert run() == [[0, 0], seconds, gain, gain]
    edit(market, "gain = result.profit - self.reference(days).profit", "gain = result.profit / 2")
    prepared, _, kept, afresh = run()
    assert prepared == [1, 0]
    assert kept == afresh != gain


def test_a_file_that_is_edited_while_python_runs_matches_nothing(tmp_path, monkeypatch):
    file = tmp_path / "rules.py"

    def write(text, age):
        file.write_text(text)
        os.utime(file, (time.time(), time.time() - age))

    monkeypatch.setattr(code_hash, "_package_file", {"es_gym.rules": file}.get)
    write("RATE = 1", age=1e6)
    first = code_hash.package_code("es_gym.rules")
    write("RATE = 1  # an hour's", age=0.2)
    assert code_hash.package_code("es_gym.rules") == first
    write("RATE = 2", age=0.1)
    with pytest.warns(UserWarning, match="restart Python"):
        later = {code_hash.package_code("es_gym.rules") for _ in range(2)}
    assert len(later - {first}) == 2
