"""What the time's columns say together: each row's time on the wall clock."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import DataError
from ...support.arrays import Floats
from ..doubts import AnyOf, DoubtError, listed
from .dates import DAY
from .periods import PERIODS
from .table import Column, names_of
from .times import PARTS, TimeColumns, is_end, midnights, read_times, time_remedy, whole_numbers
from .zones import labelled_zones, stated_zone


@dataclass(frozen=True)
class Wall:
    """Each row's time on the wall clock in seconds, or NaN where it has none."""

    seconds: Floats
    offset: Floats
    """From UTC to the wall clock, or NaN where the cell does not say."""
    zone: dt.tzinfo | None
    """The zone that the header or the cells state."""
    possible_zones: list[str]
    """The zones that a label in them, such as "CET", may stand for."""
    stamps: str
    """Whether a time is its interval's "start" or "end"."""
    ranges: bool = False
    """Whether each cell holds both."""
    period_length: int = 0
    """If the rows are numbered periods, their length."""
    period_start: Floats = field(default_factory=lambda: np.empty(0))
    """From midnight to the start of a numbered period."""


def _zone(roles: TimeColumns, has_offsets: bool) -> dt.tzinfo | None:
    """The zone that the file states: a region in the cells, a name's, or the cells' one offset."""
    in_cells: set[dt.tzinfo] = set()
    for column in roles.values():
        if not has_offsets and any(map(stated_zone, column.sample)):
            in_cells.update(filter(None, map(stated_zone, column.text.unique())))
    regions = [zone for zone in in_cells if not isinstance(zone, dt.timezone)]
    if len(regions) > 1:
        raise DataError(f"the times are in several zones ({listed(sorted(map(str, regions)))})")
    in_names = [zone for column in roles.values() if (zone := stated_zone(column.title))]
    if regions or in_names:
        return (regions or in_names)[0]
    return in_cells.pop() if len(in_cells) == 1 else None


def wall_times(roles: TimeColumns, dayfirst: bool | None, stamps: str | None) -> Wall:
    """Join the time columns. `stamps` is None unless the user has given it."""
    read = {
        role: read_times(column, column.text, dayfirst)
        for role, column in roles.items()
        if role not in PARTS
    }
    dated = read.get("stamp") or read.get("date")
    timed = read.get("clock") or read.get("stamp")
    date = midnights(roles, dayfirst, dated)
    has_offsets = timed is not None and bool(np.isfinite(timed.offset[~timed.bad]).all())
    wall = Wall(
        seconds=date,
        offset=np.full(len(date), np.nan),
        zone=_zone(roles, has_offsets),
        possible_zones=labelled_zones(t for c in roles.values() for t in (c.title, *c.sample)),
        stamps=stamps or ("end" if is_end(list(roles.values())[-1]) else "start"),
    )
    if timed is not None:
        clock = np.where(timed.bad, np.nan, np.nan_to_num(timed.clock))
        wall = replace(wall, seconds=date + clock, offset=timed.offset)
        if timed.is_range:
            return replace(wall, stamps="start", ranges=True)
        up_to_24 = (clock == DAY).any() and not (clock == 0).any()  # days from 00:15 to 24:00
        return replace(wall, stamps="end") if up_to_24 and stamps is None else wall
    if {"hour", "period"} <= roles.keys():
        return _parts_of_hours(wall, roles, stamps)
    if "hour" in roles:
        return _hours(wall, roles["hour"], roles.get("minute"), stamps)
    if "period" in roles:
        return _numbered(wall, roles["period"], stamps, are_hours=False)
    return wall if dated is None else replace(wall, offset=dated.offset)


def _parts_of_hours(dates: Wall, roles: TimeColumns, stamps: str | None) -> Wall:
    """Times from an hour, and the number of a half, quarter or twelfth of it."""
    part = whole_numbers(roles["period"])
    parts = np.nanmax(part, initial=0)
    if parts not in (2, 4, 12) or np.nanmin(part) != 1:
        raise DoubtError(
            f"several columns tell the time ({listed(names_of(roles.values()))})",
            time_remedy(column for role, column in roles.items() if role != "period"),
            time_remedy(column for role, column in roles.items() if role != "hour"),
        )
    hours, length = _hours(dates, roles["hour"], None, stamps), int(3600 / parts)
    if hours.period_length:
        return _periods(dates, hours.period_start + (part - 1) * length, length)
    return replace(hours, seconds=hours.seconds + (part - 1) * length, stamps="start")


def _hours(dates: Wall, hour: Column, minute: Column | None, stamps: str | None) -> Wall:
    """Times from hours. They are the clock's if they start at 0 or have minutes, else numbered."""
    low, high = _lowest_and_highest(dates, hour)
    if low > 0 and minute is None and not (stamps == "start" and high < 24):
        return _numbered(dates, hour, stamps, are_hours=True)
    minutes = whole_numbers(minute) if minute else 0
    clock = np.where(minutes < 60, whole_numbers(hour) * 3600 + minutes * 60, np.nan)
    if minute and low > 0 and (clock > DAY).any():  # hours 1 to 24, and minutes
        clock -= 3600
    return replace(dates, seconds=dates.seconds + np.where(clock <= DAY, clock, np.nan))


def _numbered(dates: Wall, column: Column, stamps: str | None, *, are_hours: bool) -> Wall:
    """Times from periods that are numbered through the day, from 0 or from 1."""
    low, high = _lowest_and_highest(dates, column)
    if are_hours and high < 24 and dates.stamps != "end":
        raise DoubtError(
            f"{column.name!r} has neither 0 nor 24, so an hour's number may be its start "
            "or its end",
            ("stamps", AnyOf(["start", "end"])),
        )
    a_day = high + 1 if low == 0 else high
    fitting = [length for length, (least, most) in PERIODS.items() if least <= a_day <= most]
    if not fitting and (high > 25 or not are_hours):
        raise DataError(
            f"{column.name!r} runs up to {high:.0f}, but a whole day has 24, 48, 96 or 288 periods"
        )
    length = fitting[0] if fitting else 3600
    first = 0 if low == 0 and stamps != "end" else 1
    return _periods(dates, (whole_numbers(column) - first) * length, length)


def _lowest_and_highest(dates: Wall, column: Column) -> tuple[float, float]:
    numbers = whole_numbers(column)
    known = numbers[np.isfinite(numbers + dates.seconds)]
    if not len(known):
        raise DataError(f"column {column.name!r} holds no whole numbers beside a date")
    return known.min(), known.max()


def _periods(dates: Wall, start: Floats, length: int) -> Wall:
    # A period past the 24th hour stays with its day, until the zone says how long that is.
    seconds = dates.seconds + np.minimum(start, DAY - 1)
    return replace(dates, seconds=seconds, stamps="start", period_length=length, period_start=start)
