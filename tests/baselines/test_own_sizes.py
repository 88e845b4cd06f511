"""Prices of different sizes and loose caps change no answer, and no setback goes unreported."""

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym import Follower, Operator
from es_gym.errors import ScoreWarning, SolverError
from es_gym.solvers.bilevel import Conditions, Search, optimum
from es_gym.solvers.bilevel.single import Bisection
from tests.own_helpers import block, forgotten, market, offered  # noqa: F401

# ruff: noqa: F811 (the fixture `market` is imported)

pytest.importorskip("pyscipopt")
pytestmark = pytest.mark.filterwarnings("error::es_gym.errors.ScoreWarning")

ENGINES = pytest.mark.parametrize("engine", ["fast", "cvxpy"])


def no_rule(day, prices):
    """Forbids nothing, but has the followers answer as one problem."""
    return [prices >= 0]


def sum_of(most):
    return lambda day, prices: [cp.sum(prices) <= most]


def goods(worths, amounts, linked=False, curved=False):
    """Values each good up to an amount. A limit that never binds may link them."""

    def buyer(day):
        x = cp.Variable(len(worths), nonneg=True)
        cost = cp.square(cp.Variable() - 1) if curved else 0
        limits = [x <= amounts] + [cp.sum(x) <= 2 * np.sum(amounts)] * linked
        return Follower(x, cost - np.array(worths) @ x, limits)

    return buyer


def fleet(day):
    x = cp.Variable(3, nonneg=True)
    return Follower(x, 0, [x <= [5, 6, 1], cp.sum(x) == 6])


def bought(env, prices):
    offered(env, prices)
    return env.unwrapped.history[0].detail.bought.sum(axis=0)


def assert_proven(best, gain):
    assert (best.kind, best.gain) == ("exact", pytest.approx(gain, rel=2e-4, abs=1e-4))
    assert best.bound >= gain - 1e-5 * abs(gain) - 1e-4


@ENGINES
def test_a_cheap_good_is_not_bought_above_its_worth(engine, market):
    arguments = {"prices": (0, [10_000, 1]), "unit_cost": [0, 0.5005], "price_rules": no_rule}
    env = market(goods([8000, 0.5], [0.1, 10_000]), **arguments)(engine=engine)
    assert offered(env, [8000, 0.5019])["gain"] == pytest.approx(800)
    assert_proven(es_gym.solve(env), 800)


@pytest.mark.parametrize("seed", [0, 1, 3, 5, 9, 10])
def test_each_price_has_its_own_tolerance_for_ties(seed, market):
    rng = np.random.default_rng(seed)
    caps = 10 ** rng.uniform(-4, 4, 4)
    amounts = rng.uniform(1, 9, 4) * [100 / caps, 1, 10 ** rng.uniform(-2, 2, 4)][seed % 3]
    worths = caps * rng.uniform(0.2, 0.9, 4)
    costs = worths * rng.permutation([0.5, 0.5, 1.001, 1.001])
    buyer = goods(worths, amounts, linked=seed % 2, curved=seed >= 6)
    env = market(buyer, prices=(0, caps), unit_cost=costs, price_rules=no_rule)()
    assert bought(env, worths) / amounts == pytest.approx(1.0 * (costs < worths), abs=1e-3)
    assert bought(env, worths + 1e-5 * caps) / amounts == pytest.approx(0, abs=1e-3)
    assert_proven(es_gym.solve(env), (worths - costs).clip(0) @ amounts)


@ENGINES
@pytest.mark.parametrize(("second", "wanted"), [(0.3, [0, 6, 0]), (0.30001, [5, 1, 0])])
def test_a_wide_range_widens_no_tie_between_other_prices(second, wanted, engine, market):
    arguments = {"prices": (0, [1, 0.7, 5000]), "unit_cost": [0.2, 0.1, 0], "price_rules": no_rule}
    env = market(fleet, **arguments)(engine=engine)
    assert bought(env, [0.3, second, 4000]) == pytest.approx(wanted, abs=1e-6)


def test_a_tie_with_a_wide_price_survives_its_rounding(market):
    env = market(fleet, prices=(0, [1, 1, 5000]), unit_cost=[0.2, 0.2, 0], price_rules=no_rule)()
    for tied in np.linspace(0.3, 0.8, 9):
        assert bought(env, [tied, 0.9, tied]) == pytest.approx([5, 0, 1], abs=1e-6)


@pytest.mark.parametrize("rules", [None, no_rule])
def test_a_convex_purchase_sees_a_small_price_as_it_is(rules, market):
    def importer(day):
        use = cp.Variable(2)
        cost = np.array([100, 1e-4]) @ cp.square(use - 100) / 2
        return Follower(cp.pos(use - 20), cost)

    env = market(importer, prices=(0, [10_000, 0.01]), price_rules=rules)()
    assert bought(env, [5000, 0.0005]) == pytest.approx([30, 75], rel=1e-4)
    assert bought(env, [0, 0]) == pytest.approx([80, 80], rel=1e-2)


