"""The contracts market: its rules, engines and accounts."""

import numpy as np
import pytest

import es_gym
from es_gym.errors import ReadOnlyError
from es_gym.markets.contracts import ContractsParams, accounts, best_contracts, forget_curves
from es_gym.markets.contracts.accounts import cycles_of
from es_gym.solvers import FastLP
from tests.markets.contracts_helpers import MIXED, SIX_USERS, VARIANTS, decisions, make

variants = pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)


def test_prices_follow_from_the_costs():
    params = ContractsParams()
    assert params.daily_fee_per_mwh("capacity") == pytest.approx(236.71, abs=0.005)
    assert params.daily_fee_per_mwh("daily_energy") == pytest.approx(1.35 * 236.71, abs=0.01)
    assert params.wear_per_mwh == pytest.approx(600_000 / 9500)
    dearer = params.replace(investment_per_mwh=1.2e6)
    assert dearer.daily_fee_per_mwh("capacity") == pytest.approx(473.42, abs=0.005)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"contract": "capacty"}, "did you mean 'capacity'"),
        ({"contract": ["capacity", 3, "none", "none"]}, "unknown type 3"),
        ({"contract": ["capacity"]}, "each of the 4 users"),
        ({"users": []}, "users"),
        ({"users": [{"kind": "pv", "rating_mw": -1}]}, r"users\[0\].rating_mw"),
        ({"period_days": 0}, "period_days"),
        ({"periods": 3661}, "periods"),
        ({"periods": 101, "period_days": 366}, "must not exceed 36,600"),
        ({"users": SIX_USERS[:1] * 201}, "at most 200"),
        ({"vmd_modes": 49}, "vmd_modes"),
        ({"vmd_rounds": 10_001}, "vmd_rounds"),
        ({"wear_segments": 33}, "wear_segments"),
        ({"capacity_mwh": -5}, "capacity_mwh"),
        ({"max_total_mwh": 101}, "must not exceed capacity_mwh"),
    ],
)
def test_bad_parameters_are_named(arguments, message):
    with pytest.raises(es_gym.InputError, match=message):
        make(**arguments)


def test_nothing_that_a_result_depends_on_can_be_edited(ten_days):
    market = make(ten_days).market
    store = market.stores[0]
    arrays = market.base_mw, market.fluctuation_mw, market.energy_bill, market.largest_mwh
    for array in (*arrays, market.daily_fee, store.base_mw, store.grid_value):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    for name in ("users", "contract", "key", "base_mw", "grid_value"):
        with pytest.raises(ReadOnlyError, match=name):
            setattr(market.stores[1], name, getattr(store, name))
    assert all(isinstance(each, tuple) for each in (market.stores, market.parts, store.users))
    first = market.outcome((0, 1), np.ones(4))
    wanted, first.follower_profit[:] = first.follower_profit.copy(), 0
    assert (market.outcome((0, 1), np.ones(4)).follower_profit == wanted).all()


def test_the_total_cap_and_users_without_a_contract(ten_days):
    env = make(ten_days, contract=MIXED, max_total_mwh=30)
    assert env.decode(np.ones(4)) == pytest.approx([10, 10, 10, 0])
    for illegal in ([20, 20, 0, 0], [0, 0, 0, 1], [21, 0, 0, 0]):
        with pytest.raises(es_gym.InputError, match="not legal"):
            env.encode(illegal)


@variants
def test_engines_agree_on_steps_and_optima(ten_days, variant):
    fast, plain = (make(ten_days, engine=e, **variant) for e in ("fast", "cvxpy"))
    for days, decision in zip(fast.episodes, decisions(fast, 0, 2), strict=False):
        ours, reference = (env.market.outcome(days, decision) for env in (fast, plain))
        assert ours.gain == pytest.approx(reference.gain, abs=1e-5)
        assert ours.profit == pytest.approx(reference.profit, abs=1e-5)
    periods = [(3, 3, 5)]
    by_cuts, by_lp = (best_contracts(env.market, periods) for env in (fast, plain))
    assert by_cuts.bound == pytest.approx(by_lp.bound, abs=1e-4)
    for best in by_cuts, by_lp:
        outcome = fast.market.outcome(periods[0], fast.market.check(best.decision))
        assert outcome.gain == pytest.approx(best.bound, abs=1e-4)


def test_engines_agree_at_negative_prices():
    fast, plain = (make("denmark-2021", engine=e, users=SIX_USERS[2:4]) for e in ("fast", "cvxpy"))
    days = (int(fast.market.price.min(axis=1).argmin()),)
    assert fast.market.price[days].min() < 0
    for decision in decisions(fast, 1, 3):
        wanted = plain.market.outcome(days, decision).gain
        assert fast.market.outcome(days, decision).gain == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("name", ["capacity", "period"])
def test_kept_curves_spare_the_solver_and_change_nothing(ten_days, name, monkeypatch):
    env = make(ten_days, **VARIANTS[name])
    solves, solve = [], FastLP.solve
    monkeypatch.setattr(FastLP, "solve", lambda *a, **k: solves.append(1) or solve(*a, **k))

    def gains(seed, count):
        solves.clear()
        return [env.market.outcome((0, 1), d).gain for d in decisions(env, seed, count)]

    forget_curves()
    cold, cold_solves = gains(0, 20), len(solves)
    forget_curves()
    gains(1, 400)
    assert gains(0, 20) == pytest.approx(cold, abs=1e-6)
    assert len(solves) < cold_solves / 5


