"""The services market's baselines other than the optimum, and the sharing of its gain."""

import doctest
import itertools

import numpy as np
import pytest

import es_gym
from es_gym.markets.services import (
    STORES,
    coalition_gains,
    excesses,
    in_core,
    least_core,
    paper_weights,
    shapley_values,
    sharing,
)
from tests.helpers import with_frame

DATE = "2020-03-10"
EVENING = {"hours": 4, "first_hour": 15}


def make(**arguments):
    return es_gym.make("Services-v0", **{"days": 1, "split": "all"} | arguments)


def test_woa_improves_and_repeats(ten_days):
    env = make(dataset=ten_days, **EVENING)
    first, again = (es_gym.solve(env, "woa", date=DATE, iterations=12, cache=False) for _ in "12")
    progress = first.details["best_by_iteration"]
    assert (first.decisions == again.decisions).all()
    assert progress == sorted(progress)
    assert progress[0] < progress[-1] == pytest.approx(first.gain, abs=0.1)
    assert first.gain <= es_gym.solve(env, date=DATE).bound


def test_woa_keeps_its_released_result():
    found = es_gym.solve(make(), "woa", date="2020-07-21", iterations=5)
    assert found.gain == pytest.approx(4772.0456, abs=0.01)
    assert (found.knows, found.queries, found.fit_queries) == ("model", 20 * 6, 0)


def test_woa_can_search_the_agents_actions(ten_days):
    def gain(hints, coding):
        env = make(dataset=ten_days, hints=hints, hours=8, first_hour=12)
        return es_gym.solve(env, "woa", date=DATE, iterations=4, coding=coding).gain

    linear = gain(True, "linear")
    assert gain(False, "agent") == pytest.approx(linear, abs=0.05)
    assert gain(True, "agent") > 1.1 * linear


def test_woa_refuses_a_search_that_would_not_end(ten_days):
    with pytest.raises(es_gym.InputError, match="must not exceed 10,000,000"):
        es_gym.solve(make(dataset=ten_days), "woa", population=1000, iterations=100_000)


@pytest.mark.parametrize("env_id", ["Services-v0", "Services-v1"])
def test_break_even_is_the_hinted_zero_action_with_or_without_hints(ten_days, env_id):
    hinted, raw = (
        es_gym.make(env_id, dataset=ten_days, days=2, blocks=4, hints=hints)
        for hints in (True, False)
    )
    zero = hinted.unwrapped.decode(np.zeros(12))
    for env, knows in ((hinted, "observation"), (raw, "model")):
        found = es_gym.solve(env, "break-even")
        assert found.decisions == pytest.approx(np.array([zero, zero]), abs=1e-4)
        assert (found.knows, found.queries, found.fit_queries) == (knows, 0, 0)


def with_day_changed(data, day):
    """A data set whose load is lower on one day, and whose wind and PV run backwards on it."""
    frame, rows = data.frame.copy(), slice(96 * day, 96 * (day + 1))
    frame.iloc[rows] = frame.iloc[rows].to_numpy()[::-1]
    frame.iloc[rows, frame.columns.get_loc("load")] *= 0.5
    changed = with_frame(data, frame)
    assert changed.load_mw.max() == data.load_mw.max()  # the peak sets the load's scale
    return changed


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("break-even", {}),
        ("constant", {}),
        ("optimal", {"restarts": 0}),
        ("random", {}),
        ("woa", {"iterations": 2}),
        ("woa", {"iterations": 2, "coding": "agent"}),
    ],
    ids=str,
)
def test_no_decision_depends_on_a_later_day(ten_days, method, options):
    assert 4 not in ten_days.split("train")
    envs = [
        make(dataset=data, days=2, **EVENING) for data in (ten_days, with_day_changed(ten_days, 4))
    ]
    first, second = (es_gym.solve(env, method, date=ten_days.dates[3], **options) for env in envs)
    assert (first.decisions[0] == second.decisions[0]).all()
    assert first.step_gains[1] != second.step_gains[1]


