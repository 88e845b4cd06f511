"""The contracts market's response tables."""

import numpy as np
import pytest

import es_gym
from es_gym.markets.contracts import best_contracts, forget_curves
from es_gym.markets.contracts.curves import trace
from es_gym.solvers import FastLP
from es_gym.support.cache import bypassed
from tests.helpers import with_frame
from tests.markets.contracts_helpers import SIX_USERS, VARIANTS, decisions, make

SMALL = {"users": SIX_USERS[2:4], "capacity_mwh": 40, "max_contract_mwh": 12}
ODD = {
    "lossless": {"efficiency": 1, "usable_share": 1, "wear_in_objective": False},
    "no spread or rent": {"sell_discount": 0, "rent_share": 0},
    "no pool left": {"capacity_mwh": 2, "max_total_mwh": 2},
    "no contracts": {"contract": "none"},
    "daily limit": VARIANTS["daily"],
    "period limit": VARIANTS["period"],
    "pooled": {"pooled": True},
    "depth": {"wear_segments": 2, "max_contract_mwh": 1},
}


@pytest.fixture(autouse=True)
def _nothing_kept(fresh_cache):
    forget_curves()
    yield
    forget_curves()


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], FastLP.solve
    monkeypatch.setattr(FastLP, "solve", lambda *a, **k: calls.append(1) or solve(*a, **k))
    return calls


@pytest.fixture(scope="module")
def odd_prices(ten_days):
    """Two days whose prices are negative for six hours a day and zero for six."""
    frame = ten_days.frame.iloc[:192].copy()
    frame["price"] *= np.tile(np.repeat([1, -1, 0, 2], 24), 2)
    return with_frame(ten_days, frame)


@pytest.mark.parametrize("seed", range(20))
def test_tracing_finds_every_piece_of_a_known_curve(seed):
    rng = np.random.default_rng(seed)
    touching = np.sort(rng.uniform(0, 10, rng.integers(1, 40)))
    slopes, intercepts = 20 - 2 * touching, touching**2  # tangents of 20 x - x^2
    asked = []

    def solve(size):
        asked.append(size)
        lowest = (intercepts + slopes * size).argmin()
        return intercepts[lowest] + slopes[lowest] * size, slopes[lowest], 0.0

    pieces = np.array(trace(solve, 0.0, 10.0))
    starts = np.append(0, (touching[1:] + touching[:-1]) / 2)
    assert pieces[:, :3] == pytest.approx(np.column_stack([starts, intercepts, slopes]))
    assert len(asked) <= 2 * len(slopes) + 1


@pytest.mark.parametrize("name", ODD)
def test_tables_agree_with_cvxpy(odd_prices, name, solves):
    fast, plain = (make(odd_prices, engine=e, **SMALL | ODD[name]) for e in ("fast", "cvxpy"))
    assert es_gym.prepare(plain, workers=1) == 0
    assert es_gym.prepare(fast, workers=1) == 2
    forget_curves()
    solves.clear()
    days = (1, 0, 1)
    for decision in [*decisions(fast, list(ODD).index(name), 2), fast.decode(np.ones(2))]:
        ours, reference = (env.market.outcome(days, decision) for env in (fast, plain))
        assert ours.gain == pytest.approx(reference.gain, abs=1e-5)
        assert ours.profit == pytest.approx(reference.profit, abs=1e-5)
    by_tables, by_lp = (best_contracts(env.market, [days]) for env in (fast, plain))
    assert by_tables.bound == pytest.approx(by_lp.bound, abs=1e-4)
    assert bool(solves) == (name == "period limit")


def test_tables_change_no_result_and_serve_every_fold_and_length(ten_days, solves, monkeypatch):
    def results():
        forget_curves()
        found = []
        for arguments in ({}, {"fold": 3, "periods": 2, "period_days": 1, "margin": 0.5}):
            env = make(ten_days, **SMALL, **arguments)
            found += [env.reset(seed=0)[0], env.step([0.3, -0.2])[1]]
            for method, options in ("optimal", {}), ("constant", {}), ("saa", {"samples": 5}):
                task = es_gym.solution.Task(env.market, env.episode, env.decode, 2)
                plan = es_gym.registry.methods(env.id)[method](task, **options)
                found += [np.ravel(plan.decisions), plan.bound or 0]
        return np.hstack(found)

    with bypassed():
        wanted = results()
    es_gym.prepare(make(ten_days, **SMALL), workers=1)
    solves.clear()
    monkeypatch.delattr("es_gym.markets.contracts.vmd.decompose")
    assert results() == pytest.approx(wanted, abs=1e-6)
    assert not solves


def test_a_period_may_be_prepared_in_part_and_after_it_was_played(ten_days, solves):
    env = make(ten_days, **SMALL)
    first, second, third = decisions(env, 0, 3)
    wanted = env.market.outcome((0, 1, 1), first).gain
    es_gym.prepare(env, days=[1], workers=1)
    assert env.market.outcome((0, 1, 1), first).gain == pytest.approx(wanted, abs=1e-6)
    env.market.outcome((0, 1, 1), second)
    es_gym.prepare(env, days=[0, 1], workers=1)
    solves.clear()
    env.market.outcome((0, 1, 1), third)
    assert not solves


@pytest.mark.parametrize("harm", ["damaged", "half written", "evicted"])
def test_a_lost_table_is_computed_again(ten_days, fresh_cache, harm):
    def gain():
        forget_curves()
        return make(ten_days, **SMALL).market.outcome((0,), np.array([3.0, 5.0])).gain

    env = make(ten_days, **SMALL)
    es_gym.prepare(env, days=[0], workers=1)
    wanted = gain()
    for path in fresh_cache.rglob("*.npz"):
        content = path.read_bytes()
        path.unlink()
        if harm != "evicted":
            rest = b"" if harm == "half written" else bytes(8) + content[208:]
            path.write_bytes(content[:200] + rest)
    assert gain() == pytest.approx(wanted, abs=1e-6)
    assert es_gym.prepare(env, days=[0], workers=1) == 1
    assert env.market.unprepared([0, 1]) == [1]
    assert gain() == pytest.approx(wanted, abs=1e-6)


def test_a_table_is_not_used_for_other_rules_or_data(ten_days, odd_prices):
    es_gym.prepare(make(ten_days, **SMALL), days=[0], workers=1)
    changes = {"efficiency": 0.9, "vmd_alpha": 99, "wear_segments": 2, "max_contract_mwh": 9}
    changes |= {"contract": "daily_energy", "pooled": True, "exchange_rate": 2, "capacity_mwh": 99}
    for name, value in changes.items():
        assert make(ten_days, **SMALL | {name: value}).market.unprepared([0]) == [0], name
    assert make(odd_prices, **SMALL).market.unprepared([0]) == [0]
