"""From times on the wall clock to the UTC start of each row's interval."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ...support.arrays import Floats
from ..doubts import DoubtError, warn
from ..intervals import lengths
from .dates import DAY
from .table import Mask, Table
from .wall import Wall
from .zones import FORMS, localize, standard_hours, time_zone, to_utc


def utc_starts(
    table: Table, wall: Wall, tz: dt.tzinfo | None, filled: Mask, groups: Floats
) -> Floats:
    """The UTC second at which each row starts. An empty row at a skipped time gets NaN."""
    zone = wall.zone or tz
    if zone is None and np.isnan(wall.offset).any():
        cause = f"the time on {table.at(np.isnan(wall.offset).argmax())} has no time zone"
        if wall.likely:
            cause += ", only a label that does not say whether the clocks change"
            raise DoubtError(cause, *(("tz", likely) for likely in wall.likely))
        raise DoubtError(f"{cause} ({FORMS})", ("tz", ...))
    zone = zone or dt.UTC
    if (
        tz
        and wall.zone
        and not np.array_equal(localize(wall.seconds, tz), localize(wall.seconds, zone), True)
    ):
        warn(f"the file puts its times in {zone}, so the time zone {tz} is not used")
    if tz and wall.likely and not wall.zone and np.isnan(wall.offset).any():
        year = pd.Timestamp(wall.seconds[0], unit="s").year
        if standard_hours(tz, year) != standard_hours(time_zone(wall.likely[1]), year):
            warn(f"the file labels its times as {wall.likely[1]}, but they are read in {tz}")
    if wall.period:
        wall = _periods_in_zone(table, wall, zone, filled)

    def convert(seconds: Floats) -> tuple[Floats, list[str]]:
        utc, local = seconds - wall.offset, np.isnan(wall.offset)
        utc[local], lone = to_utc(seconds[local], zone, groups[local])
        return utc, lone

    def faults(reading: tuple[Floats, list[str]]) -> int:
        """Values that have no time of their own, and repeated hours with one pass."""
        starts, lone = reading
        return int(filled.sum()) - pd.Series(starts[filled]).nunique() + len(lone)

    if wall.marks == "end":
        # At a clock change, an interval's end is written in the new time by some and the old by
        # others. Only the right reading has every hour where it should be.
        ends, lone = convert(wall.seconds)
        readings = [(_back(ends), lone), convert(_back(wall.seconds))]
        utc, lone = min(readings, key=faults)
    else:
        utc, lone = convert(wall.seconds)
    if len(skipped := np.flatnonzero(np.isnan(utc) & filled)):
        moment = pd.Timestamp(wall.seconds[skipped[0]], unit="s")
        hours, minutes = divmod(round(abs(offset := standard_hours(zone, moment.year)) * 60), 60)
        fixed = f"UTC{'-' if offset < 0 else '+'}{hours}" + (f":{minutes}" if minutes else "")
        raise DoubtError(
            f"{table.at(skipped[0])} has a value at {moment:%Y-%m-%d %H:%M}, which the clocks of "
            f"{zone} skip; if the file keeps to standard time",
            ("tz", fixed),
        )
    if lone:
        warn(
            f"the hour that {zone} repeats on {', '.join(lone)} appears only once, and is read as "
            "summer time; a file that ignores clock changes needs a fixed offset as its time zone"
        )
    return np.where(np.isfinite(utc), utc, np.nan)


def _back(ends: Floats) -> Floats:
    """The start of each interval, from its end."""
    known = np.isfinite(ends)
    distinct, place = np.unique(-ends[known].astype(np.int64), return_inverse=True)
    if len(distinct) < 2:
        raise DataError("one time alone does not show where its interval starts")
    starts = ends.copy()
    starts[known] -= lengths(distinct)[place]
    return starts


def _periods_in_zone(table: Table, wall: Wall, zone: dt.tzinfo, filled: Mask) -> Wall:
    """On a day of 23 or 25 hours with as many periods, they count from midnight, not the clock."""
    date = wall.seconds // DAY * DAY
    start = localize(date, zone)
    length = localize(date + DAY, zone) - start
    ends = pd.Series(np.where(filled | (wall.since < length), wall.since + wall.period, 0))
    counted = (length != DAY) & (ends.groupby(date).transform("max").to_numpy() == length)
    beyond = wall.since >= np.where(counted, length, DAY)
    if (beyond & filled).any():
        raise DoubtError(
            f"{table.at((beyond & filled).argmax())} has a period after the day's end in {zone}",
            ("tz", ...),
        )
    seconds = np.where(counted, start + wall.since, wall.seconds)
    offset = np.where(beyond, np.inf, np.where(counted, 0.0, np.nan))  # inf: the row has no time
    return replace(wall, seconds=seconds, offset=offset)
