"""Which columns tell the time."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ...support.arrays import Floats
from ..doubts import DoubtError, listed
from .dates import DAY, Stamps, midnight, read_stamps
from .periods import counting, unfolded
from .table import TEXT, Column, Table, fold, words
from .zones import stated_zone

PARTS = {
    "year": "year|yr|yyyy|jahr|année|jaar|年份?",
    "month": "month|mo|monat|mois|maand|月份?",
    "day": "day|dy|tag|jour|dag|日",
    "hour": "(delivery|opr|operating)?(hour|hr)s?(ofday|ending|beginning|starting)?"
    "|he|h|stunde|heure|uur|hora|小时|时",
    "period": "(settlement|trading|delivery)?(period|interval|quarter(hour)?)|sp|isp|ptu|时段|时点",
    "minute": "minutes?|分钟?",
}
_TIME_NAME = re.compile(
    "(?<!real)time|date|datum|zeit|stamp|epoch|unix|utc|时间|日期|^(t|ts|start|day)$"
)
_ENDS = {"end", "ending", "ende", "bis", "to", "until", "fin", "he"}
_STARTS = {"start", "begin", "beginning", "from", "von", "anfang"}
_ASIDES = re.compile("creat|updat|publi|issue|modif|export|download|retriev")
_FILLERS = re.compile("interval|period|delivery|settlement|date|time|stamp|hour|utc|gmt|local")

Roles = dict[str, Column]
"""The columns that tell the time: a "stamp", or a "date" and a "clock", or some of `PARTS`."""


def part_of(column: Column) -> str | None:
    """The part of a time that a column's name says it holds."""
    name = re.sub("(utc|gmt|local)$", "", fold(re.split(r"[\[(]", column.name)[0]))
    return next((part for part, names in PARTS.items() if re.fullmatch(names, name)), None)


def _part(column: Column) -> str | None:
    """`part_of`, if the cells are whole numbers."""
    part = part_of(column)
    return part if part and np.isfinite(whole_numbers(column)).mean() >= 0.5 else None


def _role(column: Column, named: bool) -> str | None:
    """What a column can tell of the time. Plain numbers need a telling name, or to be `named`."""
    if column.kind == "number" and not (named or _TIME_NAME.search(fold(column.name))):
        return _part(column)
    if column.kind not in ("time", "number"):
        return None
    read = read_times(column, pd.Series(column.sample, dtype=TEXT), True)
    if column.kind == "number" and read.bad.mean() > 0.5:
        return _part(column)
    if np.isnan(read.date).all() and np.isfinite(read.clock).any() and not read.bad.all():
        return "clock"
    return "stamp" if (read.clock > 0).any() else "date"


def read_times(column: Column, text: pd.Series, dayfirst: bool | None) -> Stamps:
    """Times as text, as Unix seconds or their fractions, or as a spreadsheet's day numbers."""
    if column.kind != "number":
        return read_stamps(text, dayfirst)
    number = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
    values = number.to_numpy(dtype=float, na_value=np.nan)
    middle = float(np.nanmedian(values)) if np.isfinite(values).any() else 0.0
    total, offset = np.full(len(values), np.nan), np.nan
    digits = f"{middle:.0f}"
    if len(digits) in (8, 10, 12, 14) and re.match("(19[7-9]|20[0-9])[0-9][01]", digits):
        return read_stamps(text, dayfirst)  # 202403141300
    if 25_000 < middle < 80_000:
        total = np.round((values - 25_569) * 1440) * 60
    for scale in (1, 1e3, 1e6, 1e9):
        if 5e8 < middle / scale < 4e9:
            total, offset = np.round(values / scale), 0.0
    total[~(np.abs(total) < 7e9)] = np.nan
    clock = total % DAY
    return Stamps(total - clock, clock, np.full(len(total), offset), np.isnan(total), False)


