"""The report on Zhu et al. (2025), and the paper's game."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import weibull_min

import es_gym
from es_gym.baselines.papers.wind_lease import report
from es_gym.baselines.papers.wind_lease.findings import RANKINGS, findings
from es_gym.baselines.papers.wind_lease.model.game import Game
from es_gym.baselines.papers.wind_lease.model.search import genetic_search, local_search
from es_gym.baselines.papers.wind_lease.model.segments import plans_by_segments
from es_gym.baselines.papers.wind_lease.study import CASES, Finalist, Run
from es_gym.markets.wind_lease.follower import chance_and_loss
from es_gym.solvers.hinge import least_fined

DATE = "2020-03-10"
GENES = np.random.default_rng(0).random(96)


def game_of(**arguments):
    env = es_gym.make("WindLease-v0", **{"split": "all", "limits": "fined"} | arguments).unwrapped
    return Game(env.market, env.market.dataset.day(DATE))


def bands(outcomes):
    return np.array([outcome.detail.answers[:, :3] for outcome in outcomes])


def profits(outcomes):
    return sum(outcome.follower_profit for outcome in outcomes)


def test_whole_day_farms_answer_as_hourly_ones_if_no_hour_limits_another():
    game = game_of(capacity_mwh=10_000)
    hourly, whole = game.market.replay((game.day,), game.prices(GENES)[0]), game.play(GENES)
    assert profits(whole) == pytest.approx(profits(hourly), abs=0.1)
    assert bands(whole) == pytest.approx(bands(hourly), abs=0.05)


@pytest.mark.parametrize(
    ("limits", "shares", "start"),
    [("shared", [4 / 7, 3 / 7], 35), ("fined", [1, 1], 35), ("fined", [1, 1], 0)],
)
def test_a_whole_day_farm_keeps_to_its_part_of_the_store(limits, shares, start):
    outcomes = game_of(limits=limits, start_mwh=start).play(GENES)
    answers = np.array([outcome.detail.answers for outcome in outcomes]) / np.c_[shares]
    a, b, c, charge, discharge = answers.transpose(2, 0, 1)[:5]
    assert min((b - a).min(), (c - b).min()) > -1e-4
    assert max((b - a).max(), (c - b).max()) < 35 + 1e-4
    for inflow, outflow in ((c - b, b - a), (charge, discharge)):
        before = start + np.cumsum(inflow - outflow, axis=0) - (inflow - outflow)
        slack = min((70 - before - inflow).min(), (before - outflow).min())
        assert slack == pytest.approx(0, abs=1e-4)  # all are kept, and one binds
    assert (sum(outcome.detail.fine for outcome in outcomes) > 0) == (limits == "fined")


def test_another_solver_from_another_start_finds_the_same_plan():
    game = game_of()
    farm, prices = game.farms[0], game.prices(GENES)[0]
    linear, weights = np.array(farm.terms(prices)) / 300

    def cost(plan):
        chance, loss = chance_and_loss(farm.output, plan)
        return weights @ loss - linear @ plan, weights * chance - linear

    limits = {"type": "ineq", "fun": lambda plan: farm._slack(plan)[0]}
    options = {"maxiter": 2000, "ftol": 1e-9}
    other = minimize(
        cost, np.full(72, 100.0), jac=True, method="SLSQP", constraints=limits, options=options
    )
    assert farm.best(prices).plan == pytest.approx(other.x, abs=0.02)


def test_a_plans_slopes_in_the_prices():
    game = game_of()
    farm, (prices, nearby) = game.farms[0], game.prices(np.array([GENES, GENES * 0.9999]))
    here, there = farm.best(prices, 1.0), farm.best(nearby, 1.0)
    moved = there.plan - here.plan
    assert np.abs(farm.plans_near(here, nearby[None]) - there.plan).max() < 0.1 * moved.max()


def test_farms_in_segments_are_close_to_the_full_ones():
    game = game_of()
    prices = game.prices(np.random.default_rng(1).random((4, 96)))
    for farm in game.farms:
        full = [farm.best(own).plan for own in prices]
        assert np.abs(plans_by_segments(farm, prices) - full).mean() < 1.5


def test_a_batchs_accounts_are_the_markets():
    finalist = Finalist.of(game_of(power_mw=20), GENES)
    plans = bands(finalist.outcomes).transpose(1, 2, 0).reshape(2, 1, 72)
    accounts = finalist.game.accounts(finalist.game.prices(GENES), list(plans))
    assert accounts.gain == pytest.approx([finalist.gain])
    assert accounts.revenue == pytest.approx(Run.of([finalist]).revenues()["store"].to_numpy())
    assert (accounts.excess[0, :48] > 0).any()  # the farms overrun the power too


def test_limits_are_overrun_only_where_that_is_worth_the_fine():
    excess, box = (np.eye(3), np.array([-1.0, -1, -9])), (np.zeros(3), np.full(3, 2.0))
    x, cost = least_fined(np.full(3, -2.0), np.array([1.0, 3, 3]), excess, box, "")
    assert (x.tolist(), cost) == ([2, 1, 2], -9)


def test_both_searches_climb_and_the_local_one_avoids_the_fines_in_case_1():
    game = game_of(case=1)
    first, last = game.by_segments(genetic_search(game, 15)[[0, -1]]).gain
    best = max(Finalist.of(game, genes).gain for genes in local_search(game, 6))
    assert first < last < 0 < 100_000 < best


def test_the_reports_accounts_match_the_market():
    game = game_of(case=2)
    rows = Run.of([Finalist.of(game, GENES)]).farms.to_dict("records")
    for row in rows:
        assert row["revenue"] - 3000 * row["curtailment"] == pytest.approx(row["profit"], abs=1e-4)
    farms = game.market.farms[game.day].reshape(-1, 5)
    for row, (rating, shape, scale, *_) in list(zip(rows, farms, strict=True))[::9]:
        output, grid = weibull_min(shape, scale=scale), np.linspace(0, rating, 2001)
        short = quad(output.cdf, 0, row["bid"] - row["discharge lease"])[0]
        assert row["shortfall"] == pytest.approx(short, abs=1e-6)
        assert row["peak"] == pytest.approx(grid[1:][output.pdf(grid[1:]).argmax()], abs=0.11)


def test_every_ranking_can_come_out_either_way():
    """One day at the highest rents, with the four cases' results under each case's name in turn."""
    genes = np.tile([1, 1, 0, 1.0], 24)
    run, found = Run.of([Finalist.of(game_of(case=case), genes) for case in CASES]), {}
    for shift in range(4):
        store, farms = (r.assign(case=(r["case"] + shift) % 4 + 1) for r in (run.store, run.farms))
        for finding in findings(replace(run, store=store, farms=farms), "rts-gmlc"):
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
    names = [f"figure_{number}" for number in range(8, 15)]
    assert set(document.pictures) == {f"denmark-2021_{name}" for name in names}
    holds = {finding.claim: finding.holds for finding in document.findings}
    revenue = document.tables["denmark-2021_revenues"].set_index("case")
    assert holds["The store earns most in case 2."] == (revenue["store"].idxmax() == 2)
    searches = document.tables["denmark-2021_searches"].set_index(["finalist", "case"])
    assert searches.loc["best", "revenue"].to_numpy() == pytest.approx(revenue["store"], abs=0.01)
    for other in ("second", "genetic"):
        assert (searches.loc["best", "gain"] >= searches.loc[other, "gain"]).all()
    assert (searches.loc["genetic", "fine"] > 0).all()
