"""A file's cells as named columns of text, and finding a column by its name."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import DataError
from ..doubts import AnyOf, DoubtError, Remedy, listed
from .cells import PLACEHOLDERS, cell_text, kind_of

Mask = NDArray[np.bool_]

TEXT = "string[pyarrow]"
CODE_PAGES = ("cp1252", "gb18030", "cp950", "cp1250", "cp1251", "cp932")
ENCODINGS = ("utf-8", *CODE_PAGES, "cp949", "utf-16", "latin-1")


def name_key(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def words(name: str) -> list[str]:
    """A name's words and numbers in lower case. "SpotPriceEUR" has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"\d+|[^\W\d_]+", spaced.casefold())


@dataclass(frozen=True)
class Column:
    """One column's cells."""

    name: str
    text: pd.Series
    exact: Mask
    """Cells that the file stores as numbers, whose decimal mark is not in doubt."""
    unit: str = ""
    """What stands between the name and the first value."""
    above: str = ""
    """What stands above the name."""

    @classmethod
    def of(cls, name: str, cells: Sequence[Any]) -> Column:
        """A column from values of any type."""
        text = pd.Series([cell_text(cell) for cell in cells], dtype=TEXT)
        return cls(name, text, np.array([isinstance(cell, float) for cell in cells], dtype=bool))

    @classmethod
    def joined(cls, name: str, columns: Sequence[Column]) -> Column:
        """Several columns' cells, one column after another."""
        text = pd.concat([column.text for column in columns], ignore_index=True)
        return cls(name, text, np.concatenate([column.exact for column in columns]))

    def take(self, rows: Mask | NDArray[np.int64]) -> Column:
        """Some of the cells."""
        text = self.text.iloc[rows].reset_index(drop=True)
        return replace(self, text=text, exact=self.exact[rows])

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


def names_of(columns: Iterable[Column]) -> list[str]:
    """The columns' names."""
    return [column.name for column in columns]


@dataclass(frozen=True)
class Table:
    """Columns of equal length."""

    columns: list[Column]
    lines: NDArray[np.int64]
    """Where each row stands in the file."""
    line_word: str
    """What a message calls such a place: "line", "row" or "record"."""
    separator: str | None = None
    short: Mask | None = None
    """Rows with fewer fields than the others."""
    title: Sequence[Sequence[str]] = ()
    """The rows above the column names."""
    elsewhere: Sequence[str] = ()
    """In JSON, the fields with numbers that only other lists have, which are no shorter."""
    plain_lists: Sequence[str] = ()
    """In JSON, the fields that hold lists of plain values, and so are no columns."""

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
        columns = [column.take(keep) for column in self.columns]
        short = None if self.short is None else self.short[keep]
        return replace(self, columns=columns, lines=self.lines[keep], short=short)

    def without(self, columns: Iterable[Column]) -> list[Column]:
        """The columns other than these."""
        taken = set(names_of(columns))
        return [column for column in self.columns if column.name not in taken]

    def listing(self, columns: Iterable[Column]) -> str:
        """Some columns' names for a message, with the fields that lie `elsewhere`."""
        others = f", and in other lists {listed(self.elsewhere)}" if self.elsewhere else ""
        return listed(names_of(columns)) + others

    def remedy(self, argument: str, among: Iterable[Column] | None = None) -> Remedy:
        """Another column for `argument`. The user must choose it, so the hint shows none."""
        columns = list(among or self.columns)
        if argument == "time":
            return argument, AnyOf(names_of(c for c in columns if c.kind != "text"), ...)
        numeric = names_of(column for column in columns if column.kind == "number")
        return argument, AnyOf([*self.elsewhere, *numeric], ...)

    def find(self, wanted: str, argument: str) -> Column:
        """The one column that a name means. `argument` is where the name came from."""
        key, parts = name_key(wanted), words(wanted)

        def holds_words(column: Column) -> bool:
            its = words(column.title)
            # Chinese has no spaces, so a word may be part of a longer run of characters.
            return all(p in its or (p >= "\u2e80" and p in column.title) for p in parts)

        tests: list[Callable[[Column], bool]] = [
            lambda column: column.name == wanted.strip(),
            lambda column: key in (name_key(column.name), name_key(column.title)),
            lambda column: key == name_key(re.split(r"[\[(\uff08]", column.name)[0]),
            lambda column: key in (name_key(column.above), name_key(column.unit)),
            holds_words,
        ]
        for test in tests if key else tests[:1]:
            if found := list(filter(test, self.columns)):
                break
        if len(found) == 1:
            return found[0]
        cause = f"no column {wanted!r} among {self.listing(self.columns)}"
        if found:
            cause = f"{wanted!r} fits several columns ({listed(names_of(found))})"
        # No name can be tried for `where`, since a remedy adds to its entries.
        remedies = [] if argument == "where" else [self.remedy(argument, found)]
        if not (found or key.isascii() or "".join(names_of(self.columns)).isascii()):
            remedies.append(("encoding", AnyOf(ENCODINGS)))  # the names may be garbled
        raise DoubtError(cause, *remedies) if remedies else DataError(cause)
