"""Recognising a day in any data set.

A date alone does not identify a day, since two countries share their dates. So each day also has
fingerprints: a short hash of the hourly shape of its price, and one of each site's output. A shape
stays the same under another name, currency, rating, time zone or date.
"""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

_LEVELS = 1000
"""A shape is rounded to this many levels between the day's lowest and highest value."""
_FEWEST_LEVELS = 8
"""A shape with fewer distinct levels is so plain that other days may have it by chance."""


def fingerprints(frame: pd.DataFrame, sites: Iterable[str]) -> dict[str, set[str]]:
    """The fingerprints of each day in UTC, so that they do not depend on where days are cut."""
    columns = ["price", *(f"{site}.actual" for site in sites)]
    means = frame[columns].resample("h").mean()
    dates = pd.date_range(means.index[0].floor("D"), means.index[-1], freq="D")
    hours = pd.date_range(dates[0], periods=24 * len(dates), freq="h")
    series = means.reindex(hours).to_numpy().reshape(len(dates), 24, -1).transpose(0, 2, 1)
    above = series - series.min(axis=2, keepdims=True)
    with np.errstate(invalid="ignore"):
        # The offset keeps round numbers, which are common, away from the rounding edge.
        shapes = np.nan_to_num(np.round(_LEVELS * above / above.max(axis=2, keepdims=True) + 0.031))
    return {
        str(date.date()): {
            hashlib.blake2s(shape.tobytes(), digest_size=6).hexdigest()
            for shape in day.astype("<i2")
            if len(set(shape.tolist())) >= _FEWEST_LEVELS
        }
        for date, day in zip(dates, shapes, strict=True)
    }


def unshared(prints: dict[str, set[str]]) -> dict[str, set[str]]:
    """Each day's fingerprints, without those that another day has too."""
    counts = Counter(mark for marks in prints.values() for mark in marks)
    return {date: {mark for mark in marks if counts[mark] == 1} for date, marks in prints.items()}
