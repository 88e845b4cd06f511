"""Units of power and energy, and finding them in a file's words."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from itertools import filterfalse

_MEGAWATTS = {"MW": 1.0, "kW": 1e-3, "GW": 1e3, "W": 1e-6, "万kW": 10.0}
UNITS = _MEGAWATTS | {f"{unit}h": size for unit, size in _MEGAWATTS.items()}
"""Each unit in MW, or in MWh if it ends in "h"."""

_SPELLED = {"千瓦": "kw", "兆瓦": "mw", "w时": "wh", " per ": "/", "/ ": "/"}
_BY_KEY = {unit.lower(): unit for unit in UNITS}
# A lone W may be anything, so it needs brackets or a cell of its own.
_UNIT = re.compile(r"(/?)((?<![a-z])(?:万?[kmg]wh?|wh)|万kwh?|(?<![^(\[])w(?![^)\]]))(?![a-z])")
_RATING = re.compile(r"capacity|size|rated|nominal|install|nennl|容量|(?<!20[12])\d ?[kmg]w", re.I)


def units_in(text: str) -> list[str]:
    """The `UNITS` that a text names. That of a price gets a slash, as "/kWh"."""
    text = unicodedata.normalize("NFKC", text).lower()
    for spelling, symbol in _SPELLED.items():
        text = text.replace(spelling, symbol)
    return [per + _BY_KEY[unit] for per, unit in _UNIT.findall(text) if unit in _BY_KEY]


def stated_units(own: Iterable[str], around: Iterable[Iterable[str]]) -> list[str]:
    """The units in a column's own texts, or else in the first place around it that names any.

    Text that gives a plant's size says nothing of the values beside it.
    """
    for texts in (own, *(filterfalse(_RATING.search, place) for place in around)):
        if units := [unit for text in texts for unit in units_in(text)]:
            return sorted(set(units))
    return []
