import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import weibull_min

import es_gym
from es_gym.markets.wind_lease.follower import band_by_interior_point
from tests.helpers import random_actions, replay, total

VARIANTS = [
    {},
    {"case": 1, "dataset": "denmark-2021"},
    {"case": 2, "limits": "fined"},
    {"case": 3, "farms": [{"rating_mw": rating} for rating in (20, 500, 80, 5, 60)]},
]


def make(**arguments):
    return es_gym.make("WindLease-v0", split="all", **arguments)


def play(env, seed):
    env.reset(seed=seed)
    return [env.step(action)[-1] for action in random_actions(env, seed)]


@pytest.mark.parametrize("arguments", VARIANTS)
def test_the_closed_form_agrees_with_cvxpy(arguments):
    fast, slow = make(**arguments).unwrapped, make(engine="cvxpy", **arguments).unwrapped.market
    for seed in range(2):
        play(fast, seed)
        for hour, outcome in list(enumerate(fast.history))[:: len(slow.follower_names) // 2]:
            other = slow.step(fast.episode, fast.history[:hour], outcome.decision)
            assert other.follower_profit == pytest.approx(outcome.follower_profit, abs=0.01)
            if outcome.decision[:2].min() > 0:  # at a rent of zero, a band's far end is a near tie
                bands = outcome.detail.answers[:, :3]
                assert other.detail.answers[:, :3] == pytest.approx(bands, abs=0.005)


def test_the_closed_form_agrees_with_the_interior_point_solve():
    env = make()
    solution = es_gym.solve(env, "ipm", date="2020-03-10", generations=2)
    assert solution.details["band_difference_mw"] < 1e-3
    (problem, _) = env.unwrapped.market.farm_problems(68, 0, 0.0, np.array([50, 100, 10, 900]))
    a, b, _ = band_by_interior_point(problem, "an empty store")
    assert b - a == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("arguments", VARIANTS)
@pytest.mark.parametrize("seed", range(3))
def test_energy_and_money_balance(arguments, seed):
    env = make(**arguments).unwrapped
    infos, params = play(env, seed), env.market.params
    energy = leased = 35.0
    for hour, (outcome, info) in enumerate(zip(env.history, infos, strict=True)):
        a, b, c, charge, discharge, _, _ = outcome.detail.answers.T
        farms = env.market.farms[env.episode[0], hour]
        rating, _, _, _, share = farms.T
        assert (np.diff([0 * a, a, b, c, rating], axis=0) >= -1e-9).all()
        if params.limits == "shared":
            assert (c - b <= share * min(35, 70 - energy) + 1e-9).all()
            assert (b - a <= share * min(35, energy) + 1e-9).all()
        energy += charge.sum() - discharge.sum()
        leased += (c - b).sum() - (b - a).sum()
        assert (info["energy_mwh"], info["prc_mwh"]) == pytest.approx((energy, leased))
        assert params.limits == "fined" or -1e-9 <= energy <= 70 + 1e-9
        if hour % 8 != 7:
            continue
        # What the farms and the store keep is what the market pays, less what is lost.
        lost = (
            50 * (charge + discharge).sum() + info["fine"] + (hour == 23) * 1000 * abs(energy - 35)
        )
        for low, high, (top, shape, scale, *_) in zip(a, c, farms, strict=True):
            output = weibull_min(shape, scale=scale)
            lost += params.shortfall_cost * quad(output.cdf, 0, low)[0]
            lost += params.curtailment_cost * quad(output.sf, high, top)[0]
        income = env.market.hourly_price[env.episode[0], hour] * b.sum()
        assert info["profit"] + info["follower_profit"].sum() == pytest.approx(
            income - lost, abs=0.01
        )


@pytest.mark.parametrize(("date", "known"), [("2020-03-10", 595_422), ("2020-07-21", 282_146)])
def test_optimal_reaches_the_known_gain_and_barely_moves_on_a_finer_grid(date, known):
    env = make()
    best = es_gym.solve(env, date=date)
    assert best.kind == "grid"
    assert best.gain >= 0.995 * known
    assert total(replay(env, best.decisions, date=date), "gain") == pytest.approx(best.gain)
    assert es_gym.solve(env, date=date, levels=57).gain == pytest.approx(best.gain, rel=1e-3)
    gains = [es_gym.solve(env, method, date=date).gain for method in ("random", "iga")]
    assert gains[0] < gains[1] < best.gain


def test_fines_dwarf_random_prices_and_the_optimum_avoids_them():
    env = make(limits="fined")
    date = "2020-07-21"  # no hour is free: in such hours farms overrun PRC at any legal prices
    assert es_gym.solve(env, "random", date=date).gain < -1e7
    best = es_gym.solve(env, date=date)
    assert best.gain > max(1e5, es_gym.solve(env, "iga", date=date).gain)
    assert total(replay(env, best.decisions, date=date), "fine") < 0.02 * best.gain


def test_a_case_sets_defaults_that_arguments_override():
    env = make(case=2, max_rent=100).unwrapped
    assert env.decode([1, 1, -1, -1]).tolist() == [100, 100, 0, 250]
    assert env.market.params.curtailment_cost == 3000
    assert env.market.params.replace(case=1).curtailment_cost == 1200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"farms": [{"rating_mw": -5}]}, r"farms\[0\].rating_mw.*greater than 0.*-5"),
        ({"farms": [{"rating": 5}]}, r"farms\[0\].rating"),
        ({"farms": [{"rating_mw": 5}] * 1001}, "farms.*at most 1000"),
        ({"case": 5}, "case"),
        ({"limits": "none"}, "'shared' or 'fined'"),
        ({"start_mwh": 71}, "start_mwh must not exceed"),
        ({"shortfall_cost": 1000}, "shortfall_cost must exceed"),
        ({"wear_cost": float("nan")}, "wear_cost.*finite"),
    ],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(es_gym.InputError, match=message):
        make(**arguments)


