"""Cutting a quarter-hourly table into whole days, with short gaps filled."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..support.arrays import Floats
from ..support.readonly import FrozenDict, frozen

QUARTERS = 96
CLOCK = (np.arange(QUARTERS) + 0.5) / 4  # the middle of each quarter-hour, in hours
LONGEST_GAP = 8  # quarter-hours that are interpolated


@dataclass(frozen=True)
class Days:
    """The usable days of a table."""

    first: dt.date
    span: int
    """Calendar days from the first to the last, kept or not."""
    dates: tuple[dt.date, ...]
    columns: dict[str, Floats]
    """One read-only (days, 96) array a column."""
    dropped: dict[dt.date, str]
    """Each day that was left out, with the reason."""
    filled: int
    """Values in the kept days that were interpolated."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        frozen(tuple(self.columns.values()))  # pickling forgets this


def cut_days(frame: pd.DataFrame, utc_offset_hours: float) -> Days:
    """Cut a table on a sorted UTC quarter-hour index into days from local midnight."""
    local = pd.DatetimeIndex(frame.index).tz_localize(None) + pd.Timedelta(hours=utc_offset_hours)
    midnight = local[0].normalize()
    slots = np.asarray((local - midnight) // pd.Timedelta(minutes=15))
    span = int(slots[-1]) // QUARTERS + 1
    table = np.full((frame.shape[1], span * QUARTERS), np.nan)
    table[:, slots] = frame.to_numpy(dtype=float).T
    holes = np.isnan(table).reshape(-1, span, QUARTERS)
    for row in table:
        _fill_short_gaps(row)
    by_day = table.reshape(-1, span, QUARTERS)
    missing = np.isnan(by_day).any(axis=2)
    keep = ~missing.any(axis=0)
    calendar = [midnight.date() + dt.timedelta(days=day) for day in range(span)]
    known = ~np.isnan(table)
    inside = np.maximum.accumulate(known, 1) & np.maximum.accumulate(known[:, ::-1], 1)[:, ::-1]
    gap = (inside & ~known).reshape(by_day.shape).any(axis=2)
    causes = {"a gap of over two hours": gap, "no data for all or part of the day": missing & ~gap}
    dropped = {
        calendar[day]: "; ".join(
            f"{cause} in {', '.join(frame.columns[hit[:, day]])}"
            for cause, hit in causes.items()
            if hit[:, day].any()
        )
        for day in np.flatnonzero(~keep)
    }
    kept = frozen(by_day[:, keep].copy())
    return Days(
        first=calendar[0],
        span=span,
        dates=tuple(calendar[day] for day in np.flatnonzero(keep)),
        columns=FrozenDict(zip(frame.columns, kept, strict=True)),
        dropped=FrozenDict(dropped),
        filled=int(holes[:, keep].sum()),
    )


def table_of(
    columns: Mapping[str, Floats], dates: Sequence[dt.date], utc_offset_hours: float
) -> pd.DataFrame:
    """The quarter-hourly table of whole days, which `cut_days` would cut into these."""
    minutes = 15 * np.arange(QUARTERS) - round(60 * utc_offset_hours)
    times = np.array(dates, "M8[s]")[:, None] + minutes.astype("m8[m]")
    series = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame(series, pd.DatetimeIndex(times.ravel(), tz="UTC"))


def whole_table(days: Days, utc_offset_hours: float) -> pd.DataFrame:
    """The table of the usable days, with the others empty, so that weeks keep their numbers."""
    calendar = [days.first + dt.timedelta(day) for day in range(days.span)]
    times = table_of({}, calendar, utc_offset_hours).index
    return table_of(days.columns, days.dates, utc_offset_hours).reindex(times)


def _fill_short_gaps(values: Floats) -> None:
    """Interpolate, in place, each run of NaN that is short and has a value on both sides."""
    known = np.flatnonzero(~np.isnan(values))
    holes = np.flatnonzero(np.isnan(values))
    after = np.searchsorted(known, holes)
    inside = (after > 0) & (after < len(known))
    holes, after = holes[inside], after[inside]
    holes = holes[known[after] - known[after - 1] - 1 <= LONGEST_GAP]
    if len(holes):
        values[holes] = np.interp(holes, known, values[known])
