import numpy as np
import pytest

import es_gym
from es_gym import registry
from es_gym.baselines.hybrid_lease.scenarios import possible_outputs
from es_gym.solving.solution import knowledge
from tests.helpers import with_frame

SMALL = {
    "tick": 0.5,
    "stations": [{"kind": "wind", "rating_mw": 25}, {"kind": "pv", "rating_mw": 25}],
}
OPTIONS = {"scenario": {"scenarios": 2}}


def lease(dataset, **arguments):
    return es_gym.make("HybridLease-v0", dataset=dataset, split="test", days=2, **SMALL | arguments)


def remade(dataset, **columns):
    return with_frame(dataset, dataset.frame.assign(**columns))


def changed(dataset, change):
    actual = {s: change(dataset.actual(s).copy(), dataset.forecast(s)) for s in dataset.sites}
    return remade(dataset, **{f"{site}.actual": own.ravel() for site, own in actual.items()})


def test_only_hindsight_sees_the_output_of_days_that_are_not_for_training(ten_days):
    held_out = [*ten_days.split("test"), *ten_days.split("validation")]

    def blind(actual, forecast):
        actual[held_out] = 0.5
        return actual

    envs = lease(ten_days), lease(changed(ten_days, blind))
    knows = {name: knowledge(method) for name, method in registry.methods("HybridLease-v0").items()}
    assert knows == {
        "optimal": "hindsight",
        "ga": "hindsight",
        "scenario": "model",
        "constant": "observation",
        "random": "observation",
        "pretrained": "observation",
    }
    del knows["pretrained"]  # it was trained on these test days, and so refuses them
    for name, known in knows.items():
        first, second = (es_gym.solve(env, name, **OPTIONS.get(name, {})).decisions for env in envs)
        assert (first == second).all() == (known != "hindsight"), name


def test_a_training_day_is_no_scenario_of_itself(ten_days):
    day, sites = ten_days.split("train")[0], list(ten_days.sites)

    def blind(actual, forecast):
        actual[day] = 0.5
        return actual

    outputs = possible_outputs(ten_days, sites, day, 8)
    assert (outputs == possible_outputs(changed(ten_days, blind), sites, day, 8)).all()
    assert (outputs != possible_outputs(ten_days.with_splits(1), sites, day, 8)).any()
    only = {"train": f"{ten_days.dates[day]}:{ten_days.dates[day]}"}
    with pytest.raises(es_gym.InputError, match="a training day other than"):
        possible_outputs(ten_days.with_splits(splits=only), sites, day, 1)


def test_if_every_day_has_the_same_errors_scenario_is_optimal(ten_days):
    forecasts = {n: 0.2 + ten_days.frame[n] / 2 for n in ten_days.frame if n.endswith(".forecast")}
    errors = 0.1 * np.sin(np.arange(96))
    data = changed(remade(ten_days, **forecasts), lambda _, forecast: forecast + errors)
    env = lease(data, exchange_rate=3, tick=0.25)
    env.reset(options={"date": "2020-03-09"})
    planned, best = es_gym.solve(env, "scenario", scenarios=2), es_gym.solve(env)
    assert (planned.decisions == best.decisions).all()
    assert best.gain > 0
    assert (best.queries, planned.queries) == (2 * 96, 2 * 2 * 96)


def test_queries_are_counted_and_the_papers_rule_stops_early(ten_days):
    env = lease(ten_days, tick=0.25)
    es_gym.prepare(env, days=env.unwrapped.episodes[0], workers=1)
    full, stopped = (es_gym.solve(env, "ga", population=6, until_stable=s) for s in (False, True))
    assert 2 * 2 * 6 <= stopped.queries < full.queries == full.details["evaluations"]
    fixed = es_gym.solve(lease(ten_days), "constant")
    assert fixed.queries == 0 < fixed.fit_queries


@pytest.mark.parametrize(
    "options",
    [{"population": 2001}, {"generations": 10_001}, {"population": 2000, "generations": 501}],
)
def test_a_search_that_would_not_end_is_refused(ten_days, options):
    with pytest.raises(es_gym.InputError, match=next(iter(options))):
        es_gym.solve(lease(ten_days), "ga", **options)


def test_planning_is_scored_on_held_out_typical_days_of_its_fold():
    seen = []
    for fold in (0, 1):
        train, test = (
            es_gym.make("HybridPlanning-v0", split=split, fold=fold, **SMALL | {"tick": 1})
            for split in ("train", "test")
        )
        market, (days,) = test.unwrapped.market, test.unwrapped.episodes
        assert set(days) <= set(market.dataset.split("test"))
        assert (train.observation_space, train.action_space) == (
            test.observation_space,
            test.action_space,
        )
        trained = es_gym.solve(train).decisions
        held_out = es_gym.solve(test, "constant")
        assert (held_out.decisions == trained).all()
        action = train.unwrapped.encode(trained[0])
        assert es_gym.evaluate(lambda _, action=action: action, test).gain == held_out.gain
        seen.append(days)
    assert not set(seen[0]) & set(seen[1])


def test_stores_alone_earn_nothing_from_stations_or_from_a_flat_price(ten_days):
    def alone(dataset, **arguments):
        env = es_gym.make("HybridPlanning-v0", dataset=dataset, rules="paper", **arguments)
        return env.unwrapped.market.stores_alone((0,), np.array([21.32, 15.81]))

    flat = remade(ten_days, price=30.0)
    assert alone(flat) == pytest.approx(-1.144e6, abs=1500)  # table 2's investment
    assert alone(flat) < alone(ten_days) == pytest.approx(alone(ten_days, **SMALL))
