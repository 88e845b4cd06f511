"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import DataError
from ...support.arrays import Floats
from ..doubts import AnyOf, DoubtError
from .cells import MONEY, PLACEHOLDERS
from .dates import LONGEST
from .table import Column, Mask, Table

_AFFIX = rf"^(?:{MONEY} ?)+| ?(?:(?:{MONEY}|[a-z]{{3}})(?:/mwh)?|mw)$"
_UNIT = re.compile(rf"(({MONEY} ?)+|eur|usd|cny)(/mwh)?|mwh?")
_SPACERS = " '\u2019"  # between thousands, beside a point or a comma


def _pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands}]\d{{3}})+|(?:[{_SPACERS}]\d{{3}})+)"
    return rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def blank(column: Column, missing: Sequence[str]) -> Mask:
    """The cells that hold no value."""
    marks = PLACEHOLDERS | {mark.strip().lower() for mark in missing}
    return column.text.str.lower().isin(marks).to_numpy(dtype=bool)


def read_numbers(
    table: Table, column: Column, decimal: str | None, missing: Sequence[str]
) -> Floats:
    """A column's values, with NaN for a placeholder and infinity for a cell that is neither."""
    values = np.full(len(column.text), np.nan)
    filled = ~blank(column, missing)
    exact, written = filled & column.exact, filled & ~column.exact
    values[exact] = column.text[exact].astype(float)
    text = _tidy(column.text[written])
    mark = decimal or _decimal_mark(table, column, text)
    fits = text.str.fullmatch(_PATTERNS[mark]).to_numpy(dtype=bool)
    thousands = "," if mark == "." else "."
    plain = text[fits].str.replace(f"[{_SPACERS}{thousands}]", "", regex=True)
    values[np.flatnonzero(written)[fits]] = plain.str.replace(",", ".").astype(float)
    values[filled & ~np.isfinite(values)] = np.inf
    for sentinel in filter(re.compile(_PATTERNS["."]).fullmatch, missing):
        values[values == float(re.sub(f"[{_SPACERS},]", "", sentinel))] = np.nan
    return values


def refuse_unreadable(table: Table, column: Column, values: pd.Series) -> None:
    """Refuse the first of `values`, by row, whose cell is no number."""
    if not (unreadable := np.isinf(values)).any():
        return
    row = int(values.index[unreadable][0])
    cell = column.text.iloc[row]
    found = f"{table.at(row)} has {cell[:40]!r} in {column.name!r}, which is not"
    if column.kind != "number":
        raise DoubtError(f"{found} a number, nor are most cells there", table.remedy("column"))
    if not re.search(r"\d", cell):  # a cell with figures in it is never offered as a gap
        remedy = "missing", [cell]
        raise DoubtError(f"{found} a number", remedy, when="mend it, or to read it as a gap")
    if sum(bool(re.fullmatch(pattern, cell[:100])) for pattern in _PATTERNS.values()) == 1:
        raise DataError(f"{found} a number with the decimal mark of the column: mend it")
    raise DataError(f"{found} a plain, finite number: mend it, or take out its unit")


def _tidy(text: pd.Series) -> pd.Series:
    """Cells with ASCII digits and signs, the sign in front, and no currency or MW beside them."""
    odd = ~text.str.fullmatch(r"-?[0-9.,]+").astype(bool)
    if not odd.any():
        return text
    mended = text[odd].str.normalize("NFKC").str.lower()
    mended = mended.str.replace("[\u2212\u2013]", "-", regex=True)
    units = {"".join(re.findall(_AFFIX, cell[-LONGEST:])).strip() for cell in mended.unique()}
    units.discard("")
    if len(units) == 1 and _UNIT.fullmatch(units.pop()):
        mended = mended.str.replace(_AFFIX, "", regex=True)
    mended = mended.str.replace(r"^\((.*)\)$", r"-\1", regex=True)
    return text.mask(odd, mended.str.replace(r"^(.+)-$", r"-\1", regex=True))


def _evidence(text: pd.Series) -> dict[str, int]:
    """For each decimal mark, how many cells make sense only with it."""
    point, comma = (text.str.fullmatch(_PATTERNS[mark]).astype(bool) for mark in ".,")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def _decimal_mark(table: Table, column: Column, text: pd.Series) -> str:
    """The mark that the column's cells show, or else the file's other numbers."""
    own = _evidence(text)
    if any(own.values()):
        return max(own, key=lambda mark: own[mark])
    marked = text[text.str.contains("[.,]") & text.str.fullmatch(_PATTERNS["."])]
    if marked.empty or (table.separator == "," and not marked.str.contains(",").any()):
        return "."
    shown = {
        mark
        for other in table.columns
        if other is not column and other.kind == "number"
        for mark, count in _evidence(_tidy(other.text[~other.exact])).items()
        if count
    }
    if len(shown) == 1:
        return shown.pop()
    raise DoubtError(
        f"{table.at(marked.index[0])} has {marked.iloc[0]!r} in {column.name!r}, "
        "whose mark may set off decimals or thousands",
        ("decimal", AnyOf([".", ","])),
    )
