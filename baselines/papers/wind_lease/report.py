"""Section 5.2 of Zhu et al. (2025): its four cases, figures 8 to 14 and findings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from es_gym.data import BUNDLED
from es_gym.errors import InputError
from es_gym.markets.wind_lease import WindLeaseParams
from es_gym.support.document import Document

from . import figures
from .study import CASES, PRICES, Study, by_day, run_study

PAPER_REVENUES = {  # those that section 5.2.1 prints
    "store": (442_963.00, 926_876.14, np.nan, np.nan),
    "wind_1": (455_770.50, 148_812.47, np.nan, np.nan),
    "wind_2": (282_646.47, 95_662.24, np.nan, np.nan),
    "total": (738_859.93, 1_171_350.85, 1_040_994.99, 1_092_836.17),
}
PAPER_RENTS = {  # the means of section 5.2.2
    "r_ch": (1158.567, 567.051, 775.884, 581.785),
    "r_dis": (1179.875, 570.935, 786.549, 578.145),
}
# The paper words these claims without a number.
NEAR_LIMIT, CLOSE = 0.9, 0.01


@dataclass(frozen=True)
class Part:
    """One data set's part of the report. Its name marks every entry."""

    document: Document
    name: str
    prefix: str
    """What the names of its files start with."""

    def heading(self, text: str) -> None:
        """Start a section."""
        self.document.heading(f"{self.name}: {text}")

    def table(self, name: str, caption: str, frame: pd.DataFrame) -> None:
        """Add a table that has a row for each case."""
        self.document.table(self.prefix + name, caption, frame.reset_index())

    def figure(self, number: int, caption: str, figure: Figure) -> None:
        """Add our version of one of the paper's figures."""
        self.document.picture(
            f"{self.prefix}figure_{number}", f"Figure {number}: {caption}", figure
        )

    def finding(self, claim: str, holds: Any, evidence: str) -> None:
        """Add a claim with its verdict."""
        self.document.finding(claim, holds, f"On {self.name}, {evidence}.")

    def ranks(self, claim: str, days: pd.DataFrame, evidence: str, **cases: int) -> None:
        """Add the claims that each column's mean is `least` or `most` in the given cases.

        `days` has a row for each case and date. The paper studies one day, so the evidence also
        says on how many single days a claim is true.
        """
        values = days.sort_index().to_numpy().reshape(len(CASES), -1, len(days.columns))
        for word, case in cases.items():
            pick, row = np.argmin if word == "least" else np.argmax, CASES.index(case)
            single = (pick(values, axis=0) == row).all(axis=1)
            self.finding(
                f"{claim} {word} in case {case}.",
                (pick(values.mean(axis=1), axis=0) == row).all(),
                f"{evidence}. The claim is true on {single.sum()} of {len(single)} single days",
            )


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report on both bundled data sets, and on one with fines, unless `arguments` names one."""
    if "case" in arguments:
        raise InputError("the report compares all four cases, so it takes no case")
    document = Document("Wind lease: Zhu et al. (2025) on public data", quick=quick)
    document.text(
        "The paper is doi:10.32604/ee.2025.063192. It studies one day that is not public, so "
        "compare findings, not digits. Its four cases are the price limits and penalties of its "
        "table 3. Our prices are the best that dynamic programming finds, and the paper's come "
        "from its genetic algorithm. Numbers in a list are for cases 1 to 4."
    )
    document.text(
        "The paper fines the store when leases overrun it. By default this market shares out the "
        "store, so that none can. Several verdicts depend on that: the parts marked 'with fines' "
        "are the nearer to the paper."
    )
    settings: list[dict[str, str]] = [{}]
    if "dataset" not in arguments:
        settings = [{"dataset": name} for name in BUNDLED]
        if not quick and "limits" not in arguments:
            # Most days of rts-gmlc have free hours, in which no prices avoid the fines.
            settings.append({"dataset": "denmark-2021", "limits": "fined"})
    for setting in settings:
        study = run_study({"split": "all"} | setting | arguments, quick, progress)
        name = study.market.dataset.name + " with fines" * (study.market.params.limits == "fined")
        part = Part(document, name, f"{name.replace(' ', '_')}_" if setting else "")
        for section in (_revenues, _quantities, _convergence, _prices, _bids, _states):
            section(part, study)
    return document


def _listed(values: Iterable[Any], form: str = ",.0f") -> str:
    *first, last = (format(value, form) for value in values)
    return f"{'; '.join(first)}; {last}"


def _revenues(part: Part, study: Study) -> None:
    part.heading("revenues")
    market = study.market
    price = market.hourly_price[[market.dataset.day(date) for date in study.dates]].mean()
    part.document.text(
        f"Numbers are daily means over {', '.join(study.dates)}, with limits="
        f"{market.params.limits!r}. Curves show {study.shown}. Revenue is the paper's: (24) for "
        "the store, before fines and the cost of its final level, and (5) for a farm, before its "
        "curtailment penalty. A farm's profit (37) is after that penalty."
    )
    days = study.revenues()
    revenue = days.groupby("case").mean()
    farms, total = revenue.drop(columns="store"), revenue.sum(axis=1)
    frame = revenue.assign(total=total, fines=study.daily(study.store, "fine")["fine"])
    if market.params.farms == WindLeaseParams().farms:
        frame = frame.assign(**{f"{name}, paper": row for name, row in PAPER_REVENUES.items()})
    part.table("revenues", "Revenue in CNY a day", frame)
    part.figure(8, "revenue in each case", figures.revenues(study))
    evidence = f"it earns {_listed(revenue['store'])} CNY a day"
    part.ranks("The store earns", days[["store"]], evidence, least=1, most=2)
    evidence = f"the farms together earn {_listed(farms.sum(axis=1))} CNY a day"
    part.ranks("Each farm earns", days[farms.columns], evidence, most=1, least=2)
    evidence = f"it is {_listed(total)} CNY a day"
    part.ranks("Total revenue is", days.sum(axis=1).to_frame(), evidence, least=1)
    part.document.text(
        "The paper's total for case 1 adds up only if its store earns 442.96 CNY. With the printed "
        "442,963, case 1 would have the highest total of the four."
    )
    items = "market income", "paid to the store", "shortfall penalty", "revenue", "profit"
    alone = study.daily(study.alone, "revenue", "profit").add_suffix(" with no store")
    accounts = study.daily(study.farms, *items).join(alone)
    part.table("farms", "The farms' accounts together, in CNY a day", accounts)
    part.finding(
        "Every farm has a positive revenue in every case.",
        (farms > 0).all(axis=None),
        f"{(farms > 0).sum().sum()} of {farms.size} revenues are positive. The market pays "
        f"{price:,.0f} CNY/MWh on average, and a MWh of shortfall costs "
        f"{_listed(m.params.shortfall_cost for m in study.markets.values())}",
    )


def _quantities(part: Part, study: Study) -> None:
    part.heading("bids, errors and leases")
    errors, leases = ["curtailment", "shortfall"], ["charge lease", "discharge lease"]
    frame, alone = (
        study.daily(study.farms, "bid", *errors, *leases),
        study.daily(study.alone, *errors),
    )
    part.table("quantities", "MWh a day", frame.join(alone.add_suffix(" with no store")))
    part.figure(9, "the farms' totals", figures.quantities(frame))
    evidence = f"they bid {_listed(frame['bid'])} MWh a day"
    part.ranks("The farms bid", by_day(study.farms, "bid"), evidence, least=1, most=4)
    for name in errors:
        evidence = f"it is {_listed(frame[name])} MWh a day"
        part.ranks(f"{name.capitalize()} is", by_day(study.farms, name), evidence, least=2)
    leased = by_day(study.farms, *leases).sum(axis=1).to_frame()
    evidence = f"they lease {_listed(frame[leases].sum(axis=1))} MWh a day"
    part.ranks("The farms lease", leased, evidence, least=1, most=2)
    change = frame[errors] / alone - 1
    part.finding(
        "Leasing cuts curtailment and shortfall.",
        (change < 0).all(axis=None),
        f"curtailment changes by {_listed(change['curtailment'], '+.0%')}, and shortfall by "
        f"{_listed(change['shortfall'], '+.0%')}",
    )


def _convergence(part: Part, study: Study) -> None:
    part.heading("the genetic algorithm")
    rows = []
    for case, search in study.searches.items():
        store, farms = search.details["best_by_generation"], search.details["farms_by_generation"]
        late = 3 * (len(store) - 1) // 4
        best = study.shown_day(study.store, case)["gain"].sum()
        rows.append((case, store[0], store[late], store[-1], best, farms[0], farms[-1]))
    names = "first gain", "late gain", "last gain", "best gain", "farms first", "farms last"
    frame = pd.DataFrame(rows, columns=["case", *names]).set_index("case")
    caption = f"CNY on {study.shown}. Late is generation {late}, and best is dynamic programming"
    part.table("convergence", caption, frame)
    part.figure(10, "the best individual of each generation", figures.convergence(study))
    rise = (frame["last gain"] - frame["late gain"]) / frame["last gain"].abs()
    part.finding(
        f"The genetic algorithm has converged, to {CLOSE:.0%}, by generation {late}.",
        (rise < CLOSE).all(),
        f"the gain rises by {_listed(rise, '.2%')} after that",
    )
    store, farms = (
        frame["last gain"] - frame["first gain"],
        frame["farms last"] - frame["farms first"],
    )
    part.finding(
        "The store's gain and the farms' profit move in opposite directions as it runs.",
        (store * farms < 0).all(),
        f"the gain changes by {_listed(store, '+,.0f')} CNY, and the profit by "
        f"{_listed(farms, '+,.0f')}",
    )
    left = (frame["best gain"] - frame["last gain"]) / frame["best gain"].abs()
    part.finding(
        f"It ends at an equilibrium: other prices gain the store under {CLOSE:.0%} more.",
        (left < CLOSE).all(),
        f"it ends {_listed(left, '.1%')} below dynamic programming",
    )


def _prices(part: Part, study: Study) -> None:
    part.heading("prices")
    means = study.store.groupby("case")[PRICES].mean()
    deviations = study.store.groupby(["case", "date"])[PRICES].std().groupby("case").mean()
    paper = {f"{name}, paper": row for name, row in PAPER_RENTS.items()}
    frame = means.join(deviations.add_suffix(" deviation")).assign(**paper)
    part.table("prices", "Mean prices, and their standard deviation within a day, in CNY", frame)
    part.figure(
        11, "one day's prices, and all days' means", figures.prices(study, means, deviations)
    )
    limits = [market.params.max_rent for market in study.markets.values()]
    near = means[PRICES[:2]].div(limits, axis=0)
    part.finding(
        f"Both rents stay near their upper limit: above {NEAR_LIMIT:.0%} of it on average.",
        (near > NEAR_LIMIT).all(axis=None),
        f"r_ch is at {_listed(near['r_ch'], '.0%')}, and r_dis at {_listed(near['r_dis'], '.0%')}",
    )
    rents, energy = deviations[PRICES[:2]].mean(axis=1), deviations[PRICES[2:]].mean(axis=1)
    part.finding(
        "Energy prices vary more within a day than rents.",
        (energy > rents).all(),
        f"their mean deviation is {_listed(energy)} CNY, against {_listed(rents)}",
    )
    evidence = f"r_ch is {_listed(means['r_ch'])} CNY, and r_dis {_listed(means['r_dis'])}"
    part.ranks("Capacity costs", by_day(study.store, "r_ch", "r_dis"), evidence, most=1)
    evidence = f"p_dis is {_listed(means['p_dis'])} CNY"
    part.ranks("Discharged energy costs", by_day(study.store, "p_dis"), evidence, most=1)


def _bids(part: Part, study: Study) -> None:
    part.heading("the farms' strategies")
    part.document.text(
        'The paper compares bids with the "maximum predicted power" or "peak power", which it does '
        "not define. We take it for the most likely output, where the Weibull density peaks."
    )
    rows = study.farms.assign(above=study.farms["bid"] - study.farms["peak"])
    within_days = rows.groupby(["case", "farm", "date"])["above"].std()
    tracking = within_days.groupby(["case", "farm"]).mean().unstack()
    part.figure(12, "bids and the most likely output", figures.bids(study, tracking))
    apart = tracking.mean(axis=1)
    evidence = f"the standard deviation of the difference is {_listed(apart, '.1f')} MW"
    days = within_days.groupby(["case", "date"]).mean().to_frame()
    part.ranks("Bids stray from the most likely output", days, evidence, least=1, most=2)
    part.figure(13, "one day's leases, and all days' against the bid", figures.leases(study))
    # The paper reads this from one farm's curves on one day, so each such day's mean is removed.
    columns = ["above", "charge lease", "discharge lease"]
    swings = rows[columns] - rows.groupby(["case", "farm", "date"])[columns].transform("mean")
    link = swings.groupby(rows["case"]).corr()["above"].unstack().drop(columns="above")
    frame = tracking.add_suffix(" deviation, MW").join(link.add_prefix("correlation with "))
    part.table("bids", "The bid less the most likely output", frame)
    for name, word, sign in (("charge lease", "smaller", -1), ("discharge lease", "larger", 1)):
        part.finding(
            f"In cases 2 to 4, a bid further above that output goes with a {word} {name}.",
            (sign * link[name].iloc[1:] > 0).all(),  # the paper leaves out case 1
            f"the correlation within a day is {_listed(link[name], '+.2f')}",
        )


def _states(part: Part, study: Study) -> None:
    part.heading("the store's state")
    frame = study.store.groupby("case").agg(
        **{f"{end} {name}": (name, end) for name in ("prc", "soc") for end in ("min", "max")}
    )
    part.table("states", "PRC and state of charge over all hours, as shares of capacity", frame)
    part.figure(14, "the store through one day", figures.states(study))
    if study.market.params.limits != "fined":
        part.document.text(
            "Here the farms' shares keep the state of charge within its limits, and nothing limits "
            "PRC. The paper's claim about both is tested with fines."
        )
        return
    low_prc, high_prc, low_soc, high_soc = last = frame.iloc[-1].to_numpy()
    part.finding(
        f"Case 4 keeps PRC and the state of charge between 0 and 1, to within {CLOSE:g}.",
        (np.abs(last - 0.5) <= 0.5 + CLOSE).all(),
        f"PRC runs from {low_prc:.2f} to {high_prc:.2f}, and the state of charge from "
        f"{low_soc:.2f} to {high_soc:.2f}",
    )
