"""The report's figures."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from es_gym.markets.partition import Partition
from es_gym.markets.partition.params import HOURS
from es_gym.support.arrays import Floats
from es_gym.support.plotting import new_figure

from .study import Study

_MOST_PLANTS = 9


def trades(market: Partition, day: int, partitions: dict[str, Floats]) -> Figure:
    """Figure 6: each plant's hourly flow from its zone, in a panel for each partition."""
    figure = new_figure(11, 3.8)
    axes = figure.subplots(1, len(partitions), sharey=True)
    for axis, (name, decisions) in zip(axes, partitions.items(), strict=True):
        run = market.dispatch(day, market.schedule_of(day, decisions).units)
        flows = run.discharge_mw - run.charge_mw
        for plant, flow in zip(market.follower_names[:_MOST_PLANTS], flows, strict=False):
            axis.stairs(flow, label=plant, linewidth=1.4)
        axis.set(title=name, xlabel="hour", xlim=(0, HOURS), xticks=range(0, HOURS + 1, 6))
    axes[0].set_ylabel("discharge less charge, MW")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def surpluses(study: Study) -> Figure:
    """Each day's surplus under one of the paper's rules against that under the other."""
    figure = new_figure(5.5, 4.8)
    axis = figure.subplots()
    axis.plot(*(study.each(name, "surplus") / 1e3 for name in ("fixed", "dynamic")), "o", ms=4)
    for slope in (0, 1, np.inf):
        axis.axline((0, 0), slope=slope, color="0.6", linewidth=0.8)
    axis.set(xlabel="fixed, thousand CNY", ylabel="dynamic, thousand CNY")
    return figure


def lease_prices(study: Study) -> Figure:
    """Figure 7: each plant's price on each day, in the paper's two scenarios."""
    figure = new_figure(11, 3.8)
    axes = figure.subplots(1, 2, sharex=True, sharey=True)
    dates = np.array(study.dates, "datetime64[D]")
    for axis, scenario in zip(axes, ("fixed", "dynamic"), strict=True):
        leases = study.each(scenario, "leased_mwh") > 0
        prices = study.each(scenario, "price_per_mwh")
        for i, plant in enumerate(study.market.follower_names[:_MOST_PLANTS]):
            axis.plot(dates[leases[:, i]], prices[leases[:, i], i], "o", label=plant)
        axis.axhline(0, color="0.6", linewidth=0.8)
        axis.set(title=scenario, xlim=(dates.min() - 5, dates.max() + 5))
        axis.tick_params(axis="x", labelrotation=30)
    axes[0].set_ylabel("CNY/MWh")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def convergence(run: dict[str, Any]) -> Figure:
    """The course of both ADMM stages, from the details of an `admm` solution."""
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
