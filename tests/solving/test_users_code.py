"""What users' code decides stays off the disk, unless they give a key for it."""

import dataclasses
import pickle
from types import SimpleNamespace

import pytest

import es_gym
from es_gym import registry
from es_gym.envs.contracts import ContractsV1Env
from es_gym.envs.hybrid_lease import HybridLeaseEnv
from es_gym.envs.wind_lease import WindLeaseEnv
from es_gym.markets.contracts import Contracts
from es_gym.markets.hybrid_lease import HybridLease
from es_gym.markets.wind_lease import WindLease, WindLeaseParams
from es_gym.solving import Plan
from tests.own_helpers import forgotten  # noqa: F401

QUICK = {"date": "2020-03-10", "levels": 3}


def scaled(factor):
    """An environment from a factory, whose gains are `factor()` times the wind lease's."""

    class Scaled(WindLease):
        def step(self, episode, past, decision):
            outcome = super().step(episode, past, decision)
            return dataclasses.replace(outcome, gain=factor() * outcome.gain)

    class ScaledEnv(WindLeaseEnv):
        market_type = Scaled

    return ScaledEnv


def added(factor, calls, price=300, **key):
    def optimal(task):
        calls.append(task.episode)
        return Plan([[price, 400, 100, 900]] * 24)

    env_type = scaled(factor)
    env_type.id = "Scaled-v0"
    es_gym.add_environment(env_type, {"optimal": optimal, "other": optimal}, **key)
    return env_type


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def test_a_subclass_and_the_built_in_market_never_meet(fresh_cache, ten_days):
    half = es_gym.solve(scaled(lambda: 0.5)(ten_days), **QUICK).gain
    assert not files(fresh_cache)
    whole = es_gym.solve(WindLeaseEnv(ten_days), **QUICK).gain
    assert whole == pytest.approx(2 * half)
    assert es_gym.solve(scaled(lambda: 0.25)(ten_days), **QUICK).gain == pytest.approx(half / 2)


def test_a_subclass_of_the_data_or_of_parameters_stays_off_the_disk(fresh_cache, ten_days):
    class Dearer(es_gym.Dataset):
        def price(self, *arguments):
            return 2 * super().price(*arguments)

    class Farm(type(WindLeaseParams().farms[0])):
        pass

    fields = ("name", "currency", "utc_offset_hours", "sites")
    data = Dearer(ten_days.frame, **{name: getattr(ten_days, name) for name in fields})
    assert data.hash == ten_days.hash
    for env in (WindLeaseEnv(data), WindLeaseEnv(ten_days, farms=[Farm(rating_mw=50)])):
        es_gym.solve(env, **QUICK)
    assert not files(fresh_cache)


def test_a_subclass_of_an_environment_shares_only_the_markets_optimum(fresh_cache, ten_days):
    class Timid(WindLeaseEnv):
        def _decode(self, action):
            return super()._decode(action / 2)

    best, drawn = (
        es_gym.solve(WindLeaseEnv(ten_days), **QUICK),
        es_gym.solve(WindLeaseEnv(ten_days), "random"),
    )
    kept = files(fresh_cache)
    assert es_gym.solve(Timid(ten_days), **QUICK).seconds == best.seconds
    assert es_gym.solve(Timid(ten_days), "random").gain != drawn.gain
    assert files(fresh_cache) == kept


def test_a_number_that_changes_is_noticed_by_the_next_environment(fresh_cache, ten_days):
    helper, calls = SimpleNamespace(factor=1.0), []
    env_type = added(lambda: helper.factor, calls)
    env = env_type(ten_days)
    first = es_gym.solve(env).gain
    assert (es_gym.solve(env).gain, len(calls)) == (first, 1)
    helper.factor = 3.0
    assert es_gym.solve(env, "other").gain == pytest.approx(3 * first)
    assert es_gym.solve(env_type(ten_days)).gain == pytest.approx(3 * first)
    assert es_gym.evaluate("other", env_type(ten_days, "test")).share == 1
    added(lambda: 1.0, calls, price=200)
    assert es_gym.solve(env).decisions[0, 0] == pytest.approx(200)
    assert not files(fresh_cache)


def test_a_fit_is_made_once_for_an_environment(fresh_cache, ten_days):
    steps = []
    env_type = added(lambda: steps.append(1) or 1.0, [])
    env = env_type(ten_days, splits={"train": "2020-03-08:2020-03-08"})
    es_gym.solve(env, "constant")
    assert len(steps) > 1000
    steps.clear()
    es_gym.solve(env, "constant", date="2020-03-12")
    assert (len(steps), files(fresh_cache)) == (24, [])


def test_a_key_keeps_results_for_the_classes_that_it_was_given_for(fresh_cache, ten_days):
    calls = []
    gains = [
        es_gym.solve(added(lambda f=factor: f, calls, cache_key=f"times {factor}")(ten_days)).gain
        for factor in (1, 2, 1, 2)
    ]
    assert (gains[1], gains[2:], len(calls)) == (pytest.approx(2 * gains[0]), gains[:2], 2)
    keyed, kept = registry.entry("Scaled-v0").env, files(fresh_cache)

    class Free(keyed.market_type):
        def step(self, *arguments):
            return dataclasses.replace(super().step(*arguments), gain=0.0)

    class FreeEnv(keyed):
        market_type = Free

    assert es_gym.solve(FreeEnv(ten_days)).gain == 0
    assert not FreeEnv(ten_days).market.has_sure_key
    assert files(fresh_cache) == kept
    with pytest.raises(es_gym.InputError, match="cache_key must be a text"):
        added(lambda: 1, calls, cache_key=True)


class DearHybrid(HybridLease):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.price = 2 * self.price


class DearContracts(Contracts):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.rent = 2 * self.rent


class DearHybridEnv(HybridLeaseEnv):
    id, market_type = "DearHybrid-v0", DearHybrid


class DearContractsEnv(ContractsV1Env):
    id, market_type = "DearContracts-v0", DearContracts


@pytest.mark.parametrize(
    ("own", "small"),
    [(DearHybridEnv, {"days": 1, "tick": 2.0}), (DearContractsEnv, {"period_days": 1})],
)
def test_a_subclass_has_response_tables_only_under_a_key(own, small, fresh_cache, ten_days):
    def gain(env):
        env.reset(options={"date": "2020-03-08"})
        return env.step([-0.5] * env.action_space.shape[0])[-1]["gain"]

    usual = own.__base__(ten_days, **small)
    assert es_gym.prepare(usual, days=[0]) == 1
    right, kept = gain(own(ten_days, engine="cvxpy", **small)), files(fresh_cache)
    assert gain(own(ten_days, **small)) == pytest.approx(right, rel=1e-4) != gain(usual)
    with pytest.warns(UserWarning, match="nothing is prepared"):
        assert es_gym.prepare(own(ten_days, **small), days=[0]) == 0
    own(ten_days, **small).market.prepare(0)
    assert files(fresh_cache) == kept

    es_gym.add_environment(own, {"optimal": print}, cache_key="1")
    env = own(ten_days, **small)
    assert es_gym.prepare(env, days=[0]) == 1
    assert es_gym.prepare(pickle.loads(pickle.dumps(env)), days=[0]) == 0
    assert gain(env) == pytest.approx(right, rel=1e-4)
