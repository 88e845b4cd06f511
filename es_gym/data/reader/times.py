"""Which columns tell the time."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ...support.arrays import Floats
from ..doubts import AnyOf, DoubtError, Remedy, listed
from .dates import DAY, PASS, Stamps, midnight, read_stamps
from .header import other_headers, other_separators
from .periods import as_periods, stack_periods
from .table import TEXT, Column, Table, name_key, names_of, words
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
_DATED = ("stamp", "date")
_PUBLISHED = re.compile("creat|updat|publi|issue|modif|export|download|retriev|更新|发布")
_FILLERS = re.compile("interval|period|delivery|settlement|date|time|stamp|hour|utc|gmt|local")

TimeColumns = dict[str, Column]
"""The columns that tell the time: a "stamp", or a "date" and a "clock", or some of `PARTS`."""


def named_part(column: Column) -> str | None:
    """The part of a time that a column's name says it holds."""
    name = re.sub("(utc|gmt|local)$", "", name_key(re.split(r"[\[(]", column.name)[0]))
    return next((part for part, names in PARTS.items() if re.fullmatch(names, name)), None)


def _numbered_part(column: Column) -> str | None:
    """`named_part`, if the cells are whole numbers."""
    part = named_part(column)
    return part if part and np.isfinite(whole_numbers(column)).mean() >= 0.5 else None


def _role(column: Column, named: bool) -> str | None:
    """What a column can tell of the time. Plain numbers need a telling name, or to be `named`."""
    if column.kind == "number" and not (named or _TIME_NAME.search(name_key(column.name))):
        return _numbered_part(column)
    if column.kind not in ("time", "number"):
        return None
    read = read_times(column, pd.Series(column.sample, dtype=TEXT), True)
    if column.kind == "number" and read.bad.mean() > 0.5:
        return _numbered_part(column)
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
    parts = _FILLERS.split(name_key(column.name))
    joined = any(p.startswith(m) or p.endswith(m) for p in parts for m in marks if len(m) > 2)
    return joined or bool(marks & set(words(column.title)))


def is_publication(column: Column) -> bool:
    """Whether a column's name says that it tells when a row was published."""
    return bool(_PUBLISHED.search(name_key(column.name)))


def is_start(column: Column) -> bool:
    """Whether a column's name says that it holds the starts of intervals."""
    return _says(column, _STARTS) or "开始" in column.name


def is_end(column: Column) -> bool:
    """Whether a column's name says that it holds the ends of intervals."""
    return (_says(column, _ENDS) or "结束" in column.name) and not is_start(column)


def time_columns(table: Table, names: Sequence[str], dayfirst: bool | None) -> TimeColumns:
    """The columns that `names` asks for, or else those that leave no doubt."""
    if names:
        return _named(table, [table.find(name, "time") for name in names], dayfirst)
    found = _candidates(table)
    if "stamp" in found:
        wanted = ["stamp"]
    elif "date" in found or {"year", "month", "day"} <= found.keys():
        wanted = ["date"] if "date" in found else ["year", "month", "day"]
        wanted += ["clock"] if "clock" in found else ["hour", "period", "minute"]
    else:
        raise DoubtError(
            f"no column with dates among {listed(names_of(table.columns))}",
            other_times(table),
            other_headers(table),
            other_separators(table),
        )
    roles = {role: found[role][0] for role in wanted if role in found}
    for role in roles:
        rivals = [column for column in found[role] if not is_end(column)] or found[role]
        if (best := _best_of(rivals, dayfirst)) is None:
            cause = f"several columns tell the time ({listed(names_of(rivals))})"
            choices = [time_remedy((roles | {role: rival}).values()) for rival in rivals[:8]]
            raise DoubtError(cause, *choices)
        roles[role] = best
    if has_clock(roles):
        return roles
    return roles | _period_among(table.without(roles.values()), roles, dayfirst)


def time_remedy(columns: Iterable[Column]) -> Remedy:
    """The hint to take the time from these columns."""
    names = names_of(columns)
    return "time", names if names[1:] else names[0]


def other_times(table: Table, begun: Sequence[Column] = ()) -> Remedy:
    """Columns that may tell the time: `begun` and one more, or the first few side by side."""
    figures = [column for column in table.without(begun) if column.kind in ("time", "number")]
    choices = [[*begun, column] for column in figures[:12]]
    choices += [[*begun, *figures[:count]] for count in range(2, min(len(figures), 6))]
    return "time", AnyOf([time_remedy(columns)[1] for columns in choices])


def _candidates(table: Table) -> dict[str, list[Column]]:
    """For each role, the columns that could have it."""
    found = [(role, column) for column in table.columns if (role := _role(column, named=False))]
    # Beside written dates, numbers that merely could be dates are values.
    if any(role in _DATED and column.kind == "time" for role, column in found):
        found = [(role, c) for role, c in found if role not in _DATED or c.kind == "time"]
    # When a row was published counts only if nothing else dates it.
    of_values = [(role, c) for role, c in found if not is_publication(c)]
    if any(role in (*_DATED, "year") for role, _ in of_values):
        found = of_values
    by_role: dict[str, list[Column]] = {}
    for role, column in found:
        by_role.setdefault(role, []).append(column)
    return by_role


