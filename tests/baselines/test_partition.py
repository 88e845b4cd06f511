"""The partition market's baselines."""

import doctest
import itertools

import numpy as np
import pandas as pd
import pytest

import es_gym
from es_gym.baselines.partition import admm as partition_admm
from es_gym.baselines.partition.admm import bargain_by_admm, parties
from es_gym.baselines.partition.methods import METHODS
from es_gym.markets.partition import apportion, nash_bargain
from tests.helpers import replay, total, with_frame

DATE = "2020-03-10"


def make(**arguments):
    return es_gym.make("Partition-v0", **{"split": "all"} | arguments)


def gain_of(market, day, decisions):
    return market.schedule_of(day, decisions).value.sum() - market.breakdown(day).sum()


def test_optimal_equals_enumeration():
    """Two plants, two units and a flat price. Output misses the plan in hours 10 to 13 alone.

    Outside those hours a plant's plan and output are zero, so a lease there can only lose.
    """
    index = pd.date_range("2021-01-01", periods=96, freq="15min", tz="UTC")
    frame = pd.DataFrame({"price": 30.0}, index)
    for site, actual in (("a", [0.9, 0.2, 0.55, 0.4]), ("b", [0.52, 0.8, 0.7, 0.1])):
        for part, values in (("actual", actual), ("forecast", [0.5] * 4)):
            frame[f"{site}.{part}"] = np.repeat([0] * 10 + values + [0] * 10, 4)
    sites = {"a": "wind", "b": "pv"}
    data = es_gym.Dataset(frame, name="tiny", currency="CNY", utc_offset_hours=0, sites=sites)
    plants = [{"kind": "wind", "rating_mw": 20}, {"kind": "pv", "rating_mw": 25}]
    env = make(dataset=data, plants=plants, units=2)
    splits = [split for split in np.ndindex(3, 3) if sum(split) <= 2]
    gains = [
        gain_of(env.unwrapped.market, 0, np.pad(hours, ((10, 10), (0, 0))))
        for hours in itertools.product(splits, repeat=4)
    ]
    best = es_gym.solve(env)
    assert best.kind == "exact"
    assert best.gain == pytest.approx(max(gains), abs=1e-3)
    assert best.bound == pytest.approx(best.gain, abs=0.01)
    assert best.decisions.any(axis=0).all()


def test_optimal_replays_and_no_baseline_beats_it(ten_days):
    env = make(dataset=ten_days)
    best = es_gym.solve(env, date=DATE)
    assert (best.kind, best.details) == ("exact", {"time_limit_hit": False})
    assert total(replay(env, best.decisions, date=DATE), "gain") == pytest.approx(best.gain)
    for method in es_gym.registry.methods("Partition-v0"):
        assert es_gym.solve(env, method, date=DATE).gain <= best.gain <= best.bound


def test_a_milp_that_stops_early_is_not_exact():
    env = make()
    hurried = es_gym.solve(env, date="2020-10-26", seconds=1e-6)
    assert (hurried.kind, hurried.details) == ("best-known", {"time_limit_hit": True})
    assert hurried.gain >= es_gym.solve(env, "best-fixed", date="2020-10-26").gain
    loose = es_gym.solve(env, date="2020-10-26", gap=0.2)
    assert loose.kind == "best-known"
    assert 0 < loose.gap <= 0.2 * loose.gain


def test_best_fixed_and_constant_equal_enumeration(ten_days):
    env = make(dataset=ten_days, units=4, unit_power_mw=10, unit_capacity_mwh=20)
    market, days = env.unwrapped.market, list(ten_days.split("train"))
    splits = [split for split in np.ndindex(5, 5, 5) if sum(split) <= 4]
    gains = np.array([[gain_of(market, day, [split] * 24) for split in splits] for day in days])
    for day, row in zip(days, gains, strict=True):
        assert es_gym.solve(env, "best-fixed", episode=day).gain == pytest.approx(row.max())
    chosen = es_gym.solve(env, "constant").decisions
    assert (chosen == splits[gains.sum(axis=0).argmax()]).all()


def test_best_fixed_in_a_station_of_many_small_units():
    def small(units):
        return make(units=units, unit_power_mw=20 / units, unit_capacity_mwh=40 / units)

    env = small(400)
    market, day = env.unwrapped.market, env.unwrapped.market.dataset.day(DATE)
    values = [[market.zone_value(day, i, np.full(24, k)) for k in range(401)] for i in range(4)]
    worths = np.sort(np.diff(values), axis=None)[-400:]
    found = es_gym.solve(env, "best-fixed", date=DATE)
    assert found.gain == pytest.approx(worths.sum() - values[3][400], abs=0.05)
    assert found.decisions[0].sum() > 200
    finest = es_gym.solve(small(1_000_000), "best-fixed", date=DATE)
    assert found.gain - 0.1 <= finest.gain <= 1.001 * found.gain
    assert finest.queries < 24 * 500


