"""The services market's baselines, the sharing of its gain, and its report."""

import doctest
import itertools

import numpy as np
import pytest

import es_gym
from es_gym.baselines.services.padm import Search
from es_gym.baselines.services.report import build
from es_gym.markets.services import (
    STORES,
    coalition_gains,
    excesses,
    in_core,
    least_core,
    paper_weights,
    shapley_values,
    sharing,
)
from tests.helpers import replay, total

DATE = "2020-03-10"
EVENING = {"hours": 4, "first_hour": 15}


def make(**arguments):
    return es_gym.make("Services-v0", **{"days": 1, "split": "all"} | arguments)


def test_optimal_reaches_the_best_known_gain_and_replays():
    env = make()
    best = es_gym.solve(env, date=DATE)
    assert best.kind == "best-known"
    assert best.gain >= 0.98 * 22_080
    assert best.bound == pytest.approx(24_094.39, abs=0.05)
    assert total(replay(env, best.decisions, date=DATE), "gain") == best.gain
    plain = replay(make(engine="cvxpy"), best.decisions, date=DATE)
    assert total(plain, "gain") == pytest.approx(best.gain, rel=1e-4)
    env.reset(options={"date": DATE})
    assert 0.75 * best.gain < env.step(np.zeros(72))[4]["gain"] < best.gain


def test_the_cap_tightens_the_bound(ten_days):
    best = es_gym.solve(make(dataset=ten_days, max_markup=100), date=DATE, restarts=0)
    assert 0 < best.gain <= best.details["capped_bound"] < 0.6 * best.bound


def test_episodes_of_any_length_share_a_days_search(ten_days, fresh_cache, monkeypatch):
    both = es_gym.solve(make(dataset=ten_days, days=2, **EVENING), date="2020-03-09")
    monkeypatch.delattr(Search, "best")
    one = es_gym.solve(make(dataset=ten_days, **EVENING), date=DATE)
    assert one.gain == both.step_gains[1]
    assert one.bound == both.details["day_bounds"][1]


@pytest.mark.parametrize(
    "window",
    [
        {"hours": 1, "first_hour": 12},
        {"hours": 2, "first_hour": 8},
        {"hours": 2, "first_hour": 16, "blocks": 1},
        {"hours": 3, "first_hour": 16},
    ],
    ids=str,
)
def test_optimal_nears_and_never_passes_the_proven_optimum(window):
    pytest.importorskip("pyscipopt")
    env = make(**window)
    exact, best = (es_gym.solve(env, method, date=DATE) for method in ("kkt", "optimal"))
    assert exact.kind == "exact"
    assert exact.gain == pytest.approx(exact.bound, rel=1e-4)
    assert 0.98 * exact.bound <= best.gain <= exact.bound <= best.details["capped_bound"]


def test_no_point_of_a_grid_beats_kkt():
    pytest.importorskip("pyscipopt")
    env = make(hours=2, first_hour=16, blocks=1)
    market = env.unwrapped.market
    day, grid = market.dataset.day(DATE), itertools.product(np.linspace(5, 495, 11), repeat=3)
    most = max(market.answer(day, np.array(point)[:, None]).paid.sum() for point in grid)
    assert 0.9 < most / es_gym.solve(env, "kkt", date=DATE).bound <= 1


def test_kkt_says_when_it_runs_out_of_time():
    pytest.importorskip("pyscipopt")
    env = make()
    cut, best = es_gym.solve(env, "kkt", date=DATE, seconds=0.01), es_gym.solve(env, date=DATE)
    assert (cut.kind, cut.details["hit_time_limit"]) == ("best-known", True)
    assert best.gain <= cut.gain < cut.bound <= best.bound


def test_baselines_under_commitment(ten_days):
    pytest.importorskip("pyscipopt")
    env = make(dataset=ten_days, commitment=True, **EVENING)
    best, other = (es_gym.solve(env, method, date=DATE) for method in ("optimal", "constant"))
    assert 0 < other.gain <= best.gain <= best.details["capped_bound"] <= best.bound
    with pytest.raises(es_gym.InputError, match="commitment=False"):
        es_gym.solve(env, "kkt")


def test_woa_improves_and_repeats(ten_days):
    env = make(dataset=ten_days, **EVENING)
    first, again = (es_gym.solve(env, "woa", date=DATE, iterations=12, cache=False) for _ in "12")
    progress = first.details["best_by_iteration"]
    assert (first.decisions == again.decisions).all()
    assert progress == sorted(progress)
    assert progress[0] < progress[-1] == pytest.approx(first.gain, abs=0.1)
    assert first.gain <= es_gym.solve(env, date=DATE).bound


