"""The one rule for hints: an error suggests a setting only after trying it on the user's input.

Code that meets a doubt raises a `DoubtError` with the remedies that might settle it. `with_hints`
runs the work again with each, and keeps those that lead to a regular series with no `DoubtWarning`.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from typing import Any

import pandas as pd

from ..errors import DataWarning, InputError
from .doubts import AnyOf, DoubtError, DoubtWarning, Remedy
from .intervals import regular_cover, seconds
from .plausible import varies

Settings = Mapping[str, Any]
Attempt = Callable[[Settings], pd.Series]
"""Does the work, and returns its series."""

_MOST_ATTEMPTS = 24  # to find one value that works, with those that the next doubts need
_MOST_CHOICES = 6  # of one remedy
_LOSE_ROWS = ("where", "duplicates")
_PICK_SERIES = ("column", "where", "sheet")  # each value gives another series, not another reading
_ADD_UP = ("where", "missing", "sites", "capacity_mw", "move")  # a remedy adds to their entries


@dataclass(frozen=True)
class _Choice:
    """A setting that works."""

    name: str
    value: Any
    series: pd.Series
    merit: float
    """The share of its span that the series covers, or a third of that if rows must go."""


def with_hints(doubt: DoubtError, settings: Settings, attempt: Attempt) -> DoubtError:
    """The doubt that `settings` met, with only the remedies that work, and their first values."""
    search, when = _Search(attempt), doubt.when
    working: list[_Choice] = []
    for remedy in doubt.remedies:
        found = list(islice(search.distinct(remedy, settings, doubt.cause), _MOST_CHOICES + 1))
        working += found[:_MOST_CHOICES]
        if len(found) > _MOST_CHOICES:
            when = "for one of the first few"
    choices = [one for one in working if not any(_beats(other, one) for other in working)]
    if choices or not doubt.remedies:
        remedies = [(choice.name, choice.value) for choice in choices]
        previews = _previews([choice.series for choice in choices])
        return DoubtError(doubt.cause, *remedies, when=when, previews=previews)
    obstacle = (
        f" ({'; '.join(sorted(search.obstacles))})" if len(search.obstacles) in (1, 2) else ""
    )
    return DoubtError(f"{doubt.cause}; no setting that was tried gives a regular series{obstacle}")


def _beats(one: _Choice, other: _Choice) -> bool:
    """Whether one value of an argument is so much likelier that the other is not worth showing."""
    if one.name != other.name:
        return False
    if one.name in _PICK_SERIES:
        return varies(one.series) and not varies(other.series)
    return one.merit > 2 * other.merit  # the other scatters the days, or needs rows merged


def _previews(results: Sequence[pd.Series]) -> list[str]:
    """Each result's first values, from where they part. None if they are all the same."""
    rows = enumerate(zip_longest(*(series.items() for series in results)))
    first = next((i for i, row in rows if len(set(row)) > 1), None)
    if first is None:
        return []
    heads = [series.iloc[min(first, len(series) - 1) :].head(3) for series in results]
    dated = first or len({head.index[0] for head in heads}) > 1
    return [
        ", ".join(f"{value:.7g}" for value in head)
        + (f" from {head.index[0]:%Y-%m-%d %H:%M %Z}".rstrip() if dated else ", ...")
        for head in heads
    ]


@dataclass
class _Search:
    attempt: Attempt
    attempts_left: int = 0
    obstacles: set[str] = field(default_factory=set)
    """The errors that ended attempts."""

    def distinct(self, remedy: Remedy, settings: Settings, cause: str) -> Iterator[_Choice]:
        """The values of a remedy that work, less those that only repeat an earlier reading."""
        self.attempts_left = _MOST_ATTEMPTS
        earlier: list[pd.Series] = []
        for choice in self._follow(remedy, settings, cause, set()):
            if choice.name in _PICK_SERIES or not any(map(choice.series.equals, earlier)):
                earlier.append(choice.series)
                self.attempts_left = _MOST_ATTEMPTS
                yield choice

    def _follow(
        self, remedy: Remedy, settings: Settings, cause: str, settled: set[str]
    ) -> Iterator[_Choice]:
        """The values of a remedy for `cause` that work."""
        name, given = remedy
        if name in settled and name not in _ADD_UP:
            return
        values = given if isinstance(given, AnyOf) else AnyOf([given])
        for value in values.values:
            value = _added(settings.get(name), value) if name in _ADD_UP else value
            if found := self._try(name, {**settings, name: value}, cause, settled | {name}):
                yield replace(found, name=name, value=values.shown or value)
                if values.shown:
                    return

    def _try(self, name: str, settings: Settings, cause: str, settled: set[str]) -> _Choice | None:
        """What an attempt gives, once further doubts are settled too."""
        if not self.attempts_left:
            return None
        self.attempts_left -= 1
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)
                warnings.simplefilter("error", DoubtWarning)
                series = self.attempt(settings).dropna()
            if cover := regular_cover(seconds(series.index)):
                return _Choice(name, settings[name], series, cover)
        except DoubtError as doubt:
            for remedy in doubt.remedies if doubt.cause != cause else ():
                for found in self._follow(remedy, settings, doubt.cause, settled):
                    if found.name == "tz":  # it was only tried, so a preview must name no zone
                        return replace(found, series=found.series.tz_localize(None))
                    return replace(found, merit=found.merit / (3 if remedy[0] in _LOSE_ROWS else 1))
            if not doubt.remedies:
                self.obstacles.add(doubt.cause)
        except (InputError, DoubtWarning) as error:
            self.obstacles.add(str(error))
        return None


def _added(old: Any, new: Any) -> Any:
    if old is None:
        return new
    if isinstance(new, dict):
        return {**old, **new}
    return [*old, *new] if isinstance(old, list | tuple) else [old, *new]