@pytest.mark.parametrize("units", [20, 3])
def test_by_worth_needs_only_the_observation(units):
    env = make(units=units, unit_power_mw=100 / units / 4, unit_capacity_mwh=200 / units / 4)
    ranks = {20: [1, 3, 6, 11], 3: [1, 1, 1, 2]}[units]
    shown = ["_worth_" in name for name in env.unwrapped.observation_names]
    seen, _ = env.reset(options={"date": DATE})
    decisions = es_gym.solve(env, "by-worth").decisions
    for decision in decisions:
        wanted = ((seen[shown].reshape(3, 4) > 0) * ranks).max(axis=1)
        assert (decision == (apportion(wanted, units) if wanted.sum() > units else wanted)).all()
        seen, *_ = env.step(env.unwrapped.encode(decision))
    assert decisions.sum(axis=1).max() == units


def test_what_each_baseline_knows_and_asks(ten_days):
    env = make(dataset=ten_days)
    found = {name: es_gym.solve(env, name, date=DATE) for name in METHODS}
    with_model = {name for name, solution in found.items() if solution.knows != "observation"}
    assert with_model == {"optimal", "predicted", "admm", "best-fixed"}
    assert {found[name].knows for name in with_model} == {"model"}
    asked = {name: (own.queries, own.fit_queries) for name, own in found.items()}
    rounds = len(found["admm"].details["stage_1"]["total_value"])
    assert asked.pop("admm") == (24 * rounds, 0)
    # Each plant is tried with every number of units up to one more than it gets.
    trials = {name: found[name].decisions[0].sum() + 3 for name in ("best-fixed", "constant")}
    assert asked.pop("best-fixed") == (24 * trials["best-fixed"], 0)
    assert asked.pop("constant") == (0, 24 * 6 * trials["constant"])
    assert set(asked.values()) == {(0, 0)}


