"""How large a file or a data set may be. Each limit is checked before the work that it bounds."""

from __future__ import annotations

import io
from typing import IO

import pandas as pd

from ..errors import DataError

# A user's file
MOST_BYTES = 500_000_000
MOST_ROWS = 10_000_000
MOST_EMPTY_ROWS = 2**20  # in a run; as many as a spreadsheet can have
MOST_COLUMNS = 5000
MOST_CELLS = 250_000_000
MOST_LEVELS = 20  # of nesting in JSON
MOST_LISTS = 100  # of records in JSON, each under a key of its own

# A data set
MOST_YEARS = 100
MOST_SITES = 1000
MOST_VALUES = 100_000_000  # quarter-hours from the first to the last, times columns
MOST_SERIES_BYTES = 1_000_000_000
MOST_HEADER_BYTES = 1_000_000


def check_bytes(size: int, most: int) -> None:
    """Refuse content that is too large."""
    if size > most:
        raise DataError(f"the content is over the size limit of {most / 1e6:,.0f} MB, unpacked")


def read_at_most(file: IO[bytes] | io.BufferedIOBase, most: int) -> bytes:
    """A stream's content. Reading stops as soon as it passes the limit."""
    content = io.BytesIO()
    while block := file.read(min(most + 1, 1 << 24)):
        content.write(block)
        check_bytes(content.tell(), most)
    return content.getvalue()


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too long or too wide."""
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise DataError(f"the table is over the size limit of {most:,} {what}")


def check_sites(count: int) -> None:
    """Refuse a data set with too many sites."""
    if count > MOST_SITES:
        raise DataError(f"there are {count:,} sites, over the limit of {MOST_SITES:,}")


def check_span(index: pd.Index, columns: int, what: str) -> None:
    """Refuse times so far apart that one must be a slip, or that `columns` series fill memory."""
    first, last = index.min(), index.max()
    if last.year - first.year > MOST_YEARS:
        raise DataError(f"{what} runs from {first} to {last}, over the limit of {MOST_YEARS} years")
    if (last - first) / pd.Timedelta(minutes=15) * columns > MOST_VALUES:
        raise DataError(
            f"{what} runs from {first} to {last}, which for {columns:,} columns is over the limit "
            f"of {MOST_VALUES:,} quarter-hourly values"
        )
