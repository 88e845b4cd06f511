"""`Rental-v0` against its closed form, and as a file that a user copies."""

import inspect
import pickle

import numpy as np
import pytest

import es_gym
from es_gym import registry
from es_gym.envs import rental
from es_gym.training.play.game import Game, Setup
from es_gym.training.play.views import view_of
from tests.own_helpers import forgotten  # noqa: F401
from tests.steps_helpers import play


@pytest.fixture(scope="module")
def env():
    return es_gym.make("Rental-v0", split="all")


def hour(errors, price, energy, p_ch, p_dis, trade):
    """An hour's gain, and the energy that it leaves."""
    charged = sum(np.maximum(error - p_ch / 8, 0) for error in errors)
    discharged = sum(np.maximum(-error - p_dis / 8, 0) for error in errors)
    left = np.clip(energy + np.clip(charged - discharged + trade, -20, 20), 0, 80)
    trade = left - energy - charged + discharged
    fees = p_ch * charged + p_dis * discharged
    return fees - price * trade - 8 * np.abs(trade) - trade**2 / 2, left


def day_of(env, date):
    market = env.unwrapped.market
    day = market.dataset.day(date)
    errors = np.transpose([market.series[f"{name}_error_mw"][day] for name in rental.STATIONS])
    return errors, market.series["price"][day]


@pytest.mark.parametrize(("date", "gain"), [("2020-03-10", 4450.89), ("2020-07-21", 632.18)])
def test_known_gains(env, date, gain):
    infos = play(env, [[60, 60, 0]] * 24, date=date)
    assert sum(info["gain"] for info in infos) == pytest.approx(gain, abs=0.01)


@pytest.mark.parametrize("date", ["2020-01-15", "2020-10-02"])
def test_random_decisions_give_the_closed_form(env, date):
    decisions = np.random.default_rng(0).uniform([-40, -40, -30], [130, 130, 30], (24, 3))
    decisions, energy = decisions.clip([0, 0, -20], [120, 120, 20]), 40
    errors, prices = day_of(env, date)
    for step, info in enumerate(play(env, decisions, date=date)):
        gain, energy = hour(errors[step], prices[step], energy, *decisions[step])
        gain -= (prices.max() + 30) * max(40 - energy, 0) if step == 23 else 0
        assert (info["gain"], *info["state"]) == pytest.approx((gain, energy), abs=2e-3)


@pytest.mark.parametrize(("date", "by_grid"), [("2020-03-10", 7004.7), ("2020-07-21", 2111.3)])
def test_the_optimum_is_no_less_than_a_grids(env, date, by_grid):
    best = es_gym.solve(env, date=date)
    assert by_grid <= best.gain <= min(1.005 * by_grid, best.bound)
    assert best.knows == "hindsight"


def test_the_formula_earns_what_no_nearby_decision_does_from_the_largest_errors(env):
    errors, prices = day_of(env, "2020-03-10")
    largest, worth = [max(*errors[0], 0), min(*errors[0], 0)], prices.mean()
    first = es_gym.solve(env, "formula", date="2020-03-10").decisions[0]
    nearby = first + np.random.default_rng(0).uniform(-3, 3, (500, 3))
    values = []
    for decision in np.clip([first, *nearby], [0, 0, -20], [120, 120, 20]):
        gain, left = hour(largest, prices[0], 40, *decision)
        values.append(gain + worth * left)
    assert values[0] >= max(values) - 1e-6 > min(values)


def test_the_game_follows_the_stored_energy(ten_days):
    game = Game(Setup("Rental-v0", {"dataset": ten_days}, seed=0))
    game.move([120, 120, -5])
    assert view_of(game).stored_mwh(game.history) == pytest.approx(
        [40, game.history[0].info["state"][0]]
    )


def test_a_copy_of_the_file_takes_the_ids_place_until_it_is_removed(
    ten_days, tmp_path, monkeypatch
):
    (tmp_path / "mine.py").write_text(inspect.getsource(rental).replace("(0, 120)", "(0, 90)"))
    monkeypatch.chdir(tmp_path)
    mine = es_gym.make("mine:Rental-v0", dataset=ten_days)
    assert mine.unwrapped.market.high[0] == 90
    assert es_gym.ids().count("es_gym/Rental-v0") == 1
    registry.remove("Rental-v0")
    assert es_gym.make("Rental-v0", dataset=ten_days).unwrapped.market.high[0] == 120
    pickle.loads(pickle.dumps(mine))
    assert registry.entry("Rental-v0").module == "mine"
