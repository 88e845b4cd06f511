"""The error for input that an argument would settle, kept in parts so a command can reword it."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import DataError, DataWarning

Remedy = tuple[str, Any]
"""An argument's name and a value, or `AnyOf` several. `...` is a value that only the user knows."""

_RECIPES = 'see "Other layouts" in docs/reference/own-data.md'


@dataclass(frozen=True)
class AnyOf:
    """Values that `hints` tries in turn. It shows those that work, or `shown` in their place."""

    values: Sequence[Any]
    shown: Any = None


class DoubtError(DataError):
    """The input can be read in more than one way, or not without an argument.

    `when` says in which case the remedies apply. With none, the error points to the manual.
    `previews` has the first values that each remedy leads to, where they differ.
    """

    def __init__(
        self, cause: str, *remedies: Remedy, when: str = "", previews: Sequence[str] = ()
    ) -> None:
        super().__init__(cause, *remedies)
        self.cause, self.remedies, self.when, self.previews = cause, remedies, when, previews

    def __str__(self) -> str:
        return self.worded(lambda name, value: f"{name}={_shown(value)}")

    def worded(self, spell: Callable[[str, Any], str]) -> str:
        """The message, with each remedy as `spell` writes it."""
        if not self.remedies:
            return f"{self.cause}: {_RECIPES}"
        cause = f"{self.cause}; {self.when}" if self.when else self.cause
        choices = [spell(*remedy) for remedy in self.remedies]
        for i, preview in enumerate(self.previews):
            choices[i] += f" ({preview})"
        return f"{cause}: give {' or '.join(choices)}"


class DoubtWarning(DataWarning):
    """A result is probably wrong. The user may ask for it, but no hint leads to it."""


def _shown(value: Any) -> str:
    if isinstance(value, AnyOf):  # it has not been tried
        return "..."
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_shown(entry)}" for key, entry in value.items()) + "}"
    return "..." if value is ... else repr(value)


def listed(names: Iterable[object], most: int = 20) -> str:
    """Names for a message, quoted and cut short."""
    shown = [repr(str(name)[:80]) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def warn(message: str, kind: type[DataWarning] = DataWarning) -> None:
    """Issue a `DataWarning` that points at the first caller outside this package."""
    here, level, frame = str(Path(__file__).parent), 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(here):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)
