"""A day's mark-ups by a penalty alternating direction method, restarted from many points.

The method is from Kleinert and Schmidt, "Computing Feasible Points of Bilevel Problems with a
Penalty Alternating Direction Method". It maximises the gain less `rho` times the users' duality
gap, in turn over their dispatch and over the mark-ups with their duals. With
`trust = 1 - 1 / rho`, both halves are the users' own QP:

- The dispatch is their answer to `trust` times the mark-ups.
- The mark-ups are the shadow prices of a quota: the users get `trust` times what they just bought
  at no mark-up, and pay the highest one for anything more.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from es_gym.arrays import Floats
from es_gym.markets.services import Services
from es_gym.markets.services.follower import dispatch_model
from es_gym.solvers import FastQP

SHADE = 0.999
"""Shadow prices leave the users indifferent. At this fraction of them, they prefer to buy."""

_ROUNDS = 3
_TRUST = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, SHADE)
_STARTS = ((0.0, 0), (0.0, 2), (0.0, 4), (0.0, 6), (0.5, 0), (0.5, 3))
"""Flat mark-ups as fractions of the cap, each with its first place in `_TRUST`."""


class Candidate(NamedTuple):
    """Mark-ups, and what they gain."""

    gain: float
    markups: Floats


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    """The first of those that gain most."""
    return max(candidates, key=lambda candidate: candidate.gain)


class Search:
    """The method on one market, which must be without `commitment`."""

    def __init__(self, market: Services) -> None:
        self.market = market
        self._cap = market.params.max_markup
        model = dispatch_model(market.params)
        quota = cp.Parameter(market.decision_shape, name="quota")
        extra = cp.Variable(market.decision_shape, name="extra")
        limits = [*model.constraints, extra >= 0, model.sold <= quota + extra]
        self._rationed = FastQP(
            cp.Problem(cp.Minimize(model.cost + self._cap * cp.sum(extra)), limits)
        )

    def best(self, day: int, restarts: int, seed: int) -> Candidate:
        """The best of the flat starts, and of restarts from near the best so far."""
        rng = np.random.default_rng([seed, day])
        flat = np.full(self.market.decision_shape, self._cap)
        found = [self.climb(day, part * flat, _TRUST[first:]) for part, first in _STARTS]
        for _ in range(restarts):
            found.append(self.climb(day, *self._kick(best_of(found).markups, rng)))
        return best_of(found)

    def climb(self, day: int, markups: Floats, trusts: Sequence[float]) -> Candidate:
        """Alternate at each level of trust in turn, and shade the result."""
        market = self.market
        for trust in trusts:
            for _ in range(_ROUNDS):
                sold = market.by_block(market.answer(day, trust * markups).sold.sum(axis=1))
                self._rationed.solve(market.needs(day) | {"quota": trust * sold}, market.where(day))
                before, markups = markups, np.clip(-self._rationed.slope("quota"), 0, self._cap)
                if np.sum(np.abs(markups - before) * sold) <= 1e-3 * np.sum(markups * sold):
                    break
        return Candidate(float(market.answer(day, SHADE * markups).paid.sum()), SHADE * markups)

    def _kick(self, markups: Floats, rng: np.random.Generator) -> tuple[Floats, Sequence[float]]:
        """Each service's mark-ups scaled, all day or for some hours, and the trusts to follow."""
        blocks = markups.shape[1]
        moved = markups.copy()
        if rng.random() < 0.5:
            moved *= rng.uniform(0.5, 1.2, (len(markups), 1))
        else:
            window = rng.integers(blocks) + np.arange(rng.integers(max(blocks // 3, 1)) + 1)
            moved[:, window % blocks] *= rng.uniform(0, 1.3, (len(markups), 1))
        return np.minimum(moved, self._cap), (rng.uniform(0.5, 1), SHADE)