def test_constant_follows_the_training_days(ten_days):
    def fit(**arguments):
        env = make(dataset=ten_days, blocks=1, **EVENING, **arguments)
        return es_gym.solve(env, "constant", date=DATE).decisions

    dates = [str(date) for date in ten_days.dates]
    late = {"train": f"{dates[7]}:{dates[9]}", "validation": f"{dates[0]}:{dates[1]}"}
    late["test"] = f"{dates[2]}:{dates[3]}"
    usual = fit()
    assert not np.allclose(usual, fit(splits=late))
    assert not np.allclose(usual, fit(fold=2))


def test_a_game_of_too_many_stores_is_refused():
    stores = [STORES[0].replace(name=str(i)) for i in range(17)]
    with pytest.raises(es_gym.InputError, match="at most 16 stores"):
        coalition_gains(stores, len)


def test_shapley_values_sum_to_the_fleets_gain(ten_days):
    def gain(stores):
        env = make(dataset=ten_days, stores=stores, **EVENING)
        return es_gym.solve(env, date=DATE, restarts=0).gain

    game = coalition_gains(STORES, gain)
    assert len(game) == 7
    assert sum(shapley_values(game).values()) == pytest.approx(gain(STORES))


def test_shapley_values_are_mean_contributions_over_all_orders():
    rng = np.random.default_rng(0)
    subsets = [c for size in range(1, 5) for c in itertools.combinations("abcd", size)]
    game = {frozenset(members): rng.uniform(0, 10) for members in subsets} | {frozenset(): 0}
    wanted = dict.fromkeys("abcd", 0)
    for order in itertools.permutations("abcd"):
        for i, name in enumerate(order):
            wanted[name] += (game[frozenset(order[: i + 1])] - game[frozenset(order[:i])]) / 24
    assert shapley_values(game) == pytest.approx(wanted)


def test_the_core_of_the_glove_game_and_of_a_majority_vote():
    gloves = {("l",): 0, ("r",): 0, ("s",): 0, ("l", "r"): 1, ("l", "s"): 1, ("r", "s"): 0}
    gloves["s", "r", "l"] = 1
    assert shapley_values(gloves) == pytest.approx({"l": 2 / 3, "r": 1 / 6, "s": 1 / 6})
    assert not in_core(shapley_values(gloves), gloves)
    assert excesses(shapley_values(gloves), gloves)["l", "r"] == pytest.approx(1 / 6)
    assert in_core({"l": 1, "r": 0, "s": 0}, gloves)
    assert not in_core({"l": 2, "r": 0, "s": 0}, gloves)
    assert in_core(least_core(gloves)[0], gloves)
    assert least_core(gloves | {("r", "s"): 1})[1] == pytest.approx(1 / 3)
    assert doctest.testmod(sharing) == (0, 3)


def test_the_papers_weights():
    phi = (np.array([40, 60, 30]) / 130 + np.array([0.5, 0.2, 1]) / 1.7) / 2
    weights = paper_weights(STORES)
    assert list(weights.values()) == pytest.approx((1 - phi) / 2)
    assert weights["hydrogen"] > weights["battery"] > weights["air"]
    unstated = [store.replace(mileage_factor=None) for store in STORES[:2]]
    assert paper_weights([*unstated, STORES[2]]) == pytest.approx(weights)
    free = [store.replace(operating_cost=0) for store in STORES]
    for stores in (STORES[:1], STORES[:2], free):
        assert sum(paper_weights(stores).values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("game", "message"),
    [
        ({}, "no players"),
        ({"a": 1}, "tuple of names"),
        ({("a",): 1, ("a", "b"): 2}, r"no gain for coalition \('b',\)"),
        ({("a",): np.nan}, "cannot gain nan"),
        ({("a", "b"): 1, ("b", "a"): 2}, "twice"),
    ],
)
def test_a_bad_game_is_named(game, message):
    with pytest.raises(es_gym.InputError, match=message):
        shapley_values(game)
