"""A limit on how deeply a value from a command line or a run's file may be nested."""

from __future__ import annotations

from typing import Any

DEEPEST = 20
TOO_DEEP = f"is nested more than {DEEPEST} levels deep"


def too_deep(value: Any, levels: int = DEEPEST) -> bool:
    """Whether lists and dicts lie so deep in each other that copying them could overflow."""
    if not isinstance(value, dict | list | tuple | set):
        return False
    parts = [*value, *value.values()] if isinstance(value, dict) else value
    return levels == 0 or any(too_deep(part, levels - 1) for part in parts)
