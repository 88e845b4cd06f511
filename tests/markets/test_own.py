"""The rules of users' markets: both engines, ties, and the errors for a bad model."""

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym import Follower
from es_gym.markets.base import Request
from tests.own_helpers import block, forgotten, market, offered, series, sloped  # noqa: F401

# ruff: noqa: F811 (the fixture `market` is imported)


def trader(day):
    """Multiplies one series by another, which CVXPY's DPP rules forbid."""
    size, flow = cp.Variable(nonneg=True, name="size"), cp.Variable(4, name="flow")
    revenue = day["price"] @ (day["wind"] + flow) - 30 * cp.sum(cp.pos(day["wind"] - 0.5 + flow))
    return Follower(size, -revenue, [cp.abs(flow) <= size, cp.sum(flow) == 0, size <= 2])


def weigher(day):
    """Weighs squares by a function of a series, and divides by another."""
    x = cp.Variable(4, bounds=[-1, 9])
    squares = cp.exp(day["wind"]) @ cp.square(x - day["price"] / 9)
    return Follower(cp.sum(x), squares - cp.sum(40 * x / (1 + day["wind"])))


def sharer(day):
    """Multiplies a variable by a series in a constraint."""
    share, used = cp.Variable(bounds=[0, 5]), cp.Variable(4, nonneg=True)
    return Follower(share, cp.sum_squares(used - 7), [used <= share * day["wind"]])


def tuned(day):
    x = cp.Variable()
    return Follower(x + day["wind"][0], cp.Parameter(value=2.0, pos=True) * cp.square(x - 20))


def test_the_engines_agree_on_models_as_people_write_them(market):
    make = market(trader, weigher, sharer, tuned, series=series, prices=(0.5, 40), unit_cost=3)
    fast, slow = make(), make(engine="cvxpy")
    for episode, price in enumerate(np.random.default_rng(0).uniform(0.5, 40, 6)):
        got, wanted = (offered(env, price, episode=episode) for env in (fast, slow))
        for name in ("gain", "bought", "follower_profit"):
            assert got[name] == pytest.approx(wanted[name], rel=1e-5, abs=1e-3)
        assert got["gain"] == pytest.approx((price - 3) * got["bought"].sum(), abs=0.01)


def test_a_new_day_compiles_nothing_unless_a_series_scales_a_constraint(market, monkeypatch):
    envs = [market(*some, series=series)() for some in ([trader, weigher, tuned], [sharer])]
    monkeypatch.delattr(cp.Problem, "get_problem_data")
    assert offered(envs[0], 10, date="2020-03-17")["gain"] > 0
    envs[1].unwrapped.market.parties.followers[0]._by_values.clear()
    with pytest.raises(AttributeError, match="get_problem_data"):
        offered(envs[1], 10)


def test_the_money_and_the_named_variables(market):
    env = market(sloped(100), block(30, 2), block(10, 5), unit_cost=5)()
    info = offered(env, 25)
    assert env.unwrapped.market.follower_names == ("buyer_1", "buyer_2", "buyer_3")
    assert info["bought"] == pytest.approx(np.array([[75], [2], [0]]))
    assert info["gain"] == info["profit"] == pytest.approx(20 * 77, abs=1e-3)
    assert info["follower_profit"] == pytest.approx([75**2 / 2, 10, 0])
    variables = env.unwrapped.history[0].detail.variables
    assert variables == {"buyer_1": {"x": pytest.approx(75)}, "buyer_2": {}, "buyer_3": {}}


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
@pytest.mark.parametrize("curved", [0, 1])
@pytest.mark.parametrize(("unit_cost", "gain"), [(5, 50), (45, 0)])
def test_a_tie_goes_to_the_operator(engine, curved, unit_cost, gain, market):
    def buyer(day):
        x, y = cp.Variable(bounds=[0, 2]), cp.Variable()
        return Follower(x, cp.square(y - 3) - 30 * x if curved else -30 * x)

    env = market(buyer, unit_cost=unit_cost)(engine=engine)
    assert offered(env, 30)["gain"] == pytest.approx(gain, abs=0.01)


