"""Tables II-IV of Li et al. (2024), as means over days, and the course of its ADMM."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from tqdm.auto import tqdm

import es_gym
from es_gym.arrays import Floats
from es_gym.document import Document
from es_gym.interface import played, unwrap
from es_gym.markets.partition import Partition, PartitionParams, nash_bargain
from es_gym.markets.partition.params import HOURS
from es_gym.plotting import new_figure
from es_gym.solution import Solution

DAYS, QUICK_DAYS, QUICK_GAP = 20, 2, 0.05
SCENARIOS = {"base": None, "fixed": "by-rating", "dynamic": "by-need"}
OURS = {"best fixed": "best-fixed", "optimal": "optimal"}

Rows = dict[str, Sequence[Sequence[float | None]]]
PAPER_TABLE_II: Rows = {  # leased, curtailed, short, delivered
    "base": [(0, 45.50, 93.18, 1979.50), (0, 87.78, 25.32, 1119.22), (0, 19.82, None, 413.18)],
    "fixed": [(144.81, 0, 26.42, 2046.39), (89.96, 46.50, 0, 1167.90), (59.49, 0, 14.31, 458.04)],
    "dynamic": [
        (156.22, 3.40, 5.04, 2074.34),
        (114.50, 12.43, 2.80, 1158.38),
        (70.99, 1.99, 7.24, 470.72),
    ],
}
PAPER_TABLE_III: Rows = {
    "fixed": [(32.76,), (39.54,), (34.22,), (34.61,)],
    "dynamic": [(63.59,), (50.07,), (46.63,), (55.52,)],
}
PAPER_TABLE_IV: Rows = {  # revenue, payment, other cost, profit; the operator is from section V-C
    "base": [
        (930365.0, 0, 85540, 844825.0),
        (526033.4, 0, 66206, 459827.4),
        (144613.0, 0, 37364, 107249.0),
        (None, 0, None, 67098.06),
    ],
    "fixed": [
        (961801.93, 53044.80, 29409.78, 879347.35),
        (548913.00, 21655.99, 32905.86, 494351.15),
        (160317.04, 7749.41, 10795.65, 141771.98),
        (None, -82450.20, None, 101621.07),
    ],
    "dynamic": [
        (974939.10, 65104.81, 20421.57, 889412.72),
        (544437.12, 22746.58, 17274.85, 504415.69),
        (164753.36, 4664.46, 8256.27, 151832.63),
        (None, -92515.85, None, 101621.07 + 10063.5),
    ],
}


@dataclass(frozen=True)
class Study:
    """Every scenario's settlement on each of some days."""

    market: Partition
    dates: list[str]
    days: dict[str, list[dict[str, Any]]]
    optima: list[Solution]

    def each(self, scenario: str, key: str) -> Floats:
        """An entry of the settlements, with a row a day."""
        return np.array([day[key] for day in self.days[scenario]], dtype=float)

    def mean(self, scenario: str, key: str) -> Floats:
        """Its mean over the days."""
        mean: Floats = self.each(scenario, key).mean(axis=0)
        return mean

    def total(self, scenario: str, key: str) -> float:
        """That mean, summed over the parties."""
        return float(self.mean(scenario, key).sum())


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report, on days spread evenly over the split: all days, unless `arguments` names one."""
    env = es_gym.make("Partition-v0", **{"split": "all"} | arguments)
    options = {"gap": QUICK_GAP} if quick else {}
    study = _study(env, QUICK_DAYS if quick else DAYS, options, progress)
    document = Document("Partition: Li et al. (2024) on public data")
    document.text(
        "The paper is doi:10.35833/MPCE.2023.000345. It studies one day that is not public, so "
        f"compare findings, not digits. Our figures are daily means over {len(study.dates)} days "
        f"of {study.market.dataset.name}: {', '.join(study.dates)}."
    )
    document.text(
        'In "base" nothing is shared. "fixed" is the paper\'s scenario 1, by rating, and "dynamic" '
        'its scenario 2, by need. "best fixed" and "optimal" are ours: the best split to hold all '
        "day, and the best for each hour."
    )
    _operation(document, study)
    _utilisation(document, study)
    _economics(document, study)
    _distributed(document, study, env)
    return document


def _study(env: Any, count: int, options: dict[str, Any], progress: bool) -> Study:
    inner = unwrap(env)
    market = cast(Partition, inner.market)
    parts = np.array_split(np.ravel(inner.episodes), min(count, len(inner.episodes)))
    days = [int(part[len(part) // 2]) for part in parts]
    methods = SCENARIOS | OURS
    study = Study(market, [], {scenario: [] for scenario in methods}, [])
    for day in tqdm(days, "days", disable=not progress, leave=False):
        date = str(market.dataset.dates[day])
        study.dates.append(date)
        study.optima.append(es_gym.solve(env, date=date, **options))
        for scenario, method in methods.items():
            decisions = np.zeros((HOURS, market.spot))
            if method == "optimal":
                decisions = study.optima[-1].decisions
            elif method:
                decisions = es_gym.solve(env, method, date=date).decisions
            study.days[scenario].append(market.settlement(day, market.schedule_of(day, decisions)))
    return study


def _beside(
    study: Study, names: Sequence[str], ours: dict[str, Floats], columns: Sequence[str], paper: Rows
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
                    theirs = paper[scenario][i][j] if scenario in paper else None
                    row[f"{column}, paper"] = np.nan if theirs is None else float(theirs)
            rows.append(row)
    return pd.DataFrame(rows)


def _operation(document: Document, study: Study) -> None:
    document.heading("Operation")
    keys = "leased_mwh", "curtailment_mwh", "shortfall_mwh", "delivered_mwh"
    ours = {name: np.column_stack([study.mean(name, key) for key in keys]) for name in study.days}
    columns = [key.removesuffix("_mwh") for key in keys]
    frame = _beside(study, study.market.follower_names, ours, columns, PAPER_TABLE_II)
    document.table("table_2", "Table II: energy in MWh a day, if every partition is run", frame)
    document.text(
        "The paper heads this table kWh, but its revenues work out only in MWh. Its base row for "
        "the PV plant has slipped by a column, which loses the shortfall."
    )
    for claim, better, worse in (
        ("A fixed lease cuts curtailment and shortfall.", "fixed", "base"),
        ("Partition by need cuts both further.", "dynamic", "fixed"),
    ):
        before, after = ([study.total(name, key) for key in keys[1:3]] for name in (worse, better))
        document.finding(
            claim,
            np.less(after, before).all(),
            f"Curtailment goes from {before[0]:,.0f} to {after[0]:,.0f} MWh a day, and shortfall "
            f"from {before[1]:,.0f} to {after[1]:,.0f}.",
        )
    fixed, dynamic = (study.total(name, "leased_mwh") for name in ("fixed", "dynamic"))
    document.finding(
        "Partition by need raises the energy that plants trade with the store.",
        dynamic > fixed,
        f"It goes from {fixed:,.0f} to {dynamic:,.0f} MWh a day.",
    )


def _utilisation(document: Document, study: Study) -> None:
    document.heading("Utilisation")
    ours = {}
    for scenario in list(study.days)[1:]:
        rates = study.each(scenario, "utilisation")  # 0 marks a plant with no units that day
        ours[scenario] = 100 * (rates.sum(axis=0) / np.maximum((rates > 0).sum(axis=0), 1))[:, None]
    names = [*study.market.follower_names, "station"]
    frame = _beside(study, names, ours, ["utilisation"], PAPER_TABLE_III)
    document.table("table_3", "Table III: mean state of charge of the units held, in %", frame)
    fixed, dynamic = ours["fixed"][:, 0], ours["dynamic"][:, 0]
    document.finding(
        "Partition by need raises utilisation, for each plant and for the station.",
        (dynamic > fixed).all(),
        f"It rises for {(dynamic > fixed)[:-1].sum()} of {study.market.spot} plants, and the "
        f"station's goes from {fixed[-1]:.1f}% to {dynamic[-1]:.1f}% (paper: 34.6% to 55.5%).",
    )


def _economics(document: Document, study: Study) -> None:
    document.heading("Money")
    ours = {}
    for scenario in study.days:
        deal = study.each(scenario, "deal")[:, None] > 0
        delivered = (study.each(name, "delivered_mwh") for name in (scenario, "base"))
        revenue = np.append(study.market.tariffs * np.where(deal, *delivered).mean(axis=0), np.nan)
        payment, profit = study.mean(scenario, "payment"), study.mean(scenario, "profit")
        ours[scenario] = np.column_stack([revenue, payment, revenue - payment - profit, profit])
    columns = "revenue", "payment", "other cost", "profit"
    frame = _beside(study, study.market.party_names, ours, columns, PAPER_TABLE_IV)
    caption = "Table IV: CNY a day. On a day with no deal, the parties operate as in the base"
    document.table("table_4", caption, frame)

    surplus = {name: study.total(name, "surplus") for name in list(study.days)[1:]}
    profits = {name: sum(row[3] or 0 for row in rows) for name, rows in PAPER_TABLE_IV.items()}
    summary = [
        {
            "scenario": name,
            "surplus": amount,
            "surplus, paper": profits.get(name, np.nan) - profits["base"],
            "days with a deal": int(study.each(name, "deal").sum()),
        }
        for name, amount in surplus.items()
    ]
    document.table("surplus", "The coalition's surplus in CNY a day", pd.DataFrame(summary))
    if unproven := sum(best.kind != "exact" for best in study.optima):
        document.text(f'On {unproven} of these days "optimal" is the best known, and not proven.')
    count = len(study.dates)
    plants = (study.mean("fixed", "value") - study.mean("fixed", "breakdown"))[:-1].sum()
    document.finding(
        "Sharing all units by rating leaves a surplus for every party to gain from.",
        surplus["fixed"] > 0,
        f"The plants gain {plants:,.0f} CNY a day and the spot zone loses "
        f"{plants - surplus['fixed']:,.0f}. There is a deal on "
        f"{study.each('fixed', 'deal').sum():.0f} of {count} days.",
    )
    for claim, better, worse in (
        ("Partition by need earns more than partition by rating.", "dynamic", "fixed"),
        ("An hourly partition can earn more than any fixed one.", "optimal", "best fixed"),
    ):
        ahead = study.each(better, "surplus") > study.each(worse, "surplus")
        document.finding(
            claim,
            surplus[better] > surplus[worse],
            f"The surplus is {surplus[better]:,.0f} against {surplus[worse]:,.0f} CNY a day, and "
            f"higher on {ahead.sum()} of {count} days.",
        )


def _distributed(document: Document, study: Study, env: Any) -> None:
    document.heading("The distributed solution")
    best = max(study.optima, key=lambda solution: solution.gain)
    date = best.dates[0]
    run = es_gym.solve(env, "admm", date=date, partition=best.decisions.tolist()).details
    caption = f"ADMM on the optimal partition of {date}, the day with the largest surplus"
    document.picture("admm", caption, _convergence(run))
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
    by_need = es_gym.solve(env, "by-need", date=date).decisions
    figure = played(env, by_need, date=date).figure(optimum=best.kind == "exact")
    document.picture("day", "Figures 4 and 5: that day, partitioned by need", figure)


def _convergence(run: dict[str, Any]) -> Figure:
    figure = new_figure(11, 3.8)
    value, first, second = figure.subplots(1, 3)
    trading, haggling = run["stage_1"], run["stage_2"]
    distance = np.abs(np.array(trading["total_value"]) - run["central_value"])
    for axis, series, label in (
        (value, distance, None),
        (first, trading["primal_residual"], "primal, MW"),
        (first, trading["dual_residual"], "dual, CNY/MWh"),
        (second, haggling["primal_residual"], "primal, CNY"),
        (second, haggling["dual_residual"], "dual, CNY"),
    ):
        axis.semilogy(np.arange(len(series)) + 1, np.maximum(series, 1e-9), ".-", label=label)
        axis.set_xlabel("round")
    value.set(title="Stage 1: gap to the central value", ylabel="CNY")
    for axis, title in ((first, "Stage 1: energy trades"), (second, "Stage 2: payments")):
        axis.set(title=title, ylabel="residual")
        axis.legend()
    return figure
