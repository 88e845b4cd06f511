"""The report on Li et al. (2024): its model, and a day on each side of every verdict."""

import numpy as np
import pandas as pd
import pytest

import es_gym
from es_gym.baselines.papers.margins import daily_finding, margin, sure_margin
from es_gym.baselines.papers.partition import printed, tables
from es_gym.baselines.papers.partition.findings import findings
from es_gym.baselines.papers.partition.model import operate, settlements
from es_gym.baselines.papers.partition.report import build
from es_gym.baselines.papers.partition.study import Study, gains_by_error, study_days

SWING = {5: 8, 15: -8}
RIPPLE = {hour: 4 * (-1) ** hour for hour in range(24)}
"""A plant's deviations from plan in MW, by hour. A store can mend these."""
GLUT = dict.fromkeys(range(24), 8)
"""These make a large need, and no store can mend them."""


def one_day(wind, pv, **arguments):
    """Two plants that plan 10 MW in every hour and deviate as given, and a market price of 0."""
    index = pd.date_range("2021-01-01", periods=96, freq="15min", tz="UTC")
    frame = pd.DataFrame({"price": 0.0}, index)
    for site, deviations in (("a", wind), ("b", pv)):
        frame[f"{site}.forecast"] = 0.5
        frame[f"{site}.actual"] = [0.5 + deviations.get(hour, 0) / 20 for hour in index.hour]
    sites = {"a": "wind", "b": "pv"}
    data = es_gym.Dataset(frame, name="tiny", currency="CNY", utc_offset_hours=0, sites=sites)
    plants = [{"kind": kind, "rating_mw": 20} for kind in sites.values()]
    defaults = {"units": 2, "band": 0, "capacity_payment": 0}
    return es_gym.make(
        "Partition-v0", dataset=data, split="all", plants=plants, **defaults | arguments
    )


def test_a_unit_takes_its_energy_along_and_excess_output_is_fined():
    env = one_day({10: 4}, {11: -4}, units=1, charge_efficiency=1, discharge_efficiency=1)
    market, decisions = env.unwrapped.market, np.zeros((24, 2))
    decisions[10, 0] = decisions[11, 1] = 1

    base, shared = settlements(market, 0, [decisions])
    assert base["surplus"] == 0
    assert base["value"] == pytest.approx(market.breakdown(0) - [4 * 500, 0, 0])
    assert shared["value"] - base["value"] == pytest.approx([4 * 500, 4 * (500 + 350), -8 * 1.8])
    assert shared["bound"] == pytest.approx(shared["surplus"])
    assert market.settlement(0, market.schedule_of(0, decisions))["surplus"] == 0


def test_the_model_does_not_say_how_full_an_idle_unit_is():
    _, shared = settlements(one_day({}, {}).unwrapped.market, 0, [np.ones((24, 2))])
    assert shared["utilisation"] == pytest.approx([0.1] * 3)
    assert shared["most_utilisation"] == pytest.approx([0.9] * 3)


@pytest.mark.parametrize("method", ["by-rating", "by-need", "random"])
def test_a_run_is_legal_and_its_money_adds_up(method, ten_days):
    env = es_gym.make("Partition-v0", dataset=ten_days, split="all")
    market, day = env.unwrapped.market, 2
    units = market.schedule_of(day, es_gym.solve(env, method, episode=day).decisions).units
    schedule, run, fullest, bound = operate(market, day, units)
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
    assert fullest.energy_mwh.sum() >= run.energy_mwh.sum() - 1e-6


@pytest.fixture(scope="module")
def days():
    """Made-up days on the paper's model. A capacity payment decides whether they have a deal."""
    envs = {
        "need wins": one_day(SWING, {}),
        "need loses": one_day(GLUT, RIPPLE),
        "need wins, no deal": one_day(SWING, {}, capacity_payment=2000),
    }
    return {name: study_days(env, 1)[0] for name, env in envs.items()}


def joined(*studies):
    days = {name: [own.days[name][0] for own in studies] for name in studies[0].days}
    return Study(studies[0].market, [str(i) for i in range(len(studies))], days)


def verdicts(study):
    return [finding.verdict for finding in findings(study)]


def test_every_verdict_can_come_out_either_way(days):
    assert verdicts(days["need wins"]) == ["holds"] * 4
    assert verdicts(days["need loses"]) == ["holds", *["does not hold"] * 3]
    assert verdicts(days["need wins, no deal"]) == ["does not hold", *["holds"] * 3]
    assert verdicts(joined(days["need wins"], days["need loses"]))[1:] == ["mixed"] * 3
    assert verdicts(study_days(one_day({}, {}), 1)[0]) == ["too close to call"] * 4


def test_one_deal_does_not_make_sharing_a_benefit(days):
    study = joined(days["need wins"], *[days["need wins, no deal"]] * 3)
    assert verdicts(study)[0] == "does not hold"
    assert study.with_deals("fixed", "dynamic").dates == ["0"]


def test_a_verdict_that_the_days_with_a_deal_reverse_is_mixed(days):
    study = joined(days["need loses"], *[days["need wins, no deal"]] * 3)
    assert verdicts(study)[1:] == ["mixed"] * 3
    assert "true on 3 of 4 days and false on 1" in findings(study)[1].evidence
    assert "have a deal, it is true on 0 of 1 days" in findings(study)[1].evidence


