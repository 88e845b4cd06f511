"""Our versions of the paper's figures 8 to 14."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from es_gym.support.plotting import new_figure

from . import tables
from .study import CASES, LEASES, PRICES, Study

_MOST_FARMS = 4  # a picture shows no more


def revenues(study: Study) -> Figure:
    """Figure 8."""
    figure = new_figure(10, 3.4)
    axis = figure.subplots()
    _bars(axis, study.best.revenues().groupby("case").mean().iloc[:, : 1 + _MOST_FARMS])
    axis.set_ylabel("CNY a day")
    axis.yaxis.set_major_formatter(EngFormatter())
    return figure


def quantities(study: Study) -> Figure:
    """Figure 9."""
    figure, frame = new_figure(10, 3.2), tables.quantities(study)
    groups = ["bid"], tables.ERRORS, LEASES
    for axis, columns in zip(figure.subplots(1, 3), groups, strict=True):
        _bars(axis, frame[columns])
        axis.set_ylabel("MWh a day")
    return figure


def convergence(study: Study) -> Figure:
    """Figure 10."""
    figure = new_figure(11, 5)
    for case, (store, farms) in zip(CASES, figure.subplots(2, 4, sharex=True).T, strict=True):
        course = study.shown_day(study.generations, case).set_index("generation")
        store.plot(course["gain"], label="genetic algorithm, full farms")
        store.plot(course["gain by segments"], "C0:", label="the same prices, farms in segments")
        farms.plot(course["farms' profit"])
        best = study.shown_day(study.best.store, case)["gain"].sum()
        store.axhline(best, color="0.55", linestyle="--", label="best prices found")
        farms.axhline(
            study.shown_day(study.best.farms, case)["profit"].sum(), color="0.55", ls="--"
        )
        store.set_title(f"Case {case}")
        farms.set_xlabel("generation")
        for axis, label in ((store, "store's gain, CNY"), (farms, "farms' profit, CNY")):
            axis.set_ylabel(label if case == CASES[0] else "")
            axis.yaxis.set_major_formatter(EngFormatter())
    return _with_legend(figure)


def prices(study: Study) -> Figure:
    """Figure 11."""
    figure, frame = new_figure(11, 5.4), tables.prices(study)
    for name, (curves, bars) in zip(PRICES, figure.subplots(2, 4).T, strict=True):
        for case in CASES:
            _hourly(curves, study.shown_day(study.best.store, case)[name], f"case {case}")
        curves.set(title=f"{name}, CNY", xlabel="hour")
        colours = [f"C{case - 1}" for case in CASES]
        bars.bar(CASES, frame[name], yerr=frame[f"{name} deviation"], color=colours, capsize=3)
        bars.set(title="mean and deviation", xlabel="case", xticks=CASES)
    return _with_legend(figure)


def bids(study: Study) -> Figure:
    """Figure 12."""
    figure, names = new_figure(11, 3.6), study.market.follower_names[:_MOST_FARMS]
    *axes, bars = figure.subplots(1, len(names) + 1)
    for name, axis in zip(names, axes, strict=True):
        rows = study.best.farms.query("farm == @name")
        for case in CASES:
            _hourly(axis, study.shown_day(rows, case)["bid"], f"case {case}")
        _hourly(axis, study.shown_day(rows, CASES[0])["peak"], "most likely output", "0.2")
        axis.set(title=f"{name}'s bid, MW", xlabel="hour")
    _bars(bars, tables.tracking(study)[list(names)])
    bars.set_title("Deviation from most likely, MW")
    return _with_legend(figure)


def leases(study: Study) -> Figure:
    """Figure 13."""
    figure, names = new_figure(11, 5.4), study.market.follower_names[:_MOST_FARMS]
    axes = figure.subplots(2, 4, sharey="row")
    for case, (curves, cloud) in zip(CASES, axes.T, strict=True):
        for i, name in enumerate(names):
            rows = study.best.farms.query("farm == @name and case == @case")
            day = study.shown_day(rows, case)
            _hourly(curves, day["charge lease"], name, f"C{i}")
            _hourly(curves, -day["discharge lease"], None, f"C{i}")
            for lease in (rows["charge lease"], -rows["discharge lease"]):
                cloud.plot(rows["bid"] - rows["peak"], lease, ".", color=f"C{i}", markersize=3)
        curves.set(title=f"Case {case}", xlabel="hour")
        cloud.set_xlabel("bid less most likely output, MW")
    for axis in axes[:, 0]:
        axis.set_ylabel("MW to charge (+), discharge (-)")
    return _with_legend(figure)


def states(study: Study) -> Figure:
    """Figure 14."""
    figure, params = new_figure(10, 3.6), study.market.params
    titles = {"prc": "Leased-capacity state (PRC)", "soc": "State of charge"}
    for axis, (name, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for case in CASES:
            levels = study.shown_day(study.best.store, case)[name]
            axis.plot([params.start_mwh / params.capacity_mwh, *levels], label=f"case {case}")
        axis.axhspan(0, 1, color="0.93", zorder=0)
        axis.set(title=title, xlabel="hour", ylabel="share of capacity", xticks=range(0, 25, 6))
    return _with_legend(figure)


def _bars(axis: Axes, frame: pd.DataFrame) -> None:
    """A group of bars for each case, with a bar for each column."""
    width = 0.8 / len(frame.columns)
    for i, name in enumerate(frame.columns):
        axis.bar(np.array(CASES) - 0.4 + (i + 0.5) * width, frame[name], width, label=name)
    axis.axhline(0, color="0.3", linewidth=0.8)
    axis.set(xlabel="case", xticks=CASES)
    axis.margins(y=0.25)
    axis.legend(fontsize="small", ncols=3, loc="upper center", columnspacing=1)


def _hourly(
    axis: Axes, values: pd.Series[float], label: str | None, colour: str | None = None
) -> None:
    axis.plot(range(25), [*values, values.iloc[-1]], ds="steps-post", label=label, color=colour)
    axis.set_xticks(range(0, 25, 6))


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure
