"""Good prices by a penalty alternating direction method, restarted from many points.

The method is from Kleinert and Schmidt, "Computing Feasible Points of Bilevel Problems with a
Penalty Alternating Direction Method". It maximises the gain less `rho` times the followers' duality
gap, in turn over their answer and over the prices with their duals. With `trust = 1 - 1 / rho`,
both halves of a round are the followers' own QP:

- The answer is the one that they give if the operator asks only `trust` times its margins.
- The prices are the shadow prices of a quota of `trust` times what they just bought.

A round of low trust moves far, and one of trust near 1 only settles. A climb is a run of rounds of
rising trust. Climbs go side by side, so that `BatchQP` solves each half of a round for all at once.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...support.arrays import Floats, ratio
from ..batch import BatchQP
from .problem import Candidate, PricingProblem, best_of
from .quota import Rationed
from .restarts import changed

SHADE = 0.999
"""Shadow prices leave the followers indifferent. At this part of the margins they prefer to buy."""

_TRUSTS = np.array([0.1, 0.3, 0.5, 0.7, 0.7, 0.85, 0.85, 0.95, 0.95, SHADE, SHADE])
"""The rounds of the first climbs."""
_STARTS = ((0.0, 0.1), (0.0, 0.5), (0.0, 0.85), (0.0, 0.99), (0.5, 0.1), (0.5, 0.7), (0.9, 0.9))
"""The places of the flat prices from which they start, each with the least trust of its climb."""
_FLATS = (0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
_CLIMBS = 16
"""The climbs of one restart."""
_LONG_EVERY = 4
"""One restart in so many has climbs of four rounds, which can move further than those of one."""
_KEPT, _DISTINCT = 4, 3e-4
"""Restarts begin near this many of the best prices, whose gains differ by at least this part."""
_TOLERANCE = 1e-7


class Search:
    """The method on one problem, whose prices fill a box.

    Attributes:
        queries: how often the followers have answered so far.
    """

    def __init__(self, game: PricingProblem) -> None:
        self.problem = game
        self.queries = 0
        self._solver, self._rationed = BatchQP(_TOLERANCE), Rationed(game)

    def best(
        self, restarts: int, rng: np.random.Generator, guesses: Sequence[Floats] = ()
    ) -> Candidate:
        """The best of flat prices and `guesses`, of climbs from them, and of the restarts.

        Each restart is a batch of short climbs from random changes to the best prices so far.
        """
        flat = self.problem.flat
        plain = best_of(self.tried([*guesses, *map(flat, _FLATS)]))
        starts = [plain.prices, *(flat(place) for place, _ in _STARTS)]
        least_trusts = [SHADE, *(trust for _, trust in _STARTS)]
        kept = _best_few([plain, *self.climbed(starts, np.maximum.outer(_TRUSTS, least_trusts))])
        for number in range(restarts):
            starts = [self._near(kept, rng) for _ in range(_CLIMBS)]
            trusts = _restart_trusts(rng, long=number % _LONG_EVERY == 0)
            kept = _best_few([*kept, *self.climbed(starts, trusts)])
        return kept[0]

    def climbed(self, prices: Sequence[Floats], trusts: Floats) -> list[Candidate]:
        """Where climbs from some prices end, shaded. `trusts` has the shape (rounds, climbs)."""
        problem = self.problem
        for trust in trusts:
            bought = self._bought(list(map(problem.shaded, prices, trust)))
            prices = self._shadow_prices(list(map(np.multiply, bought, trust)))
        return self.tried([problem.shaded(each, SHADE) for each in prices])

    def tried(self, prices: Sequence[Floats]) -> list[Candidate]:
        """What each of some prices gains."""
        return [
            Candidate(float(np.sum((asked - self.problem.unit_cost) * bought)), asked)
            for asked, bought in zip(prices, self._bought(prices), strict=True)
        ]

    def _bought(self, prices: Sequence[Floats]) -> list[Floats]:
        """What the followers buy at each. Of answers that tie, it is one near their centre."""
        problem = self.problem
        self.queries += len(prices)
        optima = self._solver.solve([problem.at(each) for each in prices], problem.where)
        return [problem.bought(optimum.x) for optimum in optima]

    def _shadow_prices(self, quotas: Sequence[Floats]) -> list[Floats]:
        rationed = self._rationed
        optima = self._solver.solve([rationed.at(quota) for quota in quotas], self.problem.where)
        return [rationed.shadow_prices(optimum) for optimum in optima]

    def _near(self, kept: Sequence[Candidate], rng: np.random.Generator) -> Floats:
        """A random change to one of the kept prices."""
        low, room = self.problem.low, self.problem.high - self.problem.low
        one, other = (
            ratio(kept[i].prices - low, room).reshape(-1, low.shape[-1])
            for i in rng.integers(len(kept), size=2)
        )
        return low + room * changed(one, other, rng).reshape(low.shape)


def _restart_trusts(rng: np.random.Generator, long: bool) -> Floats:
    """The trusts of a restart's climbs, with a row for each round."""
    high = 1 - 10 ** rng.uniform(-2.5, -1, _CLIMBS)  # from 0.9 to 0.997
    if not long:
        return np.array([high])
    low = rng.uniform(0.5, 1, _CLIMBS)
    return np.array([low, low, high, np.full(_CLIMBS, SHADE)])


def _best_few(found: Sequence[Candidate]) -> list[Candidate]:
    """The best first. Of those that gain nearly the same, and so are much alike, one is kept."""
    best, *others = sorted(found, key=lambda candidate: -candidate.gain)
    kept = [best]
    for candidate in others:
        if kept[-1].gain - candidate.gain > _DISTINCT * abs(best.gain):
            kept.append(candidate)
    return kept[:_KEPT]