def test_a_surplus_that_the_binaries_could_turn_decides_nothing(days):
    study = joined(days["need wins"])
    study.days["fixed"] = [study.days["fixed"][0] | {"bound": 1e6}]
    assert verdicts(study)[1] == "too close to call"


def test_margins():
    assert margin([4, -4, 1e-7], [3, -2, 0]) == pytest.approx([0.25, -0.5, 0], abs=1e-4)
    assert sure_margin(np.array([1, -2, -2]), np.array([2, -1, 1])).tolist() == [1, -1, 0]
    found = daily_finding("It rises.", np.array([-0.1, 0, 0.1, 0.2, 0.3]), "")
    assert found.verdict == "mixed"
    assert "true on 3 of 5 days and false on 1" in found.evidence
    assert "from +0.0% to +20.0%" in found.evidence


@pytest.mark.parametrize("scenario", printed.TABLE_II)
def test_table_iv_works_out_with_ten_times_the_printed_generation_cost(scenario):
    """Other cost is k times the output (23), and the fine on curtailment and shortfall (24)."""
    _, curtailed, _, delivered = np.transpose(printed.TABLE_II["base"])
    fined = np.array(printed.TABLE_II[scenario])[:, 1:3].sum(axis=1)
    other = np.array([row[2] for row in printed.TABLE_IV[scenario][:3]])
    left = other - printed.GENERATION_COST * (curtailed + delivered) - 500 * fined
    assert left == pytest.approx([0, 0, 0 if scenario == "base" else 177], abs=4)


def test_the_report(ten_days, tmp_path):
    document = build(quick=True, progress=False, dataset=ten_days)
    assert document.write(tmp_path).exists()
    assert document.quick
    assert set(document.pictures) == {"admm", "day", "fixed_day", "trades", "prices", "surplus"}
    assert len(document.findings) == 4
    money, prices, rates = (
        document.tables[name].set_index(["scenario", "party"])
        for name in ("table_4", "figure_7", "table_3")
    )
    assert money.loc[("fixed", "wind_1"), "payment, paper"] == 53_044.80
    assert money.groupby("scenario")["payment"].sum().abs().max() < 0.01
    gained = money.loc["dynamic", "profit"] - money.loc["base", "profit"]
    assert gained.tolist() == pytest.approx([gained.mean()] * 4, abs=0.01)
    assert gained.min() > 0
    assert prices.loc["dynamic", "price, paper"].tolist() == [360, 210, 70]
    assert rates.loc[("dynamic", "station"), "paper"] == 55.52
    assert (rates["emptiest"] <= rates["fullest"]).all()
    assert "payments are within 0." in document.html()
    assert document.tables["errors"]["error"].tolist() == [*["2%"] * 3, *["5%"] * 3, *["10%"] * 3]
    shares = document.tables["shares"].set_index("method")
    assert list(shares.index) == ["predicted", "by-worth"]  # the agent was trained on these days
    assert shares.loc["predicted", "exact"] == pytest.approx(100)
    assert (shares["10%"] < shares["exact"]).all()


def test_the_shipped_agent_is_scored_on_its_own_test_days():
    env = es_gym.make("Partition-v0", split="test", prediction_error=0.1)
    assert list(gains_by_error({"10%": env}, 1, gap=0.9)) == ["predicted", "by-worth", "pretrained"]


def test_a_wrong_prediction_moves_the_partition_by_need_and_not_the_output():
    exact, erring = (one_day(SWING, {}, prediction_error=error) for error in (0, 0.5))
    study, alone = study_days(exact, 1, erring={"50%": erring})[0], study_days(erring, 1)[0]
    assert study.each("50%", "surplus") == alone.each("dynamic", "surplus")
    assert study.each("50%", "surplus") < study.each("dynamic", "surplus")
    assert study.each("fixed", "surplus") == alone.each("fixed", "surplus")


def test_payments_and_prices_add_up(days):
    study = joined(days["need wins"], days["need loses"])
    money, prices, energy = (
        table(study).set_index(["scenario", "party"]).loc["fixed"]
        for table in (tables.money, tables.lease_prices, tables.energy)
    )
    assert "profit, paper" not in money
    leasing = energy["leased"] > 0
    paid = prices["price"] * energy["leased"]
    assert paid[leasing].tolist() == pytest.approx(money["payment"][:-1][leasing].tolist())
    assert leasing.any()
    base = tables.money(study).query("scenario == 'base'")
    surplus = tables.summary(study).set_index("scenario")["surplus"]
    assert money["profit"].sum() - base["profit"].sum() == pytest.approx(surplus["fixed"], abs=0.01)


def test_the_report_on_other_plants_with_no_deal(ten_days):
    plants = [{"kind": "pv", "rating_mw": 50}]
    document = build(quick=True, progress=False, dataset=ten_days, plants=plants, split="test")
    assert "leased, paper" not in document.tables["table_2"]
    assert len(document.tables["table_2"]) == 3
    assert "table_4" not in document.tables
    assert document.findings[0].verdict == "does not hold"
