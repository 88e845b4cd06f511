"""The report on Zhu et al. (2025), from top to bottom."""

from __future__ import annotations

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from es_gym.data import BUNDLED
from es_gym.errors import InputError
from es_gym.support.document import MOST, Document

from . import figures, tables
from .findings import CLOSE, findings
from .study import Study, run_study


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report on both bundled data sets, unless `arguments` names one."""
    if "case" in arguments:
        raise InputError("the report compares all four cases, so it takes no case")
    document = Document("Wind lease: Zhu et al. (2025) on public data", quick=quick)
    document.text(
        "The paper is doi:10.32604/ee.2025.063192. It studies one day that is not public, so "
        "compare findings, not digits. Its four cases are the price limits and penalties of its "
        "table 3. Its farms see all 24 hours of prices and plan the whole day under (16)-(23), "
        "while this market's answer hour by hour. Our prices are the best that dynamic programming "
        "finds against hourly farms. The verdicts rest on whole-day farms at those prices, each "
        "with its share of the store. Prices chosen against them might earn the store more."
    )
    document.text(
        f"Each ranking is tested on each day, and a lead of under {CLOSE:.0%} decides nothing. It "
        f"holds, or does not, if {MOST:.0%} of the days say so. Otherwise it is too close to call "
        "if at least half decide nothing, and mixed if not."
    )
    for setting in [{}] if "dataset" in arguments else [{"dataset": name} for name in BUNDLED]:
        study = run_study({"split": "all"} | setting | arguments, quick, progress)
        _data_set(document, study, f"{setting['dataset']}_" if setting else "")
    return document


def _data_set(document: Document, study: Study, prefix: str) -> None:
    """One data set's part of the page. The names of its files start with `prefix`."""
    name = study.market.dataset.name

    def table(file: str, caption: str, frame: pd.DataFrame) -> None:
        document.table(prefix + file, caption, frame.reset_index())

    def figure(number: int, caption: str, picture: Figure) -> None:
        document.picture(f"{prefix}figure_{number}", f"Figure {number}: {caption}", picture)

    document.heading(f"{name}: whole-day farms")
    document.text(
        f"Numbers are daily means over {', '.join(study.dates)}, and curves show {study.shown}. "
        "Every kind of farms gets the same prices. Those marked 'fined' may each lease as if the "
        "store were theirs alone, and the store is fined when they overrun it (40)-(43). The "
        "paper's farms are whole-day and fined, but our prices were chosen with limits="
        f"{study.market.params.limits!r}. The store's revenue (24) leaves out fines and the cost "
        "of its final level, and its gain (45) is net of both."
    )
    table(
        "answers", "MWh and CNY a day. A bid's move is from the hourly one", tables.answers(study)
    )
    document.picture(f"{prefix}whole_day", "Case 4 at the same prices", figures.answers(study))
    table("states", "PRC and state of charge, as shares of capacity", tables.states(study))
    caption = f"On how many of {len(study.dates)} days each ranking is true"
    table("rankings", caption, tables.rankings(study))

    document.heading(f"{name}: the paper's rankings")
    document.text(
        "A farm's revenue (5) is before its curtailment penalty, and its profit (37) is after it. "
        "The paper's total for case 1 adds up only if its store earns 442.96 CNY. With the printed "
        "442,963, case 1 would have the highest total of the four."
    )
    table("revenues", "Revenue in CNY a day", tables.revenues(study))
    figure(8, "revenue in each case", figures.revenues(study))
    table("farms", "The farms' accounts together, in CNY a day", tables.accounts(study))
    table("quantities", "MWh a day", tables.quantities(study))
    figure(9, "the farms' totals", figures.quantities(study))
    document.add_findings(findings(study.whole_day, name))

    document.heading(f"{name}: the paper's other figures")
    document.text(
        "These have no verdict. The genetic algorithm is our reading of table 4, run against "
        "hourly farms, and so are the prices. The paper compares bids with a 'maximum predicted "
        "power' that it does not define; we take the most likely output. The farms' shares keep "
        "the store within its limits at any prices."
    )
    caption = f"CNY on {study.shown}. Late is after three quarters of the generations"
    table("convergence", caption, tables.convergence(study))
    figure(10, "the best individual of each generation", figures.convergence(study))
    table("prices", "Mean prices, and their deviation within a day, in CNY", tables.prices(study))
    figure(11, "one day's prices, and all days' means", figures.prices(study))
    table("bids", "The bid's deviation from the most likely output, in MW", tables.tracking(study))
    figure(12, "bids and the most likely output", figures.bids(study))
    figure(13, "one day's leases, and all days' against the bid", figures.leases(study))
    figure(14, "the store through one day", figures.states(study))
