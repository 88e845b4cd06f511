"""Users' markets with steps as environments, and in everything that takes an environment."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import es_gym
from es_gym.training.agents.settings import ladder, tuned
from es_gym.training.cli import main
from es_gym.training.play.game import Game, Setup
from es_gym.training.play.views import view_of
from tests.own_helpers import forgotten, market, sloped  # noqa: F401
from tests.steps_helpers import home, hourly_market, play

# ruff: noqa: F811 (the fixture `market` is imported)

NAMED = {"price_names": ["tariff"], "control_names": ["flow"]}


def test_the_operator_sees_the_step_the_day_ahead_and_the_observed_state(market):
    env = market(home, **hourly_market(4, observed=["energy"]))(days=2)
    inner, (first, _) = env.unwrapped, env.reset(options={"episode": 0})
    ahead = [f"wholesale_in_{hour}" for hour in range(4)]
    assert inner.observation_names == [*ahead, "energy", "step of the day", "near the end"]
    train = inner.market.series["wholesale"][list(inner.market.dataset.split("train"))]
    days = (train[:2] - train.mean()) / train.std()
    assert first == pytest.approx([*days[0], 0, -1, 1 / 8], abs=1e-6)
    later = [env.step(inner.encode([50, 1]))[0] for _ in range(4)]
    assert later[0] == pytest.approx([*np.roll(days[0], -1), 0.2, -1 / 3, 1 / 7], abs=1e-6)
    assert later[3] == pytest.approx([*days[1], 0.8, -1, 1 / 4], abs=1e-6)
    assert "backlog" not in inner.describe()


@pytest.mark.parametrize("private", [{}, {"impatience": (4, 12)}], ids=str)
def test_the_checker_pickling_regret_and_the_picture(private, market):
    env = market(home, **hourly_market(3, private=private, **NAMED))()
    check_env(env.unwrapped, skip_render_check=True)
    assert env.unwrapped.figure().axes
    env.reset(seed=0)
    env.step(np.zeros(2))
    twin = pickle.loads(pickle.dumps(env))
    assert data_equivalence(twin.step(np.ones(2)), env.step(np.ones(2)), exact=True)
    infos = play(es_gym.WithRegret(env), [[50, 0]] * 3)
    regret = es_gym.solve(env).gain - sum(info["gain"] for info in infos)
    assert [info["regret"] for info in infos] == pytest.approx([0, 0, regret], abs=1e-3)
    assert regret > 0
    axes = {axis.get_title(): axis for axis in env.unwrapped.figure(optimum=True).axes}
    assert axes["State: energy"].lines[0].get_ydata() == pytest.approx([5] * 4)
    assert axes["Prices"].get_legend_handles_labels()[1] == ["tariff"]


def test_agents_look_ahead_only_where_there_is_state(market):
    market(sloped(100), steps=3)
    assert tuned("Own-v0", "ppo").algorithm["gamma"] == 0
    market(home, **hourly_market(3))
    assert tuned("Own-v0", "ppo").algorithm.get("gamma", 0.99) > 0.9
    assert ladder("Own-v0").keys() == {"random", "constant", "greedy", "scenario"}


def test_the_game_uses_the_names_and_shows_only_what_is_observed(market):
    market(home, **hourly_market(2, observed=["energy", "demand"], **NAMED))
    game = Game(Setup("Own-v0", {}, seed=0))
    view = view_of(game)
    assert [label for label, _ in view.groups()] == ["tariff, EUR", "flow"]
    shown = repr(view.known())
    assert all(name in shown for name in ("energy", "demand", "wholesale"))
    assert "backlog" not in shown
    assert game.mended([150, -9]).tolist() == [100, -3]
    game.hold([60, -3])
    assert view_of(game).answer()
    assert game.score().regret > 0


@pytest.mark.usefixtures("jobs_in_process")
def test_the_commands(market, tmp_path, capsys, monkeypatch):
    market(home, **hourly_market(2, **NAMED))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdin", io.StringIO("60 0\n70 -1\n"))
    assert main(["play", "Own-v0"]) == 0
    assert "The cost of the final state" in capsys.readouterr().out
    small = "--steps 16 --option envs=2 --option n_steps=4 --option batch_size=8"
    assert main(f"train Own-v0 --out run {small}".split()) == 0
    assert (
        main(
            ["benchmark", "Own-v0", "--methods", "greedy", "run", "--seeds", "1", "--out", "table"]
        )
        == 0
    )
    summary = json.loads(Path("table", "results.json").read_text("utf-8"))["summary"]
    assert 0 < {row["method"]: row["share"] for row in summary}["greedy"] <= 1.001
    pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    assert main(["export", "Own-v0", "--method", "greedy", "--split", "test"]) == 0
    assert list((tmp_path / "minari").rglob("*.hdf5"))


def test_pricing_lowers_the_three_homes_peak(ten_days, monkeypatch):
    monkeypatch.chdir(Path(__file__).resolve().parents[2] / "examples")
    env = es_gym.make("three_homes:ThreeHomes-v0", dataset=ten_days)
    free = play(env, [[0]] * 24)
    assert sum(info["gain"] for info in free) == pytest.approx(
        -100 * free[-1]["state"][-1], abs=0.1
    )
    planned = play(env, es_gym.solve(env, "scenario", episode=0).decisions)
    assert planned[-1]["state"][-1] < free[-1]["state"][-1]
    assert sum(info["profit"] - info["gain"] for info in planned) > 0
