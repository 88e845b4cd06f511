"""The baselines of users' markets, on problems whose optima are known."""

import itertools
import sys

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym import Follower
from es_gym.solvers.bilevel import Conditions, Search, least_cost, most_cost
from tests.helpers import replay, total
from tests.own_helpers import block, forgotten, market, offered, series, sloped  # noqa: F401

# ruff: noqa: F811 (the fixture `market` is imported)


def traveller(day):
    """Takes one of two tolled roads, the second 8 slower, or a free one that is 50 slower."""
    roads, free = cp.Variable(2, nonneg=True), cp.Variable(nonneg=True)
    return Follower(roads, 8 * roads[1] + 50 * free, [cp.sum(roads) + free == 1])


def substitutes(day):
    x = cp.Variable(2)
    return Follower(x, cp.quad_form(x, np.array([[2, 1], [1, 2]])) / 2 - np.array([90, 60]) @ x)


def seller(day):
    output = cp.Variable(nonneg=True)
    return Follower(-output, cp.square(output) / 2)


def reseller(day):
    """Values 3 units of each good at 50 and 70, and any more at 10."""
    own, more = cp.Variable(2, bounds=[0, 3]), cp.Variable(2, nonneg=True)
    return Follower(own + more, -np.array([50, 70]) @ own - 10 * cp.sum(more))


def importer(day):
    """Wants 100 - price of each good, and has 20 and 40 of its own."""
    use = cp.Variable(2)
    return Follower(cp.pos(use - np.array([20, 40])), cp.sum_squares(use - 100) / 2)


