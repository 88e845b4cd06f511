"""A file's cells as named columns of text: finding the header, and a column by its name."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import DataError
from ..doubts import DoubtError, listed
from .cells import PLACEHOLDERS, looks_like_number
from .dates import looks_like_time

Row = tuple[int, Sequence[Any]]
"""A line number and the line's cells."""
Mask = NDArray[np.bool_]

TEXT = "string[pyarrow]"
HEAD_ROWS = 200  # rows in which the header is sought
MOST_ROWS = 10_000_000
_CHUNK = 20_000
_UNIT = re.compile(
    r"[\[(].*[\])]|(\S{1,4} ?/ ?)?[kmg]wh?|%|-|p\.?u\.?|units?|utc|eur|usd|[ymdhs:./ -]{5,}", re.I
)


def fold(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def words(name: str) -> list[str]:
    """A name's words and numbers in lower case. "SpotPriceEUR" has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"\d+|[^\W\d_]+", spaced.casefold())


def kind_of(cell: str) -> str:
    """Whether a cell looks "empty", or like a "time", a "number" or "text"."""
    cell = unicodedata.normalize("NFKC", cell).strip()
    if cell.casefold() in PLACEHOLDERS:
        return "empty"
    if looks_like_time(cell):
        return "time"
    return "number" if looks_like_number(cell) else "text"


def cell_text(cell: Any) -> str:
    """A workbook's or a JSON record's value as text."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, dt.datetime):  # a workbook's times are floats, a little off the second
        return (cell + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return "" if cell is None or cell != cell else str(cell)


@dataclass(frozen=True)
class Column:
    """One column's cells."""

    name: str
    text: pd.Series
    exact: Mask
    """Cells that the file stores as numbers, whose decimal mark is not in doubt."""
    unit: str = ""
    """What stands between the name and the first value."""

    @classmethod
    def of(cls, name: str, cells: Sequence[Any]) -> Column:
        """A column from values of any type."""
        text = pd.Series([cell_text(cell) for cell in cells], dtype=TEXT)
        return cls(name, text, np.array([isinstance(cell, float) for cell in cells], dtype=bool))

    @property
    def title(self) -> str:
        """The name with the unit row's entry."""
        return f"{self.name} {self.unit}".strip()

    @cached_property
    def sample(self) -> list[str]:
        """Some cells that have a value, from all over the column."""
        filled = self.text[~self.text.str.lower().isin(PLACEHOLDERS)]
        picks = np.random.default_rng(0).permutation(len(filled))[:60]
        return filled.iloc[picks].tolist()

    @cached_property
    def kind(self) -> str:
        """The `kind_of` most cells that have a value."""
        kinds = Counter(map(kind_of, self.sample))
        return max(("time", "number", "text"), key=lambda k: kinds[k]) if kinds else "empty"


@dataclass(frozen=True)
class Table:
    """Columns of equal length."""

    columns: list[Column]
    lines: NDArray[np.int64]
    """Where each row stands in the file."""
    line_word: str
    separator: str | None = None
    short: Mask | None = None
    """Rows with fewer fields than the others."""

    def __post_init__(self) -> None:
        if not len(self.lines):
            raise DataError("the file has no rows of data")

    def at(self, row: int | np.integer[Any]) -> str:
        """A row's place, for a message."""
        return f"{self.line_word} {self.lines[row]}"

    def take(self, keep: Mask) -> Table:
        """Some of the rows."""
        if keep.all():
            return self
        columns = [
            replace(column, text=column.text[keep].reset_index(drop=True), exact=column.exact[keep])
            for column in self.columns
        ]
        short = None if self.short is None else self.short[keep]
        return replace(self, columns=columns, lines=self.lines[keep], short=short)

    def find(self, wanted: str, argument: str) -> Column:
        """The one column that a name means. `argument` is where the name came from."""
        key, parts = fold(wanted), words(wanted)

        def holds_words(column: Column) -> bool:
            its = words(column.title)
            # Chinese has no spaces, so a word may be part of a longer run of characters.
            return all(p in its or (p >= "\u2e80" and p in column.title) for p in parts)

        tests: list[Callable[[Column], bool]] = [
            lambda column: column.name == wanted.strip(),
            lambda column: key in (fold(column.name), fold(column.title)),
            lambda column: key == fold(re.split(r"[\[(\uff08]", column.name)[0]),
            holds_words,
        ]
        for test in tests if key else tests[:1]:
            found = list(filter(test, self.columns))
            if len(found) == 1:
                return found[0]
            if found:
                names = [column.name for column in found]
                raise DoubtError(
                    f"{wanted!r} fits several columns ({listed(names)})", (argument, ...)
                )
        names = [column.name for column in self.columns]
        garbled = not key.isascii() and not "".join(names).isascii()
        raise DoubtError(
            f"no column {wanted!r} among {listed(names)}",
            (argument, ...),
            *[("encoding", ...)] * garbled,
        )


def check_rows(count: int) -> None:
    """Refuse a table that is too long."""
    if count > MOST_ROWS:
        raise DataError(f"the table is over the size limit of {MOST_ROWS:,} rows")


def from_rows(rows: Iterator[Row], separator: str | None) -> Table:
    """The table in a text file's rows, or in a sheet's if there is no separator."""
    rows = (row for row in rows if any(map(cell_text, row[1])))
    head = list(islice(rows, HEAD_ROWS))
    top = [[cell_text(cell) for cell in cells] for _, cells in head]
    named, start = _find_header(top)
    header = top[named] if named is not None else []
    width = max(map(len, [header, *top[start:]]))
    names = _names(header, top[named - 1] if named else [], width)
    units = zip_longest(*top[named + 1 : start], fillvalue="") if named is not None else iter(())
    unit_of = dict(enumerate(" ".join(cells).strip() for cells in units))
    repeats = {tuple(cells) for _, cells in head[:start]}  # as where downloads were joined
    body = (row for row in chain(head[start:], rows) if tuple(row[1]) not in repeats)
    pieces: list[list[Column]] = []
    lines: list[int] = []
    widths: list[int] = []
    while chunk := list(islice(body, _CHUNK)):
        lines += [line for line, _ in chunk]
        widths += [len(cells) for _, cells in chunk]
        check_rows(len(lines))
        cells = list(islice(zip_longest([""] * width, *(r[1] for r in chunk), fillvalue=""), width))
        pieces.append([_piece(column[1:], typed=separator is None) for column in cells])
    columns = [
        Column(
            names[i],
            pd.concat([piece.text for piece in parts], ignore_index=True),
            np.concatenate([piece.exact for piece in parts]),
            unit_of.get(i, ""),
        )
        for i, parts in enumerate(zip(*pieces, strict=True))
    ]
    table = Table(columns, np.array(lines), "line" if separator else "row", separator)
    return _check_widths(table, np.array(widths), header) if separator else table


def _piece(cells: Sequence[Any], *, typed: bool) -> Column:
    if typed:
        return Column.of("", cells)
    return Column("", pd.Series(cells, dtype=TEXT).str.strip(), np.zeros(len(cells), dtype=bool))


def _find_header(rows: list[list[str]]) -> tuple[int | None, int]:
    """The row of column names, if there is one, and the first row of data."""
    kinds = [dict(enumerate(map(kind_of, row))) for row in rows]
    # Later rows weigh more, since titles and export details stand at the top.
    votes: Counter[tuple[int, str]] = Counter()
    for number, row in enumerate(kinds):
        votes.update(dict.fromkeys(row.items(), number + 1))
    usual = {place: kind for (place, kind), _ in reversed(votes.most_common()) if kind != "empty"}
    most = max((n for (_, kind), n in votes.items() if kind in ("time", "number")), default=0)
    anchors = [
        (kind != "time", place)
        for place, kind in usual.items()
        if kind in ("time", "number") and 2 * votes[place, kind] >= most
    ]
    if not anchors:
        if not any(kind in ("time", "number") for _, kind in votes):
            raise DataError("the file has no rows of data with a time and a number")
        anchors = [(kind != "time", place) for place, kind in votes if kind in ("time", "number")]
    not_time, anchor = min(anchors)
    dated = [row.get(anchor) == ("number" if not_time else "time") for row in kinds]
    numeric = [place for place, kind in usual.items() if kind == "number"]
    clean = (
        number
        for number, row in enumerate(kinds)
        if dated[number] and all(row.get(place, "text") != "text" for place in numeric)
    )
    start = next(clean, dated.index(True))
    while start and dated[start - 1]:
        start -= 1

    def merit(number: int) -> tuple[int, int]:
        cells = [cell for cell in rows[number] if cell and not _UNIT.fullmatch(cell)]
        figures = sum(kind in ("time", "number") for kind in kinds[number].values())
        # Names beat a row of data whose time is damaged, which must not pass for a header.
        return 2 * len(cells) - min(figures, 1), number

    if not start:
        return None, 0
    named = max(range(max(start - 4, 0), start), key=merit)
    if not any(rows[named][1:]) and "time" not in kinds[named].values() and len(rows[start]) > 1:
        return (named if len(rows[named]) > 1 else None), start  # a title over bare data
    for number in range(named + 1, start):
        if any(kinds[number].get(place) == "number" for place in numeric):
            return named, number
    return named, start


def _names(header: list[str], above: list[str], width: int) -> list[str]:
    """Distinct names. A repeated one takes its group from the row above, or else its position."""
    names = [" ".join(name.split()) for name in header] + [""] * (width - len(header))
    group = ""
    for i, name in enumerate(given := list(names)):
        group = above[i] if i < len(above) and above[i] else group
        if not name:
            names[i] = above[i] if sum(map(bool, above)) > 1 and i < len(above) else ""
        elif given.count(name) > 1:
            names[i] = f"{group} {name}".strip()
    return [
        name if name and names.count(name) == 1 else f"{name} column {i + 1}".strip()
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
    for row in np.flatnonzero(long):
        cells = [column.text.iloc[row] for column in table.columns]
        if any(kind_of(cell) in ("time", "number") for cell in cells):
            hint = "; numbers with commas need quotes" if table.separator == "," else ""
            raise DataError(f"{table.at(row)} has more fields than the header names{hint}")
    return replace(table, short=widths < usual)
