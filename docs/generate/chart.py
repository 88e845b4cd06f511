"""The five folds' results as one chart."""

from __future__ import annotations

from pathlib import Path

from matplotlib.lines import Line2D

from docs.results.published import MARKETS
from es_gym.support.plotting import new_figure, png

from .leads import FIVE_FOLDS, rows

KINDS = {
    "rule": ("best simple rule", "0.45", "s"),
    "linear-ppo": ("linear PPO", "#009e73", "^"),
    "sac": ("SAC", "#56b4e9", "o"),
    "ppo": ("PPO", "#0072b2", "o"),
    "ppo-gamma-0": ("PPO with gamma 0", "#cc79a7", "v"),
    "planner": ("best planner, with the followers' model", "#d55e00", "D"),
}


def draw(path: Path) -> None:
    """Write the chart as a PNG file."""
    figure = new_figure(9, 6.4)
    axis = figure.subplots()
    for place, env in enumerate(MARKETS):
        axis.axhspan(place - 0.5, place + 0.5, color="0.95" if place % 2 else "white", zorder=0)
        own = rows(FIVE_FOLDS, env)
        for offset, (kind, (_, colour, marker)) in enumerate(KINDS.items()):
            if row := own.get(kind):
                y = place + 0.14 * offset - 0.35
                axis.plot([100 * row["share_low"], 100 * row["share_high"]], [y, y], color=colour)
                axis.plot(100 * row["share"], y, marker, color=colour, markersize=6)
    axis.axvline(100, color="black", linewidth=1)
    axis.set_yticks(range(len(MARKETS)), MARKETS)
    axis.set(xlim=(0, 103), ylim=(len(MARKETS) - 0.5, -0.5))
    axis.set_xlabel("% of the optimum's gain on test days, with 95% intervals")
    axis.grid(axis="x", color="0.85", zorder=0)
    keys = [Line2D([], [], color=c, marker=m, label=label) for label, c, m in KINDS.values()]
    figure.legend(handles=keys, loc="outside upper center", ncols=3, frameon=False)
    path.write_bytes(png(figure))
