"""From rows to a table: finding the column names and the first row of data."""

from __future__ import annotations

import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, zip_longest
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import DataError
from ..doubts import AnyOf, DoubtError, Remedy
from ..limits import MOST_COLUMNS, MOST_EMPTY_ROWS, check_shape
from .cells import TOTAL, cell_text, kind_of
from .table import TEXT, Column, Table

Row = tuple[int, Sequence[Any]]
"""A line number and the line's cells."""
Header = int | Literal[False] | None
"""The number of the line with the column names, False if there is none, or None to find it."""

HEAD_ROWS = 200  # rows in which the header is sought
_CHUNK = 20_000
_FIGURES = ("time", "number")
_HOURS = ",".join(map(str, range(1, 24)))
_UNIT = re.compile(
    r"[\[(].*[\])]|(\S{1,4} ?/ ?)?[kmg]wh?|%|-|p\.?u\.?|units?|utc|eur|usd|[ymdhs:./ -]{5,}", re.I
)


def from_rows(rows: Iterator[Row], separator: str | None, header: Header = None) -> Table:
    """The table in a text file's rows, or in a sheet's if there is no separator."""
    rows = _filled(rows, header or 1)
    head = list(islice(rows, HEAD_ROWS))
    top = [[cell_text(cell) for cell in cells] for _, cells in head]
    if header and (not head or head[0][0] != header):
        lines = [line for line, _ in head[:1]]
        raise DoubtError(f"line {header} holds no column names", ("header", AnyOf(lines)))
    named, start = _find_header(top, header)
    given = [] if named is None else top[named]
    groups = top[named - 1] if named else []
    unit_rows = [] if named is None else top[named + 1 : start]
    width = max(map(len, [given, *top[start:]]))
    names = _names(given, groups, width)
    units = [" ".join("".join(row[i : i + 1]) for row in unit_rows).strip() for i in range(width)]
    above = (groups if len(groups) == len(given) and all(groups[1:]) else []) + [""] * width
    repeats = {tuple(cells) for _, cells in head[:start]}  # as where downloads were joined
    body = (row for row in chain(head[start:], rows) if tuple(row[1]) not in repeats)
    unnamed, lines, widths = _columns(body, width, typed=separator is None)
    columns = [
        replace(column, name=names[i], unit=units[i], above=above[i])
        for i, column in enumerate(unnamed)
    ]
    title = top[: start if named is None else named]
    table = Table(columns, np.array(lines), "line" if separator else "row", separator, title=title)
    return _check_widths(table, np.array(widths), given) if separator else table


def other_headers(table: Table) -> Remedy:
    """The lines above the data, which may hold the column names."""
    first = int(table.lines[0])
    return "header", AnyOf([] if table.line_word == "record" else range(first - 1, 0, -1))


def other_separators(table: Table) -> Remedy:
    """The marks that may part a text file's fields: the usual ones, and any in its first column."""
    if table.separator is None:
        return "separator", AnyOf([])
    marks = re.findall(r"[^\w\"./:+\r\n\0-]", "".join(table.columns[0].sample[:1]))
    marks = [mark for mark in dict.fromkeys([*marks, *",;\t|"]) if mark != table.separator]
    return "separator", AnyOf([{"\t": "tab", " ": "space"}.get(mark, mark) for mark in marks])


def _columns(
    rows: Iterator[Row], width: int, *, typed: bool
) -> tuple[list[Column], list[int], list[int]]:
    """The rows as columns, with each row's line and width. Chunks keep the memory small."""
    chunks: list[list[Column]] = []
    lines: list[int] = []
    widths: list[int] = []
    while chunk := list(islice(rows, _CHUNK)):
        lines += [line for line, _ in chunk]
        widths += [len(cells) for _, cells in chunk]
        check_shape(len(lines), width)
        transposed = islice(zip_longest(*(cells for _, cells in chunk), fillvalue=""), width)
        pieces = [_piece(cells, typed=typed) for cells in transposed]
        chunks.append(pieces + [_piece([""] * len(chunk), typed=False)] * (width - len(pieces)))
    return [Column.joined("", pieces) for pieces in zip(*chunks, strict=True)], lines, widths


def _filled(rows: Iterator[Row], first: int) -> Iterator[Row]:
    """The rows that are not empty, from line `first` on."""
    last = 0
    for line, cells in rows:
        if len(cells) > MOST_COLUMNS:  # a formatted sheet has empty cells up to its edge
            cells = cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]
            check_shape(0, len(cells))
        if line - last > MOST_EMPTY_ROWS:
            raise DataError(f"the table is over the size limit of {MOST_EMPTY_ROWS:,} empty rows")
        if cells and any(map(cell_text, cells)):
            last = line
            if line >= first:
                yield line, cells


def _piece(cells: Sequence[Any], *, typed: bool) -> Column:
    if typed:
        return Column.of("", cells)
    return Column("", pd.Series(cells, dtype=TEXT).str.strip(), np.zeros(len(cells), dtype=bool))


