"""Several draws of private costs in one episode."""

import datetime as dt
import json

import numpy as np
import pytest

import es_gym
from es_gym import registry
from es_gym.envs.wind_lease import WindLeaseEnv
from es_gym.solving import Plan
from es_gym.training.cli import main

ONE_DAY = {"train": "2020-03-08:2020-03-09", "test": "2020-03-10:2020-03-10"}
ACTION = np.array([0.5, 0.6, -0.8, 0.1], dtype=np.float32)


def steady(observation):
    return ACTION


@pytest.fixture(scope="module")
def env(ten_days):
    return es_gym.make("WindLeasePrivate-v0", dataset=ten_days, splits=ONE_DAY, split="test")


def costs(env, **options):
    env.reset(options={"episode": 0} | options)
    return dict(env.unwrapped.private)


def test_draw_0_is_the_default_and_each_other_is_its_own(env):
    usual = env.unwrapped.market.draw(np.random.default_rng(dt.date(2020, 3, 10).toordinal()))
    assert costs(env) == costs(env, draw=0) == usual.costs
    assert costs(env, draw=1) == costs(env, draw=1) != costs(env, draw=2) != costs(env)


def test_solve_takes_a_draw_or_the_one_under_way(env):
    gains = [es_gym.solve(env, "random", episode=0, draw=draw).gain for draw in (None, 0, 1)]
    assert gains[0] == gains[1] != gains[2]
    env.reset(options={"episode": 0, "draw": 1})
    assert [es_gym.solve(env, "random", draw=draw).gain for draw in (None, 0)] == gains[:0:-1]


def test_a_report_has_the_means_over_the_draws(env):
    report, by_hand = es_gym.evaluate(steady, env, draws=2), []
    for draw in (0, 1):
        env.reset(options={"episode": 0, "draw": draw})
        by_hand.append(sum(env.step(ACTION)[-1]["gain"] for _ in range(24)))
    optima = [es_gym.solve(env, episode=0, draw=draw).gain for draw in (0, 1)]
    assert (report.gain, report.optimal_gain) == pytest.approx([np.mean(by_hand), np.mean(optima)])
    assert report.steps.groupby("draw")["gain"].sum().tolist() == pytest.approx(by_hand)
    assert (report.to_dict()["draws"], es_gym.evaluate(steady, env).draws) == (2, 1)
    best = es_gym.evaluate("optimal", env, draws=2)
    assert best.steps.groupby("draw")["gain"].sum().tolist() == pytest.approx(optima)


@pytest.mark.usefixtures("jobs_in_process")
def test_the_commands_take_draws_and_label_their_regret(env, ten_days_folder, tmp_path, capsys):
    given = ["WindLeasePrivate-v0", "--draws", "2", "--dataset", str(ten_days_folder)]
    given += ["--set", f"splits={json.dumps(ONE_DAY)}"]
    report = es_gym.evaluate("random", env, draws=2)
    assert main(["evaluate", *given, "--policy", "random"]) == 0
    assert f"total regret {report.regret:,.0f}, or" in capsys.readouterr().out
    methods = ["--methods", "random", f"{__name__}:steady", "--seeds", "1", "--workers", "1"]
    assert main(["benchmark", *given, *methods, "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("2 draws each", "total gain", "regret an episode"))
    rows = json.loads((tmp_path / "results.json").read_text())["summary"]
    shares = [report.share, es_gym.evaluate(steady, env, draws=2).share, 1]
    assert [row["share"] for row in rows] == pytest.approx(shares)


def test_without_private_costs_there_is_one_draw(ten_days):
    env = es_gym.make("WindLease-v0", dataset=ten_days, splits=ONE_DAY, split="test")
    assert es_gym.evaluate(steady, env, draws=3).draws == 1


def test_a_wrong_draw_is_named(env):
    for call, cause in [
        (lambda: env.reset(options={"draw": 1}), "give a date or an episode"),
        (lambda: env.reset(options={"episode": 0, "draw": -1}), "whole number from 0"),
        (lambda: es_gym.solve(env, episode=0, draw=1.5), "whole number from 0"),
        (lambda: es_gym.evaluate(steady, env, draws=0), "at least 1"),
    ]:
        with pytest.raises(es_gym.InputError, match=cause):
            call()


def test_a_users_baseline_keeps_its_own_options_of_those_names(ten_days):
    class Own(WindLeaseEnv):
        id = "OwnDraws-v0"

    def priced(task, *, draw: int = 0, draws: int = 0):
        return Plan([[100 * draw, 400, 100 * draws, 900]] * 24)

    es_gym.add_environment(Own, {"optimal": priced})
    try:
        env = es_gym.make("OwnDraws-v0", dataset=ten_days, splits=ONE_DAY, split="test")
        assert es_gym.solve(env, draw=2).decisions[0, 0] == pytest.approx(200)
        assert es_gym.evaluate("optimal", env, draws=3).steps["p_ch"][0] == pytest.approx(300)
    finally:
        registry.remove("OwnDraws-v0")
