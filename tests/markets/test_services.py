"""The services market's rules and engines."""

import sys
from pathlib import Path

import numpy as np
import pytest

import es_gym
from es_gym.markets.base import Request
from es_gym.markets.services import STORES, Services, ServicesParams, break_even_markups
from es_gym.markets.services.follower import column
from es_gym.solvers.qp import LiveQP

FLYWHEEL = {
    "name": "flywheel",
    "charge_mw": 3,
    "discharge_mw": 2,
    "usable_mwh": 1,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 1,
    "regulation_mw": 2,
    "reserve_mw": 0,
    "operating_cost": 7,
}
TURBINE = {"max_mw": 9, "ramp_mw": 1, "energy_cost": 90, "regulation_cost": 5, "reserve_cost": 4}
VARIANTS = {
    "default": {},
    "blocks": {"blocks": 4},
    "one store, one linear unit": {"stores": [FLYWHEEL], "units": [TURBINE]},
    "four stores, no unit": {"stores": [*STORES, FLYWHEEL], "units": []},
    "no peak shaving": {"services": ["regulation", "reserve"]},
    "peak shaving only": {"services": ["peak"], "plants": [{"kind": "pv", "rating_mw": 30}]},
    "one hour": {"hours": 1, "first_hour": 12},
    "large system": {"peak_load_mw": 1800, "plants": [{"kind": "wind", "rating_mw": 2000}]},
}
SLACK = 1e-5


def market_of(dataset, engine="fast", **params):
    return Services(es_gym.load_dataset(dataset), ServicesParams.build(**params), engine)


def random_markups(market, rng):
    return 500 * np.clip(rng.uniform(-0.1, 1.1, market.decision_shape), 0, 1)


def check_stores(params, x):
    def of(field):
        return column(params.stores, field)

    charge, discharge, energy = x["charge_mw"], x["discharge_mw"], x["energy_mwh"]
    held = x["regulation_mw"] + x["reserve_mw"]
    change = of("charge_efficiency") * charge - discharge / of("discharge_efficiency")
    assert np.abs(energy - np.roll(energy, 1, axis=1) - change).max() < SLACK
    margins = [
        *(x[name] for name in ("charge_mw", "discharge_mw", "regulation_mw", "reserve_mw")),
        of("regulation_mw") - x["regulation_mw"],
        of("reserve_mw") - x["reserve_mw"],
        of("charge_mw") - charge - held,
        of("discharge_mw") - discharge - held,
        1 - charge / of("charge_mw") - discharge / of("discharge_mw"),
        energy - held / of("discharge_efficiency"),
        of("usable_mwh") - of("charge_efficiency") * held - energy,
    ]
    assert np.min(margins) > -SLACK
    use = charge + discharge + 0.2 * x["regulation_mw"] + 0.1 * x["reserve_mw"]
    supply = np.array([discharge - charge, x["regulation_mw"], x["reserve_mw"]])
    return supply.sum(axis=1), (of("operating_cost") * use).sum()


def check_units(params, x):
    def of(field):
        return column(params.units, field)

    if not params.units:
        return 0, 0
    supply = np.array([x[f"unit_{name}_mw"] for name in ("output", "regulation", "reserve")])
    output, regulation, reserve = supply
    high, low = output + regulation + reserve, output - regulation - reserve
    assert np.min([of("max_mw") - high, low - of("min_mw"), regulation, reserve]) > -SLACK
    swing = np.maximum(high[:, 1:] - low[:, :-1], high[:, :-1] - low[:, 1:])
    assert (swing < of("ramp_mw") + SLACK).all()
    fuel = of("energy_cost") * output + of("quadratic_cost") * output**2
    standby = of("regulation_cost") * regulation + of("reserve_cost") * reserve
    return supply.sum(axis=1), (fuel + standby).sum()


