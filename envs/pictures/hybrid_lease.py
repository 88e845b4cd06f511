"""The hybrid lease's last step: the gain over both prices, and stations' leases and dispatch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from es_gym.data.days import CLOCK
from es_gym.markets.base import Episode, Outcome
from es_gym.markets.hybrid_lease import HybridMarket, Settlement
from es_gym.solving.solution import Solution

_MOST_TICKS = 60  # a finer grid is thinned, since every quote takes solves
_MOST_STATIONS = 6


def draw(
    figure: Figure,
    market: HybridMarket[Any],
    episode: Episode,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
) -> None:
    """Draw the last step. Before the first, draw what the operator knows."""
    step = max(len(history) - 1, 0)
    days = market.days_of(episode, step)
    dates = [str(market.dataset.dates[day]) for day in days]
    figure.suptitle(f"{market.name.capitalize()} on {', '.join(dates[:4])}")
    heaviest = int(market.weights(days).argmax())
    if not history:
        _outlook(figure, market, days[heaviest])
        return
    halves = figure.add_gridspec(1, 2, width_ratios=(1, 1.15))
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    surface, leases = left.subplots(2, 1, height_ratios=(2.2, 1))
    optimum = None if best is None else best.decisions[step]
    _surface(surface, market, days, history[-1], optimum, label)
    result: Settlement = history[-1].detail
    answers, rating, names = result.answers[heaviest], market.stations.rating, market.follower_names
    sizes = np.array([answer.lease for answer in answers]) * rating[:, None]
    places = np.arange(len(names))
    leases.bar(places - 0.2, sizes[:, 0], 0.4, label="D")
    leases.bar(places + 0.2, sizes[:, 1:].mean(axis=1), 0.4, label="H, mean of phases")
    every = math.ceil(len(names) / _MOST_STATIONS)
    leases.set_xticks(places[::every], names[::every], fontsize="small", rotation=30)
    leases.set_ylabel("leased, MWh")
    leases.margins(y=0.35)
    leases.legend(fontsize="small", ncols=2, loc="upper right")

    shown = places[::every]
    axes = right.subplots(len(shown), 1, sharex=True, squeeze=False)[:, 0]
    day = days[heaviest]
    for axis, i in zip(axes, shown, strict=True):
        axis.fill_between(CLOCK, answers[i].flow * rating[i], color="C2", label="leased dis - ch")
        axis.plot(CLOCK, market.stations.actual_mw[day, i], color="0.6", label="available")
        axis.plot(CLOCK, answers[i].output * rating[i], color="C0", label="delivered")
        if market.params.rules == "forecast":
            bid = market.stations.forecast_mw[day, i]
            axis.stairs(bid, baseline=None, color="C3", linestyle=":", label="bid", zorder=3)
        axis.set_ylabel(names[i], fontsize="small")
    axes[0].set_title(f"Dispatch on {dates[heaviest]}, MW", fontsize="medium")
    axes[-1].set(xlabel="hour", xlim=(0, 24), xticks=range(0, 25, 4))
    right.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize="small"
    )


def _surface(
    axis: Axes, market: HybridMarket[Any], days: Episode, outcome: Outcome, best: Any, label: str
) -> None:
    stride = math.ceil(max(map(len, market.ticks)) / _MOST_TICKS)
    gains = market.surface(days, stride)
    rho_d, rho_h = (ticks[::stride] for ticks in market.ticks)
    top = max(gains.max(), 1.0)
    norm = TwoSlopeNorm(0, min(gains.min(), -top), top)
    mesh = axis.pcolormesh(rho_d, rho_h, gains.T, cmap="RdBu", norm=norm, shading="nearest")
    ticks = [norm.vmin or 0, 0, top]
    axis.figure.colorbar(mesh, ax=axis, label="gain, USD", ticks=ticks, format="{x:,.0f}")
    name = "optimum" if stride == 1 or best is not None else "best shown"
    if best is None:
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        best = np.array([rho_d[i], rho_h[j]])
    marks = (
        (best, "*", "gold", f"{name}: {market.gain(days, market.quote(best)):,.0f}"),
        (outcome.decision, "o", "white", f"{label}: {outcome.gain:,.0f}"),
    )
    for size, (point, marker, colour, text) in zip((17, 7), marks, strict=True):
        axis.plot(*point, marker, ms=size, mfc=colour, mec="black", label=text, clip_on=False)
    axis.set(xlabel="rho_d", ylabel="rho_h")
    axis.legend(fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def _outlook(figure: Figure, market: HybridMarket[Any], day: int) -> None:
    price, forecast = figure.subplots(2, 1, sharex=True)
    price.plot(CLOCK, market.price[day])
    price.set_ylabel("market price, USD/MWh")
    for name, values in zip(market.follower_names, market.stations.forecast_mw[day], strict=True):
        forecast.stairs(values, baseline=None, label=name)
    forecast.set(xlabel="hour", ylabel="forecast, MW", xlim=(0, 24))
    if len(market.follower_names) <= 2 * _MOST_STATIONS:
        forecast.legend(fontsize="small", ncols=6)
