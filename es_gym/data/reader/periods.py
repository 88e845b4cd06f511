"""Labels that count through a day, down a column or across the header, in any spelling.

Labels such as `H7`, `Stunde 7`, `0645` or `06:45` need no reading. If a day has 24, 48, 96 or 288
of them, and the figures in them rise, then the n-th is the day's n-th period.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError
from ...support.arrays import Floats
from ..limits import check_shape
from .cells import PLACEHOLDERS
from .dates import clock_of
from .table import TEXT, Column, Table, names_of

PERIODS = {3600: (23, 25), 1800: (46, 50), 900: (92, 100), 300: (276, 300)}
"""For each length in seconds, how many periods the shortest and the longest day have."""
_WHOLE_DAYS = [86_400 // length for length in PERIODS]
_LONG_DAYS = [most for _, most in PERIODS.values()]


def _figure(label: str) -> float:
    """A number that sorts labels: the hour of a time of day, or else the first two figures."""
    if not np.isnan(clock := clock_of(label)):
        return clock / 3600
    figures = re.findall(r"\d+", label.partition(" column ")[0][:40])
    return float(".".join(figures[:2]) or "nan")


def _numbers(labels: Sequence[str]) -> dict[float, int]:
    """The period that each figure stands for, if these labels in this order are a whole day."""
    order = list(dict.fromkeys(map(_figure, labels)))
    if len(order) < min(_WHOLE_DAYS):
        return {}
    closes = order[-1] == 0 and order[0] < order[1]  # ends of intervals, up to 00:00
    steps = np.diff(order[:-1] if closes else order)
    if (steps < 0).all():
        order.reverse()
    elif not (steps > 0).all():
        return {}
    whole = len(order) in _WHOLE_DAYS or (len(order) in _LONG_DAYS and (abs(steps) == 1).all())
    if not whole or not (order[0] < 2 or order[-1] == 2400 or closes):
        return {}
    return {figure: i for i, figure in enumerate(order, int(order[0] != 0))}


def as_periods(column: Column, dates: Floats) -> Column | None:
    """The column as numbered periods, if it counts through each of its rows' `dates`."""
    codes, labels = pd.factorize(column.text)
    if not min(_WHOLE_DAYS) <= len(labels) <= 2 * max(_LONG_DAYS) or np.isnan(dates).all():
        return None
    fullest = pd.Series(codes).groupby(dates).nunique().idxmax()
    day = [label for label in column.text[dates == fullest] if label.lower() not in PLACEHOLDERS]
    number_of = _numbers(day)
    numbers = [str(number_of.get(_figure(label), "")) for label in labels]
    text = pd.Series(np.array(numbers)[codes], dtype=TEXT)
    return replace(column, text=text) if (text != "").mean() > 0.9 else None


def stack_periods(table: Table, columns: Sequence[Column]) -> Table | None:
    """The table with a row a period, if it has a row a day and `columns` hold the day's periods.

    The periods' numbers and their values become the last two columns.
    """
    if len(columns) < min(_WHOLE_DAYS) - 1:
        return None
    others = table.without(columns)
    if len(columns) - 1 in _WHOLE_DAYS and _figure(columns[0].name) == 0:  # 00:00 to 24:00
        edges = (columns[0].kind == "empty", columns[-1].kind == "empty")
        columns = {(True, False): columns[1:], (False, True): columns[:-1]}.get(edges, columns)
    number_of = _numbers(names_of(columns))
    if not number_of:
        raise DataError(
            f"the {len(columns)} columns from {columns[0].name!r} to {columns[-1].name!r} look "
            "like a day's periods, but a whole day has 24, 48, 96 or 288 in order"
        )
    days, count = len(table.lines), len(columns)
    check_shape(days * count, len(others) + 2)
    day, period = np.divmod(np.arange(days * count), count)
    numbers = Column.of("period", [number_of[_figure(column.name)] for column in columns])
    values = Column.joined("value", columns)
    rows = [column.take(day) for column in others]
    rows += [numbers.take(period), values.take(period * days + day)]
    return Table(rows, table.lines[day], table.line_word, table.separator, title=table.title)
