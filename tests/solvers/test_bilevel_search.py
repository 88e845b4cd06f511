"""The search and the bounds of `solvers.bilevel`, on problems that are no market's."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from es_gym.solvers.bilevel import Conditions, PricingProblem, Search, least_cost, most_cost
from es_gym.solvers.bilevel.bounds import gain_bound
from es_gym.solvers.bilevel.products import product_bound
from es_gym.solvers.compiled import Compiled


def priced(bought, cost, limits, **ends):
    prices = cp.Parameter(bought.shape, name="prices")
    model = cp.Problem(cp.Minimize(cost + cp.sum(cp.multiply(prices, bought))), limits)
    return PricingProblem.of(Compiled(model), {}, "prices", "a test", **ends)


def two_steps(shape=(1,), low=0, high=10):
    """In each place, one unit is worth 10 to the follower and a second is worth 4."""
    first, second = cp.Variable(shape, bounds=[0, 1]), cp.Variable(shape, bounds=[0, 1])
    return priced(first + second, -cp.sum(10 * first + 4 * second), [], low=low, high=high)


def drawn(seed):
    """A follower who may buy and sell two goods. Every other one is curved."""
    rng = np.random.default_rng(seed)
    x, free = cp.Variable(4, bounds=[-0.5, 2]), cp.Variable(nonneg=True)
    cost = 15 * free - rng.uniform(10, 60, 4) @ x + seed % 2 * 2 * cp.sum_squares(x)
    limits = [rng.uniform(0.2, 1, 4) @ x <= 2 + free, x[0] + x[1] <= 2.5]
    limits += [x[2] == x[3]] if seed % 3 == 0 else []
    return priced(rng.random((2, 4)) @ x, cost, limits, low=[-5, 10], high=60, unit_cost=[3, 12])


def test_the_products_forbid_a_high_price_on_a_large_amount():
    problem = two_steps()
    assert most_cost(problem) - least_cost(problem) == pytest.approx(14)
    assert Conditions(problem).relaxed().gain == pytest.approx(14)
    assert gain_bound(problem) == pytest.approx(10)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_reaches_a_grid_and_never_passes_the_bound(seed):
    problem = drawn(seed)
    search = Search(problem)
    grid = itertools.product(*np.linspace(problem.low, problem.high, 15).T)
    most = max(gain for gain, _ in search.tried([np.array(prices) for prices in grid]))
    best = search.best(4, np.random.default_rng(0))
    bound = product_bound(problem)
    assert 0.995 * most <= best.gain <= bound <= Conditions(problem).relaxed().gain + 1e-4
    assert most <= bound


def test_a_problem_with_too_many_products_keeps_the_simple_bound():
    x = cp.Variable(80, bounds=[0, 1])
    problem = priced(x, -5 * cp.sum(x), [cp.sum(x) <= 40], low=0, high=10)
    assert product_bound(problem) == np.inf
    assert gain_bound(problem) == pytest.approx(200)


def test_the_search_keeps_a_fixed_price_and_repeats_itself():
    low, high = np.zeros((4, 3)), np.full((4, 3), 12.0)
    low[0, 0] = high[0, 0] = 3
    problem = two_steps(low.shape, low, high)
    one, again = (Search(problem).best(3, np.random.default_rng(1)) for _ in range(2))
    assert (one.prices == again.prices).all()
    assert one.prices[0, 0] == 3
    assert one.gain == pytest.approx(2 * 3 + 11 * 10, rel=2e-3)
