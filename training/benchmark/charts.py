"""The pictures of a benchmark's report."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from es_gym.support.plotting import literal, new_figure

Rows = list[dict[str, Any]]

_TRAINED = "agent"
_COLOURS = {_TRAINED: "C0", "observation": "#9ecae1", "model": "#fdae6b", "hindsight": "0.5"}
_LOWEST = -30


def shares(tables: dict[str, Rows]) -> Figure:
    """A bar for each method."""
    figure = _sheet(tables, 3, 1 + 0.25 * max(map(len, tables.values())))
    for axis, rows in _panels(figure, tables, 3):
        left = max(min(0, *(100 * row["share"] for row in rows)), _LOWEST)
        for y, row in enumerate(rows):
            value = 100 * row["share"]
            axis.barh(y, value, color=_colour(row))
            end = value if row["share_high"] is None else 100 * row["share_high"]
            if row["share_low"] is not None:
                axis.plot([100 * row["share_low"], end], [y, y], color="black")
            place = min(max(end, value, 0), 110), y
            axis.annotate(f" {value:z.1f}", place, va="center", fontsize="small")
        axis.set_yticks(range(len(rows)), [_name(row) for row in rows])
        axis.set(xlabel="% of optimum", xlim=(left, 140))
        axis.invert_yaxis()
    return figure


def shares_by_queries(tables: dict[str, Rows]) -> Figure:
    """A point for each method whose queries are known."""
    figure = _sheet(tables, 2, 3.6)
    for axis, rows in _panels(figure, tables, 2):
        points = [
            (row, max(100 * row["share"], _LOWEST)) for row in rows if row["queries"] is not None
        ]
        points.sort(key=lambda point: -point[1])
        gap = 0.07 * max(points[0][1] - points[-1][1], 1) if points else 0
        right, height = 3 * max([1, *(row["queries"] for row, _ in points)]), math.inf
        for row, y in points:  # the names stand in a column, each below the one before
            x, height = row["queries"], min(y, height - gap)
            marker = "o" if y > _LOWEST else "v"
            axis.plot(x, y, marker, color=_colour(row), mec="black", mew=0.5, zorder=3)
            axis.plot([x, right, 3 * right], [y, y, height], color="0.8", linewidth=0.6)
            axis.text(3.5 * right, height, _name(row), va="center", size="small")
        axis.set_xscale("symlog", linthresh=1)
        axis.set(xlabel="queries", ylabel="% of optimum", xlim=(-0.4, 3 * right))
        axis.spines[["top", "right"]].set_visible(False)
    return figure


def curves(
    runs: list[tuple[str, list[dict[str, float]], float]], label: str, lowest: float | None = None
) -> Figure:
    """Every method's mean learning curve, in the band that its runs span.

    Args:
        runs: each run's method, its curve, and the gain that counts as one unit.
        label: the unit's name.
        lowest: where the axis stops, unless no method ever rises above it.
    """
    figure = new_figure(7, 3.8)
    axis, keys, highest = figure.subplots(), {}, -math.inf
    for place, method in enumerate(dict.fromkeys(name for name, *_ in runs)):
        lines = [
            pd.Series({max(row["steps"], 1): row["gain"] / unit for row in curve})
            for name, curve, unit in runs
            if name == method
        ]
        frame = pd.concat(lines, axis=1).sort_index().interpolate("index", limit_area="inside")
        mean, colour = frame.mean(axis=1), f"C{place}"
        (keys[method],) = axis.plot(mean, ".-", color=colour)
        axis.fill_between(
            frame.index, frame.min(axis=1), frame.max(axis=1), color=colour, alpha=0.2, lw=0
        )
        highest = max(highest, mean.max())
    if lowest is not None and axis.get_ylim()[0] < lowest < highest:
        axis.set_ylim(lowest, 1.1 * highest)
    axis.set(xscale="log", xlabel="training steps", ylabel=literal(label))
    axis.grid(color="0.9")
    axis.legend(keys.values(), [literal(name[-24:]) for name in keys], frameon=False)
    return figure


def pdf(figure: Figure) -> bytes:
    """A figure as a PDF file's bytes, without the Type 3 fonts that publishers refuse."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()


def _sheet(tables: dict[str, Rows], across: int, height: float) -> Figure:
    figure = new_figure(10, 0.4 + height * math.ceil(len(tables) / across))
    keys = [
        Patch(color=colour, label=name if name == _TRAINED else f"knows {name}")
        for name, colour in _COLOURS.items()
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _panels(figure: Figure, tables: dict[str, Rows], most: int) -> Iterator[tuple[Axes, Rows]]:
    across = min(len(tables), most)
    for place, (title, rows) in enumerate(tables.items(), 1):
        axis = figure.add_subplot(math.ceil(len(tables) / across), across, place)
        axis.set_title(literal(title[:40]), fontsize="medium")
        yield axis, rows


def _colour(row: dict[str, Any]) -> str:
    return _COLOURS[_TRAINED if row["training_seconds"] else row["knows"]]


def _name(row: dict[str, Any]) -> str:
    return literal(row["method"][-24:])
