"""Dates and times of day as text. Each distinct date and time of day is parsed only once."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser
from numpy.typing import NDArray

from ...errors import DataError
from ...support.arrays import Floats
from ..doubts import AnyOf, DoubtError
from .zones import LABELS, NAME, offset_seconds

DAY = 86_400
LONGEST = 120  # characters in a time or a number
PASS = r"(0?[123])[AB]"  # an hour that the clocks repeat, as in 2A and 2B
_EPOCH = dt.date(1970, 1, 1)
_HALF = r"[ap]\.?m\b\.?"
_CLOCK = re.compile(
    rf"(?<![\d:])(?:[上下]午 ?)?\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?!\d)(?: ?{_HALF})?| ?{_HALF})",
    re.I,
)
_RANGE = r" ?(?:[-\u2013\u2014~/至]|to\b|bis\b) ?"
# What may follow a time of day: a zone or an offset, and then the end of a range.
_TAIL = re.compile(
    r" ?(?:uhr\b ?)?\(?(?P<zone>(?:utc|gmt)? ?(?:\+|-(?=\d\d(?::?\d\d)?(?:\)|$|/| -)))"
    rf"\d\d?(?::?\d\d)?|(?!to\b|bis\b)[a-z]{{1,5}}\b)?\)?(?P<end>{_RANGE}.*\d[^,;|]*)?",
    re.I,
)
_REGION = re.compile(rf" ?[(\[]?(?!UTC|GMT)(?:{NAME})[)\]]?", re.I)  # as in "(CET/CEST)"
# Spellings without a colon, and what they are with one.
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^(\d{8})[T :_]?(\d\d)(\d\d)(\d\d)(?!\d)", r"\1 \2:\3:\4"),  # 20240314T130000
        (r"^(\d{8}|\d{4}-\d\d-\d\d)[T :_]?(\d\d)(\d\d)(?!\d)", r"\1 \2:\3"),  # 202403141300
        # 2024031413 and 2024-03-14T13
        (r"^(\d{8}(?=\d\d$)|\d{1,4}[-./]\d\d?[-./]\d{1,4}[T ])(\d\d?)(Z?)$", r"\1 \2:00\3"),
        (r"^(.+\d )(\d\d?)\.(\d\d)$", r"\1\2:\3"),  # 14.03.2024 13.00
        (r"^(\d\d) ?- ?(\d\d)$", r"\1:00 - \2:00"),  # 13 - 14
        (r"(?<![^ T日~-])(\d\d?) ?[hHuU时点時] ?(\d\d)(?!\w(?<!分))分?", r"\1:\2"),  # 13h00
        (r"(\d\d?)[时点]", r"\1:00"),  # 13时
    )
]
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-./年 ] ?(\d\d?) ?[-./月 ] ?(\d\d?)[日.]?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-./ ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_WEEKDAY = re.compile(r"^[^\W\d]+\.?,? (?=\d+[-./]\d+[-./]\d)")


class _Months(parser.parserinfo):
    """Month names in English, German, French and Dutch."""

    MONTHS: list[Any] = [  # noqa: RUF012 (dateutil declares it so)
        tuple(names.split())
        for names in (
            "jan january januar janvier janv januari",
            "feb february februar février févr februari",
            "mar march mär märz mrz mars maart mrt",
            "apr april avril avr",
            "may mai mei",
            "jun june juni juin",
            "jul july juli juillet juil",
            "aug august août augustus",
            "sep sept september septembre",
            "oct october okt oktober octobre",
            "nov november novembre",
            "dec december dez dezember décembre déc",
        )
    ]


_NAMED = parser.parser(_Months())
_MONTH_NAMES = {name for names in _Months.MONTHS for name in names}


@dataclass(frozen=True)
class Stamps:
    """What a column's cells say, in seconds. NaN stands for a part that a cell lacks."""

    date: Floats
    """From 1970 to the day's midnight on the wall clock."""
    clock: Floats
    offset: Floats
    """From UTC to the wall clock."""
    bad: NDArray[np.bool_]
    is_range: bool


