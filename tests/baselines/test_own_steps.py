"""The baselines of users' markets with steps, against dynamic programmes that share no code."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import es_gym
from es_gym import Follower, Operator, State
from es_gym.baselines.own.methods import woa
from es_gym.solving.solution import Task
from tests.own_helpers import block, forgotten, market, sloped  # noqa: F401
from tests.steps_helpers import by_hand, forgetful_home, home, hourly_market, series_of

# ruff: noqa: F811 (the fixture `market` is imported)

pytestmark = pytest.mark.filterwarnings("error::es_gym.errors.ScoreWarning")


def by_grid(wholesale, demand, carries):
    """The best gain by backward induction. Flows lead to points of the energy's grid."""
    backlogs, energies = np.linspace(0, 5, 21 if carries else 2), np.linspace(0, 10, 51)
    b, e, p, f = np.ix_(backlogs, energies, np.linspace(0, 100, 81), np.linspace(-3, 3, 31))
    value = np.tile(-60 * np.maximum(5 - energies, 0), (len(backlogs), 1))
    for series in zip(wholesale[::-1], demand[::-1], strict=True):
        gain, backlog, energy = by_hand(*series, b * carries, e, p, f)
        by_energy = RegularGridInterpolator([backlogs], value)(backlog.ravel().clip(0, 5))
        places = np.rint(energy[0, :, 0] / 0.2).astype(int)
        later = by_energy.reshape(len(backlogs), p.size, -1)[:, :, places].transpose(0, 2, 1, 3)
        value = (gain + later).max(axis=(2, 3))
    return value[0, 25]


@pytest.mark.parametrize("episode", [0, 3])
@pytest.mark.parametrize("backlog", [False, True])
def test_the_optimum_comes_within_half_a_percent_of_a_fine_grid(backlog, episode, market):
    env = market(home if backlog else forgetful_home, **hourly_market(8, backlog))()
    best, inner = es_gym.solve(env, episode=episode), env.unwrapped
    (day,) = inner.episodes[episode]
    rows = (inner.market.series[name][day] for name in ("wholesale", "demand"))
    assert best.gain == pytest.approx(by_grid(*rows, backlog), rel=0.005)
    assert best.knows == "hindsight"
    if backlog:
        assert (best.kind, best.bound) == ("best-known", None)
    else:
        assert best.kind == "exact"
        assert best.gain <= best.bound <= best.gain * 1.001


def test_a_store_that_the_agent_cannot_steer_gets_no_exact_label_from_a_plan_that_steers_it(market):
    def myopic(now, bought):
        flow = cp.Variable(bounds=[-3, 3])
        energy = now["energy"] + flow
        limits = [energy >= 0, energy <= 10]
        return Operator(now["wholesale"] * (bought + flow), limits, next={"energy": energy})

    arguments = hourly_market(4, backlog=False, operator=myopic, controls=None)
    best = es_gym.solve(market(forgetful_home, **arguments)())
    assert best.kind == "best-known"
    assert best.bound > best.gain + 100


def test_steps_without_state_are_each_proven_and_have_their_own_regret(market):
    arguments = {"steps": 3, "series": series_of(3), "unit_cost": "wholesale"}
    env = market(block(70, 2), **arguments, known_ahead=["wholesale", "demand"])()
    best, cost = es_gym.solve(env, episode=1), env.unwrapped.market.series["wholesale"][1]
    assert (best.kind, best.knows, best.details["proven"]) == ("exact", "model", [True] * 3)
    assert best.step_gains == pytest.approx(2 * (70 - cost), rel=1e-4)
    regretting = es_gym.WithRegret(env)
    regretting.reset(options={"episode": 1})
    assert regretting.step([1.0])[4]["regret"] == best.step_gains[0]


@pytest.mark.parametrize("steps", [None, 1])
def test_an_operator_that_only_minimises_its_cost(steps, market):
    def utility(now, bought):
        return Operator(cp.square(bought - 30), revenue_weight=0)

    env = market(sloped(100), operator=utility, steps=steps)()
    best = es_gym.solve(env)
    assert best.decisions.item() == pytest.approx(70, abs=0.05)
    assert (best.gain, best.profit) == pytest.approx((0 if steps else 900, 2100), abs=2)
    assert es_gym.solve(env, "constant").decisions.item() == pytest.approx(70, abs=0.5)


