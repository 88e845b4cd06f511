"""Rows that share a time: several series in one table, or values that conflict."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ...support.arrays import Floats
from ..doubts import AnyOf, DoubtError, DoubtWarning, listed, warn
from ..intervals import HOUR, regular_cover
from .dates import DAY
from .periods import PERIODS
from .table import Column, Table, name_key, names_of
from .times import (
    TimeColumns,
    counts_within_hour,
    has_clock,
    is_end,
    is_publication,
    other_times,
    read_times,
    time_remedy,
)

_PLACE = re.compile("area|(?<!time)zone|region|country|node|地区|区域")


def label_columns(table: Table, roles: TimeColumns, column: Column) -> list[Column]:
    """Columns that may tell several series apart: those with a few values, each in many rows."""
    others = table.without([*roles.values(), column])
    return [
        other
        for other in sorted(others, key=lambda other: other.kind != "text")
        if (other.kind == "text" or (other.kind == "number" and "".join(other.sample).isdigit()))
        and 1 < other.text.nunique() <= (1000 if other.kind == "text" else 20)
    ]


def group_numbers(labels: list[Column], rows: int) -> Floats:
    """For each row, a number that it shares with the rows that have the same labels."""
    if not labels:
        return np.zeros(rows)
    cells = pd.DataFrame({i: label.text for i, label in enumerate(labels)})
    return np.asarray(cells.groupby(list(cells), sort=False).ngroup(), dtype=float)


def merge(
    table: Table, roles: TimeColumns, rows: pd.DataFrame, labels: list[Column], rule: str | None
) -> tuple[pd.Series, pd.Series]:
    """From `rows` of "utc", "wall", "value" and "group": one value a time, and its parts."""
    if rows["utc"].duplicated().any() and (later := _time_of_values(table, roles, rows)):
        cause = (
            f"rows that share {listed(names_of(roles.values()))} differ in {later.name!r}, which "
            "is later and so looks like the time of their values"
        )
        if rule is None and (rows.groupby("utc")["value"].nunique() > 1).any():
            raise DoubtError(cause, ("time", later.name))
        warn(f"{cause}, but they are merged", DoubtWarning)
    if rule is None:
        _refuse_conflicts(table, roles, rows, labels)
    if rule == "sum" and labels:  # each series counts once
        rows = rows.drop_duplicates(["utc", "value", "group"])
    values = rows["value"].set_axis(pd.to_datetime(rows["utc"].astype("int64"), unit="s", utc=True))
    by_time = values.groupby(level=0)
    merged = by_time.agg(rule or "first")
    if rule == "sum":  # a total that lacks one of its parts is a gap
        merged = merged.where(by_time.count() >= by_time.size().mode().max())
    return merged, values if rule in ("sum", "mean") else merged


def _time_of_values(table: Table, roles: TimeColumns, rows: pd.DataFrame) -> Column | None:
    """The column with the values' own times, if `roles` only tell when a group of them begins.

    A forecast's issue time and a record's start are such: many rows share one, and lie after it.
    """
    for other in table.without(roles.values()):
        if other.kind != "time" or is_end(other) or is_publication(other):
            continue
        if not (other.text[rows.index].groupby(rows["utc"]).nunique() > 1).mean() > 0.5:
            continue
        for dayfirst in (True, False):
            read = read_times(other, other.text, dayfirst)
            times = (read.date + np.nan_to_num(read.clock))[rows.index]
            known = np.unique(times[np.isfinite(times)])
            if not regular_cover(known) or np.median(np.diff(known)) > HOUR:
                continue
            # The columns' zones may differ, so either clock of the row's time will do.
            if max(np.nanmedian(times - rows[clock]) for clock in ("utc", "wall")) > 0:
                return other
    return None


def _refuse_conflicts(
    table: Table, roles: TimeColumns, rows: pd.DataFrame, labels: list[Column]
) -> None:
    """Refuse a table with several series, or with two values for one time."""
    by_time = rows.groupby("utc")["value"]
    conflicts = rows[by_time.transform("max") > by_time.transform("min")].dropna()
    earliest = conflicts[conflicts["utc"] == conflicts["utc"].min()].drop_duplicates("value")
    each, times = rows["utc"].value_counts().median(), np.unique(rows["utc"])
    begun = list(roles.values())
    step = np.median(np.diff(times)) if len(times) > 1 else DAY
    if len(earliest) and step > HOUR and (each >= 23 or step / each in PERIODS):
        raise DoubtError(
            f"each time in {listed(names_of(begun))} has {each:.0f} rows, so their own times must "
            "be in another column",
            other_times(table, () if has_clock(roles) else begun),
        )
    for label in labels:
        cells, is_text = label.text[label.text != ""], label.kind == "text"
        names_places = is_text and _PLACE.search(name_key(label.name)) and cells.nunique() > 1
        # A series runs through most of the time. Numbers may differ between two rows by chance.
        parts_rows = (
            label.text[earliest.index].nunique() > 1
            and 2 * rows["utc"].groupby(cells).nunique().max() > len(times)
            and (is_text or rows["utc"].duplicated().mean() > 0.3)
        )
        if names_places or (parts_rows and not is_publication(label)):
            may_be_time = "hour" in roles and counts_within_hour(label)
            raise DoubtError(
                f"the table holds several series, by {label.name!r} ({listed(cells.unique())})",
                ("where", AnyOf([{label.name: cell} for cell in cells.value_counts().index])),
                time_remedy([*begun, label]) if may_be_time else ("duplicates", "sum"),
            )
    if len(earliest):
        (one, other), values = earliest.index[:2], earliest["value"]
        moment = pd.Timestamp(earliest["utc"].iloc[0], unit="s")
        raise DoubtError(
            f"{table.at(one)} and {table.at(other)} are duplicates for {moment:%Y-%m-%d %H:%M} UTC "
            f"with conflicting values ({values[one]:g} and {values[other]:g})",
            ("duplicates", AnyOf(["first", "last", "mean"])),
            when="check the time zone and the time's columns, or to choose",
        )