def test_constant_beats_flat_markups_and_sees_only_training_days(ten_days):
    env = make(dataset=ten_days, split="train", **EVENING)
    market, fit = env.unwrapped.market, es_gym.solve(env, "constant").decisions[0]

    def gain(markups):
        return sum(market.answer(day, markups).paid.sum() for day in ten_days.split("train"))

    flats = itertools.product((100, 180, 300), (200, 380, 445, 490))
    assert all(gain(fit) > gain(np.tile([[a], [b], [b]], 4)) for a, b in flats)
    frame = ten_days.frame.copy()
    frame.iloc[4 * 96 : 5 * 96, frame.columns.get_loc("load")] *= 0.5
    fields = ("name", "currency", "utc_offset_hours", "sites")
    changed = es_gym.Dataset(frame, **{name: getattr(ten_days, name) for name in fields})
    assert 4 in changed.split("test")
    assert (es_gym.solve(make(dataset=changed, **EVENING), "constant").decisions[0] == fit).all()


def test_shapley_values_sum_to_the_fleets_gain(ten_days):
    def gain(stores):
        env = make(dataset=ten_days, stores=stores, **EVENING)
        return es_gym.solve(env, date=DATE, restarts=0).gain

    game = coalition_gains(STORES, gain)
    assert len(game) == 7
    assert sum(shapley_values(game).values()) == pytest.approx(gain(STORES))


def test_shapley_values_are_mean_contributions_over_all_orders():
    rng = np.random.default_rng(0)
    subsets = [c for size in range(1, 5) for c in itertools.combinations("abcd", size)]
    game = {frozenset(members): rng.uniform(0, 10) for members in subsets} | {frozenset(): 0}
    wanted = dict.fromkeys("abcd", 0)
    for order in itertools.permutations("abcd"):
        for i, name in enumerate(order):
            wanted[name] += (game[frozenset(order[: i + 1])] - game[frozenset(order[:i])]) / 24
    assert shapley_values(game) == pytest.approx(wanted)


def test_the_core_of_the_glove_game_and_of_a_majority_vote():
    gloves = {("l",): 0, ("r",): 0, ("s",): 0, ("l", "r"): 1, ("l", "s"): 1, ("r", "s"): 0}
    gloves["s", "r", "l"] = 1
    assert shapley_values(gloves) == pytest.approx({"l": 2 / 3, "r": 1 / 6, "s": 1 / 6})
    assert not in_core(shapley_values(gloves), gloves)
    assert excesses(shapley_values(gloves), gloves)["l", "r"] == pytest.approx(1 / 6)
    assert in_core({"l": 1, "r": 0, "s": 0}, gloves)
    assert not in_core({"l": 2, "r": 0, "s": 0}, gloves)
    assert in_core(least_core(gloves)[0], gloves)
    assert least_core(gloves | {("r", "s"): 1})[1] == pytest.approx(1 / 3)
    assert doctest.testmod(sharing) == (0, 3)


def test_the_papers_weights():
    phi = (np.array([40, 60, 30]) / 130 + np.array([0.5, 0.5, 1.2]) / 2.2) / 2
    assert list(paper_weights(STORES).values()) == pytest.approx((1 - phi) / 2)
    free = [store.replace(operating_cost=0) for store in STORES]
    for stores in (STORES[:1], STORES[:2], free):
        assert sum(paper_weights(stores).values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("game", "message"),
    [
        ({}, "no players"),
        ({"a": 1}, "tuple of names"),
        ({("a",): 1, ("a", "b"): 2}, r"no gain for coalition \('b',\)"),
        ({("a",): np.nan}, "cannot gain nan"),
        ({("a", "b"): 1, ("b", "a"): 2}, "twice"),
    ],
)
def test_a_bad_game_is_named(game, message):
    with pytest.raises(es_gym.InputError, match=message):
        shapley_values(game)


def test_the_quick_report(ten_days, tmp_path):
    document = build(quick=True, progress=False, dataset=ten_days, hours=8, first_hour=12)
    assert document.write(tmp_path).is_file()
    cases, shares = document.tables["table3"], document.tables["table4"].set_index("store")
    assert list(shares.loc["total"])[-2:] == [469_110, 416_407]
    for name in ("earned in the fleet", "Shapley value", "by the paper's weights"):
        assert shares.loc["total", name] == pytest.approx(cases["gain"][3], abs=0.01)
    assert (cases["gain"] <= cases["bound"]).all()
    assert document.findings[1].holds == (cases["gain"][3] > 1.01 * cases["gain"][0])
    with pytest.raises(es_gym.InputError, match="sets 'services' itself"):
        build(quick=True, progress=False, services=["peak"])
