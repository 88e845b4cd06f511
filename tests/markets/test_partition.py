"""The partition market's rules, action coding and settlement."""

import doctest

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import es_gym
from es_gym.markets.base import ENGINES
from es_gym.markets.partition import Partition, PartitionParams, apportion, bargaining, nash_bargain
from es_gym.markets.partition.accounts import deliveries
from es_gym.markets.partition.worth import unit_worth
from tests.helpers import random_actions, replay, total, with_frame

OTHER = {
    "plants": [
        {"kind": "pv", "rating_mw": 60, "tariff": 0},
        *({"kind": "wind", "rating_mw": 20 * i} for i in range(1, 5)),
    ],
    "units": 7,
    "unit_power_mw": 3,
    "handover_soc": 0.3,
    "charge_efficiency": 0.8,
    "band": 0.1,
}
ONE = {"plants": [{"kind": "wind", "rating_mw": 80}], "units": 1, "dataset": "denmark-2021"}
SETTINGS = pytest.mark.parametrize("arguments", [{}, OTHER, ONE], ids=["default", "five", "one"])


def make(**arguments):
    return es_gym.make("Partition-v0", **{"split": "all"} | arguments)


def play(env, seed):
    env.reset(seed=seed)
    return [env.step(action)[4] for action in random_actions(env, seed)]


@SETTINGS
def test_the_engines_agree_on_every_step_and_on_the_settlement(arguments):
    fast, reference = make(**arguments), make(engine="cvxpy", **arguments)
    for seed in range(2):
        ours, theirs = play(fast, seed), play(reference, seed)
        for step, wanted in zip(ours, theirs, strict=True):
            assert step["gain"] == pytest.approx(wanted["gain"], abs=1e-3)
            assert step["follower_profit"] == pytest.approx(wanted["follower_profit"], abs=1e-3)
        for key, wanted in theirs[-1]["settlement"].items():
            assert ours[-1]["settlement"][key] == pytest.approx(wanted, abs=1e-3), key


def odd_market(rng, ten_days):
    """Arguments that mix ordinary values with extreme ones, on prices of either sign and zero."""
    frame = ten_days.frame.iloc[:96].copy()
    frame["price"] = np.repeat(rng.normal(0, 40, 24) * (rng.random(24) < 0.7), 4)
    data = with_frame(ten_days, frame)
    choices = {
        "units": [1, 6, 500],
        "unit_power_mw": [0.3, 5, 40],
        "handover_soc": [0.1, 0.5, 0.9],
        "charge_efficiency": [1, 1, 0.6],
        "discharge_efficiency": [1, 1, 0.95],
        "throughput_cost": [0, 1.8, 300],
        "shortfall_cost": [0, 500],
        "band": [0, 0.05, 1],
        "capacity_payment": [0, 350],
    }
    plants = [
        {"kind": kind, "rating_mw": rng.choice([2, 90]), "tariff": rng.choice([0, 400])}
        for kind in ("wind", "pv")
    ]
    chosen = {name: rng.choice(values).item() for name, values in choices.items()}
    return {"dataset": data, "plants": plants, **chosen}


@pytest.mark.parametrize("seed", range(20))
def test_the_engines_agree_on_odd_markets(seed, ten_days):
    rng = np.random.default_rng(seed)
    arguments = odd_market(rng, ten_days)
    fast, reference = (make(engine=name, **arguments).unwrapped.market for name in ENGINES)
    for held in (0, 0.7, 1):  # the share of hours in which a zone has units
        units = rng.integers(1, arguments["units"] + 1, (3, 24)) * (rng.random((3, 24)) < held)
        for zone, own in enumerate(units):
            wanted = reference.zone_value(0, zone, own)
            assert fast.zone_value(0, zone, own) == pytest.approx(wanted, abs=2e-4)
        ours, theirs = fast.dispatch(0, units), reference.dispatch(0, units)
        for name in ("charge_mw", "discharge_mw", "energy_mwh"):
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-6), name


