"""The findings, tables II-IV and figures 3-7 of Li et al. (2024), and the course of its ADMM."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import es_gym
from es_gym.interface import played
from es_gym.markets.partition import PartitionParams, nash_bargain
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats
from es_gym.support.document import Document

from . import figures, paper
from .findings import earns_more, findings
from .study import Study, study_days

DAYS, QUICK_DAYS, QUICK_GAP = 20, 2, 0.05


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report, on days spread evenly over the split: all days, unless `arguments` names one."""
    env = es_gym.make("Partition-v0", **{"split": "all"} | arguments)
    options = {"gap": QUICK_GAP} if quick else {}
    ours, theirs, optima = study_days(env, QUICK_DAYS if quick else DAYS, options, progress)
    document = Document("Partition: Li et al. (2024) on public data")
    document.text(
        "The paper is doi:10.35833/MPCE.2023.000345. It studies one day that is not public, so "
        f"compare findings, not digits. Our figures are daily means over {len(ours.dates)} days "
        f"of {ours.market.dataset.name}: {', '.join(ours.dates)}."
    )
    document.text(
        'In "base" nothing is shared. "fixed" is the paper\'s scenario 1, by rating, and "dynamic" '
        "its scenario 2, by need."
    )
    _printed_model(document, theirs)
    _market(document, ours, optima)
    _readings(document, ours, theirs)
    best = max(optima, key=lambda solution: solution.gain)
    _one_day(document, ours, env, best)
    _distributed(document, ours, env, best)
    return document


def _printed_model(document: Document, study: Study) -> None:
    document.heading("The paper's own model")
    document.text(
        "The verdicts rest on (1)-(41) as printed, with the sign of the flow mended. Units take "
        "their energy along when they change hands, and (25) fines output above the band as well "
        'as below. A plant\'s need starts from the least energy that keeps (4); in "by size" it '
        "is the size of the sum from zero. By (35), a day with a negative surplus has no deal."
    )
    agreed = study.agreed()
    for finding in findings(agreed):
        document.finding(**vars(finding))
    _tables(document, agreed, "_printed", "with a day of no deal run as in the base")
    gaps = [study.total(name, "bound") - study.total(name, "surplus") for name in study.days]
    document.text(
        "The binaries (14)-(15) are set by rounding. The best setting adds at most "
        f"{gaps[1]:,.0f} CNY a day to the fixed surplus, and {gaps[2]:,.0f} to the dynamic one."
    )
    caption = "Figure 7: lease prices. One is negative if the plant gains less than its share"
    document.picture("prices", caption, figures.lease_prices(study))


def _market(document: Document, study: Study, optima: Sequence[Solution]) -> None:
    document.heading("The environment's market")
    document.text(
        "In Partition-v0 units change hands half full, a plant curtails without a fine, and need "
        'is the size of the sum from zero. "best fixed" and "optimal" are ours: the best split to '
        "hold all day, and the best for each hour."
    )
    _tables(document, study, "", "with every partition run, deal or not")
    if unproven := sum(best.kind != "exact" for best in optima):
        document.text(f'On {unproven} of these days "optimal" is the best known, and not proven.')
    before, after = (study.mean("fixed", key) for key in ("breakdown", "value"))
    _, payment, _, profit = paper.TABLE_IV["fixed"][-1]
    document.text(
        f"Under the fixed rule the plants gain {(after - before)[:-1].sum():,.0f} CNY a day, and "
        f"the operator's value before payments goes from {before[-1]:,.0f} to {after[-1]:,.0f}. "
        f"The paper's operator keeps {(profit or 0) + (payment or 0):,.0f}: its profit less the "
        "payments of table IV. Section III and (30) let spare capacity earn, yet (8) and figure 5 "
        "lease every unit, which leaves (31) and (33) none."
    )
    claim = "An hourly partition can earn more than any fixed one."
    document.finding(**vars(earns_more(study, claim, "optimal", "best fixed")))


def _readings(document: Document, ours: Study, theirs: Study) -> None:
    document.heading("How far the verdicts depend on the reading")
    readings = {
        "paper's model": findings(theirs.agreed()),
        "paper's model, need by size": findings(theirs.agreed(), "by size"),
        "market": findings(ours.agreed()),
        "market, deal or not": findings(ours),
    }
    rows = [
        {
            "finding": finding.claim,
            "reading": name,
            "holds": finding.holds,
            "evidence": finding.evidence,
        }
        for alike in zip(*readings.values(), strict=True)
        for name, finding in zip(readings, alike, strict=True)
    ]
    document.table("readings", "Each finding under each reading", pd.DataFrame(rows))


