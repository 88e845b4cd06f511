"""The best single price, by branch and bound on its range.

Convex followers never buy more at a higher price. So between two prices they buy no more than at
the lower and no less than at the higher, which bounds the gain there.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np

from ...support.arrays import Floats
from .problem import Candidate, PricingProblem, best_of

_MOST_SPLITS = 3000


def best_single_price(
    game: PricingProblem, bought: Callable[[Floats], Floats], gap: float
) -> tuple[Candidate, float]:
    """The best price tried, and a bound on the gain of every price inside the range.

    The bound leaves out ties at the two ends. `bought` gives any one of the followers' answers. The
    search ends when the bound is within the relative `gap`.
    """
    cost = game.unit_cost.item()

    def point(price: float) -> tuple[float, float]:
        return price, bought(np.full(game.low.shape, price)).item()

    def candidate(price: float, amount: float) -> Candidate:
        return Candidate((price - cost) * amount, np.full(game.low.shape, price))

    def span(*ends: tuple[float, float]) -> tuple[float, tuple[tuple[float, float], ...]]:
        """An entry of a heap in which the span with the highest bound comes first."""
        return -max((price - cost) * amount for price, _ in ends for _, amount in ends), ends

    ends = point(game.low.item()), point(game.high.item())
    best, spans = best_of(candidate(*end) for end in ends), [span(*ends)]
    for _ in range(_MOST_SPLITS):
        if -spans[0][0] - best.gain <= gap * abs(best.gain) + 1e-6:
            break
        _, (left, right) = heapq.heappop(spans)
        middle = point((left[0] + right[0]) / 2)
        best = best_of([best, candidate(*middle)])
        heapq.heappush(spans, span(left, middle))
        heapq.heappush(spans, span(middle, right))
    return best, -spans[0][0]
