"""Time zones, and the missing and repeated hours at clock changes."""

from __future__ import annotations

import datetime as dt
import difflib
import re
import zoneinfo
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import DataError
from ...support.arrays import Floats
from ..doubts import AnyOf, DoubtError
from ..intervals import seconds

Zone = str | float | dt.tzinfo
Rows = NDArray[np.intp]

# Hours from UTC. Labels that mean several things, such as CST, IST and BST, are left out.
LABELS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
LABELS |= {"MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "PST": -8, "PDT": -7}
_PAIRS = {"CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Athens", "WET/WEST": "Europe/Lisbon"}
FORMS = "a zone is written as Continent/City or, if the clocks never change, as UTC+HOURS"
SOME_ZONE = ("tz", AnyOf(["UTC", "Europe/Berlin", "America/New_York", "Australia/Sydney"], ...))
"""Only the user knows the zone, so the hint is tried with zones whose clocks change apart."""
_OFFSET = r"([+-]) ?(\d\d?)(?::?(\d\d))?"
NAME = (
    r"[CEW]ET ?/ ?[CEW]EST|(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)(?:/[a-z_]+)+"
    r"|(?:UTC|GMT)(?: ?[+-] ?\d\d?(?::?\d\d)?|(?![a-z]| ?[+/]|[ _]?(?:\d|OFFSET|BST)))"
)
"""Text that settles a zone. A label such as "CET" does not say whether the clocks change."""
_NAME = re.compile(NAME, re.I)
_LABEL = "(?:UTC|GMT|[CE]ES?T)"
_TIME_WORD = "(?:interval|period|delivery|settlement|date|time|stamp|hour|start|begin|end)"
# A label that is joined to its neighbours, as in GMTIntervalEnd, utctime or deliveryDateCET.
_JOINED = re.compile(
    rf"(?:Utc|Gmt|(?<![A-Z]){_LABEL})(?=[A-Z][a-z])|(?i:(?:utc|gmt|^{_LABEL})(?={_TIME_WORD}))"
    rf"|(?:[a-z]|(?i:{_TIME_WORD}))(?={_LABEL})"
)


def offset_seconds(text: str) -> int | None:
    """The offset in text such as "UTC-8" or "+05:30", east being positive."""
    found = re.fullmatch(rf"(?:UTC|GMT)? ?{_OFFSET}", text.upper().replace("\u2212", "-"))
    if found is None:
        return None
    return int(found[1] + "1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60)


def time_zone(tz: Zone) -> dt.tzinfo:
    """The zone that a name, an offset or a number of hours stands for."""
    if isinstance(tz, dt.tzinfo):
        return tz
    name = str(tz).strip()
    offset = offset_seconds(name)
    if isinstance(tz, int | float) and not isinstance(tz, bool) and abs(tz) <= 14:
        offset = round(tz * 3600)
    if name.upper() in ("UTC", "GMT", "Z"):
        return dt.UTC
    if offset is not None and abs(offset) <= 14 * 3600:
        return dt.timezone(dt.timedelta(seconds=offset))
    with suppress(KeyError, ValueError, OSError):
        return zoneinfo.ZoneInfo(_PAIRS.get(name.upper(), name))
    zones = sorted(zoneinfo.available_timezones())
    for known in zones:
        if known.lower() == name.lower():
            return zoneinfo.ZoneInfo(known)
    by_city = {known.rpartition("/")[2].lower(): known for known in zones}
    near = difflib.get_close_matches(name.rpartition("/")[2].lower()[:40], by_city, 1, 0.8)
    remedy = ("tz", by_city[near[0]]) if near else SOME_ZONE
    raise DoubtError(f"unknown time zone {tz!r} ({FORMS})", remedy)


def fixed_name(hours: float) -> str:
    """An offset from UTC as `time_zone` takes it, such as "UTC+5:30"."""
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"UTC{'-' if hours < 0 else '+'}{whole}" + (f":{minutes}" if minutes else "")


def standard_hours(zone: dt.tzinfo, year: int) -> float:
    """A zone's offset from UTC outside summer time."""
    offsets = [pd.Timestamp(year, month, 15).tz_localize(zone).utcoffset() for month in (1, 7)]
    return min((offset or dt.timedelta()).total_seconds() for offset in offsets) / 3600


def stated_zone(text: str) -> dt.tzinfo | None:
    """The zone that a column's name or a cell states."""
    text = _JOINED.sub(r"\g<0> ", text)
    # In "CET (UTC+1) / CEST (UTC+2)" the offsets only explain the pair.
    if pair := re.search(r"([CEW])ET\b.*/ ?\1EST", text[:200].upper()):
        return _zone_named(f"{pair[1]}ET/{pair[1]}EST")
    names = _NAME.findall(text.replace("\u2212", "-"))
    for name in sorted(names, key=lambda name: "/" not in name):  # regions go before offsets
        with suppress(DoubtError):
            return _zone_named(name)
    return None


@lru_cache(maxsize=64)
def _zone_named(name: str) -> dt.tzinfo:
    return time_zone(name)


def labelled_zones(texts: Iterable[str]) -> list[str]:
    """The zones that a label such as "CET" may stand for: with clock changes, and without."""
    text = " ".join(_JOINED.sub(r"\g<0> ", text) for text in texts).replace("_", " ")
    label = re.search(r"\b([CE])ES?T\b|\bMES?Z\b", text)
    if label is None:
        return []
    letter = label[1] or "C"
    return [_PAIRS[f"{letter}ET/{letter}EST"], f"UTC+{LABELS[f'{letter}ET']}"]


def localize(wall: Floats, zone: dt.tzinfo, *, summer: bool = True) -> Floats:
    """Wall-clock seconds as UTC seconds. A time that the clocks skip gives NaN."""
    index = pd.DatetimeIndex(wall.astype(np.int64).astype("datetime64[s]"))
    local = index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
    return np.where(local.isna(), np.nan, seconds(local))


def to_utc(wall: Floats, zone: dt.tzinfo, groups: Floats) -> tuple[Floats, list[str]]:
    """Wall-clock seconds in the file's order as UTC seconds, with NaN where the clocks skip.

    The order of the rows tells the two passes through a repeated hour apart, within each of the
    `groups` where a table holds several series. Also returns the days that have only one pass.
    """
    one, other = localize(wall, zone), localize(wall, zone, summer=False)
    early, late = np.minimum(one, other), np.maximum(one, other)
    utc, one_pass = early.copy(), []
    days = wall // 86_400
    for day in np.unique(days[early < late]):
        name, of_day = str(np.datetime64(int(day), "D")), days == day
        repeated = np.flatnonzero(of_day & (early < late))
        second = _second_pass(wall, repeated, wall[of_day & ~(early < late)], groups, name)
        utc[second] = late[second]
        if not len(second):
            one_pass.append(name)
    return utc, one_pass


def _second_pass(wall: Floats, rows: Rows, rest_of_day: Floats, groups: Floats, day: str) -> Rows:
    """Of the `rows` in a day's repeated hour, those that come after the clocks have gone back."""
    distinct = len(np.unique(rest_of_day))
    steps = np.sign(np.diff(rest_of_day if distinct > 1 else wall))
    forward = float(steps[steps != 0].mean()) if steps.any() else 1.0  # -1 if newest first
    rows = rows if forward > 0 else rows[::-1]
    turns = np.flatnonzero(np.diff(wall[rows]) <= 0)
    if len(turns) and abs(forward) < 0.6:
        raise DataError(
            f"the rows of {day} are not in time order, so the two passes through its "
            "repeated hour cannot be told apart: sort the file, or add UTC offsets"
        )
    one_series = distinct == len(rest_of_day)
    if len(turns) == 1 and one_series:
        return rows[turns[0] + 1 :]
    # Otherwise every second row with one time, in one series, is of the second pass.
    keys = [wall[rows]] if one_series else [wall[rows], groups[rows]]
    return np.extract(pd.Series(rows).groupby(keys).cumcount() % 2 == 1, rows)
