"""Markets in users' files: the examples, a full environment, and the commands on them."""

import inspect
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import es_gym
from es_gym import registry
from es_gym.baselines.own.proof_time import measure
from es_gym.envs import rental
from es_gym.training.cli import main
from tests.own_helpers import forgotten, offered  # noqa: F401

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
LEASE, TIME_OF_USE = "storage_lease:StorageLease-v0", "time_of_use:TimeOfUse-v0"
FULL = (EXAMPLES / "stall.py").read_text("utf-8")


@pytest.fixture
def run(capsys):
    def command(*words):
        assert main([*map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return command


def test_the_lease_example_beats_a_grid_and_lets_plants_refuse(ten_days, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    env = es_gym.make(LEASE, dataset=ten_days)
    best, rules = es_gym.solve(env, date="2020-03-10"), env.unwrapped.market
    most = max(rules.gain(2, np.array([fee])) for fee in np.linspace(0, 300, 101))
    assert (best.kind, best.knows) == ("exact", "hindsight")
    assert 0.97 * best.gain < most <= best.bound
    assert offered(env, 300, date="2020-03-10")["bought"].min() == 0
    assert registry.entry("StorageLease-v0").reference == LEASE


def test_time_of_use_prices_beat_flat_ones(ten_days, monkeypatch):
    pytest.importorskip("pyscipopt")
    monkeypatch.chdir(EXAMPLES)
    env = es_gym.make(TIME_OF_USE, dataset=ten_days)
    best, rules = es_gym.solve(env, episode=0), env.unwrapped.market
    flat = max(rules.gain(0, rules.prices_at(place)) for place in np.linspace(0, 1, 51))
    assert best.kind == "exact"
    assert best.gain > 1.02 * flat > 0


def test_the_commands_take_a_module_and_an_id(run, ten_days_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    data = "--dataset", ten_days_folder
    best = run("solve", LEASE, "--date", "2020-03-10", *data)
    monkeypatch.setattr(sys, "stdin", io.StringIO(f"{best['decisions'][0][0]}\n"))
    assert run("play", LEASE, "--date", "2020-03-10", *data)["regret"] == 0
    run("train", LEASE, "--steps", 64, "--out", tmp_path / "run", *data)
    registry.remove("StorageLease-v0")
    del sys.modules["storage_lease"]
    assert run("evaluate", tmp_path / "run")["share"] <= 1


def test_a_full_environment_is_registered_and_an_edit_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for top in (10, 6):
        (tmp_path / "stall.py").write_text(FULL.replace("TOP = 10", f"TOP = {top}"))
        sys.modules.pop("stall", None)
        env = es_gym.make("stall:Stall-v0")
        assert es_gym.solve(env).gain == pytest.approx(top**2 / 3, abs=1e-3)
        assert es_gym.solve(env, "constant").gain == pytest.approx(top**2 / 4, abs=1e-2)
    assert es_gym.solve(env, "random").gain <= 12
    offered(env, [3])
    assert len(env.unwrapped.figure(optimum=True).axes) == 2

    env_type, methods = type(env.unwrapped), {"optimal": print}
    for arguments, message in [
        ((dict, methods), "a subclass of"),
        ((env_type.__base__, methods), "must define id, market_type, _decode"),
        ((env_type, {}), "needs an entry 'optimal'"),
    ]:
        with pytest.raises(es_gym.InputError, match=message):
            es_gym.add_environment(*arguments)


@pytest.mark.parametrize(
    ("env_id", "message"),
    [
        ("Mine-v0", "name a market of your own as module:ID"),
        ("absent:Mine-v0", "cannot find the module 'absent'"),
        ("mine.py:Mine-v0", "must start with a module's name"),
        ("mine:Mime-v0", "importing mine does not add the market.*did you mean 'Mine-v0'"),
        ("twice:Mine-v0", "mine and twice both add Mine-v0"),
    ],
)
def test_an_id_that_cannot_be_found(env_id, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "import es_gym\nes_gym.add_market('Mine-v0', [print], (0, 1))\n"
    (tmp_path / "mine.py").write_text(code)
    (tmp_path / "twice.py").write_text(f"import mine\n{code}")
    with pytest.raises(es_gym.InputError, match=message):
        registry.entry(env_id)


def test_the_manual_shows_the_rentals_battery_as_it_is():
    page = (EXAMPLES.parent / "docs" / "own-market.md").read_text("utf-8")
    code = inspect.getsource(rental.battery).split('"""')[2]
    for name in ("BATTERY_MWH", "BATTERY_MW", "GRID_FEE"):
        code = code.replace(name, str(getattr(rental, name)))
    assert [line for line in code.splitlines() if line not in page] == []


def test_the_time_to_a_proof_is_measured():
    pytest.importorskip("pyscipopt")
    table = measure([2], seconds=60, dates=["2020-03-10"])
    assert table[["followers", "days proven"]].to_numpy().tolist() == [["LP", 1], ["QP", 1]]
