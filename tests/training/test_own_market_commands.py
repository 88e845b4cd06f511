"""Every command takes a user's own market as `module:ID`."""

import json
import shutil
import sys

import minari
import pytest
from distributed import LocalCluster

from es_gym import registry
from es_gym.training.agents.runs import Run
from es_gym.training.benchmark import benchmark
from tests.helpers import needs_cluster
from tests.training.small import gains

# A buyer who values a unit at 10 buys (10 - price) / 2 of them. The best price, 5, gains 12.5.
SOURCE = """
import cvxpy as cp
import es_gym

def buyer(day):
    amount = cp.Variable(nonneg=True)
    return es_gym.Follower(buys=amount, cost=cp.square(amount) - 10 * amount, constraints=[])

es_gym.add_market("Stall-v0", followers=[buyer], prices=(0, 10))

# Its operator pays the square of what it sells, so its best price is 20 / 3, which gains 25 / 3.
es_gym.add_market(
    "Shop-v0",
    followers=[buyer],
    prices=(0, "cap"),
    series=lambda data: {"cap": [9 + day for day in range(len(data))]},
    operator=lambda day, bought: es_gym.Operator(cp.square(bought)),
    price_rules=lambda day, price: [price >= 2],
)
"""
TRAIN = "train stall:Stall-v0 --steps 24 --option envs=2 --option n_steps=4 --option batch_size=8"


def forget():
    """Leave this process as a fresh one would be."""
    sys.modules.pop("stall", None)
    registry.remove("Stall-v0")
    registry.remove("Shop-v0")


@pytest.fixture
def stall(cli, tmp_path, ten_days_folder):
    """Runs a command, on ten days unless it names a run, and returns its JSON."""
    (tmp_path / "stall.py").write_text(SOURCE)

    def call(line, **more):
        forget()
        data = ["--dataset", ten_days_folder] if "stall:" in line and "list" not in line else []
        status, output, errors = cli(line, "--json", *data, **more)
        assert status == 0, errors
        return json.loads(output)

    yield call
    forget()


def test_the_commands_that_need_no_agent(stall):
    (row,) = stall("list stall:Stall-v0")
    assert (row["id"], "optimal" in row["knows"]) == ("es_gym/Stall-v0", True)
    assert stall("solve stall:Stall-v0 --picture day.png")["gain"] == pytest.approx(12.5, rel=1e-3)
    assert stall("play stall:Stall-v0", typed="4\n")["gain"] == pytest.approx(12, rel=1e-3)
    assert stall("evaluate stall:Stall-v0 --policy optimal")["share"] == 1
    assert stall("prepare stall:Stall-v0")["prepared"] == 0
    folder = stall("export stall:Stall-v0 --method optimal --out sets")["folder"]
    forget()
    assert minari.MinariDataset(f"{folder}/data").recover_environment().unwrapped.id == "Stall-v0"


def test_the_commands_take_an_operator_with_rules_and_daily_limits(stall):
    assert stall("play stall:Shop-v0", typed="1\n4\n")["gain"] == pytest.approx(3, rel=1e-3)
    assert stall("solve stall:Shop-v0")["gain"] == pytest.approx(25 / 3, rel=1e-3)
    run = stall(TRAIN.replace("Stall", "Shop"))
    assert 0 < stall(f"evaluate {run['folder']}")["share"] <= 1.001


def test_a_run_finds_its_market_again(stall, cli, tmp_path):
    whole = stall(f"{TRAIN} --workers 2")
    assert (whole["env"], whole["settings"]["algorithm"]["gamma"]) == ("stall:Stall-v0", 0)
    assert whole["folder"].endswith("Stall-v0-ppo-seed0")
    assert 0 < stall(f"evaluate {whole['folder']}")["share"] <= 1.001

    run = Run.open(whole["folder"])
    before = gains(run)
    shutil.rmtree(run.checkpoints()[-1])
    run.save(finished=False)
    assert stall(f"train --resume {run.folder}")["finished"]
    assert gains(run) == before

    run.save(finished=False)
    (tmp_path / "stall.py").write_text(SOURCE.replace("10 * amount", "9 * amount"))
    forget()
    assert "Stall-v0 has been edited" in cli("train --resume", run.folder)[2]


@needs_cluster
def test_a_benchmark_on_a_cluster_finds_the_market(tmp_path, monkeypatch, ten_days_folder):
    """The worker is a process of its own, which has only the id and the file."""
    (tmp_path / "stall.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        try:
            results = benchmark(
                ["stall:Stall-v0", "stall:Shop-v0"],
                ["constant", "random"],
                seeds=1,
                folder=tmp_path / "out",
                arguments={"dataset": ten_days_folder},
                scheduler=cluster.scheduler_address,
            )
        finally:
            forget()
    assert results.failures == []
    found, shop = (
        {
            j["method"]: [one["gain"] for one in j["episodes"]]
            for j in results.jobs
            if name in j["env"]
        }
        for name in ("Stall", "Shop")
    )
    assert shop["optimal"] == pytest.approx([25 / 3] * 2, rel=1e-3)
    assert 0 < sum(shop["constant"]) <= sum(shop["optimal"])
    best = [12.5] * len(found["optimal"])
    assert found["optimal"] == pytest.approx(best, rel=1e-3)
    assert found["constant"] == pytest.approx(best, rel=1e-3)
    assert 0 < sum(found["random"]) < sum(best)
    assert (tmp_path / "out" / "report.html").is_file()
