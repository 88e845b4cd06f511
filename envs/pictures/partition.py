"""The partition market's day: units by zone and hour, and output against the plan's band."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.partition import Partition
from es_gym.markets.partition.params import HOURS
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats

_MOST_PANELS = 4
_EDGES = np.arange(HOURS + 1)


def draw(
    figure: Figure,
    market: Partition,
    episode: Episode,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
) -> None:
    """Draw the hours that `label` has decided so far, and the optimum's if it is given."""
    day = episode[0]
    units = market.schedule(day, history).units
    runs = [(label, units, len(history), sum(outcome.gain for outcome in history))]
    if best is not None:
        optimal = market.schedule_of(day, best.decisions).units
        runs.append(("optimal", optimal, HOURS, best.gain))
    rows = figure.add_gridspec(2, 1)
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    stacks = top.subplots(1, len(runs), sharey=True, squeeze=False)[0]
    for axis, (who, held, hours, gain) in zip(stacks, runs, strict=True):
        _draw_units(axis, market, held[:, :hours])
        axis.set_title(f"{who}: gain {gain:,.0f} CNY")
    stacks[0].set_ylabel("units")
    top.legend(*stacks[0].get_legend_handles_labels(), loc="outside right center")

    delivered = [market.dispatch(day, held).plants.delivered_mw for _, held, _, _ in runs]
    bands = bottom.subplots(1, min(market.spot, _MOST_PANELS), squeeze=False)[0]
    for plant, axis in enumerate(bands):
        plan, band = market.plan_mw[day, plant], market.params.band
        lower, upper = (1 - band) * plan, (1 + band) * plan
        axis.stairs(upper, _EDGES, baseline=lower, fill=True, color="gold", label="plan's band")
        _line(axis, market.actual_mw[day, plant], color="0.55", label="available")
        if market.params.prediction_error:
            _line(
                axis, market.predicted_mw[day, plant], color="C3", linestyle="--", label="predicted"
            )
        _line(axis, delivered[0][plant, : len(history)], color="C0", label=f"delivered, {label}")
        if best is not None:
            _line(axis, delivered[1][plant], color="k", linestyle=":", label="delivered, optimal")
        axis.set_title(market.follower_names[plant])
        axis.use_sticky_edges = False
    bands[0].set_ylabel("MW")
    bottom.legend(*bands[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    if market.spot > _MOST_PANELS:
        bottom.suptitle(f"The first {_MOST_PANELS} of {market.spot} plants")
    for axis in (*stacks, *bands):
        axis.set(xlabel="hour", xlim=(0, HOURS), xticks=range(0, HOURS + 1, 6))
    figure.suptitle(f"Partition on {market.dataset.dates[day]}")


def _draw_units(axis: Axes, market: Partition, units: Floats) -> None:
    """A stacked bar for each hour decided, with the spot zone on top."""
    hours = np.arange(units.shape[1])
    floors = np.cumsum(units, axis=0) - units
    for zone, name in enumerate([*market.follower_names, "spot zone"]):
        spot = zone == market.spot
        colour = "0.88" if spot else f"C{zone}"
        axis.bar(hours, units[zone], 1, floors[zone], align="edge", color=colour)
        if spot or zone < 9:  # a patch of its own, since the bars may be none yet
            axis.fill([], [], color=colour, label=name)
    axis.set_ylim(0, market.params.units)
    axis.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _line(axis: Axes, values: Floats, *, color: str, label: str, linestyle: str = "-") -> None:
    edges = _EDGES[: len(values) + 1]
    axis.stairs(
        values, edges, baseline=None, color=color, label=label, linestyle=linestyle, linewidth=1.4
    )
