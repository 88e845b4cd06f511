"""What a single cell looks like, before its column is known."""

from __future__ import annotations

import re

PLACEHOLDERS = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "\u2212", ".", "..", "...", "/", "?", "nat"}
    | {"n/a", "na", "n.a.", "n/e", "n.v.", "k.a.", "nan", "null", "none", "missing", "无"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
MONEY = "[€$£¥]"
_LOOSE = re.compile(
    rf"[(+\-\u2212]?{MONEY}? ?-?[.,]?\d[\d.,'\u2019 ]*([eE][+-]?\d+|[)-]| ?\D{{0,8}})"
)


def looks_like_number(cell: str) -> bool:
    """Whether a cell is a number of any style, perhaps with a unit."""
    return _LOOSE.fullmatch(cell) is not None