def test_no_answer_depends_on_earlier_steps_even_at_a_tie(market):
    def shifter(day):
        use = cp.Variable(4, bounds=[0, 1])
        return Follower(use, 0, [cp.sum(use) == 1 + day["wind"][0]])

    make = market(shifter, series=series)
    used, rng = make(), np.random.default_rng(0)
    wanted = offered(make(), [50] * 4)["bought"]
    for episode in range(6):
        offered(used, rng.uniform(0, 100, 4), episode=episode)
        assert (offered(used, [50] * 4)["bought"] == wanted).all()


def test_prices_may_be_a_matrix_with_limits_of_their_own(market):
    tops = np.array([[10.0, 20, 30], [40, 50, 60]])

    def buyer(day):
        x = cp.Variable((2, 3))
        return Follower(x, cp.sum_squares(x - tops) / 2)

    env = market(buyer, prices=(0, 2 * tops), unit_cost=tops / 5)()
    assert env.unwrapped.action_names[1] == "price_0_1"
    assert offered(env, tops / 4)["bought"][0] == pytest.approx(0.75 * tops, abs=1e-3)
    assert es_gym.solve(env).decisions[0] == pytest.approx(0.6 * tops, rel=1e-4)
    with pytest.raises(es_gym.InputError, match="not legal"):
        env.unwrapped.encode(np.full((2, 3), 21))


SHARED = cp.Variable(name="common", bounds=[0, 1])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda x, day: Follower(x[0], -cp.sum_squares(x)), "cost is not convex"),
        (lambda x, day: Follower(x[0], day["price"] @ cp.abs(x)), "'price' can be of either sign"),
        (lambda x, day: Follower(x[0], 0, [x <= 1, cp.abs(x) >= 1]), r"constraints\[1\] is not"),
        (lambda x, day: Follower(x[0] * x[1]), "buys is not convex"),
        (lambda x, day: Follower(x[0], x @ x), "cost is not convex.*cp.sum_squares"),
        (lambda x, day: Follower(x[0], 0, [x <= day["wind"].value]), "without `.value`"),
        (lambda x, day: Follower(x[0], cp.norm(x - 1)), "not a linear or quadratic"),
        (lambda x, day: Follower(x[0], 0, [cp.sum_squares(x) <= 1]), "not a linear or quadratic"),
        (lambda x, day: Follower(cp.Variable(integer=True, name="n")), "has integers in n"),
        (lambda x, day: Follower(x[0], cp.Variable(boolean=True)), "has integers"),
        (lambda x, day: Follower(x[0], 0, [x <= day["late"]]), "2020-03-16 is infeasible"),
        (lambda x, day: Follower(x[0], cp.sum_squares(x), [x <= day["late"]]), "16 is infeasible"),
        (lambda x, day: Follower(x[0], day["late"] * x[1]), "16 is unbounded at a price of 0"),
        (lambda x, day: Follower(-x[0], cp.square(x[1]) + x[0]), "unbounded at a price of 100"),
        (lambda x, day: Follower(x), r"buys in shape \(4,\), but 'buyer' in shape \(\)"),
        (lambda x, day: Follower(x[0], x), r"cost has shape \(4,\)"),
        (lambda x, day: Follower(x[0], day["price"] @ x[:3]), r"fails at .*test_own.py:\d+ with"),
        (lambda x, day: Follower(x[0], day["prise"] @ x), "did you mean 'price'"),
        (lambda x, day: Follower([x[0], x[1]]), "buys must be a CVXPY expression.*hstack"),
        (lambda x, day: Follower(x[0], 0, [x <= 1, True]), r"constraints\[1\] must be"),
        (lambda x, day: Follower(x[0], cp.Parameter(name="a") * x[1]), "a has no value"),
        (lambda x, day: Follower(x[0], 0, [x <= np.nan]), "NaN"),
        (lambda x, day: Follower(x[0], x[1] / (day["late"] + 1)), "16 holds NaN or infinity"),
        (lambda x, day: cp.Problem(cp.Minimize(x[0])), "must return an es_gym.Follower"),
    ],
)
def test_a_bad_model_is_named_with_its_cause(model, message, market):
    def faulty(day):
        return model(cp.Variable(4, nonneg=True), day)

    def rows(data):
        return series(data) | {"late": np.where(np.arange(len(data)) == 8, -1, 1)}

    with pytest.raises(es_gym.InputError, match=f"Own-v0: follower 'faulty'.*{message}"):
        market(block(30, 2), faulty, series=rows)()


