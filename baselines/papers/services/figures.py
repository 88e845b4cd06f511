"""Our versions of the paper's figures."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from es_gym.markets.services import ServicesParams
from es_gym.support.plotting import literal, new_figure

from .printed import CASES
from .tables import APART, EARNED, GREEN, PRICE, SALES, SIZE, SUBSIDIES, WEIGHTED


def sizes(table: pd.DataFrame, params: ServicesParams) -> Figure:
    """Figure 5."""
    figure = new_figure(height=3.6)
    prices, subsidies = figure.subplots(1, 2, sharex=True)
    prices.plot(table[SIZE], table[PRICE], "ko-", label=PRICE)
    for i, unit in enumerate(params.units[:6]):
        ends = (unit.energy_cost + 2 * unit.quadratic_cost * g for g in (unit.min_mw, unit.max_mw))
        prices.axhspan(*ends, color=f"C{i}", alpha=0.4, label=f"marginal cost of unit {i + 1}")
    for name in SUBSIDIES:
        subsidies.plot(table[SIZE], table[name], marker="o", label=name)
    for axis, title in ((prices, "Price, CNY/MWh"), (subsidies, "Subsidy, CNY/MWh")):
        axis.set(title=title, xlabel=SIZE)
        axis.legend(fontsize="small")
    return figure


def convergence(courses: dict[int, list[float]], best: dict[int, float]) -> Figure:
    """Figure 6, with a dotted line at each case's best known gain."""
    figure = new_figure(height=3.8)
    axis = figure.subplots()
    for case, course in courses.items():
        axis.plot(course, color=f"C{case - 1}", label=f"case {case}: {', '.join(CASES[case])}")
        axis.axhline(best[case], color=f"C{case - 1}", linestyle=":")
    axis.set(xlabel="iteration", ylabel="gain, CNY")
    figure.legend(loc="outside lower center", ncols=4, fontsize="small")
    return figure


def sharing(table: pd.DataFrame) -> Figure:
    """Figure 7."""
    figure = new_figure(height=3.4)
    axis, places = figure.subplots(), np.arange(len(table))
    for i, name in enumerate((*APART, EARNED, WEIGHTED)):
        axis.bar(places + (i - 1.5) / 5, table[name], width=1 / 5, label=name)
    axis.set_xticks(places, [literal(name) for name in table["store"]])
    axis.set_ylabel("revenue a day, CNY")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def penetration(table: pd.DataFrame) -> Figure:
    """Figures 8 and 9."""
    figure = new_figure(height=3.6)
    panels = {
        "Sold a day, MWh": SALES,
        "CNY a day": ["revenue", "gain"],
        "Utilisation, %": ["utilisation, %"],
    }
    for axis, (title, names) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for name in names:
            axis.plot(table[GREEN], table[name], marker="o", label=name.split()[0])
        axis.set(title=title, xlabel=GREEN)
        axis.set_ylim(0, 1.3 * table[names].to_numpy().max() + 1)  # room for the legend
        if len(names) > 1:
            axis.legend(fontsize="small", loc="upper center", ncols=3, columnspacing=0.8)
    return figure
