import itertools
from functools import partial

import numpy as np
import pytest

import es_gym
from es_gym.markets.hybrid_lease import HybridLeaseParams, HybridPlanningParams
from tests.helpers import random_actions, with_frame

RULES = pytest.mark.parametrize("rules", ["forecast", "paper"])


def lease(**arguments):
    return es_gym.make("HybridLease-v0", **{"days": 1, "split": "all"} | arguments)


def infos(env, date, actions):
    rows = []
    for action in actions:
        env.reset(options={"date": date})
        info = env.step(action)[-1]
        rows.append([info["gain"], info["lease_income"], *info["follower_profit"]])
    return np.array(rows)


@pytest.fixture(autouse=True)
def _no_tables(fresh_cache):
    """A step here is solved, unless the test itself has made a table."""


def test_table_2_investment():
    params = HybridLeaseParams()
    assert params.annual_investment_per_mwh @ params.built_mwh == pytest.approx(1.144e6, abs=500)
    for rate in (0, 1e-300):
        annual = HybridLeaseParams(discount_rate=rate).annual_investment_per_mwh
        assert annual == pytest.approx([20_830, 27_780])


def test_quotes_are_multiples_of_the_tick():
    fine, coarse = lease(tick=0.01).unwrapped, lease(tick=0.25).unwrapped
    assert fine.decode(fine.encode([1.02, 0.22])).tolist() == [1.02, 0.22]
    assert coarse.decode(coarse.encode([1.02, 0.22])).tolist() == [1.0, 0.25]
    assert [coarse.decode([a, a]).tolist() for a in (-1, 1)] == [[0.25, 0.25], [3.0, 2.0]]