def looks_like_time(cell: str) -> bool:
    """Whether a cell is a date, a time of day or both, and no plain number."""
    if len(cell) > LONGEST or cell.isdigit() or not any(map(str.isdigit, cell)):
        return False
    date, clock, tail = _cut(cell)
    if not date:
        return bool(clock) and _TAIL.fullmatch(tail) is not None
    if _YEAR_FIRST.fullmatch(date) or _YEAR_LAST.fullmatch(date):
        return True
    return _named_date(date) is not None


def has_date(cell: str) -> bool:
    """Whether a date is written anywhere in a cell."""
    cell = cell[:LONGEST]
    parts = [_cut(cell)[0], *re.findall(r"\d+[-./年]\d+[-./月]\d+", cell)]
    return any(looks_like_time(part) for part in parts if part)


def clock_of(cell: str) -> float:
    """The seconds from midnight to the first time of day in a cell, or NaN if it has none."""
    return _clock(_cut(cell)[1])


def read_stamps(text: pd.Series, dayfirst: bool | None) -> Stamps:
    """Read dates, times of day, or both. Of a range, only the start counts."""
    codes, cells = pd.factorize(text)
    parts = pd.DataFrame(map(_cut, cells.tolist()), columns=["date", "clock", "tail"], dtype=object)
    date_of, dates = pd.factorize(parts["date"])
    clock_of, clocks = pd.factorize(parts["clock"])
    tail_of, tails = pd.factorize(parts["tail"])
    date = _dates(dates.tolist(), dayfirst)[date_of]
    clock = np.array([_clock(cell) for cell in clocks])[clock_of]
    offset, has_end, understood = np.array([_tail(cell) for cell in tails], float)[tail_of].T
    # "00:00-01:00" is a range if the second part keeps just ahead of the first, or else an offset.
    dashed = np.array([bool(re.fullmatch(r"-\d\d:\d\d", cell)) for cell in tails])[tail_of]
    ahead = (-offset[dashed] - clock[dashed]) % DAY
    if dashed.any() and np.mean((ahead > 0) & (ahead <= 3600)) > 0.5 and len(cells) > 1:
        offset[dashed], has_end[dashed] = np.nan, True
    bad = (
        (np.isnan(date) & (dates != "")[date_of])
        | (np.isnan(clock) & (clocks != "")[clock_of])
        | (np.isnan(date) & np.isnan(clock))
        | (understood == 0)
        | (np.abs(offset) > 14 * 3600)
    )
    return Stamps(date[codes], clock[codes], offset[codes], bad[codes], bool(has_end.mean() > 0.5))


def _cut(cell: str) -> tuple[str, str, str]:
    """A cell's date, its time of day, and what follows."""
    if len(cell) > LONGEST:
        return "?", "", ""
    if not cell.isascii() or "  " in cell:
        cell = " ".join(unicodedata.normalize("NFKC", cell).split())
    if "A:" in cell or "B:" in cell:  # the order of the rows tells the two passes apart
        cell = re.sub(rf"(?<!\d){PASS}(?=:\d\d)", r"\1", cell)
    found = _CLOCK.search(cell)
    if found is None:
        cell = next((old.sub(new, cell) for old, new in _RESPELLINGS if old.search(cell)), cell)
        found = _CLOCK.search(cell)
    if found is None:
        return _WEEKDAY.sub("", cell), "", ""
    date, tail = cell[: found.start()].rstrip(" ,T_"), cell[found.end() :]
    if "/" in tail:
        tail = _REGION.sub("", tail)
    if not date and re.fullmatch(r",? \d+[-./]\d+[-./]\d+", tail):
        date, tail = tail.lstrip(", "), ""
    return date if date[:1].isdigit() else _WEEKDAY.sub("", date), found[0], tail


def _clock(cell: str) -> float:
    if not cell:
        return np.nan
    figures = re.findall(r"\d+(?:\.\d+)?", cell.replace(",", "."))
    hour, minute, second = map(float, [*figures, "0", "0"][:3])
    if re.search("[ap上下]", cell, re.I):
        if hour > 12:
            return np.nan
        hour = hour % 12 + 12 * bool(re.search("[p下]", cell, re.I))
    total = round(hour * 3600 + minute * 60 + second)
    return total if minute < 60 and second < 60 and total <= DAY else np.nan


