"""Rows that share a time: several series in one table, or values that conflict."""

from __future__ import annotations

import re

import pandas as pd

from ...support.arrays import Floats
from ..doubts import DoubtError, listed
from .table import Column, Table, fold
from .times import Roles, has_clock, is_share

_PLACE = re.compile("area|(?<!time)zone|region|country|node|地区|区域")


def label_columns(table: Table, roles: Roles, column: Column) -> list[Column]:
    """Columns that may tell several series apart: those with a few values, each in many rows."""
    taken = {part.name for part in roles.values()} | {column.name}
    return [
        other
        for other in sorted(table.columns, key=lambda other: other.kind != "text")
        if other.name not in taken
        and (other.kind == "text" or (other.kind == "number" and "".join(other.sample).isdigit()))
        and 1 < other.text.nunique() <= (1000 if other.kind == "text" else 20)
    ]


def merge(
    table: Table,
    roles: Roles,
    rows: pd.DataFrame,
    labels: list[Column],
    groups: Floats,
    rule: str | None,
) -> pd.Series:
    """One value a time, in time order."""
    by_time = rows.groupby("utc")["value"]
    if rule == "sum":
        # Each series counts once, and a total that lacks one of its parts is a gap.
        if labels:
            rows = rows[~rows.assign(group=groups[rows.index]).duplicated()]
        by_time = rows.groupby("utc")["value"]
        return by_time.sum().where(by_time.count() >= by_time.size().mode().max())
    if rule is not None:
        return by_time.agg(rule)
    clash = rows[by_time.transform("max") > by_time.transform("min")].dropna()
    first = clash[clash["utc"] == clash["utc"].min()].drop_duplicates("value")
    if len(first):
        _check_whole_time(roles, rows, labels)
    for label in labels:
        cells = label.text[label.text != ""]
        place = label.kind == "text" and _PLACE.search(fold(label.name)) and cells.nunique() > 1
        if place or (label.text[first.index].nunique() > 1 and _splits(label, rows)):
            raise DoubtError(
                f"the table holds several series, by {label.name!r} ({listed(cells.unique())})",
                ("where", {label.name: cells.value_counts().index[0]}),
                ("duplicates", "sum"),
            )
    if len(first):
        one, other = first.index[:2]
        moment = pd.Timestamp(first["utc"].iloc[0], unit="s")
        raise DoubtError(
            f"{table.at(one)} and {table.at(other)} are duplicates for {moment:%Y-%m-%d %H:%M} UTC "
            f"with conflicting values ({first['value'][one]:g} and {first['value'][other]:g}); "
            "check the time zone and the time's columns, or to choose",
            ("duplicates", "first"),
            ("duplicates", "last"),
            ("duplicates", "mean"),
            ("where", ...),
        )
    return by_time.first()


def _check_whole_time(roles: Roles, rows: pd.DataFrame, labels: list[Column]) -> None:
    """Refuse rows whose times clash only because a part of the time was not found."""
    names, each = [column.name for column in roles.values()], rows["utc"].value_counts().median()
    if not has_clock(roles) and each >= 23:
        raise DoubtError(
            f"each date has {each:.0f} rows, so the time of day must be in another column",
            ("time", [*names, ...]),
        )
    for label in labels if list(roles)[-1] == "hour" else ():
        if is_share(label) and label.text.nunique() == each and not _PLACE.search(fold(label.name)):
            raise DoubtError(
                f"each hour has {each:.0f} rows, so {label.name!r} numbers its parts or series",
                ("time", [*names, label.name]),
                ("where", {label.name: "1"}),
            )


def _splits(label: Column, rows: pd.DataFrame) -> bool:
    """Whether a column reads as labels: any text, or numbers that part many rows of equal time."""
    return label.kind == "text" or bool(rows["utc"].duplicated().mean() > 0.3)