@SETTINGS
@pytest.mark.parametrize("seed", range(6))
def test_energy_and_money_balance_outside_the_solver(arguments, seed):
    env = make(**arguments)
    infos = play(env, seed)
    inner, terms = env.unwrapped, infos[-1]["settlement"]
    market, p, day = inner.market, inner.market.params, inner.episode[0]
    units = inner.history[-1].detail.units
    run = market.dispatch(day, units)
    charge, discharge, energy = run.charge_mw, run.discharge_mw, run.energy_mwh
    assert (units.sum(axis=0) == p.units).all()
    assert min(charge.min(), discharge.min()) >= -1e-7
    assert (charge + discharge <= p.unit_power_mw * units + 1e-7).all()
    stored = p.charge_efficiency * charge - discharge / p.discharge_efficiency
    assert np.diff(energy) == pytest.approx(stored, abs=1e-7)
    assert energy[:, [0, -1]] == pytest.approx(0, abs=1e-7)
    capacity = p.unit_capacity_mwh * units
    for end in (energy[:, :-1], energy[:, 1:]):
        level = end + p.handover_soc * capacity
        assert (level >= p.min_soc * capacity - 1e-7).all()
        assert (level <= p.max_soc * capacity + 1e-7).all()

    actual, plan, flow = market.actual_mw[day], market.plan_mw[day], discharge - charge
    delivered, curtailed = run.plants.delivered_mw, run.plants.curtailed_mw
    assert delivered + curtailed == pytest.approx(actual + flow[:-1])
    assert ((curtailed >= 0) & (curtailed <= actual + 1e-7)).all()
    assert (delivered <= (1 + p.band) * plan + 1e-9).all()
    short = np.maximum((1 - p.band) * plan - delivered, 0).sum(axis=1)
    sales = market.tariffs * delivered.sum(axis=1) - 0.8 * actual.sum(axis=1) - 500 * short
    spot = market.hourly_price[day] @ flow[-1] + 350 * capacity[-1].sum() / 24
    value = np.append(sales, spot) - 1.8 * (charge + discharge).sum(axis=1)
    assert terms["value"] == pytest.approx(value, abs=0.05)
    assert terms["shortfall_mwh"] == pytest.approx(short, abs=1e-3)
    assert terms["curtailment_mwh"] == pytest.approx(curtailed.sum(axis=1), abs=1e-3)
    level = (energy[:, :-1] + energy[:, 1:]) / 2 + p.handover_soc * capacity
    rates = [*(level.sum(1) / np.maximum(capacity.sum(1), 1))[:-1], level.sum() / capacity.sum()]
    assert terms["utilisation"] == pytest.approx(rates, abs=1e-4)

    change = terms["value"] - terms["breakdown"]
    assert total(infos, "gain") == pytest.approx(terms["surplus"], abs=1e-6)
    assert total(infos, "gain") == pytest.approx(change.sum(), abs=1e-6)
    assert total(infos, "profit") == pytest.approx(change.mean(), abs=0.01)
    assert total(infos, "follower_profit") == pytest.approx(change[:-1], abs=1e-6)
    assert all("settlement" not in info for info in infos[:-1])


def test_a_deal_splits_the_surplus_equally_and_prices_the_energy():
    terms = replay(make(), [[3, 2, 0]] * 24, date="2020-03-10")[-1]["settlement"]
    assert terms["deal"]
    assert terms["profit"] - terms["breakdown"] == pytest.approx(terms["surplus"] / 4, abs=1e-3)
    assert terms["value"] - terms["payment"] == pytest.approx(terms["profit"], abs=1e-3)
    assert terms["payment"].sum() == pytest.approx(0, abs=1e-3)
    price, leased = terms["price_per_mwh"], terms["leased_mwh"]
    assert price[:2] * leased[:2] == pytest.approx(terms["payment"][:2], abs=0.05)
    assert price[3] * leased.sum() == pytest.approx(-terms["payment"][3], abs=0.05)
    assert (leased[2], price[2], terms["utilisation"][2]) == (0, 0, 0)


def test_a_negative_surplus_is_no_deal():
    env = make(render_mode="ansi")
    terms = replay(env, [[0, 0, 20]] * 24, date="2020-03-10")[-1]["settlement"]
    assert terms["surplus"] < 0
    assert not terms["deal"]
    assert not terms["payment"].any()
    assert (terms["profit"] == terms["breakdown"]).all()
    assert "No deal" in env.render()


def test_the_papers_payments():
    value = [932_392.15, 516_007.14, 149_521.39, 19_170.87]
    terms = nash_bargain(value, [844_825.0, 459_827.4, 107_249.0, 67_098.06])
    assert terms.payment[:3] == pytest.approx([53_044, 21_657, 7_750], abs=2)
    assert doctest.testmod(bargaining) == (0, 1)


def test_tied_dispatches_repeat_whatever_was_solved_before():
    used = make()
    for seed in range(12):
        play(used, 100 + seed)
        if seed % 2:
            assert data_equivalence(play(used, seed), play(make(), seed), exact=True)


