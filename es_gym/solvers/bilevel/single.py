"""The best single price, by branch and bound on its range.

Convex followers never buy more at a higher price. So between two prices they buy no more than at
the lower and no less than at the higher, which bounds the gain there.

A solver's answer may cost the followers some `error` more than their best, and near a tie that can
be any amount. But at a price that is higher by `step`, no true answer exceeds it by more than
`error / step`. The bound rests on this, and so holds whichever way a solver breaks ties.
"""

from __future__ import annotations

import heapq
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..accurate import AccurateSolver, value_error
from .problem import Candidate, PricingProblem

_MOST_SPLITS = 3000


class _Point(NamedTuple):
    margin: float
    bought: float
    error: float

    @property
    def gain(self) -> float:
        return self.margin * self.bought


class Bisection:
    """The method on a scaled, plain problem with one price.

    Attributes:
        queries: how often the followers have answered so far.
    """

    def __init__(self, problem: PricingProblem) -> None:
        self._problem, self._solver = problem, AccurateSolver()
        self._points: list[_Point] = []
        self._low = (problem.low - problem.unit_cost).item()
        self._high = (problem.high - problem.unit_cost).item()

    @property
    def queries(self) -> int:
        return len(self._points)

    def best(self, gap: float) -> Candidate:
        """The best price tried before no span between two can beat it by the relative `gap`."""
        ends = self._point(self._low), self._point(self._high)
        best, spans = max(ends, key=lambda point: point.gain), [_span(*ends)]
        for _ in range(_MOST_SPLITS):
            if -spans[0][0] - best.gain <= gap * abs(best.gain) + 1e-8:
                break
            _, left, right = heapq.heappop(spans)
            middle = self._point((left.margin + right.margin) / 2)
            best = max(best, middle, key=lambda point: point.gain)
            heapq.heappush(spans, _span(left, middle))
            heapq.heappush(spans, _span(middle, right))
        return Candidate(best.gain, self._problem.legal(self._problem.unit_cost + best.margin))

    def bound(self, gap: float) -> float:
        """No price gains more. It follows `best`, and gives away about the relative `gap`."""
        low, high = self._low, self._high
        best = max(self._points, key=lambda point: point.gain)
        step = gap * (abs(best.margin) or high - low or 1.0)
        if low + step > 0:
            self._point(low - step)
        if high - step < 0:
            self._point(high + step)
        gains = []
        for left, right in pairwise(sorted(self._points)):
            # Positive margins gain most by the most that is bought, and negative by the least.
            most, least = left.bought + left.error / step, right.bought - right.error / step
            for start, end, bought in (
                (max(left.margin + step, low, 0), min(right.margin + step, high), most),
                (max(left.margin - step, low), min(right.margin - step, high, 0), least),
            ):
                if start <= end:
                    gains += [start * bought, end * bought]
        return max(gains, default=np.inf)

    def _point(self, margin: float) -> _Point:
        problem = self._problem
        followers = problem.at(problem.unit_cost + margin)
        optimum = self._solver.solve(followers, problem.where)
        bought = problem.bought(optimum.x).item()
        self._points.append(_Point(margin, bought, value_error(followers, optimum)))
        return self._points[-1]


def _span(left: _Point, right: _Point) -> tuple[float, _Point, _Point]:
    """An entry of a heap in which the span that may gain most comes first."""
    ends = left, right
    return -max(one.margin * other.bought for one in ends for other in ends), left, right
