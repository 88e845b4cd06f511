"""`read_series`: one column of a file on a UTC index."""

from __future__ import annotations

import datetime as dt
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...errors import DataError, InputError
from ..doubts import DoubtError, listed, warn
from .cells import kind_of
from .duplicates import group_numbers, label_columns, merge
from .files import open_table
from .header import Header
from .numbers import blank, read_numbers, refuse_unreadable
from .options import Options
from .starts import utc_starts
from .table import Column, Table, name_key, names_of
from .times import TimeColumns, has_clock, is_end, named_part, time_columns, with_row_a_period
from .wall import Wall, wall_times, with_ends_found
from .zones import Zone

Span = tuple[pd.Timestamp, pd.Timestamp]

_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|min|max|合计|总计|平均)\b", re.I
)
_COUNTER = re.compile(r"column1|index|id|no|nr|row|unnamed0|序号")


def read_series(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    tz: Zone | None = None,
    time: str | Sequence[str] | None = None,
    stamps: Literal["start", "end"] | None = None,
    where: Mapping[str, object] | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    duplicates: Literal["first", "last", "mean", "sum"] | None = None,
    missing: str | float | Sequence[str | float] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    header: Header = None,
    separator: str | None = None,
) -> pd.Series:
    """Read one column of a CSV, TSV, JSON, xlsx or Parquet file.

    Only `path` is needed when the file leaves no doubt. Otherwise a `DataError` names the cause and
    the argument that settles it.

    Args:
        path: the file, of at most 500 MB and 10 million rows. It may be in a gzip or zip archive.
        column: the values' column. Case and spacing do not matter, and some of its words will do.
        tz: the zone of times that state none, such as "Europe/Berlin" or "UTC+8".
        time: the time's column, or its columns.
        stamps: whether a time is its interval's "start" or "end". The default is "start", unless
            the file says otherwise.
        where: keeps the rows that have these values in these columns.
        dayfirst: whether 01/02/2024 is in February.
        decimal: the decimal mark.
        duplicates: how to combine rows of the same time whose values differ.
        missing: more placeholders for a gap, such as -999.
        encoding: a text file's encoding.
        sheet: a workbook's sheet, or a JSON file's list of records.
        header: the number of the line with the column names, from 1, or False if there is none.
        separator: the character between a text file's fields.

    Returns:
        Floats on a sorted UTC index of interval starts, with NaN for a placeholder.
    """
    return read_columns(
        path,
        {"column": column},
        tz=tz,
        time=time,
        stamps=stamps,
        where=where,
        dayfirst=dayfirst,
        decimal=decimal,
        duplicates=duplicates,
        missing=missing,
        encoding=encoding,
        sheet=sheet,
        header=header,
        separator=separator,
    )["column"]


