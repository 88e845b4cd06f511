"""The baselines of users' markets with an operator's problem, rules, limits and daily prices."""

import itertools
import json
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym import Follower, Operator
from tests.helpers import replay, total
from tests.own_helpers import (  # noqa: F401
    driver,
    forgotten,
    market,
    mean_of_30,
    sloped,
    store,
    tariff_series,
)

# ruff: noqa: F811 (the fixture `market` is imported)


@pytest.mark.parametrize(
    ("case", "profit"),
    [("full", 2388.84), ("without_storage", 52.80), ("without_storage_or_mean", 67.68)],
)
def test_the_retailer_that_charges_vehicles(case, profit, market, outside_data):
    pytest.importorskip("pyscipopt")
    if not (file := outside_data / "external" / "retail_game.json").is_file():
        pytest.skip(f"{file.name} is absent")
    game = json.loads(file.read_text())
    wholesale, battery = np.array(game["day_ahead"]), game["storage"]

    def cars(number, at_home, day):
        kw = cp.Variable(24, bounds=[0, game["kw_per_car"] * np.array(at_home)])
        return Follower(number * kw, 0, [cp.sum(kw) == game["kwh_per_car"]])

    def retailer(day, bought):
        charge, discharge = (cp.Variable(24, bounds=[0, battery["kw"]]) for _ in range(2))
        buy, sell = (cp.Variable(24, nonneg=True) for _ in range(2))
        added = cp.cumsum(battery["efficiency"] * charge - discharge / battery["efficiency"])
        energy = battery["start_and_end_kwh"] + added
        limits = [bought + charge - discharge == buy - sell, sell <= discharge, added[-1] == 0]
        limits += [energy >= 0, energy <= battery["kwh"]]
        return Operator(wholesale @ (buy - 1.2 * sell), limits)

    arguments = {"operator": retailer} if case == "full" else {"unit_cost": wholesale}
    if case != "without_storage_or_mean":
        arguments["price_rules"] = lambda day, prices: [cp.mean(prices) == game["mean_price"]]
    groups = [partial(cars, *group) for group in zip(game["cars"], game["at_home"], strict=True)]
    env = market(*groups, prices=(0.8 * wholesale, 1.2 * wholesale), **arguments)()
    best = es_gym.solve(env)
    assert (best.kind, best.profit) == ("exact", pytest.approx(profit, abs=0.005))
    assert total(replay(env, best.decisions, episode=0), "profit") == best.profit


def brute_force(buyers, cost_of, limit, prices):
    """The best gain at each price pair, with nothing but enumeration.

    A buyer takes up to a whole number of units, of either good, so its best answers are spanned by
    whole numbers. A tie is scanned in quarters of a unit.
    """
    bought, worth = np.zeros((1, 2)), np.zeros(1)
    for values, most in buyers:
        own = np.array(list(itertools.product(range(4 * most + 1), repeat=2))) / 4
        own = own[own.sum(axis=1) <= most]
        bought = (bought[:, None] + own).reshape(-1, 2)
        worth = (worth[:, None] + own @ values).ravel()
    kept = bought[:, 0] <= limit
    bought, worth, gains = bought[kept], worth[kept], []
    for pair in prices:
        paid = bought @ pair
        tied = worth - paid >= (worth - paid).max() - 1e-9
        gains.append((paid - cost_of(bought))[tied].max())
    return np.array(gains)


@pytest.mark.parametrize("seed", range(8))
def test_random_games_against_brute_force(seed, market):
    """With whole worths the best prices are whole or halves, so the grid holds the optimum."""
    pytest.importorskip("pyscipopt")
    rng = np.random.default_rng(seed)
    buyers = [(rng.integers(5, 20, 2), int(rng.integers(1, 3))) for _ in range(3)]
    linear, most_sum, limit = rng.uniform(0, 5, 2), rng.integers(18, 30), rng.integers(2, 5)
    curved, peak = seed % 2, rng.uniform(2, 9)

    def buyer(values, most, day):
        x = cp.Variable(2, nonneg=True)
        return Follower(x, -values @ x, [cp.sum(x) <= most])

    def operator(day, bought):
        extra = cp.sum_squares(bought) if curved else peak * cp.pos(cp.max(bought) - 1)
        return Operator(linear @ bought + extra)

    def cost_of(bought):
        extra = (bought**2).sum(axis=1) if curved else peak * (bought.max(axis=1) - 1).clip(0)
        return bought @ linear + extra

    env = market(
        *(partial(buyer, *each) for each in buyers),
        prices=(0, 20),
        operator=operator,
        price_rules=lambda day, prices: [cp.sum(prices) <= most_sum],
        shared_limits=lambda day, bought: [bought[0] <= limit],
    )()
    grid = np.array([p for p in itertools.product(range(41), repeat=2) if sum(p) <= 2 * most_sum])
    gains = brute_force(buyers, cost_of, limit, grid / 2)
    scanned = 2 * 0.125**2 * curved  # what a square's least value can lie below the scan's
    for place in np.argsort(-gains)[:400:20]:
        found = env.unwrapped.market.gain(0, grid[place] / 2)
        assert -1e-6 <= found - gains[place] <= scanned + 1e-6
    best = es_gym.solve(env)
    assert best.kind == "exact"
    assert gains.max() <= best.bound + 1e-4
    assert -2e-4 * best.gain <= best.gain - gains.max() <= scanned + 1e-4
    assert total(replay(env, best.decisions, episode=0), "gain") == best.gain


