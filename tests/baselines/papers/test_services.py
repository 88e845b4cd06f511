"""The report on Zhi et al. (2023): its methods, and a market on each side of every verdict."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import es_gym
from es_gym.baselines.papers.services import findings, printed
from es_gym.baselines.papers.services.model import measures
from es_gym.baselines.papers.services.model.investment import Investment, resized
from es_gym.baselines.papers.services.model.loop import Loop, UsersCost, amounts
from es_gym.baselines.papers.services.model.mowoa import mowoa
from es_gym.baselines.papers.services.model.repair import Repair
from es_gym.baselines.papers.services.model.rivalry import equilibrium_range, rival_earnings
from es_gym.baselines.papers.services.report import build
from es_gym.baselines.papers.services.study import QUICK, Study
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
    gains, revenues = rival_earnings(market, 2, MARKUPS, levels=2)
    for level, part in enumerate((0.5, 1)):
        answer = market.answer(2, part * MARKUPS)
        for ours, whole in (
            (gains, answer.paid),
            (revenues, measures.revenue(market.params, answer)),
        ):
            assert ours[level, level, level] == pytest.approx(whole.sum(axis=(0, 2)), abs=0.01)
    # Having halved its mark-ups, a store sells at least as much.
    assert (2 * gains[[0, 1, 1], [1, 0, 1], [1, 1, 0], [0, 1, 2]] > gains[1, 1, 1] - 0.01).all()
    with pytest.raises(es_gym.InputError, match="at most 100,000"):
        rival_earnings(market, 2, MARKUPS, levels=47)


def test_the_equilibria_of_textbook_games():
    dilemma = np.array([[[1.0, 2], [5, 0]], [[0, 6], [3, 4]]])
    assert equilibrium_range(dilemma, dilemma).ravel() == pytest.approx([1, 2, 1, 2])
    chicken = np.array([[[6.0, 6], [2, 7]], [[7, 2], [0, 0]]])
    assert equilibrium_range(chicken, chicken).ravel() == pytest.approx([2, 2, 7, 7])
    totals = chicken.sum(axis=-1, keepdims=True)
    assert equilibrium_range(chicken, totals).ravel() == pytest.approx([2 * 3.6, 2 * 5.25])
    alone = np.array([[1.0], [4], [2]])
    assert equilibrium_range(alone, alone).ravel() == pytest.approx([4, 4])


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


def test_utilisation_divides_by_the_upper_limit(ten_days):
    market = market_of(ten_days, services=["peak"], peak_load_mw=30)
    answer = market.answer(2, np.zeros((3, 24)))
    energy = answer.dispatch["energy_mwh"]
    change = np.abs(energy - np.roll(energy, 1, axis=1)).mean(axis=1)
    upper_limits = [0.95 * 2, 76.6 * 2800 / 2300, 6 * 5.5 / 1.5]
    assert change.min() > 0.01
    assert measures.utilisation(market.params, answer) == pytest.approx(sum(change / upper_limits))


@pytest.mark.parametrize(("store", "loss"), [(STORES[0], (1 / 0.93 - 0.93) / 1.9), (STORES[1], 0)])
def test_reserve_loses_energy_in_the_papers_battery_and_not_in_its_hydrogen(ten_days, store, loss):
    market = market_of(ten_days, services=["reserve"], stores=[store], **EVENING)
    answer = market.answer(2, np.zeros((3, 2)))
    held = answer.sold[2].mean()
    assert measures.utilisation(market.params, answer) == pytest.approx(loss * held, abs=1e-6)
    assert market.utilisation(answer) < 1e-6 < 0.1 < held


def test_the_users_cost_is_the_qps_less_the_revenue(ten_days):
    market = market_of(ten_days, **EVENING)
    answer = market.answer(2, MARKUPS)
    revenue = measures.revenue(market.params, answer).sum()
    assert revenue > answer.paid.sum() > 0
    cost = UsersCost(market)(2, amounts(answer.dispatch))
    assert cost == pytest.approx(answer.dispatch.value - revenue)


@pytest.mark.parametrize(("paying", "price"), [(False, 900), (True, 100), (True, 900)])
def test_the_loop_ends_where_the_feedback_term_balances_the_saving(ten_days, paying, price):
    """With no thermal unit, each MW of reserve saves a fine of 500. The store can hold 0.2."""
    store = STORES[1].replace(reserve_mw=0.2)
    market = market_of(
        ten_days, units=[], stores=[store], services=["reserve"], reserve_need=5, **EVENING
    )
    end = Loop(market, 1000, paying=paying).run(2, np.full((3, 2), price), np.zeros((3, 2)))
    saving = max(500 - paying * price, 0)
    assert end.settled
    assert end.offered_mw[2] == pytest.approx(0.2 * (saving > 0), abs=1e-3)
    assert end.asked_mw[2] - end.offered_mw[2] == pytest.approx(saving / 2000, abs=1e-3)


def test_the_qps_answer_need_not_be_a_fixed_point_of_the_loop(ten_days):
    """The users do not see that a store must charge, so they stop asking for what costs them."""
    store = STORES[0].replace(operating_cost=0)
    market = market_of(ten_days, stores=[store], peak_load_mw=30, hours=4, first_hour=16)
    prices = np.tile([[5.0], [500], [500]], 4)
    bought = amounts(market.answer(2, prices).dispatch)
    end = Loop(market, 10, paying=True).run(2, prices, bought)
    assert np.abs(end.offered_mw - bought).sum() > 0.1


MARKETS = {
    "morning": {"first_hour": 6},
    "noon": {"first_hour": 10},
    "scarce": {"first_hour": 6, "peak_load_mw": 42},
    "glut": {"first_hour": 10, "peak_load_mw": 18},
    "unlike stores": {
        "first_hour": 6,
        "stores": [STORES[0].replace(operating_cost=1), STORES[1].replace(operating_cost=400)],
    },
    "small stores": {
        "first_hour": 10,
        "regulation_need": 0.2,
        "stores": [store.replace(regulation_mw=0.1, reserve_mw=0.1) for store in STORES],
    },
    "free curtailment": {
        "first_hour": 5,
        "curtailment_cost": 0,
        "peak_load_mw": 18,
        "reserve_need": 0,
        "regulation_need": 0,
        "plants": [{"kind": "wind", "rating_mw": 20}],
    },
}
TRIALS = {
    "price": lambda study: findings.price_follows_net_load(study.run()),
    "reserve": lambda study: findings.reserve_adds_more(study.cases()),
    "three services": lambda study: findings.three_services_use_more(study.cases()),
    "apart": lambda study: cooperation(study)[0],
    "weights": lambda study: cooperation(study)[1],
    "revenue's peak": lambda study: findings.rise_and_fall(study.sweep())[0],
    "utilisation's peak": lambda study: findings.rise_and_fall(study.sweep())[1],
}


@cache
def cooperation(study):
    fleet = study.run()
    return findings.cooperation(fleet, study.rivals(fleet))


@pytest.fixture(scope="module")
def studies(ten_days):
    """Four hours of one day, in markets that differ in their parameters alone."""
    effort, shared = replace(QUICK, days=1), {"dataset": ten_days, "hours": 4}
    return {name: Study(shared | own, effort) for name, own in MARKETS.items()}


@pytest.mark.parametrize(
    ("trial", "true_in", "false_in"),
    [
        ("price", "morning", "unlike stores"),
        ("reserve", "unlike stores", "noon"),
        ("three services", "small stores", "glut"),
        ("apart", "morning", "scarce"),
        ("weights", "morning", "unlike stores"),
        ("revenue's peak", "free curtailment", "noon"),
        ("utilisation's peak", "free curtailment", "noon"),
    ],
)
def test_every_verdict_can_come_out_either_way(studies, trial, true_in, false_in):
    assert TRIALS[trial](studies[true_in]).verdict == "holds"
    assert TRIALS[trial](studies[false_in]).verdict == "does not hold"


def test_equilibria_that_disagree_decide_nothing(studies):
    fleet = studies["morning"].run()
    rivals = np.array([0 * fleet.store_revenue, 9 * fleet.store_revenue])
    assert {found.verdict for found in findings.cooperation(fleet, rivals)} == {"too close to call"}


def test_the_papers_table_4_is_revenue():
    assert sum(printed.TABLE_4["cooperating"].values()) == pytest.approx(
        printed.TABLE_3[4], abs=500
    )


def test_the_quick_report(ten_days, tmp_path):
    document = build(quick=True, dataset=ten_days, hours=4, first_hour=13, fixed_investment=0)
    assert document.write(tmp_path).is_file()
    assert document.quick
    assert "peak load of 30 MW" in document.html()
    assert len(document.findings) == len(TRIALS)
    tables = document.tables
    cases, shares = tables["table3"], tables["table4"].set_index("store")
    assert list(shares.sum())[-2:] == [469_110, 416_407]
    for name in ("earned in the fleet", "by the paper's weights"):
        assert shares[name].sum() == pytest.approx(cases["revenue"][3], abs=0.02)
    assert (cases["gain"] <= cases[["bound on the gain", "revenue"]].min(axis=1) + 0.01).all()
    assert (shares["apart, least"] <= shares["apart, most"]).all()
    assert list(tables["payback"]["years"]) == pytest.approx(list(19.42e6 / 365 / cases["gain"]))
    assert np.ptp(tables["sizes"]["cost in full use"]) < 1e-9  # only a fixed cost favours size
    assert (tables["mowoa"]["above the QP, %"] > 0).all()
    assert list(tables["loop"]["method"][:2]) == ["the QP", "the loop as printed"]
    assert {"figure5", "figure6", "figure7"} < set(document.pictures)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"services": ["peak"]}, "sets 'services' itself"),
        ({"life_years": 0}, "invalid life_years"),
        ({"stores": [STORES[0].replace(name=name) for name in "abcdefg"]}, "at most 6 stores"),
    ],
)
def test_the_report_names_a_bad_argument(arguments, message):
    with pytest.raises(es_gym.InputError, match=message):
        build(quick=True, **arguments)
