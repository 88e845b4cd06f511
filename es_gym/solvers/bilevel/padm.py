"""Good prices by a penalty alternating direction method, restarted from many points.

The method is from Kleinert and Schmidt, "Computing Feasible Points of Bilevel Problems with a
Penalty Alternating Direction Method". It maximises the gain less `rho` times the followers' duality
gap, in turn over their answer and over the prices with their duals. With `trust = 1 - 1 / rho`,
both halves are the followers' own QP:

- The answer is the one that they give if the operator asks only `trust` times its margins.
- The prices are the shadow prices of a quota of `trust` times what they just bought.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from cachetools import LRUCache

from ...support.arrays import Floats
from ..qp import LiveQP
from .kkt import Conditions
from .problem import Candidate, PricingProblem, best_of
from .quota import Rationed

SHADE = 0.999
"""Shadow prices leave the followers indifferent. At this part of the margins they prefer to buy."""

_ROUNDS = 3
_TRUST = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, SHADE)
_STARTS = ((0.0, 0), (0.0, 2), (0.0, 4), (0.0, 6), (0.5, 0), (0.5, 3))
"""Places of flat prices, each with the index in `_TRUST` at which its climb starts."""
_FLATS = (0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
_PROMISING = 0.9
"""Flat prices that reach this part of the best gain so far get a climb of their own."""
_POLISHES = 5
_FINE_SHADE = 0.9999


class Search:
    """The method on one game.

    Attributes:
        conditions: the game's KKT programme.
        queries: how often the followers have answered so far.
    """

    def __init__(self, game: PricingProblem) -> None:
        self.game = game
        self.queries = 0
        self.conditions = Conditions(game)
        self._followers, self._rationed = LiveQP(), Rationed(game)
        self._answers: LRUCache[bytes, Floats] = LRUCache(256)

    def best(
        self, restarts: int, rng: np.random.Generator, guesses: Sequence[Floats] = ()
    ) -> Candidate:
        """The best of climbs from flat prices, and of restarts from near the best so far.

        Flat prices and `guesses` are then tried as they are, and the best of all is polished.
        """
        game = self.game
        found = [self.climb(game.flat(place), _TRUST[first:]) for place, first in _STARTS]
        for _ in range(restarts):
            found.append(self.climb(*self._restart(best_of(found).prices, rng)))
        plain = best_of(map(self.tried, [*guesses, *map(game.flat, _FLATS)]))
        if plain.gain >= _PROMISING * best_of(found).gain:
            found += [plain, self.climb(plain.prices, [SHADE])]
        return self.polish(best_of([*found, plain]))

    def polish(self, best: Candidate) -> Candidate:
        """Move to the best prices at which the same constraints bind, for as long as that pays."""
        for _ in range(_POLISHES):
            if (found := self.conditions.polished(best.prices)) is None:
                break
            before = best.gain
            best = best_of([best, self.tried(self.game.shaded(found.prices, _FINE_SHADE))])
            if best.gain - before <= 2 * (1 - SHADE) * abs(before):
                break
        return best

    def tried(self, prices: Floats) -> Candidate:
        """What some prices gain."""
        margins = prices - self.game.unit_cost
        return Candidate(float(np.sum(margins * self.bought(prices))), prices)

    def climb(self, prices: Floats, trusts: Sequence[float]) -> Candidate:
        """Alternate at each level of trust in turn, and shade the result."""
        game = self.game
        for trust in trusts:
            for _ in range(_ROUNDS):
                bought = self.bought(game.shaded(prices, trust))
                before, prices = prices, self.shadow_prices(trust * bought)
                moved = np.sum(np.abs((prices - before) * bought))
                if moved <= 1e-3 * np.sum((prices - game.unit_cost) * bought):
                    break
        return self.tried(game.shaded(prices, SHADE))

    def shadow_prices(self, quota: Floats) -> Floats:
        """The legal prices at which the followers come nearest to buying a quota."""
        return self._rationed.solve(quota)[1]

    def bought(self, prices: Floats) -> Floats:
        """What the followers buy. Of answers that tie, it is one near their centre."""
        game, key = self.game, prices.tobytes()
        self.queries += 1
        if key not in self._answers:
            self._answers[key] = game.bought(self._followers.solve(game.at(prices), game.where).x)
        return self._answers[key]

    def _restart(self, prices: Floats, rng: np.random.Generator) -> tuple[Floats, Sequence[float]]:
        """Prices near the given ones, and the trusts to follow.

        Each row's margins are scaled at random, in all columns or in a run of neighbouring ones.
        """
        columns = prices.shape[-1]
        factors = np.ones((prices.size // columns, columns))
        if rng.random() < 0.5:
            factors *= rng.uniform(0.5, 1.2, (len(factors), 1))
        else:
            window = rng.integers(columns) + np.arange(rng.integers(max(columns // 3, 1)) + 1)
            factors[:, window % columns] *= rng.uniform(0, 1.3, (len(factors), 1))
        moved = self.game.shaded(prices, factors.reshape(prices.shape))
        return moved, (rng.uniform(0.5, 1), SHADE)
