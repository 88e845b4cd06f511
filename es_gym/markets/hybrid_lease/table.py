"""Response tables: how stations and operator reply to every quote, without their dispatch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray

from ...errors import InputError
from ...support import cache
from ...support.arrays import Floats
from ...support.readonly import frozen
from ..base import Episode
from .answer import Answer, Quote
from .settlement import Answers
from .stations import Stations

FORMAT = 1
MOST_QUOTES = 250_000
MOST_ANSWERS = 10_000_000
"""Limits on one table: its quotes, and its quotes times its stations and days."""
_KEPT_BYTES = 256 * 2**20

Operate = Callable[[Sequence[Answers], Sequence[Quote]], Floats]
"""The operator's reply to each of several sets of answers, given a quote that leads to each."""


class Table(NamedTuple):
    """The replies to a grid of quotes, row by row. One more at the end is for nothing on offer."""

    places: NDArray[np.unsignedinteger[Any]]
    """For each quote, a row of `operator`, then for each day and station a row of `stations`."""
    stations: Floats
    """Each distinct answer's seven leases and its S(output, bid), per MW of rating."""
    operator: Floats
    """For each distinct set of answers, the sizes of D and H and the operator's market income."""

    def size(self) -> int:
        """The bytes that it takes, up to all that may be kept."""
        return min(sum(part.nbytes for part in self), _KEPT_BYTES)


def station_rows(answers: Sequence[Answer]) -> Floats:
    """Answers as rows of `Table.stations`."""
    return np.column_stack([[a.lease for a in answers], [a.settled for a in answers]])


def fits(quotes: int, answers_each: int) -> bool:
    """Whether a table is within the limits."""
    return quotes <= MOST_QUOTES and quotes * answers_each <= MOST_ANSWERS


def tabulate(stations: Stations, operate: Operate, days: Episode, stride: int) -> Table:
    """The table of every `stride`-th tick of each coefficient."""
    rows, columns = (range(0, len(ticks), stride) for ticks in stations.ticks)
    quotes, each = len(rows) * len(columns), len(days) * len(stations.rating)
    if not fits(quotes, each):
        raise InputError(
            f"{quotes:,} quotes with {each:,} stations' answers each are too many to go through: "
            f"the limits are {MOST_QUOTES:,} quotes and {MOST_ANSWERS:,} answers in all, "
            "so take a coarser tick or narrower ranges"
        )
    answers: list[Answer] = []
    grid = np.dstack([stations.sweep(day, rows, columns, answers) for day in days])
    places = np.empty((quotes + 1, 1 + each), np.int32)
    places[:-1, 1:], places[-1, 1:] = grid.reshape(quotes, each), len(answers) + np.arange(each)
    answers += [answer for day in days for answer in stations.answers(day, None)]

    # The operator replies once to each distinct set of answers. The order is to and fro along the
    # rows, so that each set is close to the one before.
    order = np.arange(quotes).reshape(len(rows), -1)
    order[1::2] = order[1::2, ::-1]
    numbers: dict[bytes, int] = {}
    sets: list[Answers] = []
    their_quotes = []
    for at in [*order.ravel().tolist(), quotes]:
        places[at, 0] = number = numbers.setdefault(places[at, 1:].tobytes(), len(sets))
        if number == len(sets):
            by_day = places[at, 1:].reshape(len(days), -1).tolist()
            sets.append([[answers[k] for k in own] for own in by_day])
            their_quotes.append((at // len(columns) * stride, at % len(columns) * stride))
    compact = places.astype(np.min_scalar_type(places.max()))
    return frozen(Table(compact, station_rows(answers), operate(sets, their_quotes)))


class Tables:
    """One market's tables in the disk cache. Those in use are also kept in memory.

    Args:
        key: all that the replies depend on, apart from the days. With None, tables stay in memory.
    """

    def __init__(self, key: Any) -> None:
        self._key = None if key is None else cache.digest(["response table", FORMAT, key])
        self._kept: LRUCache[Episode, Table] = LRUCache(_KEPT_BYTES, Table.size)

    def get(self, days: Episode) -> Table | None:
        """The table of a step's days, if there is one."""
        try:
            return self._kept[days]
        except KeyError:
            if (table := self.on_disk(days)) is not None:
                self._kept[days] = table
            return table

    def on_disk(self, days: Episode) -> Table | None:
        """The table that another process would find."""
        if self._key is None:
            return None
        arrays = cache.read_table([self._key, list(map(int, days))])
        return None if arrays is None else Table(**arrays)

    def put(self, days: Episode, table: Table) -> None:
        """Keep a table in memory and on disk."""
        self._kept[days] = table
        if self._key is not None:
            cache.write_table([self._key, list(map(int, days))], table._asdict())