RETAIL = {"prices": (0, "cap"), "series": tariff_series, "operator": store}


@pytest.mark.parametrize(
    ("method", "options", "private"),
    [
        ("random", {}, {}),
        ("constant", {}, {}),
        ("ga", {"population": 6, "generations": 3}, {}),
        ("woa", {"population": 6, "iterations": 2}, {}),
        ("estimate", {"particles": 8, "moves": 0}, {"need": (4, 6)}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_baselines_keep_each_days_limits_and_rules(method, options, private, market):
    make = market(driver(), driver(bother=3), price_rules=mean_of_30, private=private, **RETAIL)
    env = make(days=2)
    env.reset(options={"episode": 2})  # a plan must not take its limits from this episode
    found, best = es_gym.solve(env, method, episode=0, **options), es_gym.solve(env, episode=0)
    caps = env.unwrapped.market.series["cap"][list(env.unwrapped.episodes[0])]
    assert found.decisions.mean(axis=1) == pytest.approx([30, 30], abs=1e-4)
    assert (found.decisions >= 0).all()
    assert (found.decisions <= caps).all()
    assert found.gain <= best.bound
    assert total(replay(env, found.decisions, episode=0), "gain") == pytest.approx(found.gain)


def test_constant_is_the_best_action_where_limits_and_costs_vary(market):
    def rows(data):
        return {"cost": 3.0 * np.arange(len(data)), "cap": 120 - 4.0 * np.arange(len(data))}

    def losses(day, bought):
        return Operator(cp.square(bought) / 4)

    arguments = {"prices": ("cost", "cap"), "unit_cost": "cost", "series": rows}
    env = market(sloped(100), operator=losses, **arguments)()
    rules = env.unwrapped.market
    cost, cap = (rules.series[name][list(rules.dataset.split("train"))] for name in ("cost", "cap"))
    prices = cost + np.linspace(0, 1, 2001)[:, None] * (cap - cost)
    bought = (100 - prices).clip(0)
    best = prices[((prices - cost) * bought - bought**2 / 4).sum(axis=1).argmax()]
    for episode in (0, 4):
        found = es_gym.solve(env, "constant", episode=episode).decisions.item()
        assert found == pytest.approx(best[episode], abs=0.05)


def test_an_edit_to_any_new_argument_never_meets_a_stale_optimum(market):
    def rows(data):
        return {name: np.full(len(data), value) for name, value in [("a", 20), ("b", 40)]}

    def gain(**arguments):
        return es_gym.solve(market(sloped(100), series=rows, **arguments)()).gain

    def at_most(number):
        return lambda day, value: [value <= number]

    edits = [
        ({}, 2500),
        ({"operator": lambda day, bought: Operator(20 * bought)}, 1600),
        ({"operator": lambda day, bought: Operator(40 * bought)}, 900),
        ({"price_rules": at_most(10)}, 900),
        ({"price_rules": at_most(30)}, 2100),
        ({"shared_limits": at_most(20)}, 1600),
        ({"shared_limits": at_most(10), "unit_cost": "a"}, 700),
        ({"price_rules": at_most(10), "unit_cost": "a"}, -900),
        ({"unit_cost": "a"}, 1600),
        ({"unit_cost": "b"}, 900),
        ({"prices": (0, "a")}, 1600),
        ({"prices": (0, "b")}, 2400),
    ]
    for edit, wanted in edits:
        assert gain(**edit) == pytest.approx(wanted, rel=1e-4)
