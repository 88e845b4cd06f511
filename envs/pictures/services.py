"""The services market's latest day: mark-ups against net load, and dispatch by technology."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.services import Day, Services
from es_gym.markets.services.follower import column
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats
from es_gym.support.plotting import literal

_TITLES = (
    "Peak-shaving mark-up, CNY/MWh",
    "Regulation mark-up, CNY/MW",
    "Reserve mark-up, CNY/MW",
)
_NAMED_STORES = 6


def draw(
    figure: Figure,
    market: Services,
    episode: Episode,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
) -> None:
    """Draw the last day stepped, or before any step the first, with the optimum if it is given."""
    step = max(len(history) - 1, 0)
    day = episode[step]
    edges = np.append(market.hours, market.hours[-1] + 1)
    runs = [(label, "C3", history[step])] if history else []
    if best is not None:
        runs.insert(0, ("optimal", "0.25", market.step((day,), [], best.decisions[step])))
    axes = figure.subplots(2, 3, sharex=True)
    cap = market.params.max_markup
    for service, axis in enumerate(axes[0]):
        load = axis.twinx()
        shade = load.stairs(market.net_load_mw[day], edges, fill=True, color="0.88")
        load.tick_params(labelright=service == 2, colors="0.45")
        axis.set(title=_TITLES[service], ylim=(-0.04 * cap, 1.04 * cap), zorder=1, facecolor="none")
        for who, colour, outcome in runs:
            markups = market.by_hour(outcome.decision[service])
            name = None if service else f"{who}: gain {outcome.gain:,.0f} CNY"
            axis.stairs(markups, edges, baseline=None, color=colour, linewidth=1.6, label=name)
    load.set_ylabel("net load, MW", color="0.45")
    shade.set_label("net load")
    titles = "Discharge (+) and charge (-), MW", "Regulation and reserve, MW", "State of charge, %"
    for axis, title in zip(axes[1], titles, strict=True):
        axis.set(title=title, xlabel="hour", xlim=edges[[0, -1]])
        axis.set_xticks(edges[:: max(len(market.hours) // 4, 1)])
    need = market.total_need_mw[day]
    axes[1, 1].stairs(need, edges, baseline=None, color="k", linestyle=":", label="need", zorder=3)
    heading = f"Services on {market.dataset.dates[day]}"
    if runs:
        _dispatch(list(axes[1]), market, runs[-1][2].detail, edges)
        heading += f", with the dispatch under {runs[-1][0]}"
    figure.legend(loc="outside lower center", ncols=4, fontsize="small")
    figure.suptitle(heading)


def _dispatch(axes: Sequence[Axes], market: Services, answer: Day, edges: Floats) -> None:
    flows, held, level = axes
    dispatch, stores = answer.dispatch, market.params.stores
    colours = [f"C{(0, 2, 1, 4, 5, 9)[i % _NAMED_STORES]}" for i in range(len(stores))]
    for axis, series in (
        (flows, dispatch["discharge_mw"]),
        (flows, -dispatch["charge_mw"]),
        (held, answer.sold[1:].sum(axis=0)),
    ):
        for values, top, colour in zip(series, series.cumsum(axis=0), colours, strict=True):
            axis.stairs(top, edges, baseline=top - values, fill=True, color=colour, linewidth=0)
    reach = 1.05 * max(column(stores, rating).sum() for rating in ("charge_mw", "discharge_mw"))
    flows.set_ylim(-reach, reach)
    states = 100 * dispatch["energy_mwh"] / column(stores, "usable_mwh")
    for i, (name, (reading, unit)) in enumerate(market.readings(answer).items()):
        low, high = (f"{round(end, 1) + 0.0:,g}" for end in (reading.min(), reading.max()))
        label = literal(f"{name}: {low} to {high} {unit}") if i < _NAMED_STORES else None
        level.plot(edges, np.append(states[i, -1], states[i]), color=colours[i], label=label)
    level.set_ylim(-4, 104)
