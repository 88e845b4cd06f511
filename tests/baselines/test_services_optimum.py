"""The services market's `optimal`, `kkt` and `constant`."""

import itertools

import numpy as np
import pytest

import es_gym
from es_gym.baselines.services import optimum
from es_gym.solvers.bilevel import Conditions, Proof, Search
from tests.helpers import replay, total, with_frame

DATE = "2020-03-10"
EVENING = {"hours": 4, "first_hour": 15}


def make(**arguments):
    return es_gym.make("Services-v0", **{"days": 1, "split": "all"} | arguments)


def test_optimal_reaches_the_best_known_gain_and_replays():
    env = make()
    best = es_gym.solve(env, date=DATE)
    assert best.kind == "best-known"
    assert best.gain >= 0.997 * 22_080
    assert best.details["uncapped_bound"] == pytest.approx(24_094.39, abs=0.05)
    assert best.gain < best.bound < best.details["capped_bound"]
    assert total(replay(env, best.decisions, date=DATE), "gain") == best.gain
    plain = replay(make(engine="cvxpy"), best.decisions, date=DATE)
    assert total(plain, "gain") == pytest.approx(best.gain, rel=1e-4)
    env.reset(options={"date": DATE})
    assert 0.75 * best.gain < env.step(np.zeros(72))[4]["gain"] < best.gain


def test_the_cap_tightens_the_bound(ten_days):
    best = es_gym.solve(make(dataset=ten_days, max_markup=100), date=DATE, restarts=0)
    capped, uncapped = best.details["capped_bound"], best.details["uncapped_bound"]
    assert 0 < best.gain <= best.bound <= capped < 0.6 * uncapped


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
    assert 0.997 * exact.bound <= best.gain <= exact.bound <= best.bound
    assert best.bound <= best.details["capped_bound"]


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


@pytest.mark.parametrize("error", [0.99, 1.01])
def test_kkt_is_exact_only_if_the_market_pays_what_was_proven(error, fresh_cache, monkeypatch):
    pytest.importorskip("pyscipopt")
    monkeypatch.setattr(optimum, "_RESTARTS", 0)
    monkeypatch.setattr(Conditions, "prove", lambda _, __, known: Proof(None, error * known, True))
    wrong = es_gym.solve(make(hours=3, first_hour=16), "kkt", date=DATE)
    assert (wrong.kind, wrong.details["proven"]) == ("best-known", [False])
    assert wrong.gain <= wrong.bound
    assert not wrong.details["hit_time_limit"]


def test_baselines_under_commitment(ten_days):
    pytest.importorskip("pyscipopt")
    env = make(dataset=ten_days, commitment=True, **EVENING)
    best, other = (es_gym.solve(env, method, date=DATE) for method in ("optimal", "constant"))
    assert 0 < other.gain <= best.gain <= best.bound == best.details["capped_bound"]
    assert best.bound <= best.details["uncapped_bound"]
    with pytest.raises(es_gym.InputError, match="commitment=False"):
        es_gym.solve(env, "kkt")


def test_constant_beats_flat_markups_and_sees_only_training_days(ten_days):
    env = make(dataset=ten_days, split="train", **EVENING)
    market, fit = env.unwrapped.market, es_gym.solve(env, "constant").decisions[0]

    def gain(markups):
        return sum(market.answer(day, markups).paid.sum() for day in ten_days.split("train"))

    flats = itertools.product((100, 180, 300), (200, 380, 445, 490))
    assert all(gain(fit) > gain(np.tile([[a], [b], [b]], 4)) for a, b in flats)
    frame = ten_days.frame.copy()
    frame.iloc[4 * 96 : 5 * 96, frame.columns.get_loc("load")] *= 0.5
    changed = with_frame(ten_days, frame)
    assert 4 in changed.split("test")
    assert (es_gym.solve(make(dataset=changed, **EVENING), "constant").decisions[0] == fit).all()


def test_the_zero_action_does_not_beat_optimal_on_a_day_of_full_output(ten_days):
    frame = ten_days.frame.copy()
    frame[[column for column in frame if "." in column]] = 1.0
    env = make(dataset=with_frame(ten_days, frame))
    env.reset(options={"date": DATE})
    assert 0 < env.step(np.zeros(72))[4]["gain"] <= es_gym.solve(env, restarts=0).gain


def test_optimal_follows_the_users_costs_and_counts_its_queries(ten_days, fresh_cache):
    arguments = {"dataset": ten_days, "hours": 2, "first_hour": 8}
    dear, cheap = (
        es_gym.solve(make(missed_service_cost=cost, **arguments), date=DATE, restarts=2)
        for cost in (500, 100)
    )
    assert 0 < cheap.gain <= cheap.bound < dear.gain
    again = es_gym.solve(make(hints=False, engine="cvxpy", **arguments), date=DATE, restarts=2)
    assert (again.knows, again.queries) == ("model", dear.queries)
    assert dear.queries > 30
