"""The options of `read_series`, checked."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError, unknown
from .header import Header
from .zones import time_zone

_CHOICES = {
    "stamps": ("start", "end"),
    "decimal": (".", ","),
    "duplicates": ("first", "last", "mean", "sum"),
}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Options:
    """As `read_series` describes them."""

    tz: dt.tzinfo | None = None
    time: list[str] = field(default_factory=list)
    stamps: str | None = None
    where: dict[str, str] = field(default_factory=dict)
    dayfirst: bool | None = None
    decimal: str | None = None
    duplicates: str | None = None
    missing: list[str] = field(default_factory=list)
    encoding: str | None = None
    sheet: str | None = None
    header: Header = None
    separator: str | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Options:
        """The options from values as a user gives them."""
        given = {name: value for name, value in options.items() if value is not None}
        for name, choices in _CHOICES.items():
            if name in given and given[name] not in choices:
                shown = map(repr, choices) if name == "decimal" else choices
                raise unknown(name, given[name], shown)
        if not isinstance(given.get("dayfirst", True), bool):
            raise InputError(f"dayfirst must be true or false, not {given['dayfirst']!r}")
        header = given.get("header", False)
        if header is not False and (type(header) is not int or header < 1):
            raise InputError(f"header must be a line's number from 1, or false, not {header!r}")
        if not isinstance(where := given.get("where", {}), Mapping):
            raise InputError(
                f"where must map columns to values, as {{'area': 'DK1'}}, not {where!r}"
            )
        given["where"] = {str(name): str(value) for name, value in where.items()}
        for name in given.keys() & {"time", "missing"}:
            value = given[name]
            given[name] = [str(v) for v in (value if isinstance(value, list | tuple) else [value])]
        for name in given.keys() & {"sheet", "encoding"}:
            given[name] = str(given[name])
        if "separator" in given:
            given["separator"] = mark = _SEPARATORS.get(str(given["separator"]), given["separator"])
            if not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n\0':
                raise InputError(f"separator must be one character, 'tab' or 'space', not {mark!r}")
        if "tz" in given:
            given["tz"] = time_zone(given["tz"])
        return cls(**given)
