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
from .zones import FORMS, SOME_ZONE, fixed_name, localize, standard_hours, time_zone, to_utc


def utc_starts(
    table: Table, wall: Wall, tz: dt.tzinfo | None, filled: Mask, groups: Floats
) -> Floats:
    """The UTC second at which each row starts. An empty row at a skipped time gets NaN."""
    zone = _zone_to_use(table, wall, tz)
    if wall.period_length:
        wall = _periods_in_zone(table, wall, zone, filled)

    def convert(seconds: Floats) -> tuple[Floats, list[str]]:
        """As `to_utc`, but a row's own offset goes before the zone."""
        utc, local = seconds - wall.offset, np.isnan(wall.offset)
        utc[local], one_pass = to_utc(seconds[local], zone, groups[local])
        return utc, one_pass

    def faults(reading: tuple[Floats, list[str]]) -> int:
        """Values that have no time of their own, and repeated hours with one pass."""
        starts, one_pass = reading
        return int(filled.sum()) - pd.Series(starts[filled]).nunique() + len(one_pass)

    if wall.stamps == "end":
        # At a clock change, an interval's end is written in the new time by some and the old by
        # others. Only the right reading has every hour where it should be.
        ends, one_pass = convert(wall.seconds)
        readings = [(_starts_of(ends), one_pass), convert(_starts_of(wall.seconds))]
        utc, one_pass = min(readings, key=faults)
    else:
        utc, one_pass = convert(wall.seconds)
    if len(skipped := np.flatnonzero(np.isnan(utc) & filled)):
        moment = pd.Timestamp(wall.seconds[skipped[0]], unit="s")
        raise DoubtError(
            f"{table.at(skipped[0])} has a value at {moment:%Y-%m-%d %H:%M}, which the clocks of "
            f"{zone} skip",
            ("tz", fixed_name(standard_hours(zone, moment.year))),
            when="if the file keeps to standard time",
        )
    if one_pass:
        warn(
            f"the hour that {zone} repeats on {', '.join(one_pass)} appears only once, and is "
            "read as summer time; a file that ignores clock changes needs a fixed offset as its "
            "time zone"
        )
    return np.where(np.isfinite(utc), utc, np.nan)


def _zone_to_use(table: Table, wall: Wall, tz: dt.tzinfo | None) -> dt.tzinfo:
    """The file's zone, or else the user's, with a warning if the two disagree."""
    if wall.zone:
        in_file = localize(wall.seconds, wall.zone)
        if tz and not np.array_equal(localize(wall.seconds, tz), in_file, equal_nan=True):
            warn(f"the file puts its times in {wall.zone}, so the time zone {tz} is not used")
        return wall.zone
    if not (local := np.isnan(wall.offset)).any():
        return tz or dt.UTC
    if tz is None:
        cause = f"the time on {table.at(local.argmax())} has no time zone"
        if wall.possible_zones:
            cause += ", only a label that does not say whether the clocks change"
            raise DoubtError(cause, *(("tz", zone) for zone in wall.possible_zones))
        raise DoubtError(f"{cause} ({FORMS})", SOME_ZONE)
    if wall.possible_zones:
        labelled, year = wall.possible_zones[-1], pd.Timestamp(wall.seconds[0], unit="s").year
        if standard_hours(tz, year) != standard_hours(time_zone(labelled), year):
            warn(f"the file labels its times as {labelled}, but they are read in {tz}")
    return tz


def _starts_of(ends: Floats) -> Floats:
    """The start of each interval, from its end."""
    known = np.isfinite(ends)
    # With time running backwards, ends are starts, whose lengths `lengths` gives.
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
    ends = pd.Series(
        np.where(filled | (wall.period_start < length), wall.period_start + wall.period_length, 0)
    )
    counted = (length != DAY) & (ends.groupby(date).transform("max").to_numpy() == length)
    beyond = wall.period_start >= np.where(counted, length, DAY)
    if (beyond & filled).any():
        raise DoubtError(
            f"{table.at((beyond & filled).argmax())} has a period after the day's end in {zone}",
            SOME_ZONE,
        )
    seconds = np.where(counted, start + wall.period_start, wall.seconds)
    offset = np.where(beyond, np.inf, np.where(counted, 0.0, np.nan))  # inf: the row has no time
    return replace(wall, seconds=seconds, offset=offset)
