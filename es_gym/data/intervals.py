"""How long each value of a series lasts, and the series as quarter-hours."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import DataError
from ..support.arrays import Floats

Seconds = NDArray[np.int64]

QUARTER, HOUR = 900, 3600


def seconds(index: pd.Index) -> Seconds:
    """Times as whole seconds since 1970."""
    return np.asarray(pd.DatetimeIndex(index).as_unit("s").astype("int64"))


def lengths(starts: Seconds) -> Seconds:
    """The length of each interval, for two or more sorted and distinct starts.

    Three equal steps in a row set the resolution from there on, so it may change within a series.
    Any other long step is a gap.
    """
    steps = np.diff(starts)
    steady = np.zeros(len(starts), dtype=bool)
    steady[:-3] = (steps[:-2] == steps[1:-1]) & (steps[1:-1] == steps[2:])
    steady[:-1] &= steps <= max(HOUR, steps.min())
    if not steady.any():
        return np.full(len(starts), steps.min())
    to_next = np.append(steps, steps.max())
    resolution = pd.Series(to_next).where(steady).ffill().bfill().to_numpy(dtype=np.int64)
    return np.asarray(np.minimum(to_next, resolution))


def regular_cover(times: Seconds | Floats) -> float:
    """The share of their span that times cover, or 0 unless most steps equal the one before."""
    steps = np.diff(np.unique(times))
    if not len(steps) or 2 * np.count_nonzero(np.diff(steps)) >= len(steps):
        return 0.0
    return min(float(np.median(steps) / steps.mean()), 1.0)


def quarter_hours(series: pd.Series, what: str, *, energy: bool = False) -> pd.Series:
    """The mean of each quarter-hour, or NaN where under half of it is covered.

    Args:
        series: two or more values on a sorted index of distinct interval starts.
        what: the series' name, for messages.
        energy: whether a value is the energy of its interval, to be turned into power.
    """
    starts = seconds(series.index)
    if (starts % 60).any():
        raise DataError(f"{what} at {series.index[starts % 60 > 0][0]} is not on a whole minute")
    spans = lengths(starts)
    if spans.max() > HOUR:
        raise DataError(
            f"{what} has a value every {spans.max() // 60} minutes, but an hour is the longest step"
        )
    values = series.to_numpy(dtype=float) * (HOUR / spans if energy else 1.0)
    cell = int(np.gcd.reduce(np.concatenate([starts, spans, [QUARTER]])))
    origin = starts[0] // QUARTER * QUARTER
    counts = spans // cell
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    quarter = (np.repeat(starts - origin, counts) + within * cell) // QUARTER
    covered = np.bincount(quarter)
    total = np.bincount(quarter, np.repeat(values, counts))
    means = np.where(2 * covered * cell >= QUARTER, total / np.maximum(covered, 1), np.nan)
    first = pd.Timestamp(origin, unit="s", tz="UTC")
    return pd.Series(means, pd.date_range(first, periods=len(means), freq="15min"))
