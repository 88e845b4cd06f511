"""The rules of users' markets that have steps, state, controls and flows with no price."""

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym import Follower, Operator, State
from es_gym.markets.base import Request
from tests.own_helpers import block, forgotten, market, offered, sloped  # noqa: F401
from tests.steps_helpers import battery, by_hand, home, hourly_market, play, series_of

# ruff: noqa: F811 (the fixture `market` is imported)

ENGINES = pytest.mark.parametrize("engine", ["fast", "cvxpy"])


@ENGINES
def test_state_carries_past_midnight_and_the_end_is_paid_once(engine, market):
    env = market(home, **hourly_market(steps=4))(engine=engine, days=2)
    decisions = np.random.default_rng(0).uniform([0, -3], [100, 3], (8, 2))
    decisions[:3, 1], decisions[5:, 1] = 3, -3  # the battery fills up, and ends low
    infos, inner = play(env, decisions), env.unwrapped
    rows = (
        inner.market.series[name][list(inner.episode)].ravel() for name in ("wholesale", "demand")
    )
    state = 0, 5
    for step, (info, decision, *series) in enumerate(zip(infos, decisions, *rows, strict=True)):
        gain, *state = by_hand(*series, *state, *decision)
        gain -= 60 * max(5 - state[1], 0) if step == 7 else 0
        assert info["gain"] == info["profit"] == pytest.approx(gain, abs=1e-3)
        assert info["state"] == pytest.approx(state, abs=1e-4)
    assert inner.history[-1].detail.end_cost > 0
    assert inner.history[1].detail.controls == pytest.approx([2])
    assert inner.history[1].detail.state["energy"] == pytest.approx(10)
    for step, outcome in enumerate(inner.history):
        entries = inner.market.accounts(inner.episode, inner.history[:step], outcome)
        assert sum(entry.amount for entry in entries) == pytest.approx(outcome.gain)
    assert entries[-1].amount == -outcome.detail.end_cost


@ENGINES
def test_the_operator_comes_nearest_to_its_controls_and_then_minimises_its_cost(engine, market):
    def plant(now, bought):
        output, rest = cp.Variable(2, nonneg=True), cp.Variable(2, nonneg=True, name="rest")
        limits = [cp.sum(output) <= 4, cp.sum(rest) + cp.sum(output) >= bought]
        return Operator(50 * cp.sum(output) + rest @ [3, 2], limits, controls=output)

    env = market(block(30, 10), steps=1, operator=plant, controls=(0, [5, 6]))(engine=engine)
    assert env.unwrapped.action_names == ["price", "control_0", "control_1"]
    assert offered(env, [20, 5, 3])["gain"] == pytest.approx(200 - 200 - 12, abs=1e-3)
    detail = env.unwrapped.history[0].detail
    assert detail.controls == pytest.approx([3, 1], abs=1e-4)
    assert detail.operator["rest"] == pytest.approx([0, 6], abs=1e-4)
    assert "control_0: 5, which the limits make 3" in env.unwrapped.describe()


@ENGINES
def test_of_tied_answers_the_one_that_leaves_the_state_nearest_is_taken(engine, market):
    def tank(now):
        """It needs 4, at no cost from either of two tanks."""
        drawn = cp.Variable(2, bounds=[0, now["tanks"]])
        limits = [drawn @ [1, 2] == 4]
        return Follower(cp.Constant(1), 0, limits, next={"tanks": now["tanks"] - drawn})

    def idle_store(now, bought):
        level = cp.Variable(bounds=[2, 9])
        return Operator(bought, next={"level": level})

    state = {"tanks": State([9, 2], 0, 9), "level": State(1, 0, 10)}
    env = market(tank, steps=2, state=state, operator=idle_store)(engine=engine)
    left = [info["state"] for info in play(env, [[10], [10]])]
    assert np.array(left) == pytest.approx(np.array([[8.2, 0.4, 2], [5, 0, 2]]), abs=1e-4)
    rules, first = env.unwrapped.market, env.unwrapped.history[:1]
    both = rules.step_many([Request(rules, (0,), past, np.array([10.0])) for past in ([], first)])
    assert np.array([one.info["state"] for one in both]) == pytest.approx(np.array(left), abs=1e-4)