def test_a_private_limit_is_checked_at_its_ends_on_every_day(market):
    def capped(day):
        x = cp.Variable()
        return Follower(x, 0, [x >= day["need"], x <= day["cap"]])

    def rows(data):
        return {"need": np.where(np.arange(len(data)) == 8, 9, 1)}

    make = market(capped, series=rows, private={"cap": (8, 20)})
    with pytest.raises(es_gym.InputError, match="'capped' on 2020-03-16 with cap=8 is infeasible"):
        make()
    assert offered(make(private={"cap": (9, 20)}), 10)["gain"] > 0


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
def test_a_series_may_bound_a_variable(engine, market, ten_days):
    def buyer(day):
        x = cp.Variable(4, bounds=[0, day["wind"]])
        return Follower(x, -50 * cp.sum(x))

    env = market(buyer, series=series)(engine=engine)
    for day in (0, 8):
        bought = offered(env, [10] * 4, date=str(ten_days.dates[day]))["bought"][0]
        assert bought == pytest.approx(series(ten_days)["wind"][day], abs=1e-4)


def gappy(data):
    rows = np.ones((len(data), 4))
    rows[8, 2] = np.nan
    return {"a": rows}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "MyLease"}, "a name and a version"),
        ({"name": "Services-v0"}, "es_gym's own ids"),
        ({"followers": block(1, 1)}, "a list of functions"),
        ({"followers": []}, "1 to 1000 followers"),
        ({"followers": [block(1, 1)] * 1001}, "1 to 1000 followers"),
        ({"followers": [block(1, 1)({})]}, "must be a function"),
        ({"followers": [lambda day: Follower(SHARED)] * 2}, "shares the variable common"),
        ({"followers": [lambda day: Follower(day["x"])]}, "give add_market a function"),
        ({"followers": [lambda day: Follower(cp.abs(SHARED))], "unit_cost": -1}, "not affine"),
        ({"prices": 100}, "a pair"),
        ({"prices": (5, 1)}, "exceeds the high end"),
        ({"prices": (0, np.inf)}, "must be finite"),
        ({"prices": ([0, 0], [1, 1, 1])}, "different shapes"),
        ({"prices": (0, [1, 1])}, r"buys in shape \(\), but prices has shape \(2,\)"),
        ({"unit_cost": "low"}, "unit_cost must be a number"),
        ({"series": {"a": 1}}, "series must be a function"),
        ({"series": lambda data: data.price()}, "must return a dict"),
        ({"series": lambda data: {"a": data.price().T}}, "for each of the 10 days"),
        ({"series": lambda data: {"a": data.price() * np.nan}}, "'a' must be finite"),
        ({"series": lambda data: {"a": np.ones((10, 100_001))}}, "more than 100,000"),
        ({"series": lambda data: data.actual("moon")}, "series: unknown site 'moon'"),
        ({"series": series, "observed": "price"}, "a list of"),
        ({"series": series, "observed": ["prices"]}, "did you mean 'price'"),
        ({"series": series, "private": {"wind": (0, 1)}}, "name of a private cost"),
        ({"series": gappy}, r"'a' must be finite, but holds nan on 2020-03-16, at index \[8, 2\]"),
        ({"private": {"a": (0, 1)}}, "no follower reads the private cost 'a'"),
        ({"private": {"a": (0, 1)}, "observed": ["a"]}, "private cost, and cannot be observed"),
        ({"private": {"a": 3}}, "a pair"),
        ({"private": ["a"]}, "private must be a dict"),
        ({"days": 10**6}, "invalid days"),
    ],
)
def test_bad_arguments_are_named(arguments, message, ten_days):
    usual = {"name": "Own-v0", "followers": [block(30, 2)], "prices": (0, 100), "dataset": ten_days}
    with pytest.raises(es_gym.InputError, match=message):
        es_gym.make(es_gym.add_market(**usual | arguments))


