"""Charts as plain numbers. The browser draws them, so that a move costs the server no drawing."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Chart = dict[str, Any]
Series = Iterable[tuple[str, ArrayLike]]
"""Pairs of a name and its values."""

MOST_BARS = 8


def stairs(title: str, series: Series, axis: str = "hour", **options: Any) -> Chart:
    """Series that hold each value for one interval.

    The options are `start` and `width`, for where the first interval starts and how wide each is;
    `end`, if the axis goes on after the values; `now`, the start of an interval to shade; and
    `note`, a sentence to show below.
    """
    return {"kind": "stairs", "title": title, "series": _listed(series), "axis": axis, **options}


def lines(title: str, series: Series, axis: str = "hour", **options: Any) -> Chart:
    """Series whose values lie at the ends of the intervals. The options are those of `stairs`."""
    return stairs(title, series, axis, **options) | {"kind": "lines"}


def bars(title: str, labels: Sequence[str], series: Series) -> Chart:
    """For each label, a bar from each series."""
    return {"kind": "bars", "title": title, "series": _listed(series), "labels": list(labels)}


def by_entry(title: str, names: Sequence[str], series: Series) -> Chart:
    """Series with a value for each name: as bars if there are few, and else as stairs."""
    if len(names) <= MOST_BARS:
        return bars(title, names, series)
    return stairs(title, series, f"{names[0]} to {names[-1]}")


def _listed(series: Series) -> list[dict[str, Any]]:
    return [
        {"name": name, "values": (np.nan_to_num(np.ravel(values)).round(6) + 0.0).tolist()}
        for name, values in series
    ]
