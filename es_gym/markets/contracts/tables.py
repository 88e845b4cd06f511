"""Response tables: each day's exact value curves, kept in the disk cache and read with no solver.

A day's table has a row for each straight piece of each part's curve. A part is the pool or a
contract's store. The row's columns are the part's number, the size at which the piece starts, the
intercept and slope of its line, and its turnover: the most MWh of throughput for each MWh of size
that an optimum on the piece needs.
"""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from cachetools import LRUCache

from ...support import cache
from ...support.arrays import Floats
from ..base import ROUNDING
from .curves import LOCK, Point, forget_learnt, trace
from .stores import Days, Store

LAYOUT = 1
MAX_BYTES = 256 * 2**20
"""The memory that one process gives to the periods that it has read."""


class Total:
    """One part's curves on several days, added up."""

    __slots__ = ("intercepts", "slopes", "starts", "turnovers")

    def __init__(self, changes: Floats) -> None:
        """`changes` has, in order of size, where a day's line changes and by how much."""
        columns = changes[:, 0], *changes[:, 1:].cumsum(axis=0).T
        self.starts, self.intercepts, self.slopes, self.turnovers = (
            array("d", column.tobytes()) for column in columns
        )

    def at(self, size: float) -> Point:
        """The point at a size. Its throughput is an upper bound."""
        piece = bisect_right(self.starts, size) - 1
        if piece < 0:  # rounding took the size below the smallest
            return self.at(self.starts[0])
        slope = self.slopes[piece]
        return self.intercepts[piece] + slope * size, slope, self.turnovers[piece] * size


@dataclass(frozen=True, slots=True)
class _Read:
    """What the tables say of a period."""

    totals: list[Total]
    """For each part, the sum over the days that have a table. Empty if no day has."""
    missing: Days
    """The other days."""

    def bytes(self) -> int:
        return 1024 + sum(512 + 32 * len(total.starts) for total in self.totals)


_READ: LRUCache[tuple[str, Days], _Read] = LRUCache(MAX_BYTES, getsizeof=_Read.bytes)


def forget_curves() -> None:
    """Drop the curves that this process has learnt or read. Tables on disk stay.

    This frees memory and makes steps cold; it changes no result.
    """
    with LOCK:
        _READ.clear()
        forget_learnt()


class Tables:
    """The tables of a market's parts, each between its smallest and its largest size."""

    def __init__(self, parts: Sequence[Store], lows: Floats, highs: Floats) -> None:
        self._parts = parts
        self._ranges = list(zip(lows.tolist(), highs.tolist(), strict=True))
        self._key = cache.digest([LAYOUT, [part.key for part in parts], self._ranges])

    def unprepared(self, days: Iterable[int]) -> list[int]:
        """Those of `days` that have no sound table. Steps then look for tables afresh."""
        with LOCK:
            for key in [key for key, read in _READ.items() if read.missing]:
                del _READ[key]
        return [day for day in days if self._pieces(day) is None]

    def prepare(self, day: int) -> None:
        """Trace every part's curve on a day, and write the table."""
        with LOCK:
            pieces = [
                (number, *piece)
                for number, part in enumerate(self._parts)
                for piece in trace(partial(part.point, day), *self._ranges[number])
            ]
        cache.write_table([self._key, int(day)], {"pieces": np.array(pieces)})

    def tangents(self, days: Days, sizes_mwh: Iterable[tuple[int, float]]) -> list[Point]:
        """The point over a period for each pair of a part's number and a size."""
        read = self._period(days)
        return [self._tangent(read, days, number, size) for number, size in sizes_mwh]

    def _tangent(self, read: _Read, days: Days, number: int, size_mwh: float) -> Point:
        """What the tables do not settle is left to the solver."""
        part, (low, high) = self._parts[number], self._ranges[number]
        if read.totals and low - ROUNDING <= size_mwh <= high + ROUNDING:
            value, slope, load = read.totals[number].at(size_mwh)
            if read.missing:
                rest = part.day_by_day(read.missing, size_mwh)
                value, slope, load = value + rest[0], slope + rest[1], load + rest[2]
            if not part.overdrawn(days, size_mwh, load):
                return value, slope, load
        return part.tangent(days, size_mwh)

    def _period(self, days: Days) -> _Read:
        with LOCK:
            try:
                return _READ[self._key, days]
            except KeyError:
                read = self._read(days)
                if read.bytes() <= MAX_BYTES:
                    _READ[self._key, days] = read
                return read

    def _read(self, days: Days) -> _Read:
        counts = Counter(days)
        found = {day: pieces for day in counts if (pieces := self._pieces(day)) is not None}
        missing = tuple(day for day in days if day not in found)
        if not found:
            return _Read([], missing)
        changes = np.concatenate([_changes(found[day], counts[day]) for day in found])
        changes = changes[np.lexsort((changes[:, 1], changes[:, 0]))]
        firsts = np.searchsorted(changes[:, 0], range(1, len(self._parts)))
        return _Read([Total(own) for own in np.split(changes[:, 1:], firsts)], missing)

    def _pieces(self, day: int) -> Floats | None:
        table = cache.read_table([self._key, int(day)])
        return None if table is None else table["pieces"]


def _changes(pieces: Floats, times: int) -> Floats:
    """A table in which each line is given less the part's line before it, `times` over."""
    changes = pieces.copy()
    same_part = pieces[1:, :1] == pieces[:-1, :1]
    changes[1:, 2:] -= pieces[:-1, 2:] * same_part
    changes[:, 2:] *= times
    return changes
