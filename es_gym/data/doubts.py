"""The error for input that an argument would settle, kept in parts so a command can reword it."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..errors import DataError, DataWarning

Remedy = tuple[str, Any]
"""An argument's name and an example value, or `...` where only the user knows the value."""


class DoubtError(DataError):
    """The input can be read in more than one way, or not without an argument."""

    def __init__(self, cause: str, *remedies: Remedy) -> None:
        super().__init__(cause, *remedies)
        self.cause = cause
        self.remedies = remedies

    def __str__(self) -> str:
        return self.worded(lambda name, value: f"{name}={_shown(value)}")

    def worded(self, spell: Callable[[str, Any], str]) -> str:
        """The message, with each remedy as `spell` writes it."""
        return f"{self.cause}: give {' or '.join(spell(*remedy) for remedy in self.remedies)}"


def _shown(value: Any) -> str:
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


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the first caller outside this package."""
    here, level, frame = str(Path(__file__).parent), 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(here):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)
