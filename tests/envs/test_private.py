"""Markets whose followers have private costs."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym import registry
from es_gym.baselines.private import methods
from es_gym.markets.private import PrivateMarket
from es_gym.solving.solution import Plan, knowledge
from tests.helpers import random_actions, replay, total

WIND, SERVICES = "WindLeasePrivate-v0", "ServicesPrivate-v0"
SHORT = {WIND: {}, SERVICES: {"days": 3, "hours": 4, "first_hour": 10}}
BOTH = pytest.mark.parametrize("env_id", SHORT)


@pytest.fixture(autouse=True)
def _small_fits(monkeypatch):
    monkeypatch.setattr(methods, "_FIT_DAYS", 1)
    monkeypatch.setattr(methods, "_FIT_DRAWS", 2)


def with_draw(env, point, monkeypatch):
    """From here on, every episode has the costs at a point."""
    size = len(env.unwrapped.market.ranges)
    monkeypatch.setattr(PrivateMarket, "draw_for", lambda self, *_: self.with_costs([point] * size))


@BOTH
def test_a_named_episode_has_one_draw_and_a_random_one_a_new_draw(env_id):
    env, other = es_gym.make(env_id), es_gym.make(env_id, split="all")
    date = env.reset(seed=1, options={"episode": 2})[1]["date"]
    other.reset(seed=2, options={"date": date})
    assert env.unwrapped.private == other.unwrapped.private
    draws = []
    for _ in range(400):
        env.reset()
        draws.append(list(env.unwrapped.private.values()))
    for costs, own in zip(np.transpose(draws), env.unwrapped.market.ranges.values(), strict=True):
        quartiles = [np.mean(costs < own.at(place)) for place in (0, 0.25, 0.5, 0.75, 1)]
        assert quartiles == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.08)
    assert np.abs(np.corrcoef(np.transpose(draws)) - np.eye(len(draws[0]))).max() < 0.2


def test_the_ranges_are_the_stated_ones():
    wind, services = (es_gym.make(env_id).unwrapped.market.ranges for env_id in SHORT)
    assert list(wind.values()) == [(2000, 8000, True), (600, 2400, True)] * 2
    assert [own[:2] for own in services.values()] == [(100, 400), (250, 550), (0.7, 1.3)]


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
@BOTH
def test_with_point_ranges_the_money_is_the_base_markets(env_id, engine):
    costs = {"curtailment_cost": 900, "shortfall_cost": 5000}
    base_id, base, factor = "WindLease-v0", costs, {}
    if env_id == SERVICES:
        costs = {"curtailment_cost": 220, "missed_service_cost": 410}
        units = [u.replace(energy_cost=1.2 * u.energy_cost) for u in es_gym.markets.services.UNITS]
        base_id, base = "Services-v1", costs | {"units": units, "blocks": 1, "hints": False}
        factor = {"energy_cost_factor_range": (1.2, 1.2)}
    ranges = {f"{name}_range": (cost, cost) for name, cost in costs.items()} | factor
    envs = [
        es_gym.make(i, engine=engine, **SHORT[env_id], **a)
        for i, a in ((env_id, ranges), (base_id, base))
    ]
    for env in envs:
        env.reset(seed=3, options={"date": "2020-07-21"})
    for action in random_actions(envs[0], 0, count=3):
        (seen, *_, info), (base_seen, *_, base_info) = (env.step(action) for env in envs)
        assert info["gain"] == pytest.approx(base_info["gain"], abs=0.01)
        assert info["follower_profit"] == pytest.approx(base_info["follower_profit"], abs=0.01)
        assert seen[: len(base_seen)] == pytest.approx(base_seen, abs=1e-5)


def test_each_farm_answers_to_its_own_costs():
    market = es_gym.make(WIND).unwrapped.market
    drawn, prices = market.with_costs([0.9, 0.1, 0.2, 0.8]), np.array([500.0, 550, 100, 900])
    answers = drawn.step((70,), [], prices).detail.answers
    for farm, name in enumerate(market.follower_names):
        own = {
            cost: drawn.costs[f"{name}_{cost}"] for cost in ("shortfall_cost", "curtailment_cost")
        }
        alike = es_gym.make("WindLease-v0", **own).unwrapped.market
        assert answers[farm] == pytest.approx(alike.step((70,), [], prices).detail.answers[farm])


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
@BOTH
def test_a_new_draw_builds_no_model(env_id, engine, monkeypatch):
    env = es_gym.make(env_id, engine=engine, **SHORT[env_id])
    action = random_actions(env, 0)[0] / 2
    env.reset(seed=0)
    first = env.step(action)[-1]["follower_profit"]
    monkeypatch.setattr(cp.Problem, "__init__", None)
    env.reset()
    assert (env.step(action)[-1]["follower_profit"] != first).all()


@BOTH
def test_the_observation_adds_the_last_sale_and_the_means(env_id):
    env = es_gym.make(env_id, **SHORT[env_id])
    inner, sales = env.unwrapped, []
    market = inner.market
    scales = np.concatenate([market.decision_scale, market.sold_scale])
    assert not env.reset(seed=0)[0][-2 * len(scales) :].any()
    for action in random_actions(env, 1, count=3):
        observation = env.step(action)[0]
        last = inner.history[-1]
        sales.append(np.append(last.decision, market.sold(last)) / scales)
        wanted = np.append(sales[-1], np.mean(sales, axis=0))
        assert observation[-len(wanted) :] == pytest.approx(wanted, abs=1e-6)
    assert inner.observation_names[-1] == f"mean_{market.sold_names[-1]}"


@pytest.mark.parametrize("hints", [True, False])
@BOTH
def test_the_first_observation_and_the_coding_are_the_same_for_every_draw(
    env_id, hints, monkeypatch
):
    seen = []
    for point in (0.05, 0.95):
        env = es_gym.make(env_id, hints=hints)
        with_draw(env, point, monkeypatch)
        observation = env.reset(options={"episode": 1})[0]
        decision = env.unwrapped.decode(random_actions(env, 0)[0])
        seen.append((observation.tolist(), decision.tolist(), env.unwrapped.describe()))
        assert env.unwrapped.market.costs is None
    assert seen[0] == seen[1]


@BOTH
def test_only_the_optimum_opens_with_a_decision_that_depends_on_the_draw(env_id, monkeypatch):
    env = es_gym.make(env_id, **SHORT[env_id])
    for name, method in registry.methods(env_id).items():
        if name == "pretrained" and SHORT[env_id]:  # those arguments change the spaces
            continue
        firsts, profits = [], []
        for point in (0.05, 0.95):
            with_draw(env, point, monkeypatch)
            options = {"particles": 8, "moves": 1} if name == "estimate" else {}
            solution = es_gym.solve(env, name, date="2020-07-21", **options)
            firsts.append(solution.decisions[0].tolist())
            profits.append(solution.follower_profit[0])
        assert (firsts[0] != firsts[1]) == (name == "optimal") == (knowledge(method) == "hindsight")
        assert profits[0] != profits[1]


def _plays_twice(task):
    return Plan([task.play(lambda _: np.zeros(4)) for _ in "12"][-1])


def _sells_and_plays(task):
    task.sell(task.decode(np.zeros(4)))
    return Plan(task.play(lambda _: np.zeros(4)))


def _sells_and_retracts(task):
    task.sell(task.decode(np.zeros(4)))
    return Plan([task.decode(np.full(4, 0.5))] * 24)


def _plays_and_retracts(task):
    return Plan([*task.play(lambda _: np.zeros(4))[:-1], task.decode(np.full(4, 0.5))])


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (_plays_twice, "only once"),
        (_sells_and_plays, "only once"),
        (_sells_and_retracts, "step 1 and planned another"),
        (_plays_and_retracts, "step 24 and planned another"),
    ],
)
def test_a_baseline_cannot_try_a_decision_and_take_it_back(method, cause, monkeypatch):
    monkeypatch.setattr(registry, "methods", lambda _: {"probe": method})
    with pytest.raises(es_gym.InputError, match=cause):
        es_gym.solve(es_gym.make(WIND), "probe")


def test_estimate_finds_the_costs_and_nearly_the_optimum():
    env = es_gym.make(WIND)
    best, found = (es_gym.solve(env, name, date="2020-03-10") for name in ("optimal", "estimate"))
    assert total(replay(env, found.decisions, date="2020-03-10"), "gain") == pytest.approx(
        found.gain
    )
    assert found.details["costs"] == pytest.approx(dict(env.unwrapped.private), rel=0.05)
    assert found.gain > 0.96 * best.gain


def test_solve_takes_the_draw_of_a_random_episode_under_way(fresh_cache):
    env = es_gym.make(SERVICES, **SHORT[SERVICES])
    date = env.reset(seed=0)[1]["date"]
    env = pickle.loads(pickle.dumps(env))
    best = es_gym.solve(env)
    assert not fresh_cache.exists()  # that draw never comes again
    gains = [env.step(env.unwrapped.encode(decision))[-1]["gain"] for decision in best.decisions]
    assert gains == pytest.approx(best.step_gains, abs=0.01)
    assert best.gain != es_gym.solve(env, date=date).gain


@BOTH
def test_costs_are_shown_only_at_the_end(env_id):
    env = es_gym.make(env_id, **SHORT[env_id])
    inner = env.unwrapped
    env.reset(seed=0)
    name = next(iter(inner.private))
    *earlier, last = random_actions(env, 0)
    for action in earlier:
        env.step(action)
        assert inner.market.cost_label(name) not in inner.describe()
        assert "Followers earn" not in inner.describe()

    def titles():
        return " ".join(part.get_suptitle() for part in inner.figure().subfigs)

    assert name not in titles()
    env.step(last)
    assert inner.market.cost_label(name) in inner.describe()
    assert name in titles()


def test_bad_ranges_are_refused():
    for env_id, arguments, message in [
        (WIND, {"shortfall_cost_range": (1000, 5000)}, "must exceed max_discharge_price"),
        (WIND, {"curtailment_cost_range": (900, 800)}, "low end"),
        (SERVICES, {"curtailment_cost": 200}, "give curtailment_cost_range"),
        (SERVICES, {"energy_cost_factor_range": 1}, "energy_cost_factor_range"),
    ]:
        with pytest.raises(es_gym.InputError, match=message):
            es_gym.make(env_id, **arguments)
