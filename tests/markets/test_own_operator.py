"""Users' markets with an operator's own problem, price rules, shared limits and daily prices."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import es_gym
from es_gym import Follower, Operator
from tests.own_helpers import (  # noqa: F401
    block,
    driver,
    forgotten,
    market,
    mean_of_30,
    offered,
    series,
    sloped,
    store,
    tariff_series,
)

# ruff: noqa: F811 (the fixture `market` is imported)

ENGINES = pytest.mark.parametrize("engine", ["fast", "cvxpy"])


def one_of_three(day):
    x = cp.Variable(3, nonneg=True)
    return Follower(x, 0, [cp.sum(x) == 6])


@ENGINES
def test_profit_counts_the_operators_cost_and_gain_leaves_out_what_it_earns_alone(engine, market):
    def plant(day, bought):
        output = cp.Variable(bounds=[0, 100], name="output")
        return Operator(10 * output - 25 * (output - bought) + 7, [output >= bought])

    env = market(sloped(100), unit_cost=2, operator=plant)(engine=engine)
    info = offered(env, 40)
    assert info["profit"] == pytest.approx(38 * 60 - (1000 - 25 * 40 + 7), abs=1e-3)
    assert info["gain"] == pytest.approx((38 - 25) * 60, abs=1e-3)
    assert info["follower_profit"] == pytest.approx([60**2 / 2], abs=1e-3)
    detail = env.unwrapped.history[0].detail
    assert detail.operator == {"output": pytest.approx(100)}
    assert detail.operator_cost == pytest.approx(7)
    assert detail.variables == {"buyer": {"x": pytest.approx(60)}}
    assert "Operator's output: 100" in env.unwrapped.describe()


@ENGINES
@pytest.mark.parametrize(
    ("prices", "bought"),
    [
        ([33.3, 33.3, 33.3], [3, 2, 1]),
        ([33.3, 33.3 + 1e-5, 33.3], [3, 2, 1]),
        ([33.3, 33.3 + 1e-3, 33.3], [4, 0, 2]),
        ([50, 50, 33.3], [0, 0, 6]),
    ],
)
def test_a_tie_goes_to_the_operator_with_its_own_costs(prices, bought, engine, market):
    def losses(day, bought):
        return Operator(cp.sum_squares(bought) + np.array([0, 2, 4]) @ bought)

    env = market(one_of_three, operator=losses)(engine=engine)
    assert offered(env, prices)["bought"][0] == pytest.approx(bought, abs=1e-3)


@ENGINES
def test_of_tied_answers_the_followers_give_one_that_can_be_served(engine, market):
    def line(day, bought):
        return Operator(0, [bought[0] <= 2])

    fixed = np.array([20, 20, 30])
    env = market(one_of_three, prices=(fixed, fixed), unit_cost=[0, 5, 0], operator=line)
    assert offered(env(engine=engine), fixed)["bought"][0] == pytest.approx([2, 4, 0])


@ENGINES
def test_followers_under_a_shared_limit_pay_only_the_posted_price(engine, market):
    make = market(sloped(100), sloped(80), shared_limits=lambda day, bought: [bought <= 60])
    env = make(engine=engine)
    info = offered(env, 20)
    assert info["bought"].ravel() == pytest.approx([40, 20], abs=1e-4)
    assert info["gain"] == pytest.approx(1200, abs=1e-3)
    assert info["follower_profit"] == pytest.approx([80 * 40 - 800, 60 * 20 - 200], abs=1e-2)
    best = es_gym.solve(env)
    assert (best.kind, best.gain) == ("exact", pytest.approx(3600, rel=1e-4))


def test_a_convex_purchase_is_never_overstated_for_the_operator(market):
    def importer(day):
        use = cp.Variable()
        return Follower(cp.pos(use - 20), cp.square(use - 100) / 2)

    def paid_to_deliver(day, bought):
        return Operator(-5 * bought)

    limit = {"shared_limits": lambda day, bought: [bought <= 500]}
    env = market(importer, operator=paid_to_deliver, **limit)()
    assert offered(env, 0)["gain"] == pytest.approx(400, rel=1e-4)


@pytest.mark.parametrize(
    ("rules", "action", "prices"),
    [
        (lambda day, p: [cp.sum(p) == 90], [0, 0, -1], [45, 45, 0]),
        (lambda day, p: [cp.sum(p) == 90], [-1, -0.8, -0.6], [20, 30, 40]),
        (lambda day, p: [cp.sum(p) <= 90], [-1, -0.8, -0.6], [0, 10, 20]),
        (lambda day, p: cp.abs(cp.diff(p)) <= 10, [-1, 0, 1], [40, 50, 60]),
    ],
)
def test_an_action_stands_for_the_nearest_legal_prices(rules, action, prices, market):
    env = market(one_of_three, price_rules=rules)().unwrapped
    decision = env.decode(action)
    assert decision == pytest.approx(prices, abs=1e-4)
    coded = env.decode(env.encode(decision))
    assert coded == pytest.approx(decision, abs=1e-5)
    assert (env.decode(env.encode(coded)) == coded).all()
    with pytest.raises(es_gym.InputError, match=r"not legal.*price_rules"):
        env.encode([0, 100, 100])


def test_limits_and_unit_costs_follow_the_day(market, ten_days):
    def rows(data):
        return {"cost": 2.0 * np.arange(len(data)), "cap": 54 + np.arange(len(data)) % 2 * 30}

    env = market(sloped(100), prices=("cost", "cap"), unit_cost="cost", series=rows)(split="all")
    inner = env.unwrapped
    assert offered(env, 50, episode=3)["gain"] == pytest.approx(44 * 50, rel=1e-5)
    inner.reset(options={"episode": 7})
    assert [inner.decode([end]).item() for end in (-1, 1)] == [14, 84]
    with pytest.raises(es_gym.InputError, match=r"not legal on 2020-03-15.*between 14 and 84"):
        inner.encode(10)
    with pytest.raises(es_gym.InputError, match="not legal on 2020-03-14"):
        inner.market.replay((6,), [[60]])
    week = es_gym.make("Own-v0", split="all", days=3)
    best = es_gym.solve(week, date="2020-03-14")
    assert best.kind == "exact"
    assert best.decisions.ravel() == pytest.approx([54, 57, 54], rel=1e-4)


RETAIL = {"prices": (0, "cap"), "series": tariff_series, "operator": store}
RETAIL |= {"price_rules": mean_of_30, "shared_limits": lambda day, bought: [bought <= 7]}


def test_the_engines_agree_and_no_answer_depends_on_earlier_steps(market):
    make = market(driver(), driver(bother=3), **RETAIL)
    used, reference = make(), make(engine="cvxpy")
    actions = np.random.default_rng(0).uniform(-1, 1, (5, 4))
    actions[:2] = [[1], [-1]]
    for episode, action in enumerate(actions):
        infos = []
        for env in (used, make(), reference):
            env.reset(options={"episode": episode})
            infos.append(env.step(action)[4])
        assert data_equivalence(infos[0], infos[1], exact=True)
        for name in ("gain", "profit"):
            assert infos[0][name] == pytest.approx(infos[2][name], abs=2e-3)
        assert (infos[0]["bought"].sum(axis=0) <= 7.001).all()


@pytest.mark.parametrize("left_out", ["", "operator", "price_rules", "shared_limits"])
def test_a_batch_gives_what_single_steps_do_at_any_size(left_out, market):
    make = market(driver(), driver(bother=3), **RETAIL | ({left_out: None} if left_out else {}))
    env, actions = make(), np.random.default_rng(len(left_out)).uniform(-1.4, 1.4, (20, 4))
    infos = []
    for count in (20, 3):
        envs = es_gym.make_vec("Own-v0", count)
        envs.reset(seed=0)
        infos.append(envs.step(actions[:count])[4])
    assert env.unwrapped.market.batches
    for name in ("gain", "profit", "follower_profit", "bought"):
        assert np.array_equal(infos[0][name][:3], infos[1][name])
    for seed, action in enumerate(actions):
        env.reset(seed=seed)
        for name, value in env.step(action)[4].items():
            assert infos[0][name][seed] == pytest.approx(value, abs=2e-3)


@pytest.mark.parametrize("private", [{}, {"need": (4, 6)}], ids=str)
def test_the_checker_pickling_and_the_picture(private, market):
    env = market(driver(), driver(bother=3), private=private, **RETAIL)(days=2)
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=0)
    env.step(np.zeros(4))
    twin = pickle.loads(pickle.dumps(env))
    assert data_equivalence(twin.step(np.ones(4)), env.step(np.ones(4)), exact=True)
    assert "Operator's energy" in env.unwrapped.describe()
    assert "Operator's energy" in [axis.get_title() for axis in env.unwrapped.figure().axes]


def late(data):
    return {"late": np.where(np.arange(len(data)) == 8, -1.0, 1.0), "cap": np.ones((len(data), 2))}


OUTSIDE = cp.Variable(name="outside", bounds=[0, 1])


def spare():
    return cp.Variable(nonneg=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"operator": Operator()}, "operator must be a function of `day` and `bought`"),
        ({"price_rules": [1]}, "price_rules must be a function of `day` and `prices`"),
        ({"operator": lambda day: Operator()}, "operator fails with TypeError"),
        ({"operator": lambda day, b: b}, "operator must return an es_gym.Operator"),
        ({"operator": lambda day, b: Operator(-cp.abs(b))}, "operator: cost is not convex.*only"),
        ({"operator": lambda day, b: Operator(b * spare())}, "operator: cost.*multiplies"),
        ({"operator": lambda day, b: Operator(cp.exp(b))}, "operator is not a linear or quadratic"),
        ({"operator": lambda day, b: Operator(cp.Variable(boolean=True))}, "operator has integers"),
        (
            {"operator": lambda day, b: Operator(day["late"] * spare())},
            "operator on 2020-03-16 is unbounded.*Bound its variables",
        ),
        (
            {"operator": lambda day, b: Operator(0, [b <= 2 + day["late"]])},
            "operator on 2020-03-16 cannot serve .* at a price of 0.*shared_limits",
        ),
        (
            {"operator": lambda day, b: Operator(0, [b >= -day["late"]])},
            "operator on 2020-03-16 is infeasible when nothing is bought.*loosen",
        ),
        (
            {
                "operator": lambda d, b: Operator(OUTSIDE),
                "followers": [lambda d: Follower(OUTSIDE)],
            },
            "operator shares the variable outside with follower",
        ),
        (
            {"price_rules": lambda day, p: [p <= day["late"]]},
            "no prices meet price_rules on 2020-03-16, when .* between 0 and 100: loosen",
        ),
        ({"price_rules": lambda day, p: [cp.square(p) <= 9]}, "price_rules is not a linear"),
        ({"price_rules": lambda day, p: None}, r"price_rules: constraints\[0\] must be"),
        (
            {"price_rules": lambda day, p: [p <= day["a"]], "private": {"a": (1, 2)}},
            "price_rules reads the private cost 'a'",
        ),
        (
            {"shared_limits": lambda day, b: [b <= day["late"]]},
            "shared_limits on 2020-03-16 leaves the followers no answer.*loosen",
        ),
        (
            {
                "shared_limits": lambda day, b: [b >= 1],
                "followers": [lambda day: Follower(cp.abs(OUTSIDE))],
            },
            "shared_limits may only set upper limits",
        ),
        (
            {
                "shared_limits": lambda day, b: [b <= 9],
                "followers": {"greedy": lambda day: Follower(spare(), day["late"] * spare())},
            },
            "'greedy' on 2020-03-16 is unbounded",
        ),
        ({"prices": (0, "late")}, r"exceeds the high end on 2020-03-16 \(0 against -1\)"),
        ({"prices": (0, "lat")}, "did you mean 'late'"),
        ({"unit_cost": "cap"}, r"buys in shape \(\), but unit_cost has shape \(2,\)"),
    ],
)
def test_what_is_wrong_is_named_with_its_day(arguments, message, ten_days):
    usual = {"followers": [block(30, 2)], "prices": (0, 100), "series": late, "dataset": ten_days}
    with pytest.raises(es_gym.InputError, match=message):
        es_gym.make(es_gym.add_market("Own-v0", **usual | arguments))