def _tail(cell: str) -> tuple[float, bool, bool]:
    """The offset, whether a range's end follows, and whether the text made sense."""
    found = _TAIL.fullmatch(cell)
    if found is None:
        return np.nan, False, False
    zone = (found["zone"] or "").upper()
    offset = LABELS[zone] * 3600 if zone in LABELS else offset_seconds(zone)
    return np.nan if offset is None else offset, bool(found["end"]), True


def _dates(cells: Sequence[str], dayfirst: bool | None) -> Floats:
    seconds = np.full(len(cells), np.nan)
    year_last = {}
    for i, cell in enumerate(cells):
        if found := _YEAR_FIRST.fullmatch(cell):
            seconds[i] = midnight(*(int(part) for part in found.groups() if part))
        elif found := _YEAR_LAST.fullmatch(cell):
            year_last[i] = found
        elif date := _named_date(cell):
            seconds[i] = midnight(date.year, date.month, date.day)
    if year_last:
        seconds[list(year_last)] = _in_order(list(year_last.values()), dayfirst)
    return seconds


def _in_order(found: list[re.Match[str]], dayfirst: bool | None) -> Floats:
    """Dates such as 01/02/2024, all read in the one order that fits."""
    parts = [(int(match[1]), int(match[3]), int(match[4])) for match in found]
    by_day = np.array([midnight(_year(c), b, a) for a, b, c in parts])
    by_month = np.array([midnight(_year(c), a, b) for a, b, c in parts])
    if dayfirst is not None:
        return by_day if dayfirst else by_month
    only_day = np.isnan(by_month) & ~np.isnan(by_day)
    only_month = np.isnan(by_day) & ~np.isnan(by_month)
    if only_day.any() and only_month.any():
        raise DataError(
            f"the dates mix day first ({found[only_day.argmax()][0]}) "
            f"and month first ({found[only_month.argmax()][0]})"
        )
    chosen = by_month if only_month.any() else by_day
    if all(len(match[4]) == 2 for match in found):
        by_year = np.array([midnight(_year(a), b, c) for a, b, c in parts])
        if np.ptp(by_year) < np.ptp(chosen) or (found[0][2] == "-" and np.ptp(by_year) == 0):
            raise DoubtError(
                f"a date such as {found[0][0]} may start or end with its year",
                ("dayfirst", AnyOf([True, False])),
                when="write years in full, or if they stand last",
            )
    differ = ~np.isnan(by_day + by_month) & (by_day != by_month)
    dotted = all(match[2] == "." for match in found)  # no country writes month.day.year
    if differ.any() and not (only_day.any() or only_month.any() or dotted):
        raise DoubtError(
            f"a date such as {found[differ.argmax()][0]} may have its day or its month first",
            ("dayfirst", AnyOf([True, False])),
        )
    return chosen


def _year(year: int) -> int:
    return year if year > 99 else year + (1900 if year >= 70 else 2000)


def midnight(year: int, month: int, day: int) -> float:
    """Seconds from 1970 to a date, or NaN if there is no such date from 1900 to 2200."""
    try:
        days = (dt.date(year, month, day) - _EPOCH).days
    except (ValueError, OverflowError):
        return np.nan
    return days * DAY if 1900 <= year <= 2200 else np.nan


def _named_date(cell: str) -> dt.date | None:
    """A date with its month in words, if it has both a day and a year."""
    names = set(re.findall(r"[^\W\d]+", cell.lower()))
    if not names & _MONTH_NAMES or len(re.findall(r"\d+", cell)) != 2:
        return None
    try:
        first, second = (
            _NAMED.parse(cell.replace(".", " "), default, ignoretz=True, dayfirst=True).date()
            for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 2))
        )
    except (ValueError, OverflowError):
        return None
    return first if first == second else None
