"""The latest day of a user's market: its prices, what they sold, and what flat prices gain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.own.market import OwnMarket
from es_gym.solving.solution import Solution
from es_gym.support.arrays import ratio
from es_gym.support.plotting import literal

Run = tuple[str, str, Outcome]
"""Who decided, in which colour, and the outcome."""
_MOST_NAMED, _MOST_DISPATCHED = 6, 4


def draw(
    figure: Figure,
    market: OwnMarket,
    episode: Episode,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
) -> None:
    """Draw the last day stepped, or before any step the first, with the optimum if it is given."""
    step = max(len(history) - 1, 0)
    day = episode[step]
    runs = [(label, "C3", history[step])] if history else []
    if best is not None:
        runs.insert(0, ("optimal", "0.25", market.step((day,), [], best.decisions[step])))
    (prices, gains), (bought, series) = beside_operator(figure, runs).subplots(2, 2)
    _prices(prices, market, day, runs)
    _gains(gains, market, day, runs)
    _bought(bought, market, runs)
    _series(series, market, day)
    for axis in (gains, bought, series):
        if axis.get_legend_handles_labels()[0]:
            axis.legend(fontsize="small", ncols=2 if axis is bought else 1)
    figure.suptitle(literal(f"{market.name} on {market.dataset.dates[day]}"))


def beside_operator(figure: Figure, runs: Sequence[Run]) -> Any:
    """Draw the operator's first named variables, if any, and return the room that is left."""
    names = list(runs[-1][2].detail.operator)[:_MOST_DISPATCHED] if runs else []
    if not names:
        return figure
    figure.set_figwidth(1.35 * figure.get_figwidth())
    rest, own = figure.subfigures(1, 2, width_ratios=(1, 0.35), squeeze=False)[0]
    for axis, name in zip(own.subplots(len(names), squeeze=False)[:, 0], names, strict=True):
        for _, colour, outcome in runs:
            values = np.ravel(outcome.detail.operator[name])
            axis.stairs(values, baseline=None, color=colour, linewidth=1.8)
        axis.use_sticky_edges = False
        axis.set(title=literal(f"Operator's {name}"), xlim=(0, len(values)))
    return rest


def _prices(axis: Axes, market: OwnMarket, day: int, runs: Sequence[Run]) -> None:
    edges, (low, high) = np.arange(market.low.size + 1), market.limits(day)
    axis.stairs(high.ravel(), edges, baseline=low.ravel(), fill=True, color="0.93")
    for _, colour, outcome in runs:
        axis.stairs(outcome.decision.ravel(), edges, baseline=None, color=colour, linewidth=1.8)
    axis.use_sticky_edges = False
    _by_price(axis, market, "Prices, within their limits")


def _gains(axis: Axes, market: OwnMarket, day: int, runs: Sequence[Run]) -> None:
    """The curve would give the answer away, so it is drawn only once there is a decision."""
    currency, single = literal(market.currency), market.low.size == 1
    axis.set(title=f"Gain, {currency}", xlabel="price" if single else "mean price")
    if runs:
        flats = [market.prices_at(at, day) for at in np.linspace(0, 1, 81 if single else 21)]
        curve = [(flat.mean(), market.gain(day, flat)) for flat in flats]
        axis.plot(*np.transpose(curve), color="C0", label="any price" if single else "flat prices")
    for name, colour, outcome in runs:
        text = f"{name}: {outcome.gain:z,.{0 if abs(outcome.gain) >= 100 else 2}f} {currency}"
        axis.plot(outcome.decision.mean(), outcome.gain, "o", color=colour, label=text)


def _bought(axis: Axes, market: OwnMarket, runs: Sequence[Run]) -> None:
    """Purchases stack upwards and sales downwards."""
    _by_price(axis, market, f"Bought ({runs[-1][0]})" if runs else "Bought")
    if not runs:
        return
    size, names = market.low.size, market.follower_names
    ends = np.zeros((2, size))
    for i, amounts in enumerate(runs[-1][2].detail.bought.reshape(len(names), size)):
        side, places = (amounts < 0).astype(int), np.arange(size)
        name = literal(names[i]) if i < _MOST_NAMED else None
        colour = f"C{(0, 2, 1, 4, 5, 9)[i % _MOST_NAMED]}"
        axis.bar(
            places + 0.5,
            amounts,
            0.5 + 0.4 * (size > 1),
            ends[side, places],
            color=colour,
            label=name,
        )
        ends[side, places] += amounts
    if len(runs) > 1:
        total = runs[0][2].detail.bought.sum(axis=0).ravel()
        axis.stairs(total, baseline=None, color="0.25", linewidth=1.8, label="all, at the optimum")
    axis.use_sticky_edges = False
    bottom, top = axis.get_ylim()
    axis.set_ylim(top=top + 0.4 * (top - bottom))  # room for the legend


def _series(axis: Axes, market: OwnMarket, day: int) -> None:
    for name in market.observed[:_MOST_NAMED]:
        values = np.ravel(market.series[name][day])
        largest = np.full(values.shape, np.abs(market.series[name]).max())
        hours = np.linspace(0, 1, len(values) + 1)
        axis.stairs(ratio(values, largest), hours, baseline=None, label=literal(name))
    axis.set(title="Observed series, over their largest values", xlim=(0, 1), xticks=[])


def _by_price(axis: Axes, market: OwnMarket, title: str) -> None:
    size = market.low.size
    ticks = np.arange(0, size, -(-size // 4))
    axis.set_xticks(ticks + 0.5, [market.decision_names[tick] for tick in ticks.tolist()])
    axis.set(title=title, xlim=(0, size))
