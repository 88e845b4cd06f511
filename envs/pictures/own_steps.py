"""An episode of a user's market with `steps`: its decisions, sales, state and gain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.own.decisions import entry_names
from es_gym.markets.own.market import OwnMarket
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats, ratio
from es_gym.support.plotting import literal

_MOST_LINES, _MOST_STATES = 6, 4


class _Run(NamedTuple):
    label: str
    style: str
    outcomes: Sequence[Outcome]

    def of(self, read: Callable[[Outcome], Any]) -> Floats:
        """A row for each step, and a column for each number that is read."""
        return np.array([np.ravel(read(outcome)) for outcome in self.outcomes])


def draw(
    figure: Figure,
    market: OwnMarket,
    episode: Episode,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
) -> None:
    """Draw the steps so far, with the optimum dashed if it is given. `market` holds any draw."""
    runs = [_Run(label, "-", history)] if history else []
    if best is not None:
        runs.append(_Run("optimal", "--", market.replay(episode, best.decisions)))
    names, n = market.decision_names, market.decisions.prices
    states = list(market.states.shapes.items())[:_MOST_STATES]
    panels = 4 + (len(names) > n) + len(states)
    rows, columns = (2, -(-panels // 2)) if panels <= 6 else (3, 3)
    figure.set_size_inches(max(figure.get_figwidth(), 4.0 * columns), 3.0 * rows)
    axes = (figure.add_subplot(rows, columns, place + 1) for place in range(panels))
    _by_step(next(axes), "Prices", names[:n], runs, lambda o: o.decision[:n])
    _by_step(next(axes), "Bought, in all", names[:n], runs, lambda o: o.detail.bought.sum(axis=0))
    if len(names) > n:
        title = "Controls, as the limits allow"
        _by_step(next(axes), title, names[n:], runs, lambda o: o.detail.controls)
    for name, shape in states:
        _state(next(axes), market, name, entry_names(name, shape), runs)
    _series(next(axes), market, episode)
    _gain(next(axes), market, runs)
    for axis in figure.axes:
        axis.use_sticky_edges = False
        axis.set(xlim=(0, market.steps), xlabel="steps taken")
        if axis.get_legend_handles_labels()[0]:
            axis.legend(fontsize="small")
    figure.suptitle(literal(f"{market.name} from {market.dataset.dates[episode[0]]}"))


def _by_step(
    axis: Axes, title: str, names: Sequence[str], runs: list[_Run], read: Callable[[Outcome], Any]
) -> None:
    axis.set_title(title)
    for run in runs:
        for i, values in enumerate(run.of(read).T[:_MOST_LINES]):
            name = literal(names[i]) if run is runs[0] else None
            axis.stairs(values, baseline=None, color=f"C{i}", linestyle=run.style, label=name)


def _state(axis: Axes, market: OwnMarket, name: str, entries: list[str], runs: list[_Run]) -> None:
    states = market.states
    place = states.places[name]
    axis.set_title(literal(f"State: {name}"))
    for run in runs:
        path = np.vstack([states.start, run.of(lambda o: o.detail.state_vector)])[:, place]
        for i, values in enumerate(path.T[:_MOST_LINES]):
            entry = literal(entries[i]) if run is runs[0] and len(entries) > 1 else None
            axis.plot(values, run.style, color=f"C{i}", label=entry)


def _series(axis: Axes, market: OwnMarket, episode: Episode) -> None:
    axis.set_title("Seen series, over their largest values")
    seen = dict.fromkeys([*market.definition.known_ahead, *market.observed])
    for name in [name for name in seen if name in market.series][:_MOST_LINES]:
        values = market.series[name][list(episode)].reshape(market.steps, -1).mean(axis=1)
        scaled = ratio(values, np.full(values.shape, np.abs(values).max()))
        axis.stairs(scaled, baseline=None, label=literal(name))


def _gain(axis: Axes, market: OwnMarket, runs: list[_Run]) -> None:
    axis.set_title(f"Gain so far, {literal(market.currency)}")
    for run in runs:
        gains = np.cumsum([0, *(outcome.gain for outcome in run.outcomes)])
        total = f"{gains[-1]:z,.{0 if abs(gains[-1]) >= 100 else 2}f}"
        axis.plot(gains, run.style, color="0.2", label=f"{run.label}: {total}")
