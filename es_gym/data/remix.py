"""Made-up days, each put together from several real ones."""

from __future__ import annotations

import datetime as dt
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..support.arrays import Floats
from ..support.readonly import FrozenDict

MOST_DAYS = 20_000
Factors = tuple[float, float]
"""The ends of a range from which a factor is drawn uniformly."""
_MOST_FINGERPRINTS = 8  # for each source: one would identify it, and a header's size is limited


@dataclass(frozen=True)
class MadeUp:
    """Which days of a data set are made up, and from what."""

    first: dt.date
    """Every day from this one on is made up."""
    sources: Mapping[str, Sequence[str]]
    """The dates of the real days that went into any of them, each with its fingerprints."""

    def __post_init__(self) -> None:
        kept = {date: tuple(marks[:_MOST_FINGERPRINTS]) for date, marks in self.sources.items()}
        object.__setattr__(self, "sources", FrozenDict(kept))


def remixed(
    columns: Mapping[str, Floats],
    sites: Mapping[str, str],
    sources: Sequence[int],
    days: int,
    seed: int,
    price_level: Factors,
    price_spread: Factors,
) -> tuple[dict[str, Floats], set[int]]:
    """Each column for `days` made-up days, and those of the rows `sources` that went into them."""
    _check_whole("days", days, 1, MOST_DAYS)
    _check_whole("seed", seed, 0, 2**32 - 1)
    level, spread = _checked("price_level", price_level), _checked("price_spread", price_spread)
    rng = np.random.default_rng(seed)
    # Three different days for each, unless there are not three to choose from.
    drawn = np.array([rng.choice(sources, 3, replace=len(sources) < 3) for _ in range(days)])
    rows = dict(zip(("market", "wind", "pv"), drawn.T, strict=True))
    made = {
        name: values[rows[sites.get(name.rpartition(".")[0], "market")]]
        for name, values in columns.items()
    }
    mean = made["price"].mean(axis=1, keepdims=True)
    swing = made["price"] - mean
    levels, spreads = rng.uniform(*level, (days, 1)), rng.uniform(*spread, (days, 1))
    # Written as a change, so that factors of 1 leave every price exactly as it was.
    made["price"] = made["price"] + (levels - 1) * mean + (spreads - 1) * swing
    return made, {day for part in {"market", *sites.values()} for day in rows[part].tolist()}


def _check_whole(name: str, value: object, low: int, high: int) -> None:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")


def _checked(name: str, ends: object) -> Factors:
    match ends:
        case [numbers.Real() as low, numbers.Real() as high]:
            if 0 <= float(low) <= float(high) < math.inf:
                return float(low), float(high)
    raise InputError(
        f"{name} must be the lowest and the highest factor, from 0 up, as in (0.5, 2), not {ends!r}"
    )
