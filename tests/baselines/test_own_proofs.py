"""No choice of units, and no large or small number, may make an optimum falsely exact."""

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym import Follower, Operator
from es_gym.solvers.accurate import AccurateSolver
from es_gym.solvers.bilevel import Conditions
from es_gym.solvers.bilevel.single import Bisection
from tests.own_helpers import block, forgotten, market, offered, series  # noqa: F401

# ruff: noqa: F811 (the fixture `market` is imported)

pytest.importorskip("pyscipopt")

FOUR = [((38, 15), 1, 9), ((9, 26), 2, 9), ((28, 32), 0.2, 9), ((27, 30), 0.2, 8)]


def in_units(market, buyers, price, amount, with_operator=False):
    """Buyers of two goods, each (worth, curvature, cap), with prices and amounts times factors."""

    def buyer(worth, curvature, cap):
        def build(day):
            x = cp.Variable(2, nonneg=True)
            cost = curvature / amount * cp.sum_squares(x) if curvature else 0
            return Follower(x, price * (cost - np.array(worth) @ x), [cp.sum(x) <= cap * amount])

        return build

    def operator(day, bought):
        return Operator(price * (cp.sum_squares(bought) / (5 * amount) + 2 * cp.max(bought)))

    def rules(day, prices):
        return [cp.sum(prices) <= 45 * price]

    more = {"operator": operator, "price_rules": rules} if with_operator else {}
    followers, costs = [buyer(*each) for each in buyers], price * np.array([3, 2])
    return market(*followers, prices=(0, 40 * price), unit_cost=costs, **more)()


@pytest.mark.parametrize(("price", "amount"), [(10, 100), (0.01, 100_000)])
def test_the_four_buyers_in_two_sets_of_units(price, amount, market, capfd):
    best = es_gym.solve(in_units(market, FOUR, price, amount))
    assert best.kind == "exact"
    assert best.gain == pytest.approx(564_700, rel=1e-4)
    assert 564_700 <= best.bound <= 565_000
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(9))
def test_units_change_nothing(seed, market, capfd):
    rng = np.random.default_rng(seed)
    curvatures = rng.choice([0.2, 1, 2], 3) * rng.integers(2, size=3) * (seed % 3 > 0)
    buyers = list(zip(rng.uniform(5, 40, (3, 2)), curvatures, rng.uniform(3, 9, 3), strict=True))
    price = 10 ** rng.uniform(-5, 5)
    amount = 10 ** rng.uniform(-1, 4) / price
    usual, other = (
        in_units(market, buyers, *units, with_operator=seed % 2)
        for units in [(1, 1), (price, amount)]
    )
    action, money = rng.uniform(-1, 0, 2), price * amount
    gains = [offered(env, env.unwrapped.decode(action))["gain"] for env in (usual, other)]
    assert gains[1] / money == pytest.approx(gains[0], rel=1e-5, abs=2e-3)
    wanted, best = es_gym.solve(usual), es_gym.solve(other)
    assert (wanted.kind, best.kind) == ("exact", "exact")
    assert best.gain / money == pytest.approx(wanted.gain, rel=2e-4)
    assert best.bound / money >= wanted.gain * (1 - 1e-5)
    assert capfd.readouterr() == ("", "")


REVENUES = {
    "a large amount": lambda x, y: (-y, [y <= 1e8]),
    "a large price": lambda x, y: (-1e8 * y, [y <= 1]),
    "both": lambda x, y: (-1e4 * y, [y <= 1e4]),
    "under a limit with the purchase": lambda x, y: (-1e4 * y, [y <= 1e4, x + y <= 2e4]),
}


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
@pytest.mark.parametrize("name", REVENUES)
def test_an_unrelated_revenue_hides_no_tie(name, engine, market):
    def buyer(day):
        x, y, z = cp.Variable(bounds=[0, 5]), cp.Variable(nonneg=True), cp.Variable()
        revenue, limits = REVENUES[name](x, y)
        return Follower(x, -20 * x + revenue + 1e-6 * cp.square(z), limits)

    best = es_gym.solve(market(buyer, prices=(20, 30))(engine=engine))
    assert (best.kind, best.gain) == ("exact", pytest.approx(100, rel=5e-4))
    assert 100 <= best.bound <= 100.1


def test_a_bound_holds_for_a_solver_that_misses_the_optimum(market, monkeypatch):
    """It buys a fifth too little, and its duals give that away."""
    problem = market(block(20, 5), prices=(20, 30))().unwrapped.market.problem(0)
    solve = AccurateSolver.solve

    def sloppy(*arguments):
        optimum = solve(*arguments)
        return optimum._replace(x=0.8 * optimum.x)

    monkeypatch.setattr(AccurateSolver, "solve", sloppy)
    bisection = Bisection(problem)
    assert bisection.best(1e-4).gain <= 80
    assert bisection.bound(5e-5) >= 100 - 1e-9


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
@pytest.mark.parametrize("size", [1, 2])
def test_a_far_limit_is_no_limit(size, engine, market):
    def buyer(day):
        x = cp.Variable(size)
        return Follower(x, cp.sum_squares(x) - 20 * cp.sum(x), [x <= 1e9, cp.sum(x) >= -1e10])

    best = es_gym.solve(market(buyer, prices=(0, 30))(engine=engine))
    assert (best.kind, best.gain) == ("exact", pytest.approx(50 * size, rel=1e-5))


def test_a_far_limit_that_binds_is_kept(market):
    def buyer(day):
        x, y = cp.Variable(bounds=[0, 1e9]), cp.Variable(bounds=[0, 1])
        return Follower(x + y, cp.square(y) - 20 * x - 30 * y)

    best = es_gym.solve(market(buyer, prices=(0, 37))())
    assert (best.kind, best.gain) == ("exact", pytest.approx(2e10, rel=1e-4))


@pytest.mark.parametrize("sign", [1, -1], ids=["a buyer", "a seller"])
def test_a_small_worth_under_a_high_cap_survives_single_precision(sign, market):
    def trader(day):
        x = cp.Variable(bounds=[0, 100])
        return Follower(sign * x, -0.05 * x)

    best = es_gym.solve(market(trader, prices=sorted([0, sign * 10_000]))())
    assert best.gain == pytest.approx(
        100 * 167 * 10_000 / 2**25, abs=1e-4
    )  # the last price to sell
    assert (best.kind, best.bound) == ("best-known", pytest.approx(5, abs=1e-3))


def test_scip_prints_nothing_even_about_a_problem_that_is_not_scaled(market, capfd):
    problem = in_units(market, FOUR, 10, 1e6).unwrapped.market.problem(0)
    assert Conditions(problem).prove(1, known=0).bound > 0
    assert capfd.readouterr() == ("", "")
