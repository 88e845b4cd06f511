"""The contracts market's baselines, and what they and the observation may know."""

import itertools

import numpy as np
import pytest
from matplotlib.text import Text

import es_gym
from es_gym import registry
from es_gym.markets.contracts import best_contracts
from es_gym.solving.solution import knowledge
from tests.helpers import replay, total
from tests.markets.contracts_helpers import SIX_USERS, VARIANTS, altered, decisions, make

METHODS = registry.methods("Contracts-v0")
BLIND = [name for name, method in METHODS.items() if knowledge(method) != "hindsight"]
SMALL = {"users": SIX_USERS[2:4], "capacity_mwh": 40}  # the best contracts are not at a limit
IN_TIME = {"train": "2020-03-08:2020-03-11", "test": "2020-03-12:2020-03-17"}


@pytest.mark.parametrize("name", ["capacity", "period", "mixed"])
def test_the_optimum_replays_and_nothing_beats_it(ten_days, name):
    env = make(ten_days, periods=2, **VARIANTS[name])
    best = es_gym.solve(env, episode=1)
    assert best.kind == "exact"
    assert 0 <= best.gap < 0.01
    assert total(replay(env, best.decisions, episode=1), "gain") == pytest.approx(best.gain)
    for method, options in [("saa", {"samples": n, "seed": n}) for n in (1, 30)] + [
        ("constant", {})
    ]:
        other = es_gym.solve(env, method, episode=1, **options)
        assert (other.step_gains <= best.step_gains + 0.01).all()


def test_constant_beats_a_grid_on_the_training_days(ten_days):
    env = make(ten_days, split="train", users=SIX_USERS[2:4], period_days=6)
    grid = itertools.product(np.linspace(0, 20, 9), repeat=2)
    highest = max(env.market.outcome(env.episodes[0], np.array(d)).gain for d in grid)
    assert es_gym.solve(env, "constant").gain >= highest - 0.01


def test_saa_repeats_by_seed_and_fits_on_training_days_alone(ten_days):
    others = ten_days.split("test") + ten_days.split("validation")
    env, changed = make(ten_days), make(altered(ten_days, others))
    for method in ("saa", "constant"):
        wanted = es_gym.solve(env, method).decisions
        assert es_gym.solve(changed, method).decisions == pytest.approx(wanted, abs=1e-5)
    first, second = (es_gym.solve(env, "saa", samples=3, seed=seed) for seed in (0, 1))
    assert first.details["expected_gain"] != second.details["expected_gain"]
    with pytest.raises(es_gym.InputError, match="samples"):
        es_gym.solve(env, "saa", samples=0)


@pytest.mark.parametrize("split", ["train", "validation", "test", "all"])
@pytest.mark.parametrize("period_days", [7, 30, 91, 365])
def test_the_past_holds_no_day_of_the_period_and_no_test_day_in_training(split, period_days):
    env = make(split=split, periods=4, period_days=period_days)
    dataset = env.market.dataset
    hidden = set(dataset.split("test")) if split in ("train", "validation") else set()
    for episode in [*env.episodes, env.market.episode_from("2020-12-20")]:
        for period in (env.market.period(episode, step) for step in range(4)):
            seen = env.seen_before(period)
            assert len(period) == period_days
            assert not set(seen) & (hidden | set(period))
            assert all(day < period[0] for day in seen)


def test_observations_change_with_the_visible_past_alone(ten_days):
    def observe(dataset):
        env = make(dataset, split="train")
        first, _ = env.reset(options={"date": str(ten_days.dates[5])})
        return np.array([first, env.step(np.zeros(4))[0]])

    assert (observe(altered(ten_days, range(4, 10))) == observe(ten_days)).all()
    assert (observe(altered(ten_days, [3]))[:, 3:] != observe(ten_days)[:, 3:]).all()


def test_each_baseline_says_what_it_knows_and_asks(ten_days):
    env = make(ten_days, **SMALL)
    solutions = {name: es_gym.solve(env, name, episode=2) for name in METHODS}
    assert {name: each.knows for name, each in solutions.items()} == {
        "optimal": "hindsight",
        "saa": "model",
        "scenario": "model",
        "constant": "observation",
        "random": "observation",
    }
    asked = {name: each.queries + each.fit_queries for name, each in solutions.items()}
    days = ten_days.split("train")
    trials = best_contracts(env.market, [days[:2], days[2:4], days[4:]]).trials
    assert asked.pop("constant") == 3 * trials > 0
    assert not any(asked.values())


@pytest.mark.parametrize("method", [*BLIND, "optimal"])
def test_only_hindsight_reacts_to_the_future(ten_days, method):
    """The episode's second period starts on day 6, after all training days."""
    arguments = {"split": "test", "splits": IN_TIME, "periods": 2} | SMALL
    wanted, changed = (
        es_gym.solve(make(data, **arguments), method).decisions
        for data in (ten_days, altered(ten_days, range(6, 10)))
    )
    assert (changed == pytest.approx(wanted, abs=1e-5)) == (method != "optimal")


