"""The paper's operation problem as printed, and the report's reading of (35)."""

import numpy as np
import pandas as pd
import pytest

import es_gym
from es_gym.baselines.papers.partition.printed import operate, settlements
from es_gym.baselines.papers.partition.study import Study


def test_a_unit_takes_its_energy_along_and_excess_output_is_fined():
    """One plant is 4 MWh over its plan in hour 10, and another as much short in hour 11."""
    index = pd.date_range("2021-01-01", periods=96, freq="15min", tz="UTC")
    frame = pd.DataFrame({"price": 0.0}, index)
    for site, hour, actual in (("a", 10, 0.9), ("b", 11, 0.1)):
        frame[f"{site}.forecast"] = 0.5
        frame[f"{site}.actual"] = np.where(index.hour == hour, actual, 0.5)
    sites = {"a": "wind", "b": "pv"}
    data = es_gym.Dataset(frame, name="tiny", currency="CNY", utc_offset_hours=0, sites=sites)
    plants = [{"kind": kind, "rating_mw": 10} for kind in sites.values()]
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "capacity_payment": 0}
    env = es_gym.make(
        "Partition-v0", dataset=data, split="all", plants=plants, units=1, band=0, **lossless
    )
    market, decisions = env.unwrapped.market, np.zeros((24, 2))
    decisions[10, 0] = decisions[11, 1] = 1

    base, shared = settlements(market, 0, [decisions])
    assert base["surplus"] == 0
    assert base["value"] == pytest.approx(market.breakdown(0) - [4 * 500, 0, 0])
    assert shared["value"] - base["value"] == pytest.approx([4 * 500, 4 * (500 + 350), -8 * 1.8])
    assert shared["bound"] == pytest.approx(shared["surplus"])
    assert market.settlement(0, market.schedule_of(0, decisions))["surplus"] == 0


@pytest.mark.parametrize("method", ["by-rating", "by-need", "random"])
def test_a_run_is_legal_and_its_money_adds_up(method, ten_days):
    env = es_gym.make("Partition-v0", dataset=ten_days, split="all")
    market, day = env.unwrapped.market, 2
    units = market.schedule_of(day, es_gym.solve(env, method, episode=day).decisions).units
    schedule, run, bound = operate(market, day, units)
    charge, discharge, start = run.charge_mw, run.discharge_mw, run.energy_mwh[:, :24]
    end = start + 0.95 * charge - discharge / 0.95
    assert np.minimum(charge, discharge)[:-1] == pytest.approx(0, abs=1e-7)
    assert (charge + discharge <= 5 * units + 1e-6).all()
    assert (np.abs([start, end]) <= 4 * units + 1e-6).all()
    brought = np.roll(start, -1, axis=1) - end
    assert brought.sum(axis=0) == pytest.approx(0, abs=1e-6)
    assert (np.abs(brought) <= 4 * np.abs(np.roll(units, -1, axis=1) - units) + 1e-6).all()
    plants = (run.plants.value - 500 * run.plants.curtailed_mw).sum(axis=1)
    spot = market.hourly_price[day] @ (discharge - charge)[-1] + 3500 / 24 * units[-1].sum()
    operator = spot - 1.8 * (charge + discharge)[:-1].sum()
    assert schedule.value == pytest.approx([*plants, operator], abs=0.01)
    assert schedule.value.sum() <= bound + 0.01


def test_a_day_with_no_deal_counts_as_the_base():
    def day(surplus, paid, leased):
        return {
            "deal": surplus >= 0,
            "surplus": surplus,
            "payment": [paid, -paid],
            "leased_mwh": [leased],
        }

    days = {"base": [day(0, 0, 0)] * 2, "fixed": [day(10, 60, 3), day(-50, 0, 9)]}
    study = Study(None, ["first", "second"], days)
    assert (study.total("fixed", "surplus"), study.total("fixed", "leased_mwh")) == (-20, 6)
    agreed = study.agreed()
    assert (agreed.total("fixed", "surplus"), agreed.total("fixed", "leased_mwh")) == (5, 1.5)
    assert study.deals("fixed") == agreed.deals("fixed") == 1
    assert study.lease_prices("fixed").tolist() == agreed.lease_prices("fixed").tolist() == [20, 20]
