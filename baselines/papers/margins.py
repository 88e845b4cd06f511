"""Claims that are tried once on each day, and weighed over the days."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from es_gym.support.arrays import Floats
from es_gym.support.document import MOST, Finding, weigh

CLOSE = 0.01
"""A margin this small decides nothing."""
RULE = (
    "Each claim is tried on each day. The margin of one amount over another is their difference "
    f"over the larger of them, and a day with a margin within {CLOSE:.0%} decides nothing. A claim "
    f"holds, or does not, if {MOST:.0%} of the days say so. Otherwise it is too close to call if "
    "at least half decide nothing, and mixed if more do."
)
_NOISE = 0.01  # two amounts below this are both a solver's zero


def margin(more: ArrayLike, less: ArrayLike) -> Floats:
    """By how much the first amount exceeds the second, as a part of the larger."""
    larger = np.maximum(np.maximum(np.abs(more), np.abs(less)), _NOISE)
    return np.asarray(np.subtract(more, less) / larger, dtype=float)


def sure_margin(least: Floats, most: Floats) -> Floats:
    """Of a margin that is known only to lie in a range, the value that is nearest to zero."""
    return np.asarray(np.clip(0.0, least, most), dtype=float)


def tally(margins: Floats, close: float = CLOSE) -> str:
    """How the days divide, as words."""
    true, false = np.sum(margins > close), np.sum(margins < -close)
    return f"true on {true} of {len(margins)} days and false on {false}"


def daily_finding(claim: str, margins: Floats, figures: str) -> Finding:
    """The verdict of a margin for each day, with their spread and then some `figures`."""
    low, high = np.quantile(margins, [0.25, 0.75])
    spread = f"the middle half of the margins runs from {low:+.1%} to {high:+.1%}"
    return Finding(claim, weigh(margins, CLOSE), f"It is {tally(margins)}; {spread}. {figures}")