@ENGINES
@pytest.mark.parametrize("steps", [None, 2])
def test_flows_without_a_price_reach_the_operator_and_the_limits(steps, engine, market):
    def factory(now):
        x = cp.Variable(nonneg=True)
        return Follower(x, cp.square(x) / 2 - 100 * x, uses=cp.hstack([2 * x, x]))

    make = market(
        factory,
        factory,
        sloped(50),
        steps=steps,
        operator=lambda now, bought, used: Operator(3 * used[0] + bought, revenue_weight=0.5),
        shared_limits=lambda now, bought, used: [used[1] <= 120],
    )
    env = make(engine=engine)
    info = offered(env, [20])
    assert info["bought"].ravel() == pytest.approx([60, 60, 30], abs=1e-4)
    assert env.unwrapped.history[0].detail.used == pytest.approx([240, 120], abs=1e-4)
    assert (info["gain"], info["profit"]) == pytest.approx((1500 - 870, 3000 - 870), abs=1e-2)


def vehicle(now):
    """It charges in two places, and ties wherever their prices do."""
    power = cp.Variable(2, bounds=[0, 3])
    waiting = now["waiting"] + now["demand"] / 2 - cp.sum(power)
    return Follower(power, 60 * waiting, [waiting >= 0], next={"waiting": waiting / 2})


def depot(now, bought):
    return battery(now, bought @ [1, 1.2])


def random_markets(market):
    yield market(home, **hourly_market(private={"impatience": (4, 12)}))
    yield market(
        vehicle,
        **hourly_market(
            operator=depot,
            state={"waiting": State(0, 0, 20), "energy": State(5, 0, 10)},
            shared_limits=lambda now, bought: [cp.sum(bought) <= 1 + now["energy"] / 2],
            price_rules=lambda now, prices: [cp.sum(prices) <= 90 + 4 * now["energy"]],
            unit_cost="wholesale",
        ),
    )
    yield market(home, steps=6, series=series_of(6), state={"backlog": State(0, 0, 40)})


def test_batches_give_what_single_steps_and_the_cvxpy_engine_do(market):
    for seed, make in enumerate(random_markets(market)):
        envs, reference = es_gym.make_vec("Own-v0", 5), make(engine="cvxpy")
        assert envs.envs[0].unwrapped.market.batches
        actions = np.random.default_rng(seed).uniform(-1.3, 1.3, (6, *envs.action_space.shape))
        actions[::2, 0] = actions[::2, 0, :1]  # equal prices
        envs.reset(seed=seed)
        batched = [envs.step(row) for row in actions]
        for env, row, within in ((make(), 3, 1e-3), (make(), 0, 1e-3), (reference, 0, 5e-3)):
            env.reset(seed=seed + row)
            for (observations, *_, infos), own in zip(batched, actions[:, row], strict=True):
                observation, *_, info = env.step(own)
                assert observations[row] == pytest.approx(observation, abs=1e-4)
                for name, value in info.items():
                    assert infos[name][row] == pytest.approx(value, abs=within)


def counted(change):
    return lambda now: Follower(cp.Constant(1), next=change(now))


ONE = {"steps": 4, "state": {"count": State(0, 0, 10)}}
KEEPER = counted(lambda now: {"count": now["count"]})


def choosing(change):
    def chooser(now):
        x = cp.Variable(bounds=[0, 1])
        return Follower(x, next={"count": change(now, x)})

    return {"followers": [chooser], **ONE}


def limited(now):
    x = cp.Variable(nonneg=True)
    return Follower(x, 0, [x <= 2 - now["count"]], next={"count": now["count"] + 1})


