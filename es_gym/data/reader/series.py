"""`read_series`: one column of a file on a UTC index."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ...errors import DataError, InputError
from ..doubts import DoubtError, listed
from ..hints import Settings, with_hints
from .dates import has_date
from .files import open_table
from .header import Header
from .options import Options
from .steps import Span, select, to_series
from .table import Table
from .times import named_part
from .zones import Zone

Names = Mapping[str, str | None]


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
    any argument that was tried on the file and settles it.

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
        missing: more placeholders for a gap, such as -999, beside those that the file declares.
        encoding: a text file's encoding.
        sheet: a workbook's sheet, or a JSON file's list of records, such as "outputs.hourly".
        header: the number of the line with the column names, from 1, or False if there is none.
            Unnamed columns are "column 1", "column 2" and so on.
        separator: the character between a text file's fields, or "tab" or "space".

    Returns:
        Floats on a sorted UTC index of interval starts, with NaN for a placeholder. Its
        `attrs["units"]` lists the units that the file states for it, such as "kWh" or "/MWh".
    """
    arguments = locals()
    options = {option.name: arguments[option.name] for option in fields(Options)}
    return read_columns(path, {"column": column}, **options)["column"]


def read_columns(
    path: str | os.PathLike[str],
    columns: Names,
    span: Span | None = None,
    **options: Any,
) -> dict[str, pd.Series]:
    """`read_series` for several columns, opening the file once. An error names a column's key.

    With a `span` of time, values outside it that cannot be read or that conflict are left out.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not a {type(path).__name__}")
    names = {key: None if name is None else str(name) for key, name in columns.items()}
    file, read = _File(Path(path), span), {}
    for key in names:
        try:
            read[key] = file.series(key, names, options)
        except DoubtError as doubt:
            raise file.hinted(doubt, key, names, options) from None
        except DataError as error:
            raise DataError(f"{path}: {error}") from error.__cause__
    return read


@dataclass
class _File:
    """A file that may be read several times. It keeps the table that it was last opened as."""

    path: Path
    span: Span | None
    table: Table | None = None
    opened_with: object = None

    def series(self, key: str, names: Names, options: Settings) -> pd.Series:
        """The column that `names` has under `key`."""
        given = Options.of(options)
        expected = [*filter(None, names.values()), *given.time, *given.where, *given.where.values()]
        opening = [given.encoding, given.sheet, given.header, given.separator]
        # Among several lists of records, the expected names decide which is the table.
        if self.table is None or self.table.elsewhere or opening != self.opened_with:
            self.table, self.opened_with = open_table(self.path, given, expected), opening
        return to_series(select(self.table, given.where), names[key], given, self.span)

    def hinted(self, doubt: DoubtError, key: str, names: Names, options: Settings) -> DoubtError:
        """The doubt with the remedies that work, or else with what is rare about the layout."""
        layout = self.table and _rare_layout(self.table)

        def attempt(settings: Settings) -> pd.Series:
            others = {name: value for name, value in settings.items() if name != "column"}
            return self.series(key, {**names, key: settings["column"]}, others)

        doubt = with_hints(doubt, {**options, "column": names[key]}, attempt)
        remedies = [(key if name == "column" else name, value) for name, value in doubt.remedies]
        cause = f"{self.path}: {layout if layout and not remedies else doubt.cause}"
        return DoubtError(cause, *remedies, when=doubt.when, previews=doubt.previews)


def _rare_layout(table: Table) -> str | None:
    """Why no setting reads a table, if it has a layout for which the manual has a recipe."""
    if table.plain_lists and not any(column.kind == "number" for column in table.columns):
        return f"the values lie in lists inside the records ({listed(table.plain_lists)})"
    if any(has_date(cell) for column in table.columns for cell in column.sample[:3]):
        return None
    if days := [c.name for c in table.columns if c.kind == "number" and has_date(c.name)]:
        return f"the table has a column for each day ({listed(days, 3)}), and none of dates"
    parts = {named_part(column): column.name for column in table.columns if column.kind == "number"}
    if "day" in parts and "month" not in parts:
        return f"{parts['day']!r} numbers the days, but no column gives the date of the first day"
    if dates := [cell for row in table.title for cell in row if has_date(cell)]:
        return f"a date stands only in the title ({listed(dates, 3)}), and not in the rows"
    return None
