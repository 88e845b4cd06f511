"""What a single cell looks like, before its column is known."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from typing import Any

from .dates import LONGEST, looks_like_time

PLACEHOLDERS = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "\u2212", ".", "..", "...", "/", "?", "nat"}
    | {"n/a", "na", "n.a.", "n/e", "n.v.", "k.a.", "nan", "null", "none", "missing", "无"}
    | {"nd", "n.d.", "n/d", "s/d"}  # "not available" in French, Italian and Spanish
    | {"#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
MONEY = "[€$£¥]"
TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum(s|me|mary)?|statistics?|gesamt|mean|average|avg|(min|max)(imum)?"
    r"|合计|总计|平均值?|最[大小]值)\b",
    re.I,
)
_LOOSE = re.compile(
    rf"[(+\-\u2212]?(?:{MONEY} ?){{0,3}} ?-?[.,]?\d[\d.,'\u2019 ]*([eE][+-]?\d+|[)-]| ?\D{{0,8}})"
)


def kind_of(cell: str) -> str:
    """Whether a cell looks "empty", or like a "time", a "number" or "text"."""
    cell = unicodedata.normalize("NFKC", cell).strip()
    if cell.casefold() in PLACEHOLDERS:
        return "empty"
    if len(cell) > LONGEST:
        return "text"
    if looks_like_time(cell):
        return "time"
    return "number" if _LOOSE.fullmatch(cell) else "text"


def cell_text(cell: Any) -> str:
    """A workbook's or a JSON record's value as text."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, dt.datetime):  # a workbook's times are floats, a little off the second
        if cell == dt.datetime(1900, 1, 1):  # how a workbook stores this time of day
            return "24:00"
        return (min(cell, dt.datetime(9999, 1, 1)) + dt.timedelta(seconds=0.5)).isoformat(
            " ", "seconds"
        )
    if isinstance(cell, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return "" if cell is None or cell != cell else str(cell)
