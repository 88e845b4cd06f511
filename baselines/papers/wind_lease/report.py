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
from .model.search import POPULATION
from .study import FULL, QUICK, Study, run_study

_DEFAULTS = {"split": "all", "limits": "fined"}


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report on both bundled data sets, unless `arguments` names one."""
    if "case" in arguments:
        raise InputError("the report compares all four cases, so it takes no case")
    document = Document("Wind lease: Zhu et al. (2025) on public data", quick=quick)
    document.text(
        "The paper is doi:10.32604/ee.2025.063192. It studies one day that is not public, so "
        "compare findings, not digits. Its four cases are the price limits and penalties of its "
        "table 3. We play the paper's game, and not that of WindLease-v0: the store announces 96 "
        "prices at once, each farm plans the whole day as if it were alone (16)-(23), and the "
        "store is fined when together they overrun it (40)-(43). The store seeks the highest gain "
        "(45), which is its revenue (24) less the fines and the cost of its final level."
    )
    if arguments.get("limits") == "shared":
        document.text("This run departs from that game: each farm has only its share of the store.")
    effort = QUICK if quick else FULL
    document.text(
        "Two searches look for the prices. Our local search, by sequential linear programming, "
        "gives two finalists from different starts. On some days the paper's genetic algorithm "
        f"gives a third, with {POPULATION} individuals for {effort.generations} generations where "
        "the paper has 2,000 for 400. It meets farms in segments, a quicker approximation. The "
        "full farms score every finalist, and the verdicts rest on the one that gains most. It is "
        "not proven to be the optimum, so the page also gives the verdicts at the others' prices."
    )
    document.text(
        f"Each ranking is tested on each day, and a lead of under {CLOSE:.0%} decides nothing. It "
        f"holds, or does not, if {MOST:.0%} of the days say so. Otherwise it is too close to call "
        "if at least half decide nothing, and mixed if not."
    )
    for setting in [{}] if "dataset" in arguments else [{"dataset": name} for name in BUNDLED]:
        study = run_study(_DEFAULTS | setting | arguments, effort, progress)
        _data_set(document, study, f"{setting['dataset']}_" if setting else "")
    return document


def _data_set(document: Document, study: Study, prefix: str) -> None:
    """One data set's part of the page. The names of its files start with `prefix`."""
    name = study.market.dataset.name

    def table(file: str, caption: str, frame: pd.DataFrame) -> None:
        document.table(prefix + file, caption, frame.reset_index())

    def figure(number: int, caption: str, picture: Figure) -> None:
        document.picture(f"{prefix}figure_{number}", f"Figure {number}: {caption}", picture)

    document.heading(f"{name}: the searches")
    document.text(
        f"Numbers are daily means over {', '.join(study.dates)}, and curves show {study.shown}. "
        f"The genetic algorithm runs on {', '.join(study.generations['date'].unique())}."
    )
    table("searches", "The store's CNY a day, with the full farms", tables.searches(study))
    caption = "The mean distance of the farms in segments from the full ones. Money is CNY a day"
    table("models", caption, tables.models(study))
    caption = "The genetic algorithm's CNY a day. Late is after three quarters of the generations"
    table("convergence", caption, tables.convergence(study))
    figure(10, "the best individual of each generation", figures.convergence(study))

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
    document.add_findings(findings(study.best, name))
    caption = "The verdicts at each finalist's prices, with the days that say true and false"
    table("rankings", caption, tables.rankings(study))

    document.heading(f"{name}: the paper's other figures")
    document.text(
        "These have no verdict. The paper compares bids with a 'maximum predicted power' that it "
        "does not define; we take the most likely output."
    )
    table("prices", "Mean prices, and their deviation within a day, in CNY", tables.prices(study))
    figure(11, "one day's prices, and all days' means", figures.prices(study))
    table("bids", "The bid's deviation from the most likely output, in MW", tables.tracking(study))
    figure(12, "bids and the most likely output", figures.bids(study))
    figure(13, "one day's leases, and all days' against the bid", figures.leases(study))
    table("states", "PRC and state of charge, as shares of capacity", tables.states(study))
    figure(14, "the store through one day", figures.states(study))