@pytest.mark.parametrize("fold", [0, 3])
def test_fitted_baselines_follow_the_fold(ten_days, fold):
    env = make(ten_days, fold=fold, **SMALL, period_days=1)
    held_out = set(range(10)) - set(env.market.dataset.split("train"))
    changed = make(altered(ten_days, held_out), fold=fold, **SMALL, period_days=1)
    for method in ("saa", "constant"):
        wanted = es_gym.solve(env, method).decisions
        assert es_gym.solve(changed, method).decisions == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize(
    "arguments",
    [{"split": "validation"}, {"split": "test", "fold": 2}, {"split": "test", "splits": IN_TIME}],
)
def test_scenario_solves_the_programme_on_the_observed_days(ten_days, arguments):
    env = make(ten_days, **SMALL, period_days=1, **arguments)
    seen = env.seen_before(env.episodes[-1])
    for days in (2, 28):
        plan = es_gym.solve(env, "scenario", episode=len(env.episodes) - 1, days=days)
        wanted = best_contracts(env.market, [tuple(seen[-days:])]).decision
        assert plan.decisions[0] == pytest.approx(wanted, abs=1e-5)
        assert plan.details["scenario_days"] == [len(seen[-days:])]


def test_scenario_with_no_past_and_with_too_long_a_one(ten_days):
    env = make(ten_days)
    assert (es_gym.solve(env, "scenario", episode=0).decisions == 10).all()
    with pytest.raises(es_gym.InputError, match="days"):
        es_gym.solve(env, "scenario", days=29)


@pytest.mark.parametrize("hints", [True, False])
@pytest.mark.parametrize(
    "arguments",
    [{"fold": 2}, {"splits": {"test": "2020-03-08:2020-03-10", "train": "2020-03-11:2020-03-17"}}],
)
def test_training_sees_no_test_day_of_its_own_fold_or_splits(ten_days, arguments, hints):
    def observe(dataset):
        env = make(dataset, split="train", hints=hints, **SMALL, **arguments)
        return np.array([env.reset(options={"episode": n})[0] for n in range(len(env.episodes))])

    hidden = ten_days.with_splits(**arguments).split("test")
    assert (observe(altered(ten_days, hidden)) == observe(ten_days)).all()
    assert (observe(altered(ten_days, ten_days.split("test"))) != observe(ten_days)).any()


def test_without_hints_the_past_is_raw_and_the_action_linear(ten_days):
    env = make(ten_days, hints=False)
    first, _ = env.reset(options={"episode": 2})
    seen = dict(zip(env.observation_names, first, strict=True))
    assert seen["history"] == pytest.approx(4 / 7 - 1)
    assert seen["price_1d_18h"] == pytest.approx(np.arcsinh(env.market.hourly_price[3, 18] / 200))
    error = ten_days.actual("wind_309") - ten_days.forecast("wind_309")
    assert seen["wind_1_demand_2d_5h"] == pytest.approx(error[2, 20:24].mean())
    assert not first[3 + 4 * 5 * 24 :].any()
    other = make(ten_days, hints=False, rent_share=0.1, vmd_alpha=50, investment_per_mwh=1e5)
    assert (other.reset(options={"episode": 2})[0] == first).all()
    assert env.decode([-1, -0.5, 0, 1]) == pytest.approx([0, 5, 10, 20])
    hinted, decision = make(ten_days), decisions(env, 0, 1)
    gains = [total(replay(each, decision, episode=2), "gain") for each in (env, hinted)]
    assert gains[0] == gains[1]


@pytest.mark.parametrize("dataset", ["rts-gmlc", "denmark-2021"])
def test_v1_tests_every_whole_week_once_over_the_folds(dataset):
    starts = range(0, len(es_gym.load_dataset(dataset)) - 6, 7)
    weeks = [tuple(range(start, start + 7)) for start in starts]
    tested = []
    for fold, split in itertools.product(range(5), ("train", "validation", "test")):
        env = es_gym.make("Contracts-v1", dataset=dataset, split=split, fold=fold).unwrapped
        days = set(env.market.dataset.split(split))
        assert env.episodes == [week for week in weeks if days.issuperset(week)]
        tested += env.episodes if split == "test" else []
    assert sorted(tested) == weeks


def test_v1_is_v0_with_one_period(ten_days):
    v0, v1 = make(ten_days, period_days=7), es_gym.make("Contracts-v1", dataset=ten_days).unwrapped
    assert v1.market.params == v0.market.params
    assert es_gym.make("Contracts-v1", dataset=ten_days, periods=3).unwrapped.market.steps == 3


def test_the_picture_names_who_decided(ten_days):
    env = make(ten_days, **SMALL, period_days=1)
    replay(env, decisions(env, 0, 1), episode=0)
    words = [text.get_text() for text in env.figure(optimum=True, label="saa").findobj(Text)]
    assert sum(word.startswith("saa") for word in words) == 2
    assert not any("agent" in word for word in words)