def test_a_step_solves_only_the_zones_that_changed(monkeypatch):
    env = make()
    env.reset(options={"date": "2020-03-10"})
    env.step(env.unwrapped.encode([0, 0, 0]))
    run, solved = Partition._run, []
    monkeypatch.setattr(Partition, "_run", lambda *given: solved.append(given[2]) or run(*given))
    for decision in ([0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0]):
        env.step(env.unwrapped.encode(decision))
    assert solved == [[3], [0, 3], [1, 3]]


@pytest.mark.parametrize(("hints", "middle"), [(True, [1, 1, 1]), (False, [7, 7, 6])])
def test_the_coding_reaches_every_legal_split(hints, middle):
    env = make(hints=hints).unwrapped
    splits = [split for split in np.ndindex(21, 21, 21) if sum(split) <= 20]
    assert len(splits) == 1771
    assert all(tuple(env.decode(env.encode(split))) == split for split in splits)
    assert env.decode([0, 0, 0]).tolist() == middle
    assert env.decode([1, 1, 1]).tolist() == [7, 7, 6]
    large = make(units=1_000_000, hints=hints).unwrapped
    for split in ([999_998, 1, 1], [0, 999_999, 0], [333_333, 333_334, 333_333]):
        assert large.decode(large.encode(split)).tolist() == split


def test_largest_remainder():
    assert apportion(np.array([150.0, 100, 100]), 20).tolist() == [8, 6, 6]
    assert apportion(np.zeros(2), 20).tolist() == [0, 0]
    for weights in np.random.default_rng(0).exponential(size=(200, 5)):
        shares = apportion(weights, 13)
        assert shares.sum() == 13
        assert np.abs(shares - 13 * weights / weights.sum()).max() < 1


def test_the_observation_shows_what_is_coming_and_the_schedule_so_far():
    env = make()
    inner = env.unwrapped
    env.reset(options={"date": "2020-03-10"})
    env.step(inner.encode([6, 0, 0]))
    seen = dict(zip(inner.observation_names, env.step(inner.encode([2, 0, 0]))[0], strict=True))
    market, day = inner.market, inner.episode[0]
    deviation = market.actual_mw[day, 0] - market.plan_mw[day, 0]
    assert seen["wind_1_deviation_next"] == pytest.approx(np.tanh(deviation[3] / 15))
    assert seen["price_now"] == pytest.approx(np.arcsinh(market.hourly_price[day, 2] / 200))
    assert seen["wind_1_held"] == inner.encode([2, 0, 0])[0]
    assert seen["wind_1_held_so_far"] == inner.encode([4, 0, 0])[0]
    assert seen["pv_1_held"] == -1


def test_without_hints_the_observation_is_the_raw_day_and_the_schedule():
    env = make(hints=False)
    inner, market = env.unwrapped, env.unwrapped.market
    env.reset(options={"date": "2020-03-10"})
    env.step(inner.encode([6, 0, 0]))
    seen = dict(zip(inner.observation_names, env.step(inner.encode([2, 0, 1]))[0], strict=True))
    day = inner.episode[0]
    assert len(seen) == 1 + 24 * 10
    assert seen["hour"] == pytest.approx(4 / 23 - 1)
    assert seen["price_23"] == pytest.approx(np.arcsinh(market.hourly_price[day, 23] / 200))
    assert seen["wind_1_output_20"] == pytest.approx(market.actual_mw[day, 0, 20] / 150)
    assert seen["pv_1_plan_12"] == pytest.approx(market.plan_mw[day, 2, 12] / 100)
    held = {name: 20 * value for name, value in seen.items() if "_units_" in name and value}
    assert held == pytest.approx({"wind_1_units_00": 6, "wind_1_units_01": 2, "pv_1_units_01": 1})


def test_without_hints_no_cost_shows_and_the_rewards_are_the_same():
    plants = [{"kind": "wind", "rating_mw": 150, "tariff": 9}, *PartitionParams().plants[1:]]
    other = make(hints=False, plants=plants, shortfall_cost=1, throughput_cost=50, band=0.3)
    envs = make(hints=False), other, make()
    for env in envs:
        env.reset(seed=0)
    for action in random_actions(other, 0):
        decision = other.unwrapped.decode(action)
        plain, costly, hinted = (env.step(env.unwrapped.encode(decision)) for env in envs)
        assert (plain[0] == costly[0]).all()
        assert plain[1] == hinted[1]
    assert other.unwrapped.decode([-1, -0.5, 0]).tolist() == [0, 5, 10]
    assert other.unwrapped.decode([0, 0, 1]).tolist() == [5, 5, 10]