def test_without_hints_the_observation_is_the_whole_day_and_the_state():
    env, hinted = make(hints=False).unwrapped, make().unwrapped
    decisions = [hinted.decode(action) for action in random_actions(hinted, 0)]
    day = env.market.dataset.day("2020-03-10")
    observation, _ = env.reset(options={"date": "2020-03-10"})
    for hour, decision in enumerate(decisions):
        seen = dict(zip(env.observation_names, observation, strict=True))
        hours = (hour + np.arange(24)) % 24
        price = 200 * np.sinh([seen[f"price_in_{ahead}h"] for ahead in range(24)])
        forecast = np.array([seen[f"wind_2_forecast_in_{ahead}h"] for ahead in range(24)])
        assert price == pytest.approx(env.market.hourly_price[day, hours], abs=1e-3)
        assert (forecast + 1) / 2 == pytest.approx(env.market.forecast[day, hours, 1], abs=1e-6)
        assert 35 * (seen["energy"] + 1) == pytest.approx(env.market.state(env.history)[0], 1e-5)
        assert len(seen) == 3 + 24 * 3
        observation, *_ = env.step(env.encode(decision))
    gain = sum(outcome.gain for outcome in env.history)
    assert gain == pytest.approx(total(replay(hinted, decisions, date="2020-03-10"), "gain"), 1e-5)


def test_without_hints_the_action_is_linear_and_nothing_follows_the_farms_costs():
    env = make(hints=False, case=2).unwrapped
    other = make(hints=False, case=2, shortfall_cost=2000, curtailment_cost=10).unwrapped
    assert env.decode([-0.5, 0, -1, 0]).tolist() == [150, 300, 0, 725]
    assert env.decode([-0.5, 1, 0, 1]).tolist() == [150, 600, 599.5, 1200]
    assert env.decode([1, 0, 1, -1]).tolist() == [300, 300, 249, 250]
    assert (env.reset(seed=3)[0] == other.reset(seed=3)[0]).all()
    for action in random_actions(env, 1, count=200):
        decision = env.market.check(env.decode(action))
        assert (decision == other.decode(action)).all()
        assert env.decode(env.encode(decision)) == pytest.approx(decision, abs=1e-3)


def test_the_picture_names_who_decided():
    env = make().unwrapped
    play(env, 0)
    figure = env.figure(label="greedy")
    assert figure.get_suptitle().endswith(": greedy")
    assert [text.get_text().split(":")[0] for text in figure.legends[0].texts] == ["greedy"]
