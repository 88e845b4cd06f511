"""Layouts that are too rare to be read, but are named when they are met.

docs/own-data.md has a recipe for each.
"""

from __future__ import annotations

import re

import numpy as np

from ..doubts import listed
from ..intervals import HOUR
from .cells import kind_of
from .dates import DAY, has_date
from .table import Column, Table
from .times import TimeColumns
from .wall import Wall

TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|min|max|合计|总计|平均)\b", re.I
)


def rare_layout(table: Table) -> str | None:
    """Why no setting reads a table, if its dates or values lie where the reader does not look."""
    if table.plain_lists and not any(column.kind == "number" for column in table.columns):
        return f"the values lie in lists inside the records ({listed(table.plain_lists)})"
    if any(has_date(cell) for column in table.columns for cell in column.sample[:3]):
        return None
    if days := [c.name for c in table.columns if c.kind == "number" and has_date(c.name)]:
        return f"the table has a column for each day ({listed(days, 3)}), and none of dates"
    if dates := [cell for cell in table.title if has_date(cell)]:
        return f"a date stands only in the title ({listed(dates, 3)}), and not in the rows"
    return None


def dated_totals(table: Table, roles: TimeColumns, column: Column, wall: Wall) -> str | None:
    """What is wrong, if rows with values for whole days follow those for the days' parts."""
    times, count = wall.seconds, len(wall.seconds)
    within_a_day = np.flatnonzero(times % DAY > 0)
    if 2 * len(within_a_day) < count:
        return None
    end = within_a_day[-1] + 1
    while end < count and abs(times[end] - times[end - 1]) <= HOUR:  # the data go on to midnight
        end += 1

    def written(row: int) -> str:
        return " ".join(part.text.iloc[row] for part in roles.values())

    def is_dated_value(row: int) -> bool:
        return has_date(written(row)) and kind_of(column.text.iloc[row]) == "number"

    if (first := next(filter(is_dated_value, range(end, count)), None)) is None:
        return None
    set_apart = table.lines[first] > table.lines[end - 1] + 1
    repeats = times[first] in times[:end] and (np.diff(times[:end]) >= -HOUR).all()
    goes_back = times[first] < times[end - 1] and (set_apart or repeats)
    named = any(TOTAL.match(word) for c in table.columns for word in c.text.iloc[first].split())
    figures = [len(re.findall(r"\d+", written(row))) for row in (first, end - 1, within_a_day[-1])]
    lacks_clock = figures[0] < min(figures[1:])
    if named or lacks_clock or goes_back:
        return f"the rows from {table.at(first)} on look like totals, with dates of their own"
    return None