@pytest.mark.parametrize("hints", [True, False])
def test_an_observation_does_not_depend_on_the_days_played_before(hints):
    used = make(hints=hints)
    play(used, 1)
    assert (used.reset(seed=2)[0] == make(hints=hints).reset(seed=2)[0]).all()


def test_the_picture_names_who_decided():
    env = make()
    play(env, 0)
    assert env.unwrapped.figure(label="by-need").axes[0].get_title().startswith("by-need: gain")


def test_a_units_worth_matches_a_search_over_its_paths(ten_days):
    market = make(dataset=ten_days).unwrapped.market
    day, plant, rank, levels = 2, 0, 3, (-4, 0, 4)

    def earned(hour, leased, start, end):
        flow = (start - end) * 0.95 if start > end else (start - end) / 0.95
        if not leased:
            return market.hourly_price[day, hour] * flow + 3500 / 24 - 1.8 * abs(flow)
        own = 470, market.actual_mw[day, plant, hour], market.plan_mw[day, plant, hour]
        more, fewer = (deliveries(market.params, *own, k * flow).value for k in (rank, rank - 1))
        return more - fewer - 1.8 * abs(flow)

    def best(fixed_hour, fixed_zone):
        states = {(False, 0): 0.0}
        for hour in range(24):
            reached = {}
            for (was, start), money in states.items():
                for leased in {fixed_zone} if hour == fixed_hour else {False, True}:
                    for end in levels:
                        if abs(end - start) <= 4 and (leased == was or start == 0):
                            new = money + earned(hour, leased, start, end)
                            reached[leased, end] = max(new, reached.get((leased, end), -np.inf))
            states = reached
        return max(money for (_, end), money in states.items() if end == 0)

    worth = unit_worth(market, day, np.array([rank]))[:, plant, 0]
    for hour in (0, 5, 12, 23):
        assert worth[hour] == pytest.approx(best(hour, True) - best(hour, False), abs=1e-6)


@pytest.mark.parametrize("arguments", [OTHER, ONE, {"handover_soc": 0.1}])
def test_other_markets_observe_and_draw(arguments, ten_days):
    env = make(**arguments | {"dataset": ten_days})
    env.reset(seed=0)
    for action in random_actions(env, 0):
        assert env.step(action)[0] in env.observation_space
    assert len(env.unwrapped.figure().axes) == 1 + min(env.action_space.shape[0], 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"units": 0}, "units.*greater than or equal to 1"),
        ({"units": 2.5}, "units.*integer"),
        ({"units": 10**6 + 1}, "units.*less than or equal to 1000000"),
        ({"plants": [{"kind": "pv", "rating_mw": 5}] * 1001}, "plants.*at most 1000"),
        ({"plants": []}, "plants.*at least 1"),
        ({"plants": [{"kind": "hydro", "rating_mw": 5}]}, r"plants\[0\].kind"),
        ({"plants": [{"rating_mw": 5}]}, r"plants\[0\].kind"),
        ({"plants": [{"kind": "pv", "rating_mw": 5, "tariff": -1}]}, r"plants\[0\].tariff"),
        ({"handover_soc": 0.95}, "handover_soc must lie between"),
        ({"min_soc": 0.9}, "max_soc must exceed min_soc"),
    ],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(es_gym.InputError, match=message):
        make(**arguments)


def test_bad_decisions_and_stakes():
    env = make().unwrapped
    for decision, rule in [([1.5, 0, 0], "wind_1 must get a whole"), ([10, 10, 1], "there are 20")]:
        with pytest.raises(es_gym.InputError, match=rule):
            env.encode(decision)
    for units, message in [(np.ones(23), r"shape \(24,\)"), (-np.ones(24), "not be negative")]:
        with pytest.raises(es_gym.InputError, match=message):
            env.market.zone_value(0, 0, units)
    with pytest.raises(es_gym.InputError, match=r"shape \(4, 24\)"):
        env.market.dispatch(0, np.ones((5, 24)))
    for value, breakdown, message in [
        ([1], [1], "at least two parties"),
        ([1, 2], [1, 2, 3], "breakdown must have shape"),
        ([1, np.nan], [1, 2], "value must be finite"),
    ]:
        with pytest.raises(es_gym.InputError, match=message):
            nash_bargain(value, breakdown)