def test_the_market_is_read_only_and_keeps_its_own_copies(market):
    high = np.array([100.0, 100.0])
    make = market(lambda day: Follower(np.ones(2)), prices=(0, high), series=series)
    high[:] = 5
    rules = make().unwrapped.market
    assert rules.high.tolist() == [100, 100]
    for array in (rules.high, rules.unit_cost, rules.series["wind"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(es_gym.EsGymError, match="read-only"):
        rules.series["wind"] = 1
    with pytest.raises(es_gym.InputError, match="`series` converts prices"):
        make(exchange_rate=2)


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
def test_a_formula_of_a_series_may_bound_a_variable(engine, market, ten_days):
    def buyer(day):
        x = cp.Variable(4, bounds=[0, cp.pos(day["price"])], name="x")
        y = cp.Variable(4, bounds=[-cp.abs(day["price"]), None])
        return Follower(x + y, 50 * cp.sum(y - x))

    env, price = market(buyer, series=series)(engine=engine), series(ten_days)["price"]
    assert price.min() < 0 < price.max()
    for date, row in zip(ten_days.dates, price, strict=True):
        bought = offered(env, [10] * 4, date=str(date))["bought"][0]
        assert bought == pytest.approx(np.minimum(row, 0), abs=1e-4)
        assert env.unwrapped.history[0].detail.variables["buyer"].keys() == {"x"}


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
def test_variables_that_share_a_name_are_numbered(engine, market):
    def buyer(day):
        one, two = (cp.Variable(size, name="x", bounds=[0, size]) for size in (1, 2))
        return Follower(cp.sum(one) + cp.sum(two), -30 * cp.sum(one) - 40 * cp.sum(two))

    env = market(buyer)(engine=engine)
    assert offered(env, 35)["gain"] == pytest.approx(140)
    found = env.unwrapped.history[0].detail.variables["buyer"]
    assert found == {"x_1": pytest.approx([0]), "x_2": pytest.approx([2, 2])}


def test_a_batch_gives_the_single_steps_money_even_at_ties(market):
    def secretive(day):
        x = cp.Variable(nonneg=True)
        return Follower(x, day["weight"] * cp.square(x - 9))

    followers = trader, weigher, secretive, block(30, 2), block(3, 5)
    arguments = {"series": series, "unit_cost": 5, "private": {"weight": (1, 2)}}
    rules, rng = market(*followers, **arguments)().unwrapped.market, np.random.default_rng(0)
    prices = [0, 3, 30, 30.001, 100, *rng.uniform(0, 100, 5)]
    requests = [Request(rules.draw(rng), (n,), [], np.array([p])) for n, p in enumerate(prices)]
    assert rules.batches
    for request, got in zip(requests, rules.step_many(requests), strict=True):
        wanted = request.market.step(*request[1:])
        assert got.gain == pytest.approx(wanted.gain, rel=1e-5, abs=1e-3)
        assert got.follower_profit == pytest.approx(wanted.follower_profit, rel=1e-5, abs=1e-3)
        assert got.info["bought"] == pytest.approx(wanted.info["bought"], abs=1e-3)


def test_which_markets_step_in_turn(market):
    def far(day):
        x = cp.Variable(bounds=[0, 1e9])
        return Follower(x, cp.square(x) - 20 * x)

    envs = [
        market(block(30, 2))(engine="cvxpy"),
        market(sharer, series=series)(),
        market(far)(),
    ]
    assert [env.unwrapped.market.batches for env in envs] == [False] * 3