def _says(column: Column, marks: set[str]) -> bool:
    """Whether a column's name has one of some words, be it run together as INTERVALENDTIME."""
    parts = _FILLERS.split(fold(column.name))
    joined = any(p.startswith(m) or p.endswith(m) for p in parts for m in marks if len(m) > 2)
    return joined or bool(marks & set(words(column.title)))


def is_start(column: Column) -> bool:
    """Whether a column's name says that it holds the starts of intervals."""
    return _says(column, _STARTS) or "开始" in column.name


def is_end(column: Column) -> bool:
    """Whether a column's name says that it holds the ends of intervals."""
    return (_says(column, _ENDS) or "结束" in column.name) and not is_start(column)


def time_columns(table: Table, names: Sequence[str], dayfirst: bool | None) -> Roles:
    """The columns that `names` asks for, or else those that leave no doubt."""
    if names:
        return _named([table.find(name, "time") for name in names], dayfirst)
    found: dict[str, list[Column]] = {}
    for column in table.columns:
        if role := _role(column, named=False):
            found.setdefault(role, []).append(column)
    # Beside written dates, numbers that merely could be dates are values.
    if any(c.kind == "time" for role in ("stamp", "date") for c in found.get(role, ())):
        for role in found.keys() & {"stamp", "date"}:
            found[role] = [column for column in found[role] if column.kind == "time"]
        found = {role: columns for role, columns in found.items() if columns}
    timely = {
        role: kept
        for role, columns in found.items()
        if (kept := [c for c in columns if not _ASIDES.search(fold(c.name))])
    }
    if {"stamp", "date", "year"} & timely.keys():
        found = timely
    if "stamp" in found:
        wanted = ["stamp"]
    elif "date" in found or {"year", "month", "day"} <= found.keys():
        wanted = ["date"] if "date" in found else ["year", "month", "day"]
        wanted += ["clock"] if "clock" in found else ["hour", "period", "minute"]
    else:
        every = [column.name for column in table.columns]
        raise DoubtError(
            f"no column with dates among {listed(every)}",
            ("time", ...),
            ("header", ...),
            ("separator", ...),
        )
    roles = {role: _one(found[role], dayfirst) for role in wanted if role in found}
    return roles if has_clock(roles) else roles | _period_among(table.columns, roles, dayfirst)


def has_clock(roles: Roles) -> bool:
    """Whether the columns tell the time of day as well as the date."""
    return bool(roles.keys() & {"stamp", "clock", "hour", "period"})


def _period_among(columns: Sequence[Column], roles: Roles, dayfirst: bool | None) -> Roles:
    """The column that counts through each date of `roles`, whatever its name, if there is one."""
    dates = midnights(roles, dayfirst)
    taken = {column.name for column in roles.values()}
    found = [p for c in columns if c.name not in taken and (p := counting(c, dates))]
    if any(not period.text.equals(found[0].text) for period in found):
        names = [period.name for period in found]
        raise DoubtError(
            f"several columns count through the day ({listed(names)})",
            ("time", [*(column.name for column in roles.values()), names[0]]),
        )
    return {"period": found[0]} if found else {}


def by_period(table: Table) -> Table | None:
    """The table with a row a period, if it has a column for each period of the day."""

    def names_period(column: Column) -> bool:
        rest = re.sub(r"(?i)(?<=\d) ?([ab]|[ap]m|to)\b|column|[(\[].*|\d", "", column.name[:80])
        short = len(fold(rest)) <= 2 or part_of(replace(column, name=rest)) in ("hour", "period")
        return short and any(map(str.isdigit, column.name.partition("column ")[0]))

    return unfolded(table, list(filter(names_period, table.columns)))