def altered(data, days):
    """The data set with other prices and output on some days."""
    frame = data.frame.copy()
    rows = np.isin(np.arange(len(frame)) // 96, days)
    frame.loc[rows, "price"] = 90 - frame.loc[rows, "price"]
    actual = [name for name in frame if name.endswith(".actual")]
    frame.loc[rows, actual] = frame.loc[
        rows, [n.replace("actual", "forecast") for n in actual]
    ].values
    return with_frame(data, frame)


@pytest.mark.parametrize("method", METHODS)
def test_no_baseline_sees_another_day(method, ten_days):
    """The operator knows the day that it partitions, and may have been fitted on training days."""
    day, *unseen = *ten_days.split("test"), *ten_days.split("validation")
    options = {"optimal": {"gap": 0.5}, "predicted": {"gap": 0.5}, "admm": {"rounds": 2}}
    as_it_was, with_others_altered, with_it_altered = (
        es_gym.solve(
            make(dataset=altered(ten_days, days)), method, episode=day, **options.get(method, {})
        ).decisions
        for days in ([], unseen, [day])
    )
    assert (as_it_was == with_others_altered).all()
    assert (as_it_was == with_it_altered).all() == (method in ("by-rating", "constant", "random"))


def test_constant_is_fitted_on_the_training_days_that_are_named(ten_days):
    chosen = []
    for date in (DATE, "2020-03-15"):
        env = make(dataset=ten_days, splits={"train": f"{date}:{date}"})
        chosen.append(es_gym.solve(env, "constant").decisions)
        assert (chosen[-1] == es_gym.solve(env, "best-fixed", date=date).decisions).all()
    assert (chosen[0] != chosen[1]).any()


def test_lifted_need_keeps_equations_3_and_4():
    env = make(units=1000)
    market = env.unwrapped.market
    deviation = (market.actual_mw - market.plan_mw)[market.dataset.day(DATE)]
    stored = 0.95 * deviation.clip(0) + deviation.clip(None, 0) / 0.95
    need = np.cumsum(np.column_stack([np.zeros(3), stored]), axis=1)
    need = (need - need.min(axis=1, keepdims=True))[:, :24]
    decisions = es_gym.solve(env, "by-need", date=DATE, need="lifted").decisions
    assert np.abs(decisions.T - 1000 * need / need.sum(axis=0)).max() < 1


def test_rounds_have_a_limit():
    with pytest.raises(es_gym.InputError, match=r"rounds.*100000"):
        es_gym.solve(make(), "admm", rounds=10**6)
    with pytest.raises(es_gym.InputError, match="rounds must be at most 100,000"):
        bargain_by_admm([2, 1], [1, 1], rounds=10**6)


def test_the_papers_rules():
    env = make()
    assert (es_gym.solve(env, "by-rating").decisions == [8, 6, 6]).all()
    market = env.unwrapped.market
    day = market.dataset.day(DATE)
    decisions, stored = es_gym.solve(env, "by-need", date=DATE).decisions, np.zeros(3)
    assert not decisions[0].any()
    for hour in range(23):
        deviation = market.actual_mw[day, :, hour] - market.plan_mw[day, :, hour]
        stored += 0.95 * np.maximum(deviation, 0) - np.maximum(-deviation, 0) / 0.95
        assert decisions[hour + 1].sum() == 20
        assert np.abs(decisions[hour + 1] - 20 * abs(stored) / abs(stored).sum()).max() < 1


@pytest.mark.parametrize(
    ("arguments", "date", "partition"),
    [
        ({}, DATE, "by-need"),
        ({}, "2020-07-21", "random"),
        ({"engine": "cvxpy"}, DATE, [3, 2, 0]),
        ({"dataset": "denmark-2021"}, "2021-04-05", "by-rating"),
        ({"plants": [{"kind": "pv", "rating_mw": 90}], "units": 3}, DATE, [[1], [2]] * 12),
    ],
)
def test_admm_reaches_the_central_solution_and_the_equal_split(arguments, date, partition):
    env = make(**arguments)
    found = es_gym.solve(env, "admm", date=date, partition=partition)
    terms = replay(env, found.decisions, date=date)[-1]["settlement"]
    trading, haggling = found.details["stage_1"], found.details["stage_2"]
    assert found.details["converged"]
    assert found.details["central_value"] == pytest.approx(terms["value"].sum())
    # Held to 0.1% of the surplus, which is far less than 0.1% of the value.
    slack = 1e-3 * abs(terms["surplus"])
    assert trading["total_value"][-1] == pytest.approx(terms["value"].sum(), abs=slack)
    assert trading["primal_residual"][-1] < 1e-3 < trading["primal_residual"][0]
    assert haggling["deal"] == terms["deal"]
    assert haggling["payment"] == pytest.approx(terms["payment"], abs=slack)


def test_a_party_does_not_depend_on_the_others_data():
    plants = [{"kind": "wind", "rating_mw": 150}, {"kind": "pv", "rating_mw": 9, "tariff": 1}]
    units, target = np.full((3, 24), 2.0), np.linspace(-9, 9, 24)
    answers = []
    for others in (plants, [plants[0], {"kind": "wind", "rating_mw": 300}]):
        (first, _), operator = parties(make(plants=others).unwrapped.market, 69, units)
        answers.append([first.propose(target, 30, ""), *operator.propose([target] * 2, 30, "")])
    assert np.array_equal(*answers)


def test_admm_says_when_it_runs_out_of_rounds():
    found = es_gym.solve(make(), "admm", date=DATE, rounds=3)
    assert not found.details["converged"]
    assert len(found.details["stage_1"]["primal_residual"]) == 3
    assert not found.details["stage_2"]["converged"]
    assert found.kind == "heuristic"


def test_stage_two_gives_the_papers_payments():
    value = [932_392.15, 516_007.14, 149_521.39, 19_170.87]
    course = bargain_by_admm(value, [844_825.0, 459_827.4, 107_249.0, 67_098.06])
    assert course.payment[:3] == pytest.approx([53_044, 21_657, 7_750], abs=2)
    assert doctest.testmod(partition_admm) == (0, 2)


def test_stage_two_matches_the_closed_form_at_any_scale():
    rng = np.random.default_rng(0)
    for _ in range(300):
        value, breakdown = rng.normal(size=(2, rng.integers(2, 12))) * 10 ** rng.uniform(0, 7)
        course, terms = bargain_by_admm(value, breakdown), nash_bargain(value, breakdown)
        assert course.converged
        assert course.deal == terms.deal
        assert course.payment == pytest.approx(terms.payment, abs=0.01)


@pytest.mark.parametrize(
    ("partition", "message"),
    [
        ("by-needs", "did you mean 'by-need'"),
        ("admm", "unknown partition"),
        ([1, 2], "must have shape"),
        ([[1, 2, 3]] * 5, r"partition must have shape \(24, 3\)"),
        ([20, 1, 0], "not legal"),
    ],
)
def test_a_bad_partition(partition, message):
    with pytest.raises(es_gym.InputError, match=message):
        es_gym.solve(make(), "admm", partition=partition)
