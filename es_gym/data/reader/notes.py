"""Rows that are no data: notes, totals, and a summary below the table."""

from __future__ import annotations

import re

import numpy as np

from ...errors import DataError
from ..doubts import DoubtWarning, listed, warn
from ..intervals import HOUR
from .cells import TOTAL, kind_of
from .dates import DAY, has_date
from .numbers import blank
from .table import Column, Table, names_of
from .times import TimeColumns
from .wall import Wall


def summary_start(table: Table, roles: TimeColumns, wall: Wall, rule: str | None) -> int:
    """The first row of a summary for whole days below the data, or else the number of rows."""
    times, count = wall.seconds, len(wall.seconds)
    within_a_day = np.flatnonzero(times % DAY > 0)
    if 2 * len(within_a_day) < count:
        return count
    end = int(within_a_day[-1]) + 1
    while end < count and abs(times[end] - times[end - 1]) <= HOUR:  # the data go on to midnight
        end += 1

    def written(row: int) -> str:
        return " ".join(part.text.iloc[row] for part in roles.values())

    def totals(rows: slice) -> set[str]:
        cells = " ".join(cell for column in table.columns for cell in column.text.iloc[rows])
        return set(filter(TOTAL.match, cells.split()))

    first = next((row for row in range(end, count) if has_date(written(row))), None)
    # A label stands in the summary's first rows, and not in the data as well.
    if totals(slice(end, (first or end + 1) + 1)) - totals(slice(end - 1, end)):
        return end
    if first is None:
        return count
    figures = [len(re.findall(r"\d+", written(row))) for row in (first, end - 1, within_a_day[-1])]
    set_apart = table.lines[first] > table.lines[end - 1] + 1
    repeats = times[first] in times[:end] and (np.diff(times[:end]) >= -HOUR).all()
    if figures[0] < min(figures[1:]) or (times[first] < times[end - 1] and (set_apart or repeats)):
        cause = f"the rows from {table.at(first)} on look like totals"
        if rule is None:
            warn(f"{cause}, and are left out")
            return end
        warn(f"{cause}, but are read as values", DoubtWarning)
    return count


def check_timeless(table: Table, roles: TimeColumns, column: Column, rows: list[int]) -> None:
    """Refuse a row without a time, unless it is a note or a total."""
    empty, written = blank(column, ()), {other.name: other.text for other in table.columns}
    for row in rows:
        cells = [other.text.iloc[row] for other in table.columns]
        time = " ".join(written[part.name].iloc[row] for part in roles.values()).strip()
        if not time[:1].isdigit() and kind_of(time) != "time":
            no_value = empty[row] or kind_of(column.text.iloc[row]) != "number"
            if no_value or cells[0].startswith("# ") or any(map(TOTAL.match, cells)):
                continue
        names = listed(names_of(roles.values()))
        found = f"{time[:60]!r}, which is not a valid time," if time else "a value but no time"
        raise DataError(f"{table.at(row)} has {found} in {names}")
