"""What re-tests the services paper: `mowoa`, the stores as rivals, the costs and the report."""

import numpy as np
import pytest

import es_gym
from es_gym.baselines.papers.services.model.investment import Investment, resized
from es_gym.baselines.papers.services.model.mowoa import mowoa
from es_gym.baselines.papers.services.model.repair import Repair
from es_gym.baselines.papers.services.model.rivalry import equilibria, rival_gains
from es_gym.baselines.papers.services.report import build
from es_gym.baselines.papers.services.study import paper_utilisation
from es_gym.markets.services import STORES
from tests.markets.test_services import (
    check_dispatch,
    market_of,
    odd_params,
    random_markups,
)

EVENING = {"hours": 2, "first_hour": 16}
MARKUPS = np.tile([[140.0], [350.0], [350.0]], 2)


@pytest.mark.parametrize("seed", range(8))
def test_every_whale_is_a_feasible_dispatch_that_costs_no_less_than_the_qp(ten_days, seed):
    rng = np.random.default_rng(seed)
    market = market_of(ten_days, **(odd_params(rng) if seed else {}))
    markups = random_markups(market, rng)
    repair = Repair(market, seed, markups)
    points = np.clip(rng.uniform(-0.3, 1.3, (10, repair.size)), 0, 1)
    dispatches = repair.dispatches(np.vstack([points, 0 * points[0], 0 * points[0] + 1]))
    least = market.answer(seed, markups).dispatch.value
    for i, cost in enumerate(repair.total_costs(dispatches)):
        x = {name: values[i] for name, values in dispatches.items()}
        assert cost == pytest.approx(check_dispatch(market, seed, markups, x)[1])
        assert cost > least - 1e-3


def test_a_whale_sells_no_service_that_is_not_offered(ten_days):
    repair = Repair(market_of(ten_days, services=["reserve"], **EVENING), 2, MARKUPS)
    x = repair.dispatches(np.random.default_rng(0).random((5, repair.size)))
    assert not np.any([x["charge_mw"], x["discharge_mw"], x["regulation_mw"]])
    assert x["reserve_mw"].all()


def test_mowoa_finds_a_saving_and_keeps_an_archive_that_is_undominated(ten_days):
    market = market_of(ten_days, **EVENING)
    front = mowoa(market, 2, MARKUPS, iterations=100, archive=30)
    least, found = market.answer(2, MARKUPS).dispatch.value, front.costs[0].sum()
    assert least < found < market.cost_without_storage(2) < front.least_by_iteration[0]
    assert found == front.least_by_iteration[-1] == front.costs.sum(axis=1).min()
    assert (np.diff(front.least_by_iteration) <= 1e-9).all()
    first = {name: values[0] for name, values in front.dispatches.items()}
    assert found == pytest.approx(check_dispatch(market, 2, MARKUPS, first)[1])
    no_worse = (front.costs[:, None] <= front.costs).all(axis=2)
    assert 1 < len(front.costs) <= 30
    assert (no_worse == np.eye(len(front.costs))).all()


def test_mowoa_repeats_and_names_bad_options(ten_days):
    market = market_of(ten_days, **EVENING)
    first, again = (mowoa(market, 2, MARKUPS, population=8, iterations=3).costs for _ in "12")
    assert np.array_equal(first, again)
    for options in ({"archive": 0}, {"population": 10**6}, {"iterations": 10**6}):
        with pytest.raises(es_gym.InputError, match=next(iter(options))):
            mowoa(market, 2, MARKUPS, **options)


def test_rivals_that_ask_alike_earn_what_the_fleet_does(ten_days):
    market = market_of(ten_days, **EVENING)
    gains = rival_gains(market, 2, MARKUPS, levels=2)
    for level, part in enumerate((0.5, 1)):
        paid = market.answer(2, part * MARKUPS).paid.sum(axis=(0, 2))
        assert gains[level, level, level] == pytest.approx(paid, abs=0.01)
    # Having halved its mark-ups, a store sells at least as much.
    assert (2 * gains[[0, 1, 1], [1, 0, 1], [1, 1, 0], [0, 1, 2]] > gains[1, 1, 1] - 0.01).all()
    with pytest.raises(es_gym.InputError, match="at most 100,000"):
        rival_gains(market, 2, MARKUPS, levels=47)


