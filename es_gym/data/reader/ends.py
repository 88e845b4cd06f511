"""Times that are the ends of their intervals, though their own column's name does not say so."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from ...support.arrays import Floats
from ..doubts import warn
from ..intervals import HOUR
from .dates import DAY
from .options import Options
from .table import Column, Mask, Table
from .times import TimeColumns, is_end, is_start, named_part, read_times, whole_numbers
from .wall import Wall
from .zones import localize, stated_zone

_ROWS = 500  # that are compared with a neighbouring column


def with_ends_found(
    table: Table, roles: TimeColumns, wall: Wall, filled: Mask, given: Options
) -> Wall:
    """The times as ends, if a neighbouring column or the file's first and last time show that."""
    times = np.unique(wall.seconds)
    settled = wall.ranges or wall.period_length or any(map(is_start, roles.values()))
    if settled or given.stamps == "start" or wall.stamps == "end" or len(times) < 2:
        return wall
    step = float(np.median(np.diff(times)))
    if step > HOUR:
        return wall
    # The first reading of a meter ends no interval, so it has no value.
    first_is_empty = len(times) > 2 and wall.seconds[filled].min() == times[1]
    if first_is_empty and _from_step_to_midnight(times[1:]):
        times = times[1:]

    for neighbour in filter(is_end, table.without(roles.values())):
        if not (leads := _leads(neighbour, wall, given.tz)):
            continue
        # A lead of whole hours, where steps are shorter, is the same moment in another zone.
        ends = any(lead == 0 or (step < HOUR and lead % HOUR == 0) for lead in leads)
        starts = any(0 < lead <= step for lead in leads)
        if ends != starts:
            return replace(wall, stamps="end") if ends else wall
        if given.stamps == "end":
            return wall if starts else replace(wall, stamps="end")
        if not _from_step_to_midnight(times):
            _warn(f"the zone of {neighbour.name!r} is unclear, so the times beside it", "start")
            return wall
    if given.stamps or len(times) < 3:
        return wall

    first, last = (f"{pd.Timestamp(time, unit='s'):%H:%M}" for time in times[[0, -1]])
    if _from_step_to_midnight(times):
        _warn(f"the times run from {first} to midnight, so they", "end")
        return replace(wall, stamps="end")
    # In part of a day only one edge can tell, which is too little to go by.
    opens, closes = times[0] % DAY, times[-1] % DAY
    if (opens == step and closes != DAY - step) or (closes == 0 and opens != 0):
        _warn(f"the times run from {first} to {last}, as ends might, but they", "start")
    elif first_is_empty and filled[wall.seconds > times[0]].all():
        _warn("only the first time has no value, as at a meter, but the times", "start")
    return wall


def _from_step_to_midnight(times: Floats) -> bool:
    return bool(times[-1] % DAY == 0 and times[0] % DAY == times[1] - times[0] <= HOUR)


def _warn(subject: str, stamps: str) -> None:
    other = "start" if stamps == "end" else "end"
    warn(
        f"{subject} are read as the {stamps}s of their intervals; stamps={stamps} confirms that, "
        f"and stamps={other} overrules it"
    )


def _leads(neighbour: Column, wall: Wall, tz: dt.tzinfo | None) -> set[float]:
    """How far a column's time of day keeps ahead of `wall`, for each zone that it may be in."""
    neighbour = neighbour.take(np.arange(min(_ROWS, len(wall.seconds))))
    seconds, own_offset = wall.seconds[:_ROWS], wall.offset[:_ROWS]

    def offset_in(zone: dt.tzinfo) -> Floats:
        return seconds - localize(seconds, zone)

    if zone := wall.zone or tz:
        own_offset = np.where(np.isnan(own_offset), offset_in(zone), own_offset)
    offsets = [own_offset, offset_in(tz)] if tz else [own_offset]
    if zone := stated_zone(neighbour.title):
        offsets = [offset_in(zone)]
    if neighbour.kind == "time":
        read = read_times(neighbour, neighbour.text, dayfirst=True)
        clock, offsets = read.clock, [read.offset] if np.isfinite(read.offset).any() else offsets
    elif named_part(neighbour) == "hour":
        clock = whole_numbers(neighbour) * HOUR
    else:
        return set()
    leads = [pd.Series(((clock - offset) - (seconds - own_offset)) % DAY) for offset in offsets]
    return {lead.median() for lead in leads if (lead == lead.median()).mean() > 0.8}
