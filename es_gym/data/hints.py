"""The one rule for hints: an error suggests a setting only after trying it on the user's input.

Code that meets a doubt raises a `DoubtError` with the remedies that might settle it. `with_hints`
runs the work again with each, and keeps those that lead to a regular series.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import DataWarning, InputError
from .doubts import AnyOf, DoubtError, DoubtWarning, Remedy

Settings = Mapping[str, Any]
Attempt = Callable[[Settings], float]
"""Does the work, and returns the share of its span that the series covers, or 0 if irregular."""

_MOST_ATTEMPTS = 24  # for one remedy, with those that the next doubts need
_LOSE_ROWS = ("where", "duplicates")
_ADD_UP = ("where", "missing", "sites", "capacity_mw", "move")  # a remedy adds to their entries


def with_hints(doubt: DoubtError, settings: Settings, attempt: Attempt) -> DoubtError:
    """The doubt that `settings` met, with only the remedies that work."""
    search, working = _Search(attempt), []
    for remedy in doubt.remedies:
        search.attempts_left = _MOST_ATTEMPTS
        if found := search.follow(remedy, settings, doubt.cause, set()):
            working.append(found)
    # Of two values for one argument, one that scatters the days or needs rows merged is no rival.
    remedies = [
        (name, value)
        for name, value, merit in working
        if all(2 * merit >= other for rival, _, other in working if rival == name)
    ]
    if remedies or not doubt.remedies:
        return DoubtError(doubt.cause, *remedies, when=doubt.when)
    obstacle = f" ({search.obstacles.pop()})" if len(search.obstacles) == 1 else ""
    return DoubtError(f"{doubt.cause}; no setting that was tried gives a regular series{obstacle}")


@dataclass
class _Search:
    attempt: Attempt
    attempts_left: int = 0
    obstacles: set[str] = field(default_factory=set)
    """The errors that ended attempts."""

    def follow(
        self, remedy: Remedy, settings: Settings, cause: str, settled: set[str]
    ) -> tuple[str, Any, float] | None:
        """If a remedy for `cause` works: its name, the value to show, and its merit."""
        name, given = remedy
        if name in settled and name not in _ADD_UP:
            return None
        choice = given if isinstance(given, AnyOf) else AnyOf([given])
        for value in choice.values:
            value = _added(settings.get(name), value) if name in _ADD_UP else value
            if merit := self._merit({**settings, name: value}, cause, settled | {name}):
                return name, value if choice.shown is None else choice.shown, merit
        return None

    def _merit(self, settings: Settings, cause: str, settled: set[str]) -> float:
        """What an attempt gives once further doubts are settled too, or a third if rows must go."""
        if not self.attempts_left:
            return 0.0
        self.attempts_left -= 1
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)
                warnings.simplefilter("error", DoubtWarning)
                return self.attempt(settings)
        except DoubtError as doubt:
            for remedy in doubt.remedies if doubt.cause != cause else ():
                if found := self.follow(remedy, settings, doubt.cause, settled):
                    return found[-1] / 3 if remedy[0] in _LOSE_ROWS else found[-1]
            if not doubt.remedies:
                self.obstacles.add(doubt.cause)
        except (InputError, DoubtWarning) as error:
            self.obstacles.add(str(error))
        return 0.0


def _added(old: Any, new: Any) -> Any:
    if old is None:
        return new
    if isinstance(new, dict):
        return {**old, **new}
    return [*old, *new] if isinstance(old, list | tuple) else [old, *new]