def test_the_ladder_and_each_steps_own_best(market):
    env = market(home, **hourly_market())()
    found = {
        m: es_gym.solve(env, m) for m in ("random", "greedy", "constant", "scenario", "optimal")
    }
    gains = {name: solution.gain for name, solution in found.items()}
    assert max(gains["random"], gains["greedy"], gains["constant"]) < gains["scenario"]
    assert 0.95 * gains["optimal"] < gains["scenario"] < gains["optimal"] * 1.001
    assert np.ptp(found["constant"].decisions, axis=0).max() == 0
    series, state = env.unwrapped.market.series, (0, 5)
    prices, flows = np.ix_(np.linspace(0, 100, 1001), np.linspace(-3, 3, 601))
    for step, decision in enumerate(found["greedy"].decisions[:-1]):
        now = series["wholesale"][0, step], series["demand"][0, step], *state
        gain, *state = by_hand(*now, *decision)
        assert gain == pytest.approx(by_hand(*now, prices, flows)[0].max(), abs=0.1)


@pytest.mark.parametrize("observed", [None, ["energy"]])
def test_scenario_reads_nothing_that_it_has_not_seen(observed, market):
    def changed(data):
        rows = series_of(4)(data)
        rows["demand"][8, 2:] += 2
        rows["wholesale"][9, 0] += 40
        return rows

    plans = []
    for series in (series_of(4), changed):
        env = market(home, **hourly_market(4, series=series, observed=observed))(days=2)
        plans.append(es_gym.solve(env, "scenario", date="2020-03-16", scenarios=3))
    same = 4 if observed else 2
    assert plans[0].knows == "model"
    assert plans[0].decisions[:same] == pytest.approx(plans[1].decisions[:same], abs=1e-3)
    assert np.abs(plans[0].decisions[same] - plans[1].decisions[same]).max() > 0.1


def test_an_optimum_that_reads_tomorrow_has_hindsight(market):
    make = market(home, **hourly_market(2, known_ahead=["wholesale", "demand"]))
    assert [es_gym.solve(make(days=n)).knows for n in (1, 2)] == ["model", "hindsight"]


def test_a_baseline_for_independent_days_refuses(market):
    env = market(home, **hourly_market(2))()
    with pytest.raises(
        es_gym.InputError, match="'ga' assumes that each step is an independent day"
    ):
        es_gym.solve(env, "ga")
    with pytest.raises(es_gym.InputError, match="assumes that each step is an independent day"):
        woa(Task(env.unwrapped.market, (0,), env.unwrapped.decode, 2))


def test_rules_that_read_the_state_hold_for_every_baseline(market):
    def rules(now, prices):
        return [prices <= 20 + 5 * now["energy"]]

    env = market(forgetful_home, **hourly_market(3, backlog=False, price_rules=rules))()
    for method in ("optimal", "scenario", "greedy", "constant", "random"):
        found = es_gym.solve(env, method, episode=0)
        outcomes = env.unwrapped.market.replay((0,), found.decisions)
        energy = np.array([5, *(outcome.detail.state["energy"] for outcome in outcomes[:-1])])
        assert (found.decisions[:, 0] <= 20 + 5 * energy + 1e-4).all()
        assert found.bound is None


def test_private_costs_are_learnt_within_the_day(market):
    arguments = hourly_market(4, private={"impatience": (3, 12)}, observed=["demand", "energy"])
    env = market(home, **arguments)()
    assert env.unwrapped.market.steps == 4
    found = {
        m: es_gym.solve(env, m, episode=2) for m in ("estimate", "scenario", "greedy", "optimal")
    }
    true = env.unwrapped.market_for(env.unwrapped.episodes[2]).costs["impatience"]
    assert found["estimate"].details["costs"]["impatience"] == pytest.approx(true, rel=0.05)
    assert all(0 < own.gain <= found["optimal"].gain * 1.001 for own in found.values())
    assert 0 < es_gym.solve(env, "nominal", episode=2).gain < found["optimal"].gain


def test_a_market_that_is_compiled_for_each_step_is_solved_too(market):
    def leaking(now):
        use = cp.Variable(bounds=[0, 5])
        limits = [now["demand"] * use <= 12]
        return Follower(use, -(50 + now["mood"]) * use, limits, next={"mood": -2 * use})

    env = market(leaking, steps=2, series=series_of(2), state={"mood": State(0, -10, 0)})()
    assert not env.unwrapped.market.batches
    first, second = np.minimum(12 / env.unwrapped.market.series["demand"][0], 5)
    wanted = max(50 * first + (50 - 2 * first) * second, 50 * second)
    assert es_gym.solve(env, episode=0).gain == pytest.approx(wanted, rel=0.05)