def check_dispatch(market, day, markups, x):
    """Check a dispatch's limits and energy, and give the mark-ups paid and the users' cost."""
    load, green = market.load_mw[day], market.green_mw[day]
    stores, store_cost = check_stores(market.params, x)
    units, unit_cost = check_units(market.params, x)
    power, regulation, reserve = stores + units
    curtailed, shed, spilled = x["curtailed_mw"], x["shed_mw"], x["spilled_mw"]
    missed = x["missed_regulation_mw"], x["missed_reserve_mw"]
    assert np.abs(power + green - curtailed + shed - spilled - load).max() < SLACK
    spare = regulation + missed[0] - 0.01 * np.abs(load - green)
    standby = spare + reserve + missed[1] - 0.2 * green
    assert np.min([spare, standby, green - curtailed, curtailed, shed, spilled, *missed]) > -SLACK
    sold = [(x["charge_mw"] + x["discharge_mw"]).sum(axis=0), *stores[1:]]
    paid = np.sum(np.repeat(markups, len(load) // markups.shape[1], axis=1) * sold)
    fines = np.sum(300 * curtailed + 3000 * (shed + spilled) + 500 * sum(missed))
    return paid, paid + store_cost + unit_cost + fines


def check_day(market, day, markups):
    """Step a day, and check its limits, energy and money without the solver."""
    outcome = market.step((day,), [], markups)
    paid, cost = check_dispatch(market, day, markups, outcome.detail.dispatch)
    assert outcome.gain == outcome.profit == pytest.approx(paid, abs=1e-6)
    assert -outcome.follower_profit[0] == pytest.approx(cost)
    for part in ("service_gain", "store_gain"):
        assert outcome.info[part].sum() == pytest.approx(paid, abs=0.001)
    return outcome


@pytest.mark.parametrize("variant", VARIANTS)
def test_engines_agree_and_balances_hold(variant):
    fast, plain = (market_of("rts-gmlc", name, **VARIANTS[variant]) for name in ("fast", "cvxpy"))
    rng = np.random.default_rng(0)
    ends = [np.full(fast.decision_shape, markup) for markup in (0.0, 500.0)]
    for markups in [*ends, *(random_markups(fast, rng) for _ in range(4))]:
        day = int(rng.integers(len(fast.dataset)))
        ours, theirs = check_day(fast, day, markups), check_day(plain, day, markups)
        assert ours.follower_profit == pytest.approx(theirs.follower_profit, rel=1e-8)
        assert ours.gain == pytest.approx(theirs.gain, abs=0.05, rel=1e-4)
        assert -ours.follower_profit[0] <= fast.cost_without_storage(day) * (1 + 1e-8)


def odd_params(rng):
    """Random parameters, many of them at an edge: lossless, free, rigid or absent."""

    def pick(*edges):
        return float(rng.choice([*edges, rng.uniform(min(edges), max(edges))]))

    stores = [
        FLYWHEEL
        | {"name": str(i), "usable_mwh": pick(0.1, 50), "operating_cost": pick(0, 80)}
        | {name: pick(0.5, 1) for name in ("charge_efficiency", "discharge_efficiency")}
        | {name: pick(0, 3) for name in ("regulation_mw", "reserve_mw")}
        for i in range(rng.integers(1, 4))
    ]
    units = [
        TURBINE
        | {"min_mw": pick(0, 9), "ramp_mw": pick(0.01, 20), "quadratic_cost": pick(0, 5)}
        | {name: pick(0, 200) for name in ("energy_cost", "regulation_cost", "reserve_cost")}
        for _ in range(rng.integers(4))
    ]
    hours = int(rng.choice([1, 2, 6]))
    window = {"hours": hours, "first_hour": int(rng.integers(25 - hours))}
    return {"stores": stores, "units": units, "peak_load_mw": pick(5, 40), **window}


@pytest.mark.parametrize("seed", range(12))
def test_the_fast_engines_sparse_model_is_the_reference_model(ten_days, seed):
    rng = np.random.default_rng(seed)
    params = odd_params(rng)
    fast, plain = (market_of(ten_days, engine, **params) for engine in ("fast", "cvxpy"))
    for day in range(3):
        # At a mark-up of 0 the dispatch may be tied, but the users' cost never is.
        markups = rng.uniform(0, 499, fast.decision_shape) * (day > 0)
        ours, theirs = check_day(fast, day, markups), check_day(plain, day, markups)
        assert ours.follower_profit == pytest.approx(theirs.follower_profit, rel=1e-8, abs=1e-4)
        assert ours.gain == pytest.approx(theirs.gain, abs=0.05, rel=1e-4)


def check_batch(market, plain, days, markups):
    """The batch keeps every limit, and agrees with the CVXPY engine."""
    requests = [Request(market, (day,), [], own) for day, own in zip(days, markups, strict=True)]
    for (_, (day,), _, own), ours in zip(requests, market.step_many(requests), strict=True):
        check_dispatch(market, day, own, ours.detail.dispatch)
        theirs = plain.step((day,), [], own)
        assert ours.follower_profit == pytest.approx(theirs.follower_profit, rel=1e-8, abs=1e-4)
        assert ours.gain == pytest.approx(theirs.gain, abs=0.05, rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_a_batch_with_odd_parameters_and_zero_prices_is_the_reference_model(ten_days, seed):
    rng = np.random.default_rng(100 + seed)
    params, count = odd_params(rng), 1 + seed
    fast, plain = (market_of(ten_days, engine, **params) for engine in ("fast", "cvxpy"))
    charged = rng.random((count, 3, 1)) < 0.6
    markups = rng.uniform(0, 499, (count, *fast.decision_shape)) * charged
    check_batch(fast, plain, rng.integers(10, size=count), markups)


def test_a_batch_of_whole_days_is_the_reference_model(ten_days, monkeypatch):
    monkeypatch.setattr(LiveQP, "solve", None)  # all of them converge
    rng = np.random.default_rng(0)
    fast, plain = (market_of(ten_days, engine) for engine in ("fast", "cvxpy"))
    markups = rng.uniform(0, 499, (19, *fast.decision_shape))
    markups[0], markups[1], markups[2, 0] = 0, 499, 0
    check_batch(fast, plain, np.arange(19) % 10, markups)


def feasible_on_every_day(dataset):
    market, rng = market_of(dataset), np.random.default_rng(1)
    for day in range(len(market.dataset)):
        check_day(market, day, random_markups(market, rng))


def test_the_users_are_feasible_on_every_bundled_day():
    with_load = [name for name in es_gym.data.BUNDLED if es_gym.load_dataset(name).has_load]
    assert with_load
    for name in with_load:
        feasible_on_every_day(name)


@pytest.mark.filterwarnings("ignore::es_gym.DataWarning")  # belgium-2023 has gaps
def test_the_users_are_feasible_on_every_outside_day(outside_data):
    folders = sorted(filter(Path.is_dir, (outside_data / "external").iterdir()))
    with_load = [data for data in map(es_gym.load_dataset, folders) if data.has_load]
    assert "belgium-2019" in [data.name for data in with_load]
    for data in with_load:
        feasible_on_every_day(data)


def test_an_answer_does_not_depend_on_earlier_solves(ten_days):
    fresh, used, rng = market_of(ten_days), market_of(ten_days), np.random.default_rng(2)
    for day in range(10):
        used.answer(day, random_markups(used, rng))
    tied = np.tile(break_even_markups(used.params)[:, None], 24)
    assert (fresh.answer(4, tied).dispatch.x == used.answer(4, tied).dispatch.x).all()


def test_a_service_that_is_not_offered_is_not_sold(ten_days):
    answer = market_of(ten_days, services=["reserve"]).answer(2, np.full((3, 24), 100.0))
    assert np.abs(answer.sold[:2]).max() < SLACK
    assert answer.sold[2].sum() > 10


def test_sales_fall_just_above_the_break_even():
    market = market_of("rts-gmlc")
    even = np.tile(break_even_markups(market.params)[:, None], 24)
    for date, service in (("2020-03-13", 0), ("2020-03-19", 2)):
        step = np.zeros((3, 24))
        step[[0] if service == 0 else [1, 2]] = 1
        day = market.dataset.day(date)
        below, at, above = (market.answer(day, even + x * step).sold[service] for x in (-9, -1, 7))
        assert at.sum() - above.sum() > max(1, 3 * (below.sum() - at.sum()))


def test_readings_and_utilisation(ten_days):
    market = market_of(ten_days)
    answer = market.answer(5, np.full((3, 24), 50.0))
    readings, energy = market.readings(answer), answer.dispatch["energy_mwh"]
    assert [unit for _, unit in readings.values()] == ["MWh", "kg", "MPa"]
    assert readings["hydrogen"][0] == pytest.approx(500 + 2300 * energy[1] / 76.6)
    assert readings["air"][0] == pytest.approx(4 + 1.5 * energy[2] / 6)
    moves = np.abs(np.diff(energy, prepend=energy[:, -1:])).sum(axis=1)
    assert market.utilisation(answer) == pytest.approx((moves / [1.6, 76.6, 6]).sum() / 24)


def test_commitment_keeps_its_rules_on_both_engines():
    pytest.importorskip("pyscipopt")
    window = {"hours": 6, "first_hour": 13}
    day = es_gym.load_dataset("rts-gmlc").day("2020-03-10")  # a surplus in all these hours
    markups = np.random.default_rng(3).uniform(0, 10, (3, 6))
    relaxed = check_day(market_of("rts-gmlc", **window), day, markups)
    assert (
        np.minimum(*(relaxed.detail.dispatch[f] for f in ("charge_mw", "discharge_mw"))).max() > 0.1
    )
    fast, plain = (
        check_day(market_of("rts-gmlc", engine, commitment=True, **window), day, markups)
        for engine in ("fast", "cvxpy")
    )
    assert fast.gain == pytest.approx(plain.gain, rel=1e-3)
    assert fast.follower_profit == pytest.approx(plain.follower_profit, rel=1e-6)
    assert fast.follower_profit < relaxed.follower_profit - 1
    for x in (fast.detail.dispatch, plain.detail.dispatch):
        assert np.minimum(x["charge_mw"], x["discharge_mw"]).max() < SLACK
        for air, least in ((x["charge_mw"][2], 0.8), (x["discharge_mw"][2], 0.48)):
            on = air > SLACK
            assert air[on].min() > least - SLACK
            assert (np.roll(on, 1) | np.roll(on, -1))[on].all()


def test_without_scip_the_error_says_what_to_install(ten_days, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(es_gym.MissingExtraError, match=r"commitment=True.*pip install pyscipopt"):
        es_gym.make("Services-v0", dataset=ten_days, commitment=True)
    with pytest.raises(es_gym.MissingExtraError, match=r"kkt.*'scip' extra"):
        es_gym.solve(es_gym.make("Services-v0", dataset=ten_days), "kkt", cache=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dataset": "denmark-2021"}, "'denmark-2021' has no load.*'rts-gmlc'"),
        ({"blocks": 5}, "blocks must divide the 24 hours"),
        ({"hours": 0}, "invalid hours"),
        ({"hours": 4, "first_hour": 21}, "must not exceed 24"),
        ({"stores": []}, "invalid stores"),
        ({"stores": [FLYWHEEL, FLYWHEEL]}, "'flywheel' is repeated"),
        ({"stores": [FLYWHEEL | {"charge_mw": -1}]}, r"stores\[0\].charge_mw"),
        ({"units": [TURBINE | {"min_mw": 10}]}, "min_mw must not exceed max_mw"),
        ({"days": 3661}, "invalid days"),
        ({"stores": [FLYWHEEL | {"name": str(i)} for i in range(101)]}, "at most 100 items"),
        ({"units": [TURBINE] * 101}, "at most 100 items"),
        ({"plants": [{"kind": "pv", "rating_mw": 1}] * 1001}, "at most 1000 items"),
        ({"services": ["inertia"]}, "invalid services"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(es_gym.InputError, match=message):
        es_gym.make("Services-v0", **arguments)
