"""The accounts of a step, and the review of a finished game."""

import dataclasses

import numpy as np
import pytest

import es_gym
from es_gym.markets.wind_lease import WindLease
from es_gym.training.play.game import Game, Setup
from es_gym.training.play.screen import screen
from es_gym.training.play.tables import review, step_accounts
from es_gym.training.play.views import view_of
from tests.helpers import random_actions

DATE = "2020-07-21"
PRICES = [300, 400, 0, 300]


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("WindLease-v0", {"limits": "fined", "power_mw": 10}),
        ("WindLeasePrivate-v0", {}),
        ("Partition-v0", {}),
        ("HybridLease-v0", {"days": 1, "rules": "paper"}),
        ("HybridPlanning-v0", {"dataset": "rts-gmlc"}),
        ("Contracts-v1", {"period_days": 1, "pooled": True}),
        ("ServicesPrivate-v0", {"days": 2}),
    ],
)
def test_the_accounts_of_random_decisions_add_up_to_the_gain(env_id, arguments):
    env = es_gym.make(env_id, **arguments).unwrapped
    env.reset(options={"date": DATE})
    for step, action in enumerate(random_actions(env, 0)):
        gain = env.step(action)[-1]["gain"]
        entries = env.market.accounts(env.episode, env.history[:step], env.history[step])
        assert sum(entry.amount for entry in entries) == pytest.approx(gain, abs=1e-4)
        assert len({entry.name for entry in entries}) == len(entries) > 1
    assert max(abs(outcome.gain) for outcome in env.history) > 1


def test_each_line_of_the_wind_lease_is_its_rate_times_its_quantity():
    game = Game(Setup("WindLease-v0", {"wear_cost": 70, "end_cost": 900}, date=DATE))
    game.hold([300, 400, 100, 500])
    *past, last = game.history
    low, bid, high, taken, given, *_ = last.detail.answers.sum(axis=0)
    entries = game.market.accounts(game.env.episode, past, last)
    assert {entry.name: entry.amount for entry in entries} == pytest.approx(
        {
            "Rent of charging capacity": 300 * (high - bid),
            "Rent of discharging capacity": 400 * (bid - low),
            "Energy taken in": -100 * taken,
            "Energy given out": 500 * given,
            "Wear": -70 * (taken + given),
            "Charge at midnight": -900 * abs(last.info["energy_mwh"] - 35),
        },
        abs=1e-3,
    )
    assert all(rate in game.market.stated_rates for rate in ("70 CNY", "900 CNY", "35 MWh"))


def test_a_lone_hours_lease_costs_the_capacity_payment_and_earns_the_plant_nothing():
    game = Game(Setup("Partition-v0", {}, date=DATE))
    game.move([3, 0, 0])
    *plants, trade, payment = game.market.accounts(game.env.episode, [], game.history[0])
    assert [entry.amount for entry in plants] == [0, 0, 0]
    assert payment.amount == pytest.approx(-3 * 350 * 10 / 24)
    assert trade.amount <= 1e-3
    assert "Earlier hours can change" in screen(game)["answer"]["charts"][0]["note"]


def test_the_end_says_where_the_player_lost_in_the_browser_and_the_terminal(cli):
    game = Game(Setup("WindLease-v0", {}, date=DATE))
    game.hold(PRICES)
    last, (by_line, by_step) = step_accounts(view_of(game)), review(view_of(game))
    assert ["Charge at midnight", "63.34 MWh stored instead of 35", "-28,343"] in last.rows
    assert last.rows[-1] == ["Gain", "", "-23,589"]
    assert by_line.rows[-1][-1] == f"{game.score().regret:,.0f}"
    losses = game.setup.optimum.step_gains - [outcome.gain for outcome in game.history]
    hours = np.argsort(-losses)[:3]
    assert [row[0] for row in by_step.rows] == [f"{hour + 1} ({hour:02}:00)" for hour in hours]
    worst = dict(zip(by_step.columns, by_step.rows[0], strict=True))
    assert (worst["Your MWh stored"], worst["Optimum's MWh stored"]) == ("63.3", "35.0")
    assert worst["Your decision"] == "300, 400, 0, 300"

    end = screen(game)["end"]
    assert end["tables"] == [dataclasses.asdict(by_line), dataclasses.asdict(by_step)]
    (stored,) = (chart for chart in end["charts"] if chart["title"].startswith("Stored"))
    assert [one["values"][-1] for one in stored["series"]] == pytest.approx([63.3, 35], abs=0.1)
    output = cli(f"play WindLease-v0 --date {DATE}", typed="300 400 0 300 hold\n")[1]
    assert all(table.text() in output for table in (last, by_line, by_step))
    assert f"Your result for {DATE}" in output


def test_money_that_a_subclass_adds_gets_a_line_of_its_own(monkeypatch):
    def taxed(*arguments, step=WindLease.step):
        outcome = step(*arguments)
        return dataclasses.replace(outcome, gain=outcome.gain - 500)

    monkeypatch.setattr(WindLease, "step", taxed)
    game = Game(Setup("WindLease-v0", {}, date=DATE))
    game.move(PRICES)
    assert ["Other", "", "-500"] in step_accounts(view_of(game)).rows
