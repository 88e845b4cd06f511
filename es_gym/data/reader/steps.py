"""The steps from a table to one of its columns as a series."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataWarning
from ..doubts import AnyOf, DoubtError, DoubtWarning, listed, warn
from ..plausible import declared_marks, flaws
from ..units import stated_units, units_in
from .duplicates import group_numbers, label_columns, merge
from .ends import with_ends_found
from .header import other_separators
from .notes import check_timeless, summary_start
from .numbers import read_numbers, refuse_unreadable
from .options import Options
from .starts import utc_starts
from .table import Column, Table, name_key, names_of
from .times import TimeColumns, has_clock, is_end, named_part, time_columns, with_row_a_period
from .wall import Wall, wall_times

Span = tuple[pd.Timestamp, pd.Timestamp]

_COUNTER = re.compile(r"column1|index|id|no|nr|row|unnamed0|序号")


def select(table: Table, where: Mapping[str, str]) -> Table:
    """The rows that have these values in these columns."""
    for name, wanted in where.items():
        column = table.find(name, "where")
        present = column.text.unique().tolist()
        alike = [cell for cell in present if _label(cell) == _label(wanted)]
        if not alike:
            raise DoubtError(
                f"no row has {wanted!r} in {column.name!r}, which holds {listed(present)}",
                ("where", AnyOf([{name: cell} for cell in present])),
            )
        table = table.take(column.text.isin(alike).to_numpy(dtype=bool))
    return table


def _label(cell: str) -> str:
    return re.sub(r"^(-?\d+)\.0+$", r"\1", "".join(cell.casefold().split()))


def to_series(table: Table, name: str | None, given: Options, span: Span | None) -> pd.Series:
    """The column with this name, or the only one with values."""
    roles = time_columns(table, given.time, given.dayfirst)
    if name is None and not has_clock(roles) and (stacked := with_row_a_period(table)):
        *_, periods, value_column = stacked.columns
        table, name = stacked, value_column.name
        given = replace(given, time=[*names_of(roles.values()), periods.name])
        roles = time_columns(table, given.time, given.dayfirst)
    table, roles, column, wall = _rows_with_a_time(table, roles, name, given)

    title = [" ".join(row) for row in table.title]
    missing = [*given.missing, *declared_marks([*title, column.title])]
    values = read_numbers(table, column, given.decimal, missing)
    if not (filled := ~np.isnan(values)).any():
        raise DoubtError(f"column {column.name!r} has no values", table.remedy("column"))
    if span is None:
        refuse_unreadable(table, column, pd.Series(values))
    if table.short is not None and (short := table.short & filled).any():
        warn(f"{table.at(short.argmax())} has fewer fields than the others, and may be cut short")

    wall = with_ends_found(table, roles, wall, filled, given)
    labels = label_columns(table, roles, column)
    groups = group_numbers(labels, len(values))
    utc = utc_starts(table, wall, _user_zone(table, roles, wall, given), filled, groups)
    rows = pd.DataFrame({"utc": utc, "wall": wall.seconds, "value": values, "group": groups})
    rows = rows.dropna(subset="utc")
    if span is not None:
        rows = _without_faults_outside(span, rows, given.duplicates)
        refuse_unreadable(table, column, rows["value"])
    series, parts = merge(table, roles, rows, labels, given.duplicates)
    for flaw in flaws(parts, summed=given.duplicates == "sum"):
        warn(f"{column.name!r} {flaw.cause}", DataWarning if flaw.is_mark else DoubtWarning)
    index = pd.DatetimeIndex(series.index, name="time_utc").as_unit("us")
    series = pd.Series(series.to_numpy(), index, name=column.title)
    place = names_of(table.columns).index(column.name)
    nearby = [*table.columns[place + 1 :], *reversed(table.columns[:place])]
    labelling = [c.sample for c in nearby if c.kind == "text" and all(map(units_in, c.sample))]
    own = [column.title, column.unit, *column.sample]
    series.attrs["units"] = stated_units(own, [[column.above], *labelling, title])
    return series


def _rows_with_a_time(
    table: Table, roles: TimeColumns, name: str | None, given: Options
) -> tuple[Table, TimeColumns, Column, Wall]:
    """The table less its notes and totals, with its time columns, value column and times."""
    wall = wall_times(roles, given.dayfirst, _stamps(table, roles, given.stamps, given.time))
    keep = np.arange(len(table.lines)) < summary_start(table, roles, wall, given.duplicates)
    if keep.all():
        column, keep = _value_column(table, roles, name, given.where), ~np.isnan(wall.seconds)
        if keep.all():
            return table, roles, column, wall
        check_timeless(table, roles, column, np.flatnonzero(~keep).tolist())
    table = table.take(keep)  # the rows that go may have swayed the choice of columns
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
            raise DoubtError(f"column {column.name!r} tells the time", table.remedy("column"))
        return column
    others = table.without([*roles.values(), *(table.find(key, "where") for key in where)])
    found = [c for c in others if c.kind == "number" and not named_part(c) and not _counts_rows(c)]
    if len(found) == 1:
        if table.elsewhere:
            warn(f"{found[0].name!r} is read, but other lists have {listed(table.elsewhere)}")
        return found[0]
    if found:
        cause = f"several columns hold numbers ({table.listing(found)})"
        raise DoubtError(cause, ("column", AnyOf([*table.elsewhere, *names_of(found)])))
    raise DoubtError(
        f"no column of values among {table.listing(table.columns)}",
        ("column", AnyOf([*table.elsewhere, *names_of(others)])),
        other_separators(table),
    )


def _counts_rows(column: Column) -> bool:
    if not _COUNTER.fullmatch(name_key(column.name)):
        return False
    return bool((pd.to_numeric(column.text, errors="coerce").diff().dropna() == 1).all())