BY_HAND = {  # followers, add_market's arguments, the optimal gain, and the prices if unique
    "an LP at its tie": ([block(30, 2)], {"unit_cost": 5}, 50, [30]),
    "three LPs": ([block(80, 1), block(50, 2), block(20, 10)], {"unit_cost": 10}, 130, [20]),
    "two equal peaks": ([block(80, 1), block(40, 1)], {}, 80, None),
    "a QP": ([sloped(100, 0.5)], {"unit_cost": 20}, 800, [60]),
    "two QPs, with two peaks": ([sloped(100), sloped(30, 10)], {}, 40_000 / 11, [200 / 11]),
    "an LP and a QP": ([sloped(100), block(40, 30)], {}, 3600, [40]),
    "a seller": ([seller], {"unit_cost": 60}, 900, [30]),
    "no deal": ([block(30, 2)], {"unit_cost": 40}, 0, None),
    "a forced loss": ([sloped(100)], {"prices": (0, 20), "unit_cost": 30}, -800, [20]),
    "a tie at the lowest price": ([block(30, 2)], {"prices": (30, 90)}, 60, [30]),
    "tolls": ([traveller], {"unit_cost": [10, 5]}, 40, None),
    "a tie at fixed tolls": ([traveller], {"prices": ([20, 12], [20, 12])}, 20, [20, 12]),
    "substitutes": ([substitutes], {}, 1050, [45, 30]),
    "unbounded at the unit cost": ([reseller], {"prices": (20, 100)}, 360, [50, 70]),
    "a convex purchase": ([importer], {}, 2500, [40, 30]),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_optima_that_are_known_by_hand(name, market):
    pytest.importorskip("pyscipopt")
    followers, arguments, gain, prices = BY_HAND[name]
    make = market(*followers, **arguments)
    env = make()
    best = es_gym.solve(env)
    assert best.kind == "exact"
    assert best.gain == pytest.approx(gain, rel=1e-4, abs=1e-3)
    assert gain - 1e-3 <= best.bound <= gain + 1e-3 * abs(gain) + 1e-3
    assert prices is None or best.decisions[0] == pytest.approx(prices, rel=1e-3)
    assert total(replay(env, best.decisions, episode=0), "gain") == best.gain
    plain = offered(make(engine="cvxpy"), best.decisions[0])
    assert plain["gain"] == pytest.approx(gain, rel=1e-3, abs=1e-3)

    conditions = Conditions(env.unwrapped.market.problem(0))
    assert conditions.relaxed().gain >= gain - 1e-3
    proof = conditions.prove(60, known=gain - 1)
    assert (proof.finished, proof.bound) == (True, pytest.approx(gain, rel=1e-4, abs=1e-3))


def drawn(seed, curved):
    """A follower of two goods, with four variables under three random limits."""
    rng = np.random.default_rng(seed)
    value, use, mix = rng.uniform(20, 90, 4), rng.uniform(0.2, 1, (3, 4)), rng.random((2, 4))

    def buyer(day):
        x = cp.Variable(4, nonneg=True)
        cost = 5 * cp.abs(x[0] - x[1]) - value @ x + curved * cp.sum_squares(use @ x)
        return Follower(mix @ x, cost, [use @ x <= 3])

    return buyer


@pytest.mark.parametrize(("seed", "curved"), [(0, 0), (2, 0), (4, 3), (6, 3)])
def test_no_point_of_a_grid_beats_the_proven_optimum(seed, curved, market):
    pytest.importorskip("pyscipopt")
    env = market(drawn(seed, curved), drawn(seed + 1, 0), unit_cost=[5, 12])()
    best, rules = es_gym.solve(env), env.unwrapped.market
    grid = itertools.product(np.linspace(0, 100, 26), repeat=2)
    most = max(rules.gain(0, np.array(point)) for point in grid)
    assert best.kind == "exact"
    assert 0.93 * best.gain <= most <= best.bound <= 1.001 * best.gain
    problem = rules.problem(0)
    assert best.gain <= most_cost(problem) - least_cost(problem)
    assert 0.9 * best.gain <= Search(problem).best(8, np.random.default_rng(0)).gain <= best.bound


def test_without_scip_or_time_the_optimum_is_best_known_with_a_bound(market, monkeypatch):
    pytest.importorskip("pyscipopt")
    # SCIP's CPU clock ticks every 10 ms or so, and a small proof can end before the first tick.
    make = market(*(drawn(seed, 0) for seed in range(24)), unit_cost=[5, 12])
    cut = es_gym.solve(make(), seconds=1e-9)
    assert (cut.kind, cut.details["hit_time_limit"]) == ("best-known", True)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pyscipopt", None)
        without = es_gym.solve(make())
    proven = es_gym.solve(make(), seconds=600)
    assert (without.kind, without.details["hit_time_limit"]) == ("best-known", False)
    assert proven.kind == "exact"
    assert 0.9 * proven.gain <= without.gain <= proven.bound < without.bound < np.inf


def farm(day):
    x = cp.Variable(nonneg=True)
    return Follower(x, cp.square(x) / 2 - (40 + 15 * cp.sum(day["wind"])) * x)


def tops(data):
    return 40 + 15 * series(data)["wind"].sum(axis=1)


@pytest.mark.parametrize(("method", "rounds"), [("ga", "generations"), ("woa", "iterations")])
def test_searches_near_the_optimum_repeat_and_count(method, rounds, market):
    env, options = market(farm, series=series)(days=2), {"population": 8, rounds: 6, "cache": False}
    first, again = (es_gym.solve(env, method, **options) for _ in "12")
    assert (first.decisions == again.decisions).all()
    assert 0.98 <= first.gain / es_gym.solve(env).bound <= 1
    assert first.details["best_by_iteration"][-1] == pytest.approx(first.gain, abs=0.01)
    assert first.queries == 2 * 8 * (6 + (method == "woa"))
    with pytest.raises(es_gym.InputError, match="must not exceed"):
        es_gym.solve(env, method, population=100_000, **{rounds: 1000})


@pytest.mark.parametrize(
    "split", [{}, {"fold": 2}, {"splits": {"train": "2020-03-12:2020-03-13"}}], ids=str
)
def test_constant_is_the_best_price_for_the_training_days(split, market, ten_days):
    env = market(farm, series=series)(**split)
    train = list(env.unwrapped.market.dataset.split("train"))
    fit = es_gym.solve(env, "constant")
    assert fit.decisions[0] == pytest.approx(tops(ten_days)[train].mean() / 2, rel=1e-3)
    assert fit.queries == 0 < fit.fit_queries


@pytest.mark.parametrize(
    ("observed", "knows"), [(None, "model"), (["wind", "price"], "model"), (["price"], "hindsight")]
)
def test_a_baseline_that_reads_unobserved_series_says_so(observed, knows, market):
    env = market(farm, series=series, observed=observed)()
    wanted = {"optimal": knows, "woa": knows, "constant": "observation", "random": "observation"}
    options = {"woa": {"population": 4, "iterations": 1}}
    assert {
        name: es_gym.solve(env, name, **options.get(name, {})).knows for name in wanted
    } == wanted


def test_an_edit_never_meets_a_stale_optimum(market, fresh_cache):
    def gain(top=100, cap=500, scale=1, **arguments):
        def buyer(day):
            x = cp.Variable(nonneg=True)
            return Follower(x, cp.square(x) / 2 - cp.minimum(day["top"], cap) * x)

        def rows(data):
            return {"top": scale * np.append(10, np.full(len(data) - 1, top))}

        return es_gym.solve(market(buyer, series=rows, **arguments)(), episode=1).gain

    edits = [{}, {"top": 80}, {"cap": 60}, {"scale": 0.4}, {"unit_cost": 50}, {"prices": (0, 10)}]
    wanted = [2500, 1600, 900, 400, 625, 900]
    assert [gain(**edit) for edit in edits] == pytest.approx(wanted, rel=1e-4)
    stored = len(list(fresh_cache.rglob("*.json")))
    assert gain() == pytest.approx(2500, rel=1e-4)
    assert len(list(fresh_cache.rglob("*.json"))) == stored


def secretive(day):
    x = cp.Variable(nonneg=True)
    return Follower(x, day["weight"] * cp.sum_squares(x - day["top"]))


PRIVATE = {"private": {"top": (20, 100), "weight": (0.4, 0.6)}}


def test_the_baselines_for_private_costs(market):
    env = market(secretive, **PRIVATE)(split="all", days=5)
    names = "optimal", "estimate", "nominal", "constant", "random"
    assert set(es_gym.registry.methods("Own-v0")) == set(names)
    options = {"estimate": {"particles": 16}}
    dates = ["2020-03-08", "2020-03-09", "2020-03-11"]
    runs = {
        name: [es_gym.solve(env, name, date=date, **options.get(name, {})) for date in dates]
        for name in names
    }
    for date, best in zip(dates, runs["optimal"], strict=True):
        env.reset(options={"date": date})
        costs = env.unwrapped.private
        assert (best.kind, best.knows) == ("exact", "hindsight")
        assert best.gain == pytest.approx(5 * costs["weight"] * costs["top"] ** 2 / 2, rel=1e-4)
    gains = {name: sum(run.gain for run in runs[name]) for name in names}
    assert gains["optimal"] > gains["estimate"] > max(gains["nominal"], gains["constant"])
    assert gains["estimate"] > 0.9 * gains["optimal"]
    for name in ("nominal", "constant"):
        assert len({run.decisions[0].item() for run in runs[name]}) == 1
    assert [run.knows for run in runs["estimate"]] == ["model"] * 3
