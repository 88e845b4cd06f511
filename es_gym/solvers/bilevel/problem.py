"""A pricing game: an operator sets prices, and followers answer by solving one convex QP."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ..compiled import Compiled
from ..matrices import Matrices, side_by_side
from ..program import Values


class Candidate(NamedTuple):
    """Prices, and what they gain."""

    gain: float
    prices: Floats


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    """The first of those that gain most."""
    return max(candidates, key=lambda candidate: candidate.gain)


@dataclass(frozen=True)
class PricingProblem:
    """The followers pick x, and so buy `sold x`. The operator gains `(prices - unit_cost)' sold x`.

    Attributes:
        followers: their problem at zero prices. `prices' sold x` is added to its objective.
        sold: a row for each price, in row-major order.
        low: the lowest prices. Like the next two, it has the shape of a decision, which has at
            least one axis.
        high: the highest prices.
        unit_cost: what each unit that is bought costs the operator.
        where: names the market and day in errors.
    """

    followers: Matrices
    sold: sp.csr_array
    low: Floats
    high: Floats
    unit_cost: Floats
    where: str

    @classmethod
    def of(
        cls,
        form: Compiled,
        values: Values,
        name: str,
        where: str,
        *,
        low: ArrayLike,
        high: ArrayLike,
        unit_cost: ArrayLike = 0.0,
    ) -> PricingProblem:
        """The game of a compiled problem whose parameter `name` holds the prices."""
        zeros = np.zeros(form.parameters[name][1])
        form.update({**values, name: zeros}, where, "CVXPY")
        ends = (np.atleast_1d(zeros) + np.asarray(end) for end in (low, high, unit_cost))
        lowest, highest, cost = ends
        return cls(form.matrices(), form.priced(name), lowest, highest, cost, where)

    def at(self, prices: Floats) -> Matrices:
        """The followers' problem at some prices."""
        return replace(self.followers, cost=self.followers.cost + self._paid @ prices.ravel())

    def bought(self, x: Floats) -> Floats:
        """What the followers buy at a point, in the shape of a decision."""
        return np.reshape(self.sold @ x, self.low.shape)

    def flat(self, place: float) -> Floats:
        """The prices that all lie at one place, from 0 (the lowest) to 1 (the highest)."""
        return self.low + place * (self.high - self.low)

    def legal(self, prices: Floats) -> Floats:
        """The nearest prices between the lowest and the highest."""
        return np.clip(prices.reshape(self.low.shape), self.low, self.high)

    def shaded(self, prices: Floats, factor: Floats | float) -> Floats:
        """The legal prices whose margins over the unit cost are `factor` times those of `prices`.

        Of the answers that tie at `prices`, a factor just under 1 has the followers prefer the one
        that gains the operator most.
        """
        return self.legal(self.unit_cost + factor * (prices - self.unit_cost))

    @cached_property
    def _paid(self) -> sp.csr_array:
        return sp.csr_array(self.sold.T)


def together(games: Sequence[PricingProblem], where: str) -> PricingProblem:
    """Problems with the same prices as one: several followers, or one decision for many days."""
    if len(games) == 1:
        return replace(games[0], where=where)
    followers = side_by_side([game.followers for game in games])
    sold = sp.csr_array(sp.hstack([game.sold for game in games]))
    return replace(games[0], followers=followers, sold=sold, where=where)
