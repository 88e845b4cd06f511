"""What the time's columns say together: each row's time on the wall clock."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ...support.arrays import Floats
from ..doubts import DoubtError, listed, warn
from .dates import DAY
from .periods import PERIODS
from .times import PARTS, Roles, is_end, is_start, midnights, read_times, whole_numbers
from .zones import labelled_zones, stated_zone


@dataclass(frozen=True)
class Wall:
    """Each row's time on the wall clock in seconds, or NaN where it has none."""

    seconds: Floats
    offset: Floats
    zone: dt.tzinfo | None
    """The zone that the header or the cells state."""
    likely: list[str]
    """The zones that a label in them may stand for."""
    marks: str
    """Whether a time is its interval's "start" or "end"."""
    ranges: bool = False
    """Whether each cell holds both."""
    period: int = 0
    """The length of numbered periods."""
    since: Floats = field(default_factory=lambda: np.empty(0))
    """From midnight to the start of a numbered period."""


def _zone(roles: Roles, offsets: bool) -> dt.tzinfo | None:
    """The zone that the time's names state, or its cells if not all of them have `offsets`."""
    stating = [c for c in roles.values() if not offsets and any(map(stated_zone, c.sample))]
    in_cells = {stated_zone(cell) for column in stating for cell in column.text.unique()} - {None}
    regions = {zone for zone in in_cells if not isinstance(zone, dt.timezone)}
    if len(regions) > 1:
        raise DataError(f"the times are in several zones ({listed(sorted(map(str, regions)))})")
    in_names = [stated_zone(column.title) for column in roles.values()]
    return next(
        filter(None, [*regions, *in_names, *(in_cells if len(in_cells) == 1 else ())]), None
    )


def wall_times(roles: Roles, dayfirst: bool | None, stamps: str | None) -> Wall:
    """Join the time columns."""
    read = {
        role: read_times(column, column.text, dayfirst)
        for role, column in roles.items()
        if role not in PARTS
    }
    part = {role: whole_numbers(column) for role, column in roles.items() if role in PARTS}
    dated = read.get("stamp") or read.get("date")
    date = midnights(roles, dayfirst, dated)
    last = list(roles.values())[-1]
    marks = stamps or ("end" if is_end(last) else "start")
    likely = labelled_zones(text for c in roles.values() for text in (c.title, *c.sample))
    timed = read.get("clock") or read.get("stamp")
    offsets = timed is not None and bool(np.isfinite(timed.offset[~timed.bad]).all())
    wall = Wall(date, np.full(len(date), np.nan), _zone(roles, offsets), likely, marks)
    if timed is None and part.keys() & {"hour", "period"}:
        return _numbered(wall, roles, part, stamps)
    if timed is None:
        return wall if dated is None else replace(wall, offset=dated.offset)
    clock = np.where(timed.bad, np.nan, np.nan_to_num(timed.clock))
    if timed.is_range:
        marks = "start"
    elif stamps is None and (clock == DAY).any() and not (clock == 0).any():
        marks = "end"  # days that run from 00:15 to 24:00
    return replace(
        wall, seconds=date + clock, offset=timed.offset, marks=marks, ranges=timed.is_range
    )


def with_ends_found(wall: Wall, roles: Roles) -> Wall:
    """Times from one step after a midnight up to a midnight are ends, unless named as starts."""
    times = np.unique(wall.seconds)
    named = wall.ranges or wall.period or any(map(is_start, roles.values()))
    if named or wall.marks == "end" or len(times) < 3 or times[-1] % DAY:
        return wall
    if not times[0] % DAY == times[1] - times[0] <= 3600:
        return wall
    warn(
        f"the times run from {pd.Timestamp(times[0], unit='s'):%H:%M} to midnight, so they are "
        "read as the ends of their intervals; stamps=end confirms that, "
        "and stamps=start overrules it"
    )
    return replace(wall, marks="end")


def _numbered(wall: Wall, roles: Roles, part: dict[str, Floats], stamps: str | None) -> Wall:
    """Times from hours counted from 0, or from hours or shorter periods counted from 1."""
    role = "hour" if "hour" in part else "period"
    count, name = part[role], roles[role].name
    known = count[np.isfinite(count + wall.seconds)]
    if not len(known):
        raise DataError(f"column {name!r} holds no whole numbers beside a date")
    low, high = known.min(), known.max()
    if "period" in part and role == "hour":
        within = np.nanmax(part["period"], initial=0)
        if within not in (2, 4, 12) or np.nanmin(part["period"]) != 1:
            names = [column.name for column in roles.values()]
            raise DoubtError(f"several columns tell the time ({listed(names)})", ("time", ...))
        hours = _numbered(wall, roles, {"hour": count}, stamps)
        extra = (part["period"] - 1) * 3600 / within
        if not hours.period:
            return replace(hours, seconds=hours.seconds + extra, marks="start")
        return _periods(wall, hours.since + extra, int(3600 / within))
    if role == "hour" and (low == 0 or "minute" in part or (stamps == "start" and high < 24)):
        minute = part.get("minute", np.zeros(len(count)))
        clock = np.where(minute < 60, count * 3600 + minute * 60, np.nan)
        if "minute" in part and low > 0 and (clock > DAY).any():  # hours 1 to 24, and minutes
            clock = clock - 3600
        return replace(wall, seconds=wall.seconds + np.where(clock <= DAY, clock, np.nan))
    number = count + (low == 0 and stamps != "end")
    fits = [s for s, (least, most) in PERIODS.items() if least <= high + (low == 0) <= most]
    if role == "hour" and high < 24 and wall.marks != "end":
        raise DoubtError(
            f"{name!r} has neither 0 nor 24, so an hour's number may be its start or its end",
            ("stamps", "start"),
            ("stamps", "end"),
        )
    if not fits and (role == "period" or high > 25):
        raise DataError(
            f"{name!r} runs up to {high:.0f}, but a whole day has 24, 48, 96 or 288 periods"
        )
    period = fits[0] if fits else 3600
    return _periods(wall, (number - 1) * period, period)


def _periods(dates: Wall, since: Floats, period: int) -> Wall:
    # A period past the 24th hour stays with its day, until the zone says how long that is.
    seconds = dates.seconds + np.minimum(since, DAY - 1)
    return replace(dates, seconds=seconds, marks="start", period=period, since=since)