def read_columns(
    path: str | os.PathLike[str],
    columns: Mapping[str, str | None],
    span: Span | None = None,
    **options: Any,
) -> dict[str, pd.Series]:
    """`read_series` for several columns, opening the file once. An error names a column's key.

    With a `span` of time, values outside it that cannot be read or that conflict are left out.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not a {type(path).__name__}")
    names = {key: None if name is None else str(name) for key, name in columns.items()}
    key, read = "column", {}
    try:
        given = Options.of(options)
        expected = [*filter(None, names.values()), *given.time, *given.where, *given.where.values()]
        table = _select(open_table(Path(path), given, expected), given.where)
        for key, name in names.items():
            read[key] = _series(table, name, given, span)
    except DoubtError as error:
        remedies = [(key if what == "column" else what, value) for what, value in error.remedies]
        raise DoubtError(f"{path}: {error.cause}", *remedies) from None
    except DataError as error:
        raise DataError(f"{path}: {error}") from error.__cause__
    return read


def _select(table: Table, where: Mapping[str, str]) -> Table:
    for name, wanted in where.items():
        column = table.find(name, "where")
        present = column.text.unique().tolist()
        alike = [cell for cell in present if _label(cell) == _label(wanted)]
        if not alike:
            raise DoubtError(
                f"no row has {wanted!r} in {column.name!r}, which holds {listed(present)}",
                ("where", {column.name: present[0]}),
            )
        table = table.take(column.text.isin(alike).to_numpy(dtype=bool))
    return table


def _label(cell: str) -> str:
    return re.sub(r"^(-?\d+)\.0+$", r"\1", "".join(cell.casefold().split()))


def _series(table: Table, name: str | None, given: Options, span: Span | None) -> pd.Series:
    roles = time_columns(table, given.time, given.dayfirst)
    if name is None and not has_clock(roles) and (stacked := with_row_a_period(table)):
        *_, periods, value_column = stacked.columns
        table, name = stacked, value_column.name
        given = replace(given, time=[*names_of(roles.values()), periods.name])
        roles = time_columns(table, given.time, given.dayfirst)
    table, roles, column, wall = _rows_with_a_time(table, roles, name, given)
    if given.stamps is None:
        wall = with_ends_found(wall, roles)

    values = read_numbers(table, column, given.decimal, given.missing)
    filled = ~np.isnan(values)
    if not filled.any():
        raise DoubtError(f"column {column.name!r} has no values", ("column", ...))
    if span is None:
        refuse_unreadable(table, column, pd.Series(values))
    if table.short is not None and (short := table.short & filled).any():
        warn(f"{table.at(short.argmax())} has fewer fields than the others, and may be cut short")

    labels = label_columns(table, roles, column)
    groups = group_numbers(labels, len(values))
    utc = utc_starts(table, wall, _user_zone(table, roles, wall, given), filled, groups)
    rows = pd.DataFrame({"utc": utc, "value": values, "group": groups}).dropna(subset="utc")
    if span is not None:
        rows = _without_faults_outside(span, rows, given.duplicates)
        refuse_unreadable(table, column, rows["value"])
    merged = merge(table, roles, rows, labels, given.duplicates)
    index = pd.to_datetime(merged.index.astype("int64"), unit="s", utc=True).as_unit("us")
    return pd.Series(merged.to_numpy(), index.rename("time_utc"), name=column.title)


def _rows_with_a_time(
    table: Table, roles: TimeColumns, name: str | None, given: Options
) -> tuple[Table, TimeColumns, Column, Wall]:
    """The table less its notes and totals, with its time columns, value column and times."""
    column = _value_column(table, roles, name, given.where)
    wall = wall_times(roles, given.dayfirst, _stamps(table, roles, given.stamps, given.time))
    timeless = np.isnan(wall.seconds)
    if not timeless.any():
        return table, roles, column, wall
    _check_timeless(table, roles, column, np.flatnonzero(timeless).tolist())
    table = table.take(~timeless)  # the rows that go may have swayed the choice of columns
    return _rows_with_a_time(table, time_columns(table, given.time, given.dayfirst), name, given)


def _user_zone(table: Table, roles: TimeColumns, wall: Wall, given: Options) -> dt.tzinfo | None:
    """`tz`, unless it describes a column of local times that was passed over for one in UTC."""
    others = table.without(roles.values())
    has_local = any(column.kind == "time" and not is_end(column) for column in others)
    return None if wall.zone and has_local and not given.time else given.tz


def _without_faults_outside(span: Span, rows: pd.DataFrame, rule: str | None) -> pd.DataFrame:
    """The rows less those outside `span` whose time has an unreadable value or a conflict."""
    by_time = rows.groupby("utc")["value"]
    faulty = np.isinf(by_time.transform("max"))
    if rule is None:
        faulty |= by_time.transform("nunique") > 1
    inside = rows["utc"].between(span[0].timestamp(), span[1].timestamp(), "left")
    return rows.drop(rows.index[faulty & ~inside])


def _stamps(
    table: Table, roles: TimeColumns, stamps: str | None, named: Sequence[str]
) -> str | None:
    """`stamps`, except that "end" does not apply to a start that was preferred to its end."""
    beside_end = any(is_end(column) and column.kind == "time" for column in table.columns)
    chose_start = not named and not any(map(is_end, roles.values()))
    return "start" if stamps == "end" and beside_end and chose_start else stamps


def _value_column(
    table: Table, roles: TimeColumns, name: str | None, where: Mapping[str, str]
) -> Column:
    if name is not None:
        column = table.find(name, "column")
        if column.name in names_of(roles.values()):
            raise DoubtError(f"column {column.name!r} tells the time", ("column", ...))
        return column
    others = table.without([*roles.values(), *(table.find(key, "where") for key in where)])
    found = [c for c in others if c.kind == "number" and not named_part(c) and not _counts_rows(c)]
    if len(found) == 1:
        return found[0]
    if names := names_of(found):
        raise DoubtError(f"several columns hold numbers ({listed(names)})", ("column", names[0]))
    names = names_of(table.columns)
    raise DoubtError(
        f"no column of values among {listed(names)}", ("column" if names[1:] else "separator", ...)
    )


def _counts_rows(column: Column) -> bool:
    if not _COUNTER.fullmatch(name_key(column.name)):
        return False
    return bool((pd.to_numeric(column.text, errors="coerce").diff().dropna() == 1).all())


def _check_timeless(table: Table, roles: TimeColumns, column: Column, rows: list[int]) -> None:
    """Refuse a row without a time, unless it is a note or a total."""
    empty, written = blank(column, ()), {other.name: other.text for other in table.columns}
    for row in rows:
        cells = [other.text.iloc[row] for other in table.columns]
        time = " ".join(written[part.name].iloc[row] for part in roles.values()).strip()
        if not time[:1].isdigit() and kind_of(time) != "time":
            no_value = empty[row] or kind_of(column.text.iloc[row]) != "number"
            if no_value or cells[0].startswith("# ") or any(map(_TOTAL.match, cells)):
                continue
        names = listed(names_of(roles.values()))
        found = f"{time[:60]!r}, which is not a valid time," if time else "a value but no time"
        raise DataError(f"{table.at(row)} has {found} in {names}")