def has_clock(roles: TimeColumns) -> bool:
    """Whether the columns tell the time of day as well as the date."""
    return bool(roles.keys() & {"stamp", "clock", "hour", "period"})


def _period_among(
    columns: Sequence[Column], roles: TimeColumns, dayfirst: bool | None
) -> TimeColumns:
    """The column that counts through each date of `roles`, whatever its name, if there is one."""
    dates = midnights(roles, dayfirst)
    found = [periods for column in columns if (periods := as_periods(column, dates))]
    if any(not periods.text.equals(found[0].text) for periods in found):
        raise DoubtError(
            f"several columns count through the day ({listed(names_of(found))})",
            *(time_remedy([*roles.values(), periods]) for periods in found[:8]),
        )
    return {"period": found[0]} if found else {}


def with_row_a_period(table: Table) -> Table | None:
    """The table with a row a period, if it has a column for each period of the day."""

    def names_period(column: Column) -> bool:
        rest = re.sub(r"(?i)(?<=\d) ?([ab]|[ap]m|to)\b|column|[(\[].*|\d", "", column.name[:80])
        part = named_part(replace(column, name=rest))
        short = len(name_key(rest)) <= 2 or part in ("hour", "period")
        return short and any(map(str.isdigit, column.name.partition("column ")[0]))

    return stack_periods(table, list(filter(names_period, table.columns)))


def _named(table: Table, columns: list[Column], dayfirst: bool | None) -> TimeColumns:
    """The roles of the columns that the user named, in their order."""
    roles: TimeColumns = {}
    for column in columns:
        role = _role(column, named=True)
        if role is None and _has_date(roles) and not has_clock(roles):
            periods = as_periods(column, midnights(roles, dayfirst))
            # Labels that are their own numbers get their role below, where they may be hours.
            if periods and not np.array_equal(whole_numbers(column), whole_numbers(periods), True):
                role, column = "period", periods
        if role is None and column.kind == "number" and len(columns) > 1:
            role = _next_part(column, roles)
        if role is None:
            like = f", such as {column.sample[0][:40]!r}" if column.sample else ""
            raise DataError(f"column {column.name!r} holds no readable times{like}")
        if role in roles:
            raise DataError(f"column {column.name!r} repeats a part of the time")
        roles[role] = column
    if not _has_date(roles):
        dates = [column for column in table.columns if column.kind == "time"]
        choices = [names_of([date, *columns]) for date in dates]
        cause = f"there is no whole date in {listed(names_of(columns))}"
        raise DoubtError(cause, ("time", AnyOf([*choices, *names_of(dates)])))
    return roles


def _next_part(column: Column, roles: TimeColumns) -> str:
    """The role of numbers whose name says nothing: the largest part that `roles` lacks."""
    parts = ["hour"] if "date" in roles else ["year", "month", "day", "hour"]
    part = next((part for part in parts if part not in roles), "minute")
    if part == "minute" and counts_within_hour(column):
        return "period"
    if part == "hour" and np.nanmax(whole_numbers(column), initial=0) > 25:
        return "period"
    return part


def _has_date(roles: TimeColumns) -> bool:
    return bool({"stamp", "date"} & roles.keys()) or {"year", "month", "day"} <= roles.keys()


def counts_within_hour(column: Column) -> bool:
    """Whether a column may number the halves, quarters or twelfths of each hour."""
    numbers = np.unique(whole_numbers(column), equal_nan=True)
    numbers = numbers[np.isfinite(numbers)].tolist()
    return numbers in ([1, 2], [1, 2, 3, 4], list(range(1, 13)))


def _best_of(columns: list[Column], dayfirst: bool | None) -> Column | None:
    """Of columns that tell the same moments, one in UTC if there is one. None if they differ."""
    if len(columns) == 1:
        return columns[0]
    reads = [read_times(column, column.text, dayfirst) for column in columns]
    good = ~np.any([read.bad for read in reads], axis=0)
    walls = [(np.nan_to_num(read.date) + np.nan_to_num(read.clock))[good] for read in reads]
    offsets = [read.offset[good] for read in reads]
    zones = [stated_zone(column.title) for column in columns]
    in_utc = [i for i, zone in enumerate(zones) if zone == dt.UTC]
    zoned = [i for i, zone in enumerate(zones) if zone or np.isfinite(offsets[i]).all()]
    best = (in_utc or zoned or [0])[0]

    shifts = [wall - walls[best] for wall in walls]
    if not any(shift.any() for shift in shifts):
        return columns[best]
    # Two zones are at most 14 hours apart, and summer time changes that by an hour.
    zones_apart = all(
        np.ptp(shift) <= 3600 and np.abs(shift).max() <= 14 * 3600 for shift in shifts
    )
    instants = [walls[i] - np.nan_to_num(offsets[i]) for i in zoned]
    zoned_agree = all(np.array_equal(instants[0], other) for other in instants)
    same_moments = zoned and zones_apart and (zoned_agree or len(in_utc) == 1)
    return columns[best] if same_moments else None


def midnights(roles: TimeColumns, dayfirst: bool | None, read: Stamps | None = None) -> Floats:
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
    text = column.text.str.normalize("NFKC").str.replace(f"^{PASS}$", r"\1", regex=True)
    numbers = pd.to_numeric(text, errors="coerce")
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    return np.where((values >= 0) & (values < 1e4) & (values == np.floor(values)), values, np.nan)