@RULES
@pytest.mark.parametrize(
    ("dataset", "date"), [("rts-gmlc", "2020-03-10"), ("denmark-2021", "2021-04-05")]
)
def test_a_reward_depends_on_neither_order_nor_caches_nor_engine(rules, dataset, date):
    kept, bare = (lease(rules=rules, dataset=dataset, caches=caches) for caches in (True, False))
    actions = random_actions(kept, 0, count=60)
    forward = infos(kept, date, actions)
    assert (infos(bare, date, actions[::-1])[::-1] == forward).all()
    assert (infos(kept, date, actions) == forward).all()
    reference = lease(rules=rules, dataset=dataset, engine="cvxpy")
    assert infos(reference, date, actions[-4:]) == pytest.approx(forward[-4:], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_money_and_energy_balance_under_forecast_rules(seed):
    env = lease(dataset=es_gym.data.BUNDLED[seed % 2])
    inner, market = env.unwrapped, env.unwrapped.market
    env.reset(seed=seed)
    info = env.step(random_actions(env, seed)[0] * 0.6 - 0.3)[-1]
    day, result = inner.episode[0], inner.history[0].detail
    price, rating = market.price[day], market.stations.rating[:, None]

    def settle(output, bid):
        return np.sum(price * output - 0.8 * np.abs(price) * np.abs(output - bid)) / 4

    outputs = rating * [answer.output for answer in result.answers[0]]
    flows = rating * [answer.flow for answer in result.answers[0]]
    bids = np.repeat(market.stations.forecast_mw[day], 4, axis=1)
    from_market = settle(outputs, bids) + settle(result.flow_mw - flows.sum(axis=0), 0)
    kept = info["follower_profit"].sum() + info["profit"] + result.storage_cost
    assert kept == pytest.approx(from_market, abs=0.01)

    generation = outputs - flows
    assert min(generation.min(), outputs.min()) > -1e-6
    assert (generation <= market.stations.actual_mw[day] + 1e-6).all()
    assert (flows.sum(axis=1) <= 1e-6).all()  # a cyclic store only loses energy
    assert result.flow_mw.sum() <= 1e-6
    sizes = result.largest_lease_mwh
    assert (sizes <= np.array([21.32, 15.81]) + 1e-6).all()
    assert (np.abs(flows).max(axis=1) <= sizes @ [1 / 2, 1 / 0.5] + 1e-6).all()


@RULES
@pytest.mark.parametrize("env_id", ["HybridLease-v0", "HybridPlanning-v0"])
def test_optimal_equals_brute_force(env_id, rules):
    arguments = {"rules": rules} | (
        {"days": 1, "tick": 0.25} if "Lease" in env_id else {"tick": 0.4}
    )
    env = es_gym.make(env_id, **arguments)
    bare = es_gym.make(env_id, caches=False, **arguments).unwrapped.market
    days = env.unwrapped.episodes[0]
    quotes = itertools.product(*(range(len(ticks)) for ticks in bare.ticks))
    brute = np.reshape([bare.gain(days, quote) for quote in quotes], (len(bare.ticks[0]), -1))
    best = es_gym.solve(env, cache=False)
    assert (best.kind, best.gain, best.bound) == (
        "exact",
        *[pytest.approx(brute.max(), abs=1e-3)] * 2,
    )
    assert env.unwrapped.market.surface(days) == pytest.approx(brute, abs=1e-3)
    assert 0.5 * best.gain < es_gym.solve(env, "ga").gain <= best.gain


def test_a_quote_that_comes_again_takes_no_solve():
    stations = lease().unwrapped.market.stations
    first, solves = stations.answers(5, (30, 20)), stations._program.solves
    assert stations.answers(5, (30, 20)) == first
    assert stations._program.solves == solves > 0


def test_scaled_copies_take_one_solve_unless_a_limit_binds():
    stations = [{"kind": "wind", "rating_mw": rating} for rating in (5, 300, 10, 20)]
    fast, slow = (
        lease(dataset="denmark-2021", stations=stations, engine=engine)
        for engine in ("fast", "cvxpy")
    )
    actions = np.array([[-1, -1], [-0.5, -0.7], [0.3, 0]], dtype=np.float32)
    assert infos(fast, "2021-04-05", actions) == pytest.approx(
        infos(slow, "2021-04-05", actions), abs=1e-3
    )
    small = lease(dataset="denmark-2021", stations=stations[:1] * 30).unwrapped.market.stations
    assert len(small.answers(5, (30, 20))) == 30
    assert small._program.solves == 1


def test_the_binaries_bind_only_where_burning_energy_pays():
    action = np.array([[-0.4, -0.5]], dtype=np.float32)
    relaxed, exact = (lease(dataset="denmark-2021", exclusive=flag) for flag in (False, True))
    assert infos(exact, "2021-08-20", action) == pytest.approx(infos(relaxed, "2021-08-20", action))
    profits = []
    for env in (relaxed, exact):
        env.reset(options={"date": "2021-08-08"})
        profits.append(env.step(action[0])[-1]["profit"])
    assert profits[1] < profits[0] - 0.01


@pytest.mark.parametrize("hints", [True, False])
def test_the_observation_ignores_actual_output(ten_days, hints):
    frame = ten_days.frame.copy()
    frame[[name for name in frame if name.endswith(".actual")]] = 0.5
    other = with_frame(ten_days, frame)
    first, second = (
        lease(dataset=data, hints=hints).reset(seed=1)[0] for data in (ten_days, other)
    )
    assert (first == second).all()


@pytest.mark.parametrize("env_id", ["HybridLease-v0", "HybridPlanning-v0"])
def test_without_hints_the_series_are_raw_and_the_action_is_linear(env_id):
    env = es_gym.make(env_id, hints=False).unwrapped
    market = env.market
    seen = env.reset(options={"date": market.dataset.dates[40]})[0]
    assert len(seen) == len(env.observation_names) == 96 + 6 * 24
    assert 20 * np.sinh(seen[:96]) == pytest.approx(market.price[40], rel=1e-5)
    forecast = (seen[96:].reshape(6, 24) + 1) / 2 * market.stations.rating[:, None]
    assert forecast == pytest.approx(market.stations.forecast_mw[40], abs=1e-5)
    for action in random_actions(env, 0, count=30):
        linear = [0.1, 0.05] + (action + 1) / 2 * [2.9, 1.95]
        decision = env.decode(action)
        assert decision == pytest.approx(linear, abs=0.02501)
        assert (env.decode(env.encode(decision)) == decision).all()


def test_a_tie_seed_changes_the_dispatch_and_not_the_stations_money():
    first, second = (lease(tie_seed=n).unwrapped.market.settle((69,), (22, 5)) for n in (0, 1))
    assert first.follower_profit == pytest.approx(second.follower_profit, abs=0.5)
    assert abs(first.market_result - second.market_result) > 1


def test_planning_takes_medoids_and_builds_at_least_the_largest_lease():
    env = es_gym.make("HybridPlanning-v0")
    typical = env.unwrapped.market.params.typical_days
    assert [date.month for date in typical] == [1, 7, 3]
    assert sum(typical.values()) == pytest.approx(1)
    env.reset()
    info = env.step(env.unwrapped.encode([0.5, 0.3]))[-1]
    largest = env.unwrapped.history[0].detail.largest_lease_mwh.max(axis=0)
    assert (largest > 0).all()
    assert (largest <= np.array([info["built_d_mwh"], info["built_h_mwh"]]) + 1e-4).all()


def test_a_failed_solve_names_market_day_and_status():
    env = lease()
    stations = env.unwrapped.market.stations
    vars(stations)["actual_mw"] = stations.actual_mw - 100
    env.reset(options={"date": "2020-03-10"})
    with pytest.raises(es_gym.SolverError, match=r"hybrid lease on 2020-03-10.*nfeasible"):
        env.step(np.zeros(2))
    assert env.unwrapped.history == []


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"stations": []}, "stations"),
        ({"stations": [{"kind": "pv", "rating_mw": -1}]}, r"stations\[0\].rating_mw"),
        ({"rules": "mine"}, "'forecast' or 'paper'"),
        ({"tick": 5}, "no multiple of tick"),
        ({"tick": 1e-9}, "too fine"),
        ({"typical_days": {"2021-01-08": 0}}, "typical_days"),
        ({"typical_days": {f"{1950 + i}-01-08": 1 for i in range(61)}}, "at most 60"),
        ({"stations": [{"kind": "pv", "rating_mw": 1}] * 1001}, "at most 1000"),
        ({"tie_seed": -1}, "tie_seed"),
        ({"discount_rate": 1e300}, "discount_rate"),
        ({"life_years": 1e-300}, "life_years"),
    ],
)
def test_bad_parameters(fields, message):
    with pytest.raises(es_gym.InputError, match=message):
        HybridPlanningParams.build(**fields)


