"""An episode with private costs: the prices beside the informed ones, and what they sold."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.private import PrivateMarket
from es_gym.solving.solution import Solution
from es_gym.support.plotting import literal

_MOST_PRICES = 4
_MOST_COSTS = 8


def draw(
    figure: Figure,
    market: PrivateMarket[Any],
    episode: Episode,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
    costs: Mapping[str, float] | None,
) -> None:
    """Draw the steps so far. The informed optimum is shown for those alone."""
    done, names = len(history), market.decision_names
    shown = np.unique(np.linspace(0, len(names) - 1, _MOST_PRICES).round().astype(int))
    top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
    prices = top.subplots(1, len(shown), squeeze=False)[0]
    distance, sales, gains = bottom.subplots(1, 3)
    edges, steps = np.arange(done + 1), np.arange(done) + 0.5
    own = np.reshape([outcome.decision for outcome in history], (done, len(names)))
    runs = [(label, "C0", own, [outcome.gain for outcome in history])]
    if best is not None:
        informed = best.decisions.reshape(market.steps, -1)[:done]
        runs.insert(0, ("informed optimum", "0.55", informed, best.step_gains[:done].tolist()))
        away = 100 * np.abs((own - informed) / market.decision_scale).mean(axis=1)
        distance.bar(steps, away, color="C0")
    else:
        distance.text(0.5, 0.5, "drawn with the optimum", ha="center", transform=distance.transAxes)
    for name, colour, decisions, earned in runs:
        for axis, i in zip(prices, shown, strict=True):
            axis.stairs(decisions[:, i], edges, baseline=None, color=colour, linewidth=1.8)
        total = f"{name}: gain {sum(earned):,.0f} {literal(market.currency)}"
        gains.plot(edges, np.cumsum([0, *earned]) / 1000, color=colour, label=total)
    for axis, i in zip(prices, shown, strict=True):
        axis.update_datalim([(0, 0), (0, market.decision_scale[i])])
        axis.set_title(literal(names[i]))
        axis.autoscale_view()
    sold = np.reshape([market.sold(outcome) for outcome in history], (done, len(market.sold_names)))
    for name, values in list(zip(market.sold_names, sold.T, strict=True))[:_MOST_PRICES]:
        sales.plot(steps, values, ".-", label=literal(name))
    sales.set_ylim(0, 1.35 * sales.get_ylim()[1])
    sales.legend(fontsize="xx-small", ncols=2, loc="upper center", columnspacing=0.8)
    distance.set_title("From the informed prices, % of range", fontsize="medium")
    sales.set_title("Sold", fontsize="medium")
    gains.set_title(f"Gain so far, 1000 {literal(market.currency)}", fontsize="medium")
    for axis in (*prices, distance, sales, gains):
        axis.set(xlabel="step", xlim=(0, market.steps))
        axis.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 6], integer=True))
    bottom.legend(*gains.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    title = f"{market.name.capitalize()} from {market.dataset.dates[episode[0]]}"
    drawn = [f"{name} {cost:,.4g}" for name, cost in (costs or {}).items()][:_MOST_COSTS]
    about = f"Costs: {', '.join(drawn)}" if drawn else "The costs are shown when the episode ends."
    figure.suptitle(literal(title))
    top.suptitle(literal(textwrap.fill(about, 140)), fontsize="small")