def _named(columns: list[Column], dayfirst: bool | None) -> Roles:
    roles: Roles = {}
    for column in columns:
        role = _role(column, named=True)
        if role is None and _has_date(roles) and not has_clock(roles):
            counted = _period_among([column], roles, dayfirst)
            if counted and not np.array_equal(
                whole_numbers(column), whole_numbers(counted["period"]), True
            ):
                role, column = "period", counted["period"]
        if role is None and column.kind == "number" and len(columns) > 1:
            order = ["hour", "minute"] if "date" in roles else ["year", "month", "day", "hour"]
            role = next((part for part in order if part not in roles), "minute")
            if (role == "minute" and is_share(column)) or (
                role == "hour" and np.nanmax(whole_numbers(column), initial=0) > 25
            ):
                role = "period"
        if role is None or role in roles:
            like = f", such as {column.sample[0][:40]!r}" if column.sample else ""
            cause = "repeats a part of the time" if role else f"holds no readable times{like}"
            raise DataError(f"column {column.name!r} {cause}")
        roles[role] = column
    if not _has_date(roles):
        names = [column.name for column in columns]
        raise DoubtError(f"there is no whole date in {listed(names)}", ("time", ...))
    return roles


def _has_date(roles: Roles) -> bool:
    return bool({"stamp", "date"} & roles.keys()) or {"year", "month", "day"} <= roles.keys()


def is_share(column: Column) -> bool:
    """Whether a column may number the halves, quarters or twelfths of each hour."""
    numbers = np.unique(whole_numbers(column), equal_nan=True)
    numbers = numbers[np.isfinite(numbers)].tolist()
    return numbers in ([1, 2], [1, 2, 3, 4], list(range(1, 13)))


def _one(columns: list[Column], dayfirst: bool | None) -> Column:
    """Of rivals, the start and not the end, and UTC and not the same moments in local time."""
    columns = [column for column in columns if not is_end(column)] or columns
    if len(columns) == 1:
        return columns[0]
    reads = [read_times(column, column.text, dayfirst) for column in columns]
    walls = [np.nan_to_num(read.date) + np.nan_to_num(read.clock) for read in reads]
    good = ~np.any([read.bad for read in reads], axis=0)
    zoned = [
        i
        for i, column in enumerate(columns)
        if stated_zone(column.title) or np.isfinite(reads[i].offset[good]).all()
    ]
    best = next((i for i in zoned if stated_zone(columns[i].title) == dt.UTC), [*zoned, 0][0])
    shifts = [np.unique((wall - walls[best])[good]) for wall in walls]
    if all(not shift.any() for shift in shifts):
        return columns[best]
    in_utc = [i for i in zoned if stated_zone(columns[i].title) == dt.UTC]
    steady = all(np.ptp(shift) <= 3600 and np.abs(shift).max() <= 14 * 3600 for shift in shifts)
    instants = [(walls[i] - np.nan_to_num(reads[i].offset))[good] for i in zoned]
    agree = all(np.array_equal(instants[0], other) for other in instants)
    if zoned and steady and (agree or len(in_utc) == 1):
        return columns[best]
    names = [column.name for column in columns]
    raise DoubtError(f"several columns tell the time ({listed(names)})", ("time", names[0]))


def midnights(roles: Roles, dayfirst: bool | None, read: Stamps | None = None) -> Floats:
    """Each row's midnight. `read` is what the column of dates says, if it was read already."""
    if column := roles.get("stamp") or roles.get("date"):
        read = read or read_times(column, column.text, dayfirst)
        return np.where(read.bad, np.nan, read.date)
    triples = np.nan_to_num(
        np.column_stack([whole_numbers(roles[p]) for p in ("year", "month", "day")])
    )
    days, day_of = np.unique(triples.astype(np.int64), axis=0, return_inverse=True)
    return np.asarray(np.array([midnight(*day) for day in days.tolist()])[day_of.ravel()])


def whole_numbers(column: Column) -> Floats:
    """A column's small whole numbers, with NaN for any other cell."""
    numbers = pd.to_numeric(column.text.str.normalize("NFKC"), errors="coerce")
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    return np.where((values >= 0) & (values < 1e4) & (values == np.floor(values)), values, np.nan)
