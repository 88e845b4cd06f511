"""What is known of one station's answers on one day, over the whole grid of quotes.

Two facts let one solve stand for many quotes, and both are exact.

- Profit is convex in the prices, so an answer that is best at some quotes is best throughout
  their convex hull.
- Who leases none of a store still leases none at a higher price for it, and who leases all still
  leases all at a lower one. Nothing else in the answer changes either.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats
from ...support.readonly import frozen

Quote = tuple[int, int]
"""A pair of coefficients, as indices into `HybridParams.ticks`."""

SAME = 1e-8  # MWh per MW of rating
_ANSWER_BYTES = 2500


@dataclass(frozen=True, slots=True, eq=False)
class Answer:
    """A station's day, per MW of its rating."""

    lease: Floats
    """MWh of D, then of H in each phase."""
    flow: Floats
    """Leased `dis - ch`."""
    output: Floats
    settled: float
    """S(output, bid)."""

    def __post_init__(self) -> None:
        frozen((self.lease, self.flow, self.output))


def lease_key(lease: Floats) -> bytes:
    """What tells a station's answers apart.

    Rents bear only on leases, so on one day equal leases mean an equal dispatch.
    """
    return (lease.round(9) + 0.0).tobytes()


class KnownAnswers:
    """The answers proven so far, for a station that may lease up to `most`."""

    def __init__(self, shape: tuple[int, int], most: Floats) -> None:
        self._most = most
        self._grid = np.full(shape, -1, dtype=np.int32)
        self._answers: list[Answer] = []
        self._hulls: dict[bytes, tuple[int, list[Quote]]] = {}

    def size(self) -> int:
        """About how many bytes the sheet takes."""
        return self._grid.nbytes + _ANSWER_BYTES * len(self._answers)

    def get(self, quote: Quote) -> Answer | None:
        """The answer to a quote, if it is known."""
        number = int(self._grid[quote])
        return None if number < 0 else self._answers[number]

    def add(self, quote: Quote, answer: Answer) -> None:
        """Record a solved answer, and every quote for which it is thereby proven."""
        key = lease_key(answer.lease)
        number, hull = self._hulls.get(key, (len(self._answers), []))
        if not hull:
            self._answers.append(answer)
        none, full = answer.lease < SAME, answer.lease > self._most - SAME
        rows, columns = (
            {0 if full[part].all() else index, length - 1 if none[part].all() else index}
            for part, index, length in zip(np.s_[:1, 1:], quote, self._grid.shape, strict=True)
        )
        hull = _convex_hull([*hull, *((i, j) for i in rows for j in columns)])
        self._hulls[key] = number, hull
        self._paint(hull, number)

    def _paint(self, hull: list[Quote], number: int) -> None:
        rows, columns = zip(*hull, strict=True)
        i = np.arange(min(rows), max(rows) + 1)[:, None]
        j = np.arange(min(columns), max(columns) + 1)
        window = self._grid[min(rows) : max(rows) + 1, min(columns) : max(columns) + 1]
        inside = window < 0
        for (i0, j0), (i1, j1) in zip(hull, hull[1:] + hull[:1], strict=True):
            inside &= (i1 - i0) * (j - j0) >= (j1 - j0) * (i - i0)
        window[inside] = number


def _convex_hull(points: list[Quote]) -> list[Quote]:
    """The corners, anticlockwise, by Andrew's monotone chain. Qhull refuses points on a line."""
    points = sorted(set(points))
    hull: list[Quote] = []
    for ordered in (points, points[::-1]):
        chain: list[Quote] = []
        for i, j in ordered:
            while len(chain) > 1:
                (i0, j0), (i1, j1) = chain[-2:]
                if (i1 - i0) * (j - j0) > (j1 - j0) * (i - i0):
                    break
                chain.pop()
            chain.append((i, j))
        hull += chain[:-1]
    return hull or points
