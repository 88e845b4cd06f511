"""Which days are for training, validation and test."""

from __future__ import annotations

import datetime as dt
import itertools
import numbers
from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError, unknown

SPLITS = ("train", "validation", "test", "all")
_ROTATION = ("train", "train", "validation", "train", "test")
FOLDS = len(_ROTATION)

Span = tuple[str, dt.date, dt.date]
"""A split's name, its first date and its last."""


@dataclass(frozen=True)
class Splitting:
    """A rule that gives each date a split: by a rotation of weeks, or by `spans` if it has any."""

    fold: int = 0
    spans: tuple[Span, ...] = ()

    @classmethod
    def of(cls, fold: int, splits: Mapping[str, str] | None) -> Splitting:
        """The rule for an environment's arguments `fold` and `splits`."""
        if (
            isinstance(fold, bool)
            or not isinstance(fold, numbers.Integral)
            or not 0 <= fold < FOLDS
        ):
            raise InputError(f"fold must be a whole number from 0 to {FOLDS - 1}, not {fold!r}")
        if splits is None:
            return cls(int(fold))
        if fold:
            raise InputError("give fold or splits, not both")
        if not isinstance(splits, Mapping) or not splits:
            raise InputError(
                f"splits must be a dict like {{'train': '2023-01-01:2023-10-31'}}, not {splits!r}"
            )
        spans = sorted(itertools.starmap(_span, splits.items()), key=lambda span: span[1])
        for (name, _, last), (other, first, _) in itertools.pairwise(spans):
            if first <= last:
                raise InputError(f"the splits {name} and {other} overlap: both hold {first}")
        return cls(0, tuple(spans))

    def name_of(self, date: dt.date, week: int) -> str | None:
        """The split of a date in the data set's `week`, or None if it is in none."""
        if not self.spans:
            return _ROTATION[(week + self.fold) % FOLDS]
        return next((name for name, first, last in self.spans if first <= date <= last), None)


def _span(name: str, text: object) -> Span:
    if name not in SPLITS[:3]:
        raise unknown("split", name, SPLITS[:3])
    try:
        first, last = (dt.date.fromisoformat(end.strip()) for end in str(text).split(":"))
    except ValueError:
        raise InputError(
            f"the {name} split must be two dates as in '2023-01-01:2023-10-31', not {text!r}"
        ) from None
    if last < first:
        raise InputError(f"the {name} split ends on {last}, before it starts on {first}")
    return name, first, last