def _tables(document: Document, study: Study, suffix: str, how: str) -> None:
    """The paper's tables for a study. `suffix` ends their names, and `how` their captions."""
    plants, shared = study.market.follower_names, list(study.days)[1:]
    keys = "leased_mwh", "curtailment_mwh", "shortfall_mwh", "delivered_mwh"
    ours = {name: np.column_stack([study.mean(name, key) for key in keys]) for name in study.days}
    frame = _beside(study, plants, ours, [key.removesuffix("_mwh") for key in keys], paper.TABLE_II)
    document.table(f"table_2{suffix}", f"Table II: energy in MWh a day, {how}", frame)
    document.text(
        "The paper heads this table kWh, but its revenues work out only in MWh. Its base row for "
        "the PV plant has slipped by a column, which loses the shortfall."
    )

    ours = {name: study.utilisation(name)[:, None] for name in shared}
    frame = _beside(study, [*plants, "station"], ours, ["utilisation"], paper.TABLE_III)
    caption = f"Table III: mean state of charge of the units held in %, {how}"
    document.table(f"table_3{suffix}", caption, frame)

    ours = {name: _accounts(study.agreed(), name) for name in study.days}
    columns = "revenue", "payment", "other cost", "profit"
    frame = _beside(study, study.market.party_names, ours, columns, paper.TABLE_IV)
    caption = "Table IV: CNY a day. On a day with no deal, the parties operate as in the base"
    document.table(f"table_4{suffix}", caption, frame)

    ours = {name: study.lease_prices(name)[:, None] for name in shared}
    frame = _beside(study, plants, ours, ["price"], paper.FIGURE_7)
    caption = "Figure 7's mean lease prices in CNY/MWh, over the days with a deal"
    document.table(f"figure_7{suffix}", caption, frame)

    profits = {name: sum(row[3] or 0 for row in rows) for name, rows in paper.TABLE_IV.items()}
    summary = [
        {
            "scenario": name,
            "surplus": study.total(name, "surplus"),
            "surplus, paper": profits.get(name, np.nan) - profits["base"],
            "days with a deal": study.deals(name),
        }
        for name in shared
    ]
    caption = f"The coalition's surplus in CNY a day, {how}"
    document.table(f"surplus{suffix}", caption, pd.DataFrame(summary))


def _accounts(study: Study, scenario: str) -> Floats:
    """Each party's revenue, payment, other cost and profit."""
    revenue = np.append(study.market.tariffs * study.mean(scenario, "delivered_mwh"), np.nan)
    payment, profit = study.mean(scenario, "payment"), study.mean(scenario, "profit")
    return np.column_stack([revenue, payment, revenue - payment - profit, profit])


def _beside(
    study: Study,
    names: Sequence[str],
    ours: dict[str, Floats],
    columns: Sequence[str],
    printed: paper.Rows,
) -> pd.DataFrame:
    """A row for each scenario and party, with the paper's figures if the plants are its own."""
    same_plants = study.market.params.plants == PartitionParams().plants
    rows = []
    for scenario, table in ours.items():
        for i, name in enumerate(names):
            row: dict[str, Any] = {"scenario": scenario, "party": name}
            for j, column in enumerate(columns):
                row[column] = table[i, j]
                if same_plants:
                    theirs = printed[scenario][i][j] if scenario in printed else None
                    row[f"{column}, paper"] = np.nan if theirs is None else float(theirs)
            rows.append(row)
    return pd.DataFrame(rows)


def _one_day(document: Document, study: Study, env: Any, best: Solution) -> None:
    date = best.dates[0]
    document.heading(f"The market on {date}")
    rules = {
        rule: es_gym.solve(env, rule, date=date).decisions for rule in ("by-rating", "by-need")
    }
    figure = played(env, rules["by-rating"], date=date).figure(label="by-rating")
    document.picture("fixed_day", "Figure 3: partitioned by rating", figure)
    figure = played(env, rules["by-need"], date=date).figure(best.kind == "exact", "by-need")
    document.picture("day", "Figures 4 and 5: partitioned by need", figure)
    figure = figures.trades(study.market, study.market.dataset.day(date), rules)
    document.picture("trades", "Figure 6: the energy that each plant trades with the store", figure)


def _distributed(document: Document, study: Study, env: Any, best: Solution) -> None:
    document.heading("The distributed solution")
    date = best.dates[0]
    run = es_gym.solve(env, "admm", date=date, partition=best.decisions.tolist()).details
    caption = f"ADMM on the optimal partition of {date}, the day with the largest surplus"
    document.picture("admm", caption, figures.convergence(run))
    central = study.days["optimal"][study.dates.index(date)]
    terms = nash_bargain(central["value"], central["breakdown"])
    trading, haggling = run["stage_1"], run["stage_2"]
    lost = abs(trading["total_value"][-1] - run["central_value"])
    apart = np.abs(haggling["payment"] - terms.payment).max()
    document.finding(
        "ADMM reaches the central solution and the equal split, with each party's data private.",
        run["converged"] and max(lost, apart) <= 1e-3 * max(terms.surplus, 1),
        f"After {len(trading['total_value'])} rounds the value is within {lost:.2f} CNY of the "
        f"central one, and after {len(haggling['primal_residual'])} more the payments are within "
        f"{apart:.2f} CNY.",
    )