def test_counts_are_limited_at_once():
    with pytest.raises(es_gym.InputError, match="days"):
        lease(days=3661)
    fine = lease(tick=0.002)
    fine.reset(seed=0)
    assert np.isfinite(fine.step(np.zeros(2))[1])
    for go_through_all in (es_gym.solve, partial(es_gym.prepare, workers=1)):
        with pytest.raises(es_gym.InputError, match="take a coarser tick"):
            go_through_all(fine)


def test_nothing_that_results_depend_on_can_be_edited():
    env = es_gym.make("HybridPlanning-v0", tick=1).unwrapped
    market, days = env.market, env.episodes[0]
    with pytest.raises(es_gym.EsGymError, match="read-only"):
        market.params.typical_days.clear()
    with pytest.raises(es_gym.EsGymError, match="read-only"):
        market.stations.actual_mw = None
    stations, reference = market.stations, market.reference(days)
    solved = market.settle(days, (0, 0))
    market.surface(days)
    for array in (
        *(stations.actual_mw, stations.forecast_mw, stations.rating, *market.ticks),
        *(reference.follower_profit, reference.leases, reference.flow_mw),
        *(solved.answers[0][0].lease, solved.answers[0][0].flow, solved.built_mwh),
        market.settle(days, (0, 0)).built_mwh,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[:] = 0
