"""The report on Zhu et al. (2025), and its whole-day farms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.stats import weibull_min

import es_gym
from es_gym.baselines.papers.wind_lease import report
from es_gym.baselines.papers.wind_lease.findings import RANKINGS, findings
from es_gym.baselines.papers.wind_lease.model import WholeDayFarm, play_whole_day
from es_gym.baselines.papers.wind_lease.study import CASES, run_farms
from tests.helpers import random_actions

DATE = "2020-03-10"


def random_day(**arguments):
    """A market, a day of it, and legal prices for that day."""
    env = es_gym.make("WindLease-v0", split="all", **arguments).unwrapped
    prices = np.array([env.decode(action) for action in random_actions(env, 0)])
    return env.market, env.market.dataset.day(DATE), prices


def bands(outcomes):
    return np.array([outcome.detail.answers[:, :3] for outcome in outcomes])


def profits(outcomes):
    return sum(outcome.follower_profit for outcome in outcomes)


def test_whole_day_farms_answer_as_hourly_ones_if_no_hour_limits_another():
    market, day, prices = random_day(capacity_mwh=10_000)
    hourly, whole = market.replay((day,), prices), play_whole_day(market, day, prices)
    assert profits(whole) == pytest.approx(profits(hourly), abs=5)
    assert bands(whole)[..., 1] == pytest.approx(bands(hourly)[..., 1], abs=0.5)


@pytest.mark.parametrize(("limits", "shares"), [("shared", [4 / 7, 3 / 7]), ("fined", [1, 1])])
def test_a_whole_day_farm_keeps_to_its_part_of_the_store(limits, shares):
    market, day, prices = random_day(limits=limits)
    outcomes = play_whole_day(market, day, prices)
    answers = np.array([outcome.detail.answers for outcome in outcomes]) / np.c_[shares]
    a, b, c, charge, discharge = answers.transpose(2, 0, 1)[:5]
    assert min((b - a).min(), (c - b).min()) > -1e-4
    assert max((b - a).max(), (c - b).max()) < 35 + 1e-4
    slacks = []
    for inflow, outflow in ((c - b, b - a), (charge, discharge)):
        before = 35 + np.cumsum(inflow - outflow, axis=0) - (inflow - outflow)
        slacks += [(70 - before - inflow).min(), (before - outflow).min()]
    assert min(slacks) == pytest.approx(0, abs=1e-4)  # all are kept, and one binds
    assert (sum(outcome.detail.fine for outcome in outcomes) > 0) == (limits == "fined")


def test_a_whole_day_plan_has_true_gradients_and_does_not_depend_on_its_start():
    market, day, prices = random_day()
    farm = WholeDayFarm.of(market, day, prices, 0)
    start = np.sort(np.random.default_rng(0).uniform(1, 199, (3, 24)), axis=0).ravel()
    slope = approx_fprime(start, lambda plan: farm.profit(plan)[0], 1e-5)
    assert farm.profit(start)[1] == pytest.approx(slope, abs=0.01)
    assert farm.slack_gradient(start) == pytest.approx(approx_fprime(start, farm.slack), abs=1e-4)
    usual, other = (farm.profit(farm.best_plan("", first))[0] for first in (None, start))
    assert usual == pytest.approx(other, abs=5)


def test_the_reports_accounts_match_the_market():
    market, day, prices = random_day(case=2)
    rows = run_farms("whole-day", {2: market}, {(2, DATE): prices}).farms.to_dict("records")
    for row in rows:
        assert row["revenue"] - 3000 * row["curtailment"] == pytest.approx(row["profit"], abs=1e-4)
    farms = market.farms[day].reshape(-1, 5)
    for row, (rating, shape, scale, *_) in list(zip(rows, farms, strict=True))[::9]:
        output, grid = weibull_min(shape, scale=scale), np.linspace(0, rating, 2001)
        short = quad(output.cdf, 0, row["bid"] - row["discharge lease"])[0]
        assert row["shortfall"] == pytest.approx(short, abs=1e-6)
        assert row["peak"] == pytest.approx(grid[1:][output.pdf(grid[1:]).argmax()], abs=0.11)


def test_every_ranking_can_come_out_either_way():
    """Four single days, each with the cases of table 3 at their best prices."""
    found = {}
    for dataset, date, store in (
        ("rts-gmlc", "2020-02-17", {}),
        ("rts-gmlc", "2020-10-16", {"wear_cost": 1500}),
        ("denmark-2021", "2021-01-16", {"power_mw": 200, "capacity_mwh": 2000}),
        ("denmark-2021", "2021-12-17", {}),
    ):
        arguments = {"dataset": dataset, "split": "all"} | store
        envs = {case: es_gym.make("WindLease-v0", case=case, **arguments) for case in CASES}
        prices = {
            (c, date): es_gym.solve(e, date=date, levels=3).decisions for c, e in envs.items()
        }
        run = run_farms("whole-day", {c: e.unwrapped.market for c, e in envs.items()}, prices)
        for finding in findings(run, dataset):
            found.setdefault(finding.claim, set()).add(finding.verdict)
    assert len(found) == len(RANKINGS)
    for claim, seen in found.items():
        assert {"holds", "does not hold"} <= seen, claim


def test_the_report_covers_every_bundled_set_and_computes_its_verdicts(monkeypatch):
    with pytest.raises(es_gym.InputError, match="all four cases"):
        report.build(quick=True, progress=False, case=2)
    assert report.BUNDLED == es_gym.data.BUNDLED
    monkeypatch.setattr(report, "BUNDLED", ["denmark-2021"])
    document = report.build(quick=True, progress=False)
    assert document.quick
    names = ["whole_day", *(f"figure_{number}" for number in range(8, 15))]
    assert list(document.pictures) == [f"denmark-2021_{name}" for name in names]
    holds = {finding.claim: finding.holds for finding in document.findings}
    revenue = document.tables["denmark-2021_revenues"].set_index("case")
    assert holds["The store earns most in case 2."] == (revenue["store"].idxmax() == 2)
    answers = document.tables["denmark-2021_answers"].set_index(["farms", "case"])
    leasing, alone = answers.loc["whole-day"], answers.loc["no store"]
    assert leasing["store's revenue"].to_numpy() == pytest.approx(revenue["store"], abs=0.01)
    assert (leasing["farms' profit"] > alone["farms' profit"]).all()
    assert (leasing[["curtailment", "shortfall"]] < alone[["curtailment", "shortfall"]]).all(
        axis=None
    )
