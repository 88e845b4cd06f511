"""The report on Zhuang et al. (2024)."""

from types import SimpleNamespace

import numpy as np
import pytest

import es_gym
from es_gym.baselines.papers.contracts import findings, printed, report, study
from tests.markets.contracts_helpers import make

WIND, PV = {"kind": "wind", "rating_mw": 60}, {"kind": "pv", "rating_mw": 40}


@pytest.fixture(autouse=True)
def _few_segments(monkeypatch):
    monkeypatch.setattr(study, "WEAR_SEGMENTS", 2)


def test_each_mode_has_the_fee_that_table_iv_implies(ten_days):
    per_mwh = {m: np.array([row[2] / row[0] for row in printed.TABLE_IV[m]]) for m in (1, 2, 3)}
    week = study.Study(make(ten_days).market, tuple(range(7)), samples=4, week_count=1)
    for mode in (2, 3):
        ours = week.mode(mode).daily_fee / week.mode(1).daily_fee
        assert ours == pytest.approx((per_mwh[mode] / per_mwh[1]).mean(), abs=0.005)


def test_every_finding_can_come_out_either_way(ten_days):
    """One week, at other fees, rents and limits on energy than the ones that we assume."""
    low_fee = {"life_days": 1e5}
    scarce = {"life_days": 2e4, "energy_premium": 3.85, "throughput_ratio": 0.7}
    seen = {}
    for arguments in (
        {},
        low_fee | {"rent_share": 3, "users": [WIND]},
        low_fee | {"rent_share": 0, "sell_discount": 0.9},
        scarce | {"rent_share": 0.1, "sell_discount": 0.1, "capacity_mwh": 50},
    ):
        market = make(ten_days, **{"users": [WIND, PV]} | arguments).market
        week = study.Study(market, tuple(range(7)), samples=4, week_count=1)
        books, kinds = week.by_length[7], [user.kind for user in market.params.users]
        for finding in (
            findings.contracts_earn_more(books),
            findings.mode_2_earns_most(books, week.scarce),
            findings.contracts_wear_less(week.wear_priced),
            findings.real_time_costs_users_most(books, week.rent_in_full, kinds),
        ):
            seen.setdefault(finding.claim, set()).add(finding.verdict)
    for claim, verdicts in seen.items():
        assert {"holds", "does not hold"} <= verdicts, claim


def test_what_users_pay_is_judged_by_table_vii_and_not_by_our_own_case():
    def verdict(rent, rent_in_full):
        """One user of each kind, who pays 10 in every mode with a contract."""
        fees, no_rent = np.array([10.0, 10.0]), np.zeros(2)
        books = dict.fromkeys((1, 2, 3), SimpleNamespace(fees=fees, rent=no_rent, days=1))
        books[5] = SimpleNamespace(fees=0 * fees, rent=np.array(rent), days=1)
        in_full = dict.fromkeys((1, 2, 3), no_rent) | {5: np.array(rent_in_full)}
        found = findings.real_time_costs_users_most(books, in_full, ["wind", "pv"])
        assert f"mode 5, {rent_in_full[0]}." in found.evidence
        return found.verdict

    assert verdict([5, 5], [20, 6]) == "does not hold"
    assert verdict([15, 5], [20, 20]) == "mixed"
    assert verdict([15, 15], [20, 20]) == "holds"


def test_the_report(ten_days, tmp_path):
    document = report.build(quick=True, progress=False, dataset=ten_days, users=[WIND, PV])
    assert document.quick
    assert len(document.findings) == 4
    assert {f"table_{n}" for n in ("iv", "v", "vi", "vii", "viii")} <= set(document.tables)
    ours = {
        name: t.query("source == 'ours'") for name, t in document.tables.items() if "source" in t
    }
    weekly = ours["table_iv"].query("length == 'week'")
    net = (weekly["revenue"] - weekly["grid cost"]) / 7 - weekly["storage cost a day"]
    assert net.to_numpy() == pytest.approx(weekly["net a day"].to_numpy())
    assert (document.tables["information"]["value of perfect information"] >= 0).all()
    chosen = es_gym.solve(make(ten_days, users=[WIND, PV]), "saa", samples=10).decisions.sum()
    assert weekly["contracts MWh"].iloc[0] == pytest.approx(chosen, abs=1e-4)
    assert ours["table_v"]["wear CNY a day"].mean() < ours["table_vi"]["wear CNY a day"].mean()
    assert "Table VIII" in document.write(tmp_path).read_text("utf-8")
    with pytest.raises(es_gym.InputError, match="varies pooled"):
        report.build(quick=True, progress=False, pooled=True)