@variants
def test_energy_balances_outside_the_solver(ten_days, variant):
    env = make(ten_days, **variant)
    market, params, days = env.market, env.market.params, (4, 5)
    sizes, pool_mwh = market.sizes_mwh(decisions(env, 2, 1)[0])
    assert sum(sizes) + pool_mwh == pytest.approx(100)
    assert market.base_mw + market.fluctuation_mw == pytest.approx(market.demand_mw)

    def flows(store, size, *names):
        results = store.dispatch(days, size, FastLP(store.day_model()))
        arrays = [np.concatenate([result[name] for result in results]) for name in names]
        assert min(array.min() for array in arrays) >= -1e-7
        return arrays

    def check_store(size, ch, dis, energy):
        assert energy - np.roll(energy, 1, 1) == pytest.approx(
            (0.95 * ch - dis / 0.95) / 4, abs=1e-7
        )
        assert energy.max() <= 0.95 * size + 1e-7
        assert (ch + dis).max() <= size / 2 + 1e-7

    for store, size in zip(market.stores, sizes, strict=True):
        ch, dis, energy = flows(store, size, "ch_mw", "dis_mw", "energy_mwh")
        check_store(size, ch, dis, energy)
        base = market.base_mw[list(days)][:, store.users].sum(axis=1)
        assert (ch <= base.clip(0) + 1e-7).all()
        assert (dis <= (-base).clip(0) + 1e-7).all()
        daily = (ch + dis).sum(axis=1) / 4
        counted = {"capacity": 0, "daily_energy": daily.max(), "period_energy": daily.mean()}
        assert counted[store.contract] <= params.throughput_ratio * size + 1e-7
    put, take, bought, sold, energy = flows(
        market.pool, pool_mwh, "put_mw", "take_mw", "bought_mw", "sold_mw", "energy_mwh"
    )
    wanted = market.fluctuation_mw[list(days)]
    put, take = put.reshape(wanted.shape), take.reshape(wanted.shape)
    check_store(pool_mwh, bought + put.sum(axis=1), sold + take.sum(axis=1), energy)
    assert (put <= wanted.clip(0) + 1e-7).all()
    assert (take <= (-wanted).clip(0) + 1e-7).all()
    assert take.sum(axis=2) == pytest.approx(0.95**2 * put.sum(axis=2), abs=1e-6)


@variants
def test_money_balances_outside_the_solver(ten_days, variant):
    env = make(ten_days, **variant)
    market, decision = env.market, decisions(env, 3, 1)[0]
    outcome, unshared = (market.outcome((6, 7), d) for d in (decision, 0 * decision))
    books = accounts(market, [outcome])
    unpriced = 0 if market.params.wear_in_objective else books.priced_wear
    assert books.profit + unpriced == pytest.approx(outcome.profit, abs=1e-4)
    assert outcome.follower_profit == pytest.approx(-books.fees - books.energy_bills)
    assert unshared.gain == 0
    assert outcome.gain == pytest.approx(outcome.profit - unshared.profit)
    parts = sum(outcome.info[name] for name in ("fees", "contract_saving", "pool_change"))
    assert parts == pytest.approx(outcome.gain, abs=1e-3)


def test_a_period_limit_lies_between_a_daily_one_and_none(ten_days):
    def saving(contract):
        market = make(ten_days, contract=contract, throughput_ratio=0.4, period_days=7).market
        return market.outcome(tuple(range(7)), np.full(4, 10.0)).info["contract_saving"]

    assert saving("daily_energy") + 1 < saving("period_energy") < saving("capacity") - 1


def test_mode_5_sends_all_demand_to_real_time(ten_days):
    env = make(ten_days, contract="none")
    assert (env.market.fluctuation_mw == env.market.demand_mw).all()
    best = es_gym.solve(env)
    assert (best.gain, best.bound) == (0, 0)
    assert not best.decisions.any()
    assert not best.follower_profit.any()
    books = accounts(env.market, env.market.replay(env.episodes[0], best.decisions))
    assert books.rent.min() > 0
    assert books.profit == pytest.approx(best.profit, abs=1e-3)


def test_pooling_depends_on_the_total_alone_and_never_loses(ten_days):
    pooled, separate = make(ten_days, pooled=True).market, make(ten_days).market
    one, other = (pooled.outcome((0, 1), np.array(d)) for d in ([20.0, 0, 0, 4], [6.0] * 4))
    assert one.profit == pytest.approx(other.profit)
    nothing = np.zeros(4)
    assert pooled.outcome((0, 1), nothing).profit > separate.outcome((0, 1), nothing).profit


def test_rainflow_counts_a_repeating_day():
    depths, counts = cycles_of(np.array([0.4, 0.6, 0.5, 0.9, 0.1, 0.3]))
    assert counts.sum() == 2
    assert counts @ depths == pytest.approx(0.1 + 0.8)
    assert cycles_of(np.zeros(96))[1].sum() == 0
    factors = ContractsParams().wear_factor(np.array([0.95, 0.475]))
    assert factors == pytest.approx([1, 0.5**0.19 * np.exp(-1.69 / 2)])


def test_a_year_wraps_round_a_short_split(ten_days):
    arguments = {"split": "test", "contract": "period_energy", "throughput_ratio": 0.4}
    year, once = (make(ten_days, period_days=days, **arguments) for days in (364, 2))
    assert year.episodes == [ten_days.split("test") * 182]
    assert es_gym.solve(year).bound == pytest.approx(182 * es_gym.solve(once).bound, rel=1e-7)


def test_a_failed_solve_names_the_market_and_day(ten_days):
    market = make(ten_days).market
    with pytest.raises(es_gym.SolverError, match=r"contracts on 2020-03-08.*nfeasible"):
        market.tangent(0, (0,), -1.0)