def _find_header(rows: list[list[str]], header: Header) -> tuple[int | None, int]:
    """The row of column names, if there is one, and the first row of data."""
    kinds = [dict(enumerate(map(kind_of, row))) for row in rows]
    for number, row in enumerate(rows):
        numbers_hours = _HOURS in ",".join(row) and "time" not in kinds[number].values()
        if numbers_hours or (header and number == 0):  # its figures are names
            kinds[number] = {}
    start, numeric = _first_data(kinds, list(map(len, rows)))
    width = len(rows[start])

    def merit(number: int) -> tuple[int, int]:
        row = rows[number]
        names = sum(bool(cell) and not _UNIT.fullmatch(cell) for cell in row[:width])
        # Names beat a row of data with a damaged time, a title, a comment and wide details.
        figures = any(kind in _FIGURES for kind in kinds[number].values())
        aside = not any(row[1:]) or row[0].startswith("# ") or any(row[width:])
        return 2 * names - figures - width * aside, number

    if header is False or not start:
        return None, start
    named = 0 if header else max(range(max(start - 4, 0), start), key=merit)
    upper = named - 1 if rows[named - 1][0] else named - 2  # over a row of units
    if upper >= 0 and _describes(rows[named], rows[upper]):
        named = upper
    alone = not any(rows[named][1:]) and "time" not in kinds[named].values()
    if alone and not header and len(rows[named]) < width:
        return None, start  # a title over bare data
    for number in range(named + 1, start):
        if any(kinds[number].get(place) == "number" for place in numeric):
            return named, number
    return named, start


def _describes(row: list[str], names: list[str]) -> bool:
    """Whether a row has several words for each of the names above it."""
    are_names = len(set(names)) == len(row) and all(kind_of(name) == "text" for name in names)
    return are_names and len(" ".join(row).split()) > 2.5 * len(" ".join(names).split())


def _first_data(kinds: list[dict[int, str]], widths: list[int]) -> tuple[int, list[int]]:
    """The first row that is like those below it, and the places at which they have numbers."""
    # Later rows weigh more, since titles and export details stand at the top.
    votes: Counter[tuple[int, str]] = Counter()
    for number, row in enumerate(kinds):
        votes.update(dict.fromkeys(row.items(), number + 1))
    usual = {place: kind for (place, kind), _ in reversed(votes.most_common()) if kind != "empty"}
    figures = [(place, kind) for place, kind in votes if kind in _FIGURES]
    if not figures:
        raise DataError("the file has no rows of data with a time and a number")
    # The anchor marks a row of data: the first steady column of times, or else of numbers.
    most = max(votes[figure] for figure in figures)
    steady = [(p, kind) for p, kind in figures if usual[p] == kind and 2 * votes[p, kind] >= most]
    anchor, wanted = min(steady or figures, key=lambda figure: (figure[1] != "time", figure[0]))
    anchored = [number for number, row in enumerate(kinds) if row.get(anchor) == wanted]
    numeric = [place for place, kind in usual.items() if kind == "number"]
    usual_width = statistics.mode(widths[number] for number in reversed(anchored))
    clean = [
        number
        for number in anchored
        if widths[number] == usual_width
        and all(kinds[number].get(place) != "text" for place in numeric)
    ]
    start = (clean or anchored)[0]
    while start - 1 in anchored:  # damaged rows just above it are data too
        start -= 1
    return start, numeric


def _names(header: list[str], above: list[str], width: int) -> list[str]:
    """Distinct names. A repeated one takes its group from the row above, or else its position."""
    names = [" ".join(name.split()) for name in header] + [""] * (width - len(header))
    group, given, grouped = "", Counter(names), sum(map(bool, above)) > 1
    for i, name in enumerate(names):
        group = above[i] if i < len(above) and above[i] else group
        if not name:
            names[i] = above[i] if grouped and i < len(above) else ""
        elif given[name] > 1:
            names[i] = f"{group} {name}".strip()
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} column {i + 1}".strip()
        for i, name in enumerate(names)
    ]


def _check_widths(table: Table, widths: NDArray[np.int64], header: list[str]) -> Table:
    """Refuse rows with a field too many, in which values would land in the wrong column."""
    usual = int(np.bincount(widths).argmax())
    named = max((i + 1 for i, name in enumerate(header) if name), default=usual)
    long = widths > max(usual, len(header))
    if (widths == len(header)).any():
        long |= widths > len(header)
    for column in table.columns[named:]:
        long |= (column.text != "").to_numpy(dtype=bool)
    table = replace(table, short=widths < usual)
    for row in np.flatnonzero(long):
        cells = [column.text.iloc[row] for column in table.columns]
        if any(kind_of(cell) in _FIGURES for cell in cells):
            hint = "; numbers with commas need quotes" if table.separator == "," else ""
            raise DoubtError(
                f"{table.at(row)} has more fields than the header names{hint}",
                other_headers(table),
                other_separators(table),
                when="if the file was split wrongly",
            )
        labels = chain(cells, table.columns[0].text.iloc[row:])
        if 4 * row > 3 * len(long) and long[row:].all() and any(map(TOTAL.match, labels)):
            return table.take(np.arange(len(long)) < row)  # the header of a wider summary
    return table
