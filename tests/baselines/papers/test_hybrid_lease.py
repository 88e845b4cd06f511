"""The report on Xu et al. (2023)."""

import numpy as np
import pytest

from es_gym.baselines.papers.hybrid_lease import findings, report
from es_gym.baselines.papers.hybrid_lease.study import Study
from es_gym.support.document import Finding

WIND, PV = ({"kind": kind, "rating_mw": 25} for kind in ("wind", "pv"))
COARSE = {"rules": "paper", "tick": 0.5, "rho_d_range": (0.5, 8), "rho_h_range": (0.5, 6)}
ONE_DAY = {"rules": "paper", "tick": 1, "stations": [WIND, PV], "typical_days": {"2021-01-08": 1}}


def test_every_finding_can_come_out_either_way():
    """Three single days, with other stations and other costs of storage than the paper's."""
    seen = {}
    for date, count, cost in (
        ("2021-03-08", 4, 2e6),
        ("2021-10-18", 1, 2e3),
        ("2021-01-08", 6, 4e6),
    ):
        arguments = {"stations": [WIND] * count, "investment_per_mwh": (cost, cost)}
        study = Study.of(COARSE | arguments | {"typical_days": {date: 1}})
        assert not study.held_back
        for finding in findings.findings(study):
            seen.setdefault(finding.claim, set()).add(finding.verdict)
    for claim, verdicts in seen.items():
        assert {"holds", "does not hold"} <= verdicts, claim


def test_stations_that_disagree_or_tie_give_no_plain_verdict():
    none, some = np.zeros(2), np.array([10.0, 20.0])
    gains = {"both stores": some, "only D": some, "only H": none, "the paper's quote": none}
    assert findings.stations_prefer_both_stores(gains).verdict == "too close to call"
    assert findings.leasing_beats_building(gains | {"self-built": some[::-1]}).verdict == "mixed"


def test_a_verdict_that_a_nearly_best_quote_reverses_is_too_close_to_call():
    yes, tie, no = (Finding("", v, "") for v in ("holds", "too close to call", "does not hold"))
    assert findings._steady([yes, yes, tie]) == yes
    assert findings._steady([yes, yes, no]).verdict == "too close to call"


def test_no_verdict_rests_on_the_markets_own_ranges():
    wide = Study.of(ONE_DAY)
    held = Study.of(ONE_DAY | {"rho_d_range": (0.1, 3), "rho_h_range": (0.05, 2)})
    assert held.held_back
    assert not wide.held_back
    assert wide.best.profit > held.best.profit


def test_the_report(tmp_path):
    document = report.build(quick=True, progress=False, **ONE_DAY)
    document.write(tmp_path)
    assert document.quick
    assert len(document.findings) == 4
    assert {"table_2_paper", "table_3", "table_4", "daily_rules"} <= set(document.tables)
    assert len(list(tmp_path.glob("figure_[678]_paper.png"))) == 3
    table_3 = document.tables["table_3"].set_index(["source", "case"])
    assert table_3["payback, years"]["paper", "both stores"] == pytest.approx(4.08, abs=0.005)
    assert np.isnan(table_3["payback, years"]["paper", "no leasing"])
    # Both stores include either one at a prohibitive price, and leasing includes leasing nothing.
    profit = table_3.loc["ours", "net profit"]
    assert profit["both stores"] == pytest.approx(profit.max())
    assert profit["pooling, no leasing"] >= profit["pooling, no stores"] > 0 > profit["no leasing"]
    ours = document.tables["table_4"].query("source == 'ours'").set_index("case")["net profit"]
    assert ours.min() == pytest.approx(ours["no storage"])
    ties, rules = document.tables["daily_ties"], document.tables["daily_rules"]
    assert ties["gain"][0] == rules["gain"][0]
    assert (ties["gain of the first row's quotes"] <= ties["gain"] + 1e-6).all()
