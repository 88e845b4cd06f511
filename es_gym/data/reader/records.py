"""The table in a JSON file, at whatever depth it lies."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import DataError
from ..doubts import AnyOf, DoubtError, listed
from ..limits import MOST_LEVELS, MOST_LISTS, check_shape
from .table import Column, Table, name_key, names_of
from .times import named_part

Record = dict[str, Any]
_USUAL = ("records", "results", "data")


def json_table(text: str, wanted: str | None, names: Sequence[str]) -> Table:
    """The list of records that is `wanted`, or else the one that best looks like a time series."""
    lists: dict[str, list[Record]] = defaultdict(list)
    try:
        _collect(_parsed(text), "", {}, lists, 0)
    except RecursionError:
        raise DataError(f"the JSON is nested over the limit of {MOST_LEVELS} levels") from None
    plain = [path for path, records in lists.items() if not records]
    lists = {path: records for path, records in lists.items() if records}
    if not lists:
        raise DataError('the JSON holds no list of records like [{"time": ..., ...}]')

    def merit(path: str) -> tuple[bool, int, bool, int, bool]:
        table, named = _table(lists[path][:50]), 0
        for name in names:
            with suppress(DataError):
                named += bool(table.find(name, ""))
        kinds = {column.kind for column in table.columns}
        depth = len(path.split(".")) if path else 0
        return "time" in kinds, named, "number" in kinds, -depth, path.split(".")[-1] in _USUAL

    if wanted is not None:
        best = [
            path
            for path in lists
            if name_key(wanted) in (name_key(path), name_key(path.split(".")[-1]))
        ]
    else:
        merits = {path: merit(path) for path in lists}
        top = max(merits.values())
        best = [path for path in lists if merits[path] == top]
    if len(best) != 1:
        paths = best or list(lists)
        cause = "several lists hold records" if best else f"no list {wanted!r} among those"
        raise DoubtError(f"{cause} ({listed(paths)})", ("sheet", AnyOf(paths)))
    table = _table(lists.pop(best[0]))
    longer = [other for other in lists.values() if len(other) >= len(table.lines)]
    longer.sort(key=len, reverse=True)
    numeric = [c for other in longer for c in _table(other[:50]).columns if c.kind == "number"]
    numeric = [column for column in numeric if not named_part(column)]
    here = names_of(table.columns)
    elsewhere = [name for name in dict.fromkeys(names_of(numeric)) if name not in here]
    return replace(table, elsewhere=elsewhere, plain_lists=plain)


def _parsed(text: str) -> Any:
    """One JSON value, or a list of those that stand one a line."""
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return json.loads("[" + ",".join(filter(str.strip, text.split("\n"))) + "]")
    except ValueError as error:
        raise DataError(f"the file is not valid JSON ({error})") from None


def _collect(
    node: Any, path: str, outer: Record, lists: dict[str, list[Record]], level: int
) -> None:
    """File each record below `node` under its list's path, with the fields of `outer` records."""
    if level > MOST_LEVELS:
        raise RecursionError
    if isinstance(node, dict):
        for key, value in node.items():
            _collect(value, f"{path}.{key}".lstrip("."), outer, lists, level + 1)
        node = _from_columns(node)
    elif outer and node and isinstance(node, list) and not _nests(node) and len(lists) < 20:
        lists.setdefault(path, [])  # no records, but a message may have to name it
    for entry in node if isinstance(node, list) else ():
        if isinstance(entry, list) and _nests(entry):
            _collect(entry, path, outer, lists, level + 1)
            continue
        if isinstance(entry, list):
            entry = {f"column {i + 1}": cell for i, cell in enumerate(entry)}
        if not isinstance(entry, dict):
            continue
        nests = _nests(entry.values())
        record = outer | (_fields(entry, "", level) if nests else entry)
        lists[path].append(record)
        check_shape(len(lists[path]), len(record))
        if len(lists) > MOST_LISTS:
            raise DataError(f"the JSON is over the limit of {MOST_LISTS} lists")
        if nests:
            _collect(entry, path, record, lists, level + 1)


def _from_columns(node: Record) -> list[Record]:
    """The rows of an object's lists of plain values, if it has several and they have one length."""
    columns = {k: v for k, v in node.items() if isinstance(v, list) and not _nests(v)}
    if len(columns) < 2 or len(set(map(len, columns.values()))) > 1:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _nests(values: Any) -> bool:
    return any(isinstance(value, dict | list) for value in values)


def _fields(record: Record, prefix: str, level: int) -> Record:
    """A record's plain values. Those of a record inside it get names like "fields.price"."""
    if level > MOST_LEVELS:
        raise RecursionError
    fields: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            fields |= _fields(value, f"{prefix}{key}.", level + 1)
        elif not isinstance(value, list):
            fields[prefix + key] = value
    return fields


def _table(records: list[Record]) -> Table:
    keys = dict.fromkeys(key for record in records for key in record)
    check_shape(len(records), len(keys))
    try:
        columns = [Column.of(key, [record.get(key) for record in records]) for key in keys]
    except UnicodeError:
        raise DataError("the JSON holds an escape that is no character") from None
    return Table(columns, np.arange(len(records)) + 1, "record")
