"""The services market's baselines, the sharing of its gain, and its report."""

import doctest
import itertools

import numpy as np
import pytest

import es_gym
from es_gym.baselines.services.report import build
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
    phi = (np.array([40, 60, 30]) / 130 + np.array([0.5, 0.5, 1.2]) / 2.2) / 2
    assert list(paper_weights(STORES).values()) == pytest.approx((1 - phi) / 2)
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


def test_the_quick_report(ten_days, tmp_path):
    document = build(quick=True, progress=False, dataset=ten_days, hours=8, first_hour=12)
    assert document.write(tmp_path).is_file()
    cases, shares = document.tables["table3"], document.tables["table4"].set_index("store")
    assert list(shares.loc["total"])[-2:] == [469_110, 416_407]
    for name in ("earned in the fleet", "Shapley value", "by the paper's weights"):
        assert shares.loc["total", name] == pytest.approx(cases["gain"][3], abs=0.01)
    assert (cases["gain"] <= cases["bound"]).all()
    assert document.findings[1].holds == (cases["gain"][3] > 1.01 * cases["gain"][0])
    with pytest.raises(es_gym.InputError, match="sets 'services' itself"):
        build(quick=True, progress=False, services=["peak"])