def steering(shape):
    return lambda now, bought: Operator(controls=cp.Variable(shape))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": 0}, "steps must be a whole number"),
        ({"steps": 2.0}, "steps must be a whole number"),
        ({"state": ONE["state"]}, "state needs `steps`"),
        ({"known_ahead": []}, "known_ahead needs `steps`"),
        ({"steps": 2, "end_cost": abs}, "needs `state`"),
        ({"steps": 2, "state": {"a": (0, 0, 1)}}, "state must be a dict such as"),
        ({"steps": 2, "state": {"a": State(2, 0, 1)}}, "'a' starts at 2.0, outside its range"),
        ({"steps": 2, "state": {"a": State(0, 0, np.inf)}}, "high of the state 'a' must be finite"),
        ({"steps": 2, "state": {"a": State([0, 0], 0, [1, 1, 1])}}, "give them one shape"),
        ({"steps": 4, "series": series_of(6)}, r"\(10, 6\), but needs .* \(10, 4, \.\.\.\)"),
        ({**ONE, "series": lambda data: {"count": np.ones((10, 4))}}, "the name of a state"),
        ({**ONE, "private": {"count": (0, 1)}}, "the name of a private cost"),
        ({**ONE, "known_ahead": ["count"]}, "is a state, and cannot be known ahead"),
        ({**ONE, "observed": ["cont"]}, "did you mean 'count'"),
        (ONE, "nobody sets the state 'count'"),
        ({**ONE, "followers": [KEEPER, KEEPER]}, "two parties set the state 'count', follower"),
        ({"followers": [counted(lambda now: {"count": 1})]}, "was given no `state`"),
        ({**ONE, "followers": [counted(lambda now: {"cont": 1})]}, "did you mean 'count'"),
        ({**ONE, "followers": [counted(lambda now: [1])]}, "next must be a dict"),
        (choosing(lambda now, x: cp.hstack([x, x])), r"has shape \(2,\), but the state \(\)"),
        (choosing(lambda now, x: cp.abs(x)), r"next\['count'\] is not affine"),
        (choosing(lambda now, x: now["count"] * x), "is not affine"),
        (choosing(lambda now, x: cp.square(now["count"])), "is not affine"),
        (
            choosing(lambda now, x: now["count"] + 4),
            "'count' leaves its range of 0 to 10 on 2020-03-08 at step 3 of 4, .* comes to 12",
        ),
        ({**ONE, "followers": [limited]}, "'limited' on 2020-03-08 at step 4 of 4 is infeasible"),
        (
            {**ONE, "followers": [KEEPER], "operator": lambda now, b: Operator(0, [b <= 0.5])},
            "operator on 2020-03-08 at step 1 of 4 cannot serve .* infeasible",
        ),
        (
            {**ONE, "followers": [KEEPER], "end_cost": lambda n: -cp.abs(n["count"] - 1)},
            "not convex",
        ),
        ({**ONE, "followers": [KEEPER], "end_cost": lambda n: cp.Variable()}, "holds a variable"),
        ({**ONE, "followers": [KEEPER], "end_cost": lambda n: np.ones(2)}, "must be one number"),
        ({**ONE, "followers": [KEEPER], "end_cost": lambda n: -cp.log(n["count"])}, "infinite"),
        ({"steps": 2, "controls": (0, 1)}, "no operator returns"),
        ({"steps": 2, "operator": steering(())}, "the Operator has controls"),
        (
            {"steps": 2, "operator": steering(2), "controls": (0, [1] * 3)},
            r"shape \(2,\), but controls",
        ),
        ({"operator": lambda day, b: Operator(revenue_weight=-1)}, "revenue_weight must be"),
        (
            {"followers": [lambda day: Follower(1, uses=cp.abs(cp.Variable()))]},
            "uses is not affine",
        ),
        (
            {"followers": [lambda d: Follower(1, uses=1), lambda d: Follower(1, uses=np.ones(2))]},
            r"uses in shape \(2,\)",
        ),
        ({"price_names": ["a", "b"]}, "price_names has 2 names"),
        ({"price_names": ["a", "a"]}, "must differ"),
        (
            {"operator": lambda day, b: Operator(cp.sum(cp.Variable(10**8)))},
            "has 100,000,002 variables",
        ),
    ],
)
def test_what_is_wrong_is_named(arguments, message, ten_days):
    usual = {"followers": [block(30, 2)], "prices": (0, 100), "dataset": ten_days}
    with pytest.raises(es_gym.InputError, match=message):
        es_gym.make(es_gym.add_market("Own-v0", **usual | arguments))


def test_a_parameter_of_ones_own_in_the_end_cost_is_part_of_the_key(market):
    def ending(fee):
        return lambda now: cp.Parameter(name="fee", value=fee, nonneg=True) * (now["count"] + 1)

    envs = [market(KEEPER, **ONE, end_cost=ending(fee))() for fee in (2, 5)]
    assert [es_gym.solve(env, "random").gain for env in envs] == pytest.approx(
        [es_gym.solve(envs[0], "random", cache=False).gain - more for more in (0, 3)], abs=1e-3
    )


def test_a_state_that_leaves_its_range_later_leaves_the_episode_as_it_was(market):
    env = market(counted(lambda now: {"count": now["count"] + 2}), **ONE)(days=2)
    play(env, [[1]] * 5)
    with pytest.raises(es_gym.InputError, match="on 2020-03-09 at step 2 of 4"):
        env.step([0.0])
    assert len(env.unwrapped.history) == 5


@pytest.mark.parametrize(
    ("names", "wanted"),
    [("fee", "fee_1_0"), (["in", "out"], "out_0"), (list("abcd"), "c"), (None, "price_1_0")],
)
def test_prices_have_the_users_names(names, wanted, market):
    env = market(lambda day: Follower(np.ones((2, 2))), price_names=names)()
    assert env.unwrapped.action_names[2] == wanted