def test_the_equilibria_of_textbook_games():
    dilemma = equilibria(np.array([[[1.0, 2], [5, 0]], [[0, 6], [3, 4]]]))
    assert [*dilemma.worst, *dilemma.best] == pytest.approx([1, 2, 1, 2])
    chicken = equilibria(np.array([[[6.0, 6], [2, 7]], [[7, 2], [0, 0]]]))
    assert chicken.best == pytest.approx([5.25, 5.25])
    assert chicken.worst == pytest.approx([3.6, 3.6])
    assert equilibria(np.array([[1.0], [4], [2]])).worst == pytest.approx([4])


def test_the_daily_cost_repays_the_investment():
    costs = Investment()
    debt = costs.total(STORES)
    assert debt == pytest.approx(5e6 + 2e6 * 5.5 + 1e5 * 84.2)
    for _ in range(15):
        debt = 1.08 * debt - 365 * costs.daily(STORES)
    assert debt == pytest.approx(0, abs=0.01)
    free = costs.replace(interest_rate=0)
    assert free.payback_years(STORES, free.daily(STORES)) == pytest.approx(15)
    assert np.isnan(costs.payback_years(STORES, 0))
    assert [store.usable_mwh for store in resized(STORES, 11)] == pytest.approx([3.2, 153.2, 12])


def test_the_papers_utilisation_differs_by_what_services_lose(ten_days):
    market = market_of(ten_days, services=["peak"], hours=8, first_hour=12)
    answer = market.answer(2, np.zeros((3, 8)))
    assert paper_utilisation(market.params, answer) == pytest.approx(market.utilisation(answer))
    market = market_of(ten_days, services=["reserve"], stores=STORES[:1], **EVENING)
    answer = market.answer(2, np.zeros((3, 2)))
    lost = (1 / 0.93 - 0.93) * answer.sold[2].mean() / 1.6
    assert paper_utilisation(market.params, answer) == pytest.approx(lost)
    assert market.utilisation(answer) < 1e-6 < lost


def test_the_quick_report(ten_days, tmp_path):
    document = build(quick=True, dataset=ten_days, hours=6, first_hour=13, fixed_investment=0)
    assert document.write(tmp_path).is_file()
    tables = document.tables
    cases, shares = tables["table3"], tables["table4"].set_index("store")
    assert list(shares.loc["total"])[-2:] == [469_110, 416_407]
    for name in ("earned in the fleet", "Shapley value", "by the paper's weights"):
        assert shares.loc["total", name] == pytest.approx(cases["gain"][3], abs=0.01)
    assert (cases["gain"] <= cases[["bound", "revenue"]].min(axis=1)).all()
    assert shares.loc["total", "competing, least total"] <= shares.loc["total", "competing"]
    assert list(tables["payback"]["years"]) == pytest.approx(list(19.42e6 / 365 / cases["gain"]))
    assert np.ptp(tables["sizes"]["cost in full use"]) < 1e-9  # only a fixed cost favours size
    assert (tables["users"]["most saved by deviating alone"] <= 0.02).all()
    assert (tables["mowoa"]["above the QP, %"] > 0).all()
    assert {"figure5", "figure6", "figure7"} < set(document.pictures)
    verdicts = {finding.claim: finding.holds for finding in document.findings}
    together = cases["gain"][3] > 1.01 * shares.loc["total", "competing"]
    assert verdicts["The fleet earns more together than its stores earn apart."] == together
    _, two, three, four = cases["utilisation by (17), %"]
    close = abs(four / max(two, three) - 1) <= 0.05
    assert ("Too close to call: Utilisation" in document.html()) == close


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"services": ["peak"]}, "sets 'services' itself"), ({"life_years": 0}, "invalid life_years")],
)
def test_the_report_names_a_bad_argument(arguments, message):
    with pytest.raises(es_gym.InputError, match=message):
        build(quick=True, **arguments)
