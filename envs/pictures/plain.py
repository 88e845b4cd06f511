"""A picture for any market that brings none: its decisions and its gain, step by step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from es_gym.markets.base import Episode, Market, Outcome
from es_gym.solving.solution import Solution
from es_gym.support.plotting import literal

_MOST_SHOWN = 4


def draw(
    figure: Figure,
    market: Market[Any],
    episode: Episode,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
) -> None:
    """Draw the first few numbers of each decision so far, with the optimum if it is given."""
    names = market.decision_names
    runs = [(label, "C3", [o.decision for o in history], [o.gain for o in history])]
    if best is not None:
        runs.insert(0, ("optimal", "0.25", list(best.decisions), best.step_gains.tolist()))
    *decided, gained = figure.subplots(min(len(names), _MOST_SHOWN) + 1, sharex=True)
    for who, colour, decisions, gains in runs:
        columns = np.reshape(decisions, (len(gains), len(names))).T
        for axis, name, values in zip(decided, names, columns, strict=False):
            axis.stairs(values, baseline=None, color=colour, linewidth=1.8)
            axis.set_title(literal(name), fontsize="medium")
        gained.plot(np.cumsum([0, *gains]), color=colour, label=who)
    title = literal(f"Gain so far, {market.currency}")
    gained.set(title=title, xlabel="step", xlim=(0, market.steps))
    gained.legend()
    figure.suptitle(literal(f"{market.name} from {market.dataset.dates[episode[0]]}"))