@pytest.mark.parametrize("seed", range(2))
def test_small_prices_keep_their_precision_under_a_rule(seed, market):
    rng, caps = np.random.default_rng(seed), np.array([1e4, 1, 0.01, 0.01])

    def rules(day, prices):
        return [prices[0] <= 6000, prices[2] + prices[3] <= 0.005]

    env = market(goods(caps, np.ones(4)), prices=(0, caps), price_rules=rules)().unwrapped
    places = rng.uniform([0.3, 0, 0.3, 0.3], [1, 1e-3, 0.7, 0.7])
    wanted = places * caps
    wanted[0] = min(wanted[0], 6000)
    wanted[2:] -= (wanted[2:].sum() - 0.005) / 2
    assert env.decode(2 * places - 1) / caps == pytest.approx(wanted / caps, abs=1e-5)
    with pytest.raises(es_gym.InputError, match="not legal"):
        env.encode([1, 1, 0.0025, 0.0025001])


@pytest.mark.parametrize("cap", [12, 3000])
def test_a_loose_cap_leaves_the_fleets_optimum(cap, market):
    env = market(fleet, prices=(0, [5, 7, cap]), unit_cost=[4, 5, 5], price_rules=sum_of(11.5))()
    assert_proven(es_gym.solve(env), 1.5)
    assert env.unwrapped.market.high[2] == cap


def drawn_game(market, seed, sizes=1.0, loose=1.0):
    """Two buyers of three goods. Each good's price is `sizes` times larger, for a larger unit."""
    rng, sizes = np.random.default_rng(seed), sizes * np.ones(3)

    def buyer(curvature):
        worths, most = rng.uniform(5, 40, 3), rng.uniform(1, 5, 3)

        def build(day):
            units = cp.Variable(3, nonneg=True)
            x = cp.multiply(sizes, units)
            cost = curvature * cp.sum_squares(x) if curvature else 0
            return Follower(units, cost - worths @ x, [units <= most / sizes, cp.sum(x) <= 6])

        return build

    def losses(day, units):
        return Operator(cp.sum_squares(cp.multiply(sizes, units)) / 5)

    return market(
        buyer(seed % 2),
        buyer(0),
        prices=(0, 45 * sizes * loose),
        unit_cost=rng.uniform(0, 8, 3) * sizes,
        price_rules=lambda day, prices: [prices @ (1 / sizes) <= 45],
        operator=losses if seed >= 2 else None,
    )()


@pytest.mark.parametrize("seed", [0, 3])
def test_mixed_sizes_and_loose_caps_change_no_optimum(seed, market):
    rng = np.random.default_rng(seed)
    sizes, loose = 10 ** rng.permutation([-3, rng.uniform(-3, 3), 3]), 10 ** rng.uniform(1, 3, 3)
    usual = es_gym.solve(drawn_game(market, seed))
    assert usual.kind == "exact"
    for change in ({"loose": loose}, {"sizes": sizes, "loose": loose}):
        assert_proven(es_gym.solve(drawn_game(market, seed, **change)), usual.gain)


def test_the_tight_box_follows_a_chain_of_rules(market):
    def rules(day, prices):
        return [prices[0] == 10, cp.abs(cp.diff(prices)) <= 7]

    problem = market(fleet, price_rules=rules)().unwrapped.market.problem(0).tightened()
    assert (problem.low, problem.high) == (pytest.approx([10, 3, 0]), pytest.approx([10, 17, 24]))


def fails(*arguments, **options):
    raise SolverError("a test: the solver gave up")


@pytest.mark.parametrize(
    ("owner", "name", "step"),
    [
        (Bisection, "best", "the bisection"),
        (Conditions, "relaxed", "the relaxation"),
        (Search, "best", "the search"),
        (Conditions, "prove", "the proof"),
        (Conditions, "polished", "the polishing of prices"),
        (optimum, "_fitted", "the choice of units"),
    ],
)
def test_a_solvers_failure_is_recorded(owner, name, step, market, monkeypatch):
    monkeypatch.setattr(optimum._Progress, "is_open", lambda _: True)
    monkeypatch.setattr(owner, name, fails)
    best = es_gym.solve(market(block(33, 2))(), cache=False, restarts=0)
    assert f"a test: the solver gave up, in {step}" in best.details["solver_failures"]
    assert_proven(best, 66)


def test_an_exceeded_bound_is_recorded_and_warned_of_even_from_the_cache(
    market, monkeypatch, fresh_cache
):
    env = market(block(30, 2))()
    clean = es_gym.solve(env, cache=False).details
    assert (clean["solver_failures"], clean["exceeded_bounds"]) == ([], [])
    monkeypatch.setattr(Bisection, "bound", lambda *_: 0.0)
    for _ in range(2):
        with pytest.warns(ScoreWarning, match="Own-v0 on .* above the bound of 0 by bisection"):
            best = es_gym.solve(env)
        assert len(best.details["exceeded_bounds"]) == 1
        assert_proven(best, 60)


def test_a_gain_that_scip_cannot_reach_counts_as_an_exceeded_bound(market):
    problem = market(block(30, 2), price_rules=no_rule)().unwrapped.market.problem(0)

    def too_generous(prices):
        return optimum.Candidate(70.0, prices)

    rng = np.random.default_rng(0)
    best = optimum.best_prices(problem, too_generous, restarts=0, rng=rng, seconds=5, gap=1e-4)
    assert best.bound == np.inf
    assert best.exceeded_bounds[-1].endswith("by SCIP")
