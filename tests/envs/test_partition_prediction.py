"""Partition-v0 with a prediction that errs."""

import numpy as np
import pytest

import es_gym
from es_gym.markets.partition.prediction import CORRELATION
from tests.helpers import random_actions, with_frame

DATE = "2020-03-10"
SMALL = {"units": 1}  # for a quick MILP


def make(data, **arguments):
    return es_gym.make("Partition-v0", dataset=data, split="all", **arguments).unwrapped


def played(env):
    """The observations, the texts that announce each hour, and the rewards of random actions."""
    observations, texts, rewards = [env.reset(options={"date": DATE})[0]], [], []
    for action in random_actions(env, 0):
        texts.append(env._describe_next(env.episode))
        observation, reward, *_ = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), texts, rewards


@pytest.fixture(scope="module")
def come_true(ten_days):
    """The data set in which the prediction for DATE, at an error of 10%, is the actual output."""
    market, frame = make(ten_days, prediction_error=0.1).market, ten_days.frame.copy()
    plants, day = market.params.plants, ten_days.day(DATE)
    sites = ten_days.assign_sites([plant.kind for plant in plants])
    for site, plant, output in zip(sites, plants, market.predicted_mw[day], strict=True):
        rows = frame.index[96 * day : 96 * (day + 1)]
        frame.loc[rows, f"{site}.actual"] = np.repeat(output / plant.rating_mw, 4)
    return with_frame(ten_days, frame)


def test_the_errors_have_the_stated_law_and_are_fixed_by_the_date_and_the_plant(ten_days):
    market = make("rts-gmlc", prediction_error=0.01).market
    rating = np.array([[150], [100], [100]])
    z = (market.predicted_mw - market.actual_mw) / rating / 0.01
    z[np.abs(market.actual_mw / rating - 0.5) > 0.45] = np.nan  # these may have been clipped
    assert (np.nanmean(z), np.nanstd(z)) == pytest.approx((0, 1), abs=0.05)
    assert np.nanmean(z[..., 1:] * z[..., :-1]) == pytest.approx(CORRELATION, abs=0.06)
    assert np.nanmean(z[:, 0] * z[:, 1]) == pytest.approx(0, abs=0.06)
    assert np.nanmean(z[1:] * z[:-1]) == pytest.approx(0, abs=0.06)
    one = make(ten_days, prediction_error=0.01, plants=market.params.plants[:1]).market
    same = market.predicted_mw[market.dataset.day(DATE), 0]
    assert np.array_equal(one.predicted_mw[ten_days.day(DATE), 0], same)
    wide = make(ten_days, prediction_error=1).market.predicted_mw / rating
    assert (wide.min(), wide.max()) == (0, 1)


@pytest.mark.parametrize("error", [-0.1, 5, float("nan")])
def test_an_error_is_a_share_of_the_rating(error, ten_days):
    with pytest.raises(es_gym.InputError, match="prediction_error"):
        make(ten_days, prediction_error=error)


@pytest.mark.parametrize("hints", [True, False])
def test_an_agent_sees_the_prediction_and_is_paid_for_the_actual_output(hints, ten_days, come_true):
    seen, texts, rewards = played(make(ten_days, hints=hints, prediction_error=0.1))
    exact, twin = (played(make(data, hints=hints)) for data in (ten_days, come_true))
    assert seen == pytest.approx(twin[0], abs=1e-6)
    assert texts == twin[1] != exact[1]
    assert np.abs(seen - exact[0]).max() > 0.1
    assert rewards == exact[2] != twin[2]


def test_no_baseline_but_the_optimum_sees_the_actual_output(ten_days, come_true):
    envs = make(ten_days, prediction_error=0.1, **SMALL), make(come_true, **SMALL)
    exact = make(ten_days, **SMALL)
    calls = [(name, {}) for name in es_gym.registry.methods("Partition-v0")]
    calls = [call for call in calls if call[0] not in ("admm", "constant", "pretrained")]
    calls += [("by-need", {"need": "lifted"}), ("admm", {"partition": "optimal", "rounds": 1})]
    misled = set()
    for name, options in calls:
        erring, twin, informed = (
            es_gym.solve(env, name, date=DATE, **options).decisions for env in (*envs, exact)
        )
        assert np.array_equal(erring, informed if name == "optimal" else twin), name
        misled |= set() if np.array_equal(erring, informed) else {name}
    assert {"predicted", "admm", "by-worth", "by-need"} <= misled


def test_best_fixed_and_the_shipped_agent_follow_the_prediction(ten_days, come_true):
    envs = make(ten_days, prediction_error=0.1), make(come_true), make(ten_days)
    for name in ("best-fixed", "pretrained"):
        erring, twin, informed = (es_gym.solve(env, name, date=DATE).decisions for env in envs)
        assert np.array_equal(erring, twin)
        assert not np.array_equal(erring, informed)


def test_predicted_is_the_optimum_only_if_the_prediction_is_exact(ten_days):
    envs = [make(ten_days, prediction_error=error, **SMALL) for error in (0, 0.1)]
    best = es_gym.solve(envs[0], date=DATE)
    exact, erring = (es_gym.solve(env, "predicted", date=DATE) for env in envs)
    assert (exact.gain, exact.kind, exact.bound) == (best.gain, "exact", best.bound)
    assert (erring.kind, erring.bound, erring.knows) == ("heuristic", None, "model")
    assert erring.gain < best.gain
    assert (best.knows, es_gym.solve(envs[1], date=DATE).knows) == ("model", "hindsight")


def test_an_error_of_zero_changes_nothing(ten_days):
    """tests/release holds the default environment to the observations and rewards released."""
    usual, zero = make(ten_days), make(ten_days, prediction_error=0)
    assert zero.market.params == usual.market.params
    assert zero.market.predicted_mw is zero.market.actual_mw
    assert zero.market.as_predicted is zero.market
    for one, other in zip(played(usual), played(zero), strict=True):
        assert np.array_equal(one, other)
