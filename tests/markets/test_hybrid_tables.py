"""The hybrid lease's response tables change no result, and spare every solver."""

import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import es_gym
from es_gym.markets.hybrid_lease import Settlement
from es_gym.solvers import FastLP
from es_gym.solvers.sweep import SweepLP
from tests.helpers import random_actions

pytestmark = pytest.mark.usefixtures("fresh_cache")

ODD = [
    {},
    {"efficiency": 1, "usable_share": 1},
    {"built_mwh": (0, 15)},
    {"built_mwh": (0, 0)},
    {"deviation_penalty": 0, "tie_seed": 3},
    {"rules": "paper", "built_mwh": (8, 0)},
    {"rules": "paper", "efficiency": 0.7, "store_hours": (4, 0.1)},
    {"deviation_penalty": 3, "exchange_rate": 100},
]


def lease(**arguments):
    return es_gym.make("HybridLease-v0", **{"days": 1, "split": "all", "tick": 0.5} | arguments)


def money(result):
    return [result.profit, result.market_result, *result.rents, *result.follower_profit]


def forbid_solves(monkeypatch):
    for solver in (FastLP, SweepLP):
        monkeypatch.setattr(solver, "solve", lambda *_, **__: pytest.fail("a solver was called"))


@pytest.mark.parametrize(("seed", "odd"), list(enumerate(ODD)))
def test_a_table_agrees_with_cvxpy(seed, odd):
    """The days have zero or negative prices. In Denmark the two wind stations share a site."""
    rng = np.random.default_rng(seed)
    dataset = es_gym.load_dataset(("denmark-2021", "rts-gmlc")[seed // 2 % 2])
    day = int(rng.choice(np.flatnonzero((dataset.price() <= 0).any(axis=1))))
    stations = [{"kind": kind, "rating_mw": rng.uniform(2, 80)} for kind in ("wind", "pv", "wind")]
    arguments = {"dataset": dataset, "stations": stations, "tick": 0.2} | odd
    fast, slow = (lease(engine=e, **arguments).unwrapped.market for e in ("fast", "cvxpy"))
    surface, scale = fast.surface((day,)), odd.get("exchange_rate", 1)
    for quote in [(0, 0), *map(tuple, rng.integers(0, (12, 6), (3, 2)))]:
        wanted = slow.settle((day,), quote)
        assert money(fast.settle((day,), quote)) == pytest.approx(money(wanted), abs=1e-4 * scale)
        gain = wanted.profit - slow.reference((day,)).profit
        assert surface[quote] == pytest.approx(gain, abs=1e-4 * scale)


def test_the_smallest_tie_weight_still_decides():
    prepared, solved = (lease(tie_weight=1e-5, tick=1).unwrapped.market for _ in range(2))
    for day in (20, 94, 200):
        gains = [solved.gain((day,), quote) for quote in np.ndindex(*map(len, solved.ticks))]
        assert prepared.surface((day,)).ravel() == pytest.approx(gains, abs=1e-4)
    with pytest.raises(es_gym.InputError, match=r"tie_weight.*greater than or equal to"):
        lease(tie_weight=1e-8)


def test_a_table_keeps_the_binaries():
    arguments = {"dataset": "denmark-2021", "tick": 1, "stations": [{"kind": "pv", "rating_mw": 9}]}
    exact, relaxed = (lease(exclusive=e, **arguments).unwrapped.market for e in (True, False))
    days = (exact.dataset.day("2021-08-08"),)
    solved = exact.gain(days, (0, 0))
    assert exact.surface(days)[0, 0] == pytest.approx(solved, abs=1e-4)
    assert exact.unprepared(days) == []
    assert relaxed.unprepared(days) == list(days)


@pytest.mark.parametrize("env_id", ["HybridLease-v0", "HybridPlanning-v0"])
def test_after_prepare_nothing_needs_a_solver(env_id, ten_days, monkeypatch):
    def make(**arguments):
        return es_gym.make(env_id, dataset=ten_days, tick=0.5, **arguments)

    def play(env):
        rows = []
        for seed in range(4):
            env.reset(seed=seed)
            for action in random_actions(env, seed):
                info = env.step(action)[-1]
                rows.append(
                    [*info.pop("follower_profit"), *info.values(), env.unwrapped.describe()]
                )
        return rows

    solved, daily = play(make()), env_id == "HybridLease-v0"
    other = make(days=2, fold=3, split="test", hints=False) if daily else make()
    assert es_gym.prepare(other, workers=1) == (10 if daily else 1)
    forbid_solves(monkeypatch)
    assert es_gym.prepare(make(), workers=1) == 0
    assert play(make()) == solved
    assert es_gym.solve(make(), "constant").gain <= es_gym.solve(make()).gain


def test_dispatch_is_worked_out_on_demand_and_matches_the_table():
    market = lease().unwrapped.market
    market.prepare(69)
    result = pickle.loads(pickle.dumps(market.settle((69,), (0, 0))))
    assert "_dispatch" not in vars(result)
    assert result.leases.any()
    assert [a.lease for a in result.answers[0]] == pytest.approx(result.leases[0], abs=1e-8)
    price, flows = market.price[69], market.stations.rating @ [a.flow for a in result.answers[0]]
    off = result.flow_mw - flows
    assert (price @ off - 0.8 * np.abs(price) @ np.abs(off)) / 4 == pytest.approx(
        result.market_result
    )


def test_a_thinned_surface_is_the_same_with_a_table_and_without():
    market = lease(tick=0.25).unwrapped.market
    thin = market.surface((69,), 3)
    assert market.unprepared([69]) == [69]
    assert market.surface((69,))[::3, ::3] == pytest.approx(thin, abs=1e-6)
    assert market.surface((69,), 3) == pytest.approx(thin, abs=1e-6)


def test_other_parameters_or_data_never_read_a_table(ten_days):
    lease().unwrapped.market.prepare(0)
    for other in ({"tie_seed": 1}, {"tick": 1}, {"built_mwh": (9, 9)}, {"dataset": ten_days}):
        assert lease(**other).unwrapped.market.unprepared([0]) == [0]


@pytest.mark.parametrize("damage", ["evicted", "half-written", "flipped"])
def test_a_lost_table_is_computed_again(damage, fresh_cache):
    env = lease(tick=1)
    wanted = env.unwrapped.market.surface((69,))
    (path,) = fresh_cache.rglob("*.npz")
    content = path.read_bytes()
    if damage == "evicted":
        path.unlink()
    else:
        path.write_bytes(content[:300] + (b"?" + content[301:]) * (damage == "flipped"))
    assert es_gym.prepare(env, days=[69]) == 1
    path.write_bytes(b"")
    assert lease(tick=1).unwrapped.market.surface((69,)) == pytest.approx(wanted)
    assert env.unwrapped.market.unprepared([69]) == []


def test_two_may_prepare_at_once(ten_days):
    """Each has a market of its own, so they share nothing but the folder."""
    envs = [lease(dataset=ten_days, tick=1) for _ in range(2)]
    for env in envs:
        env.unwrapped.market.surface((0,), 2)  # CVXPY compiles in one thread only
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda env: es_gym.prepare(env, days=range(4), workers=1), envs))
    third, bare = (
        lease(dataset=ten_days, tick=1, caches=c).unwrapped.market for c in (True, False)
    )
    assert third.unprepared(range(5)) == [4]
    assert third.gain((2,), (0, 0)) == pytest.approx(bare.gain((2,), (0, 0)), abs=1e-6)


def test_stations_on_one_site_share_their_answers_in_a_table():
    def distinct(count):
        stations = [{"kind": "wind", "rating_mw": 5}] * count
        market = lease(dataset="denmark-2021", stations=stations).unwrapped.market
        market.stations.sweep(94, range(6), range(4), answers := [])
        return len(answers)

    assert distinct(30) == distinct(1) > 1


def test_a_settlement_can_be_built_from_its_fields():
    market = es_gym.make("HybridLease-v0").unwrapped.market
    found = market.settle((70,), (8, 4))
    again = Settlement(*(getattr(found, field.name) for field in dataclasses.fields(Settlement)))
    assert again.profit == pytest.approx(found.profit)
    assert again.leases == pytest.approx(found.leases, abs=1e-8)
    assert dataclasses.replace(found, storage_cost=found.storage_cost + 1).profit == pytest.approx(
        found.profit - 1
    )
