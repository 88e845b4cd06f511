"""Concave value curves of one variable, traced whole or learnt only where they are asked for.

An LP's value is concave and piecewise linear in a store's size. Between two solved sizes it lies
above their chord and below their tangents, so where those meet no solve is needed.
"""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left
from collections.abc import Callable, Hashable
from itertools import pairwise
from threading import RLock

from cachetools import LRUCache

Point = tuple[float, float, float]
"""At one size: the value, the slope of a tangent, and the MWh of throughput of an optimum."""

Piece = tuple[float, float, float, float]
"""A straight stretch: its first size, intercept, slope, and most throughput per MWh of size."""

TOLERANCE = 1e-8
"""The money by which bounds may differ and count as equal: the solver's rounding noise."""

MAX_POINTS = 512
MAX_CURVES = 16_384
_FEW_POINTS = 12


def trace(solve: Callable[[float], Point], low: float, high: float) -> list[Piece]:
    """Every piece of a curve from `low` to `high`, in about two solves a piece.

    A stretch is straight if the tangent at one end passes through the other end. Otherwise it is
    split where the two tangents cross, which is a kink or lies on a piece that is not yet known.
    """
    pieces: list[Piece] = []
    start, left = low, solve(low)
    ahead = [(high, solve(high))]
    while ahead:
        end, right = ahead[-1]
        width, rise = end - start, right[0] - left[0]
        left_gap, right_gap = left[1] * width - rise, rise - right[1] * width
        if min(left_gap, right_gap) > TOLERANCE + 1e-14 * abs(right[0]):
            crossing = start + width * right_gap / (left_gap + right_gap)
            if start < crossing < end:
                ahead.append((crossing, solve(crossing)))
                continue
        at, (value, slope, _) = (start, left) if abs(left_gap) < abs(right_gap) else (end, right)
        # A blend of the two ends' dispatches is optimal between them.
        turnover = max(left[2] / start if start else 0.0, right[2] / end)
        if pieces and abs(pieces[-1][2] - slope) * high <= TOLERANCE:
            pieces[-1] = (*pieces[-1][:3], max(pieces[-1][3], turnover))
        else:
            pieces.append((start, value - slope * at, slope, turnover))
        start, left = ahead.pop()
    return pieces


class Curve:
    """What is known so far of one concave function."""

    __slots__ = ("loads", "sizes", "slopes", "values")

    def __init__(self) -> None:
        self.sizes, self.values, self.slopes, self.loads = (array("d") for _ in range(4))

    def known(self, size: float) -> Point | None:
        """The point at a size, if the points so far prove it."""
        sizes = self.sizes
        right = bisect_left(sizes, size)
        if right == len(sizes):
            return None
        values, slopes, loads = self.values, self.slopes, self.loads
        if sizes[right] == size:
            return values[right], slopes[right], loads[right]
        if right == 0:
            return None
        left = right - 1
        width = sizes[right] - sizes[left]
        rise = values[right] - values[left]
        for slope in slopes[left], slopes[right]:
            if abs(slope * width - rise) <= TOLERANCE:
                # The same blend of the two ends' dispatches is optimal here.
                share = (size - sizes[left]) / width
                load = loads[left] + share * (loads[right] - loads[left])
                return values[left] + share * rise, slope, load
        return None

    def learn(self, size: float, solve: Callable[[float], Point]) -> Point:
        """The point at a size that is not known, in at most two solves.

        A curve in steady use first tries where the neighbours' tangents cross. If a single kink
        lies between them, that finds it and settles the whole stretch.
        """
        right = bisect_left(self.sizes, size)
        if _FEW_POINTS <= len(self.sizes) < MAX_POINTS and 0 < right < len(self.sizes):
            kink = self._crossing(right - 1)
            self.add(kink, solve(kink))
            if point := self.known(size):
                return point
        point = solve(size)
        self.add(size, point)
        return point

    def add(self, size: float, point: Point) -> None:
        """Keep a point, unless it is there already or the curve is full."""
        at = bisect_left(self.sizes, size)
        if len(self.sizes) < MAX_POINTS and size not in self.sizes[at : at + 1]:
            columns = self.sizes, self.values, self.slopes, self.loads
            for column, number in zip(columns, (size, *point), strict=True):
                column.insert(at, number)

    def ceiling(self, size: float) -> float:
        """The lowest tangent at a size, which the function cannot exceed."""
        points = zip(self.sizes, self.values, self.slopes, strict=True)
        return min((value + slope * (size - at) for at, value, slope in points), default=math.inf)

    def pieces(self, low: float, high: float) -> list[tuple[float, float]]:
        """The slope and length of each straight piece of `ceiling`, from `low` to `high`."""
        edges = [low, *map(self._crossing, range(len(self.sizes) - 1)), high]
        return [(slope, b - a) for slope, (a, b) in zip(self.slopes, pairwise(edges), strict=True)]

    def _crossing(self, left: int) -> float:
        """Where the tangents at a point and the next one cross."""
        low, high = self.sizes[left], self.sizes[left + 1]
        bend = self.slopes[left] - self.slopes[left + 1]
        if bend <= 0:
            return (low + high) / 2
        above = self.values[left + 1] - self.slopes[left + 1] * (high - low) - self.values[left]
        return min(max(low + above / bend, low), high)


LOCK = RLock()
"""Held while kept curves are read or refined."""

_KEPT: LRUCache[Hashable, Curve] = LRUCache(MAX_CURVES)


def kept_curve(key: Hashable) -> Curve:
    """The curve that all markets of this process share under a key, so that copies learn once."""
    try:
        return _KEPT[key]
    except KeyError:
        curve = _KEPT[key] = Curve()
        return curve


def forget_learnt() -> None:
    """Drop every kept curve."""
    with LOCK:
        _KEPT.clear()
