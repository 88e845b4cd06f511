"""A pricing problem: an operator sets prices, and followers answer by solving one convex QP."""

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
from ..matrices import Matrices, side_by_side, unconstrained
from ..program import Values
from .legal import LegalPrices
from .linked import Linked


class Candidate(NamedTuple):
    """Prices, and what they gain."""

    gain: float
    prices: Floats


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    """The first of those that gain most."""
    return max(candidates, key=lambda candidate: candidate.gain)


class Dispatch(NamedTuple):
    """The operator's own problem in y, in which `model.link y` must equal `demand x`."""

    model: Linked
    """Its least value is 0 if nothing is bought."""
    demand: sp.csr_array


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
        operator: the operator's own problem, whose least cost comes off the gain.
        rules: more limits on the prices, which are `rules.link y`.
        revenue_weight: what `(prices - unit_cost)' sold x` counts for in the gain. Only a problem
            with an operator may have another than 1.
    """

    followers: Matrices
    sold: sp.csr_array
    low: Floats
    high: Floats
    unit_cost: Floats
    where: str
    operator: Dispatch | None = None
    rules: Linked | None = None
    revenue_weight: float = 1.0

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
        """That of a compiled problem whose parameter `name` holds the prices."""
        zeros = np.zeros(form.parameters[name][1])
        form.update({**values, name: zeros}, where, "CVXPY")
        ends = (np.atleast_1d(zeros) + np.asarray(end) for end in (low, high, unit_cost))
        lowest, highest, cost = ends
        return cls(form.matrices(), form.priced(name), lowest, highest, cost, where)

    @property
    def is_plain(self) -> bool:
        """Whether the prices fill a box, and the operator has no costs but `unit_cost`."""
        return self.operator is None and self.rules is None

    def at(self, prices: Floats) -> Matrices:
        """The followers' problem at some prices."""
        return replace(self.followers, cost=self.followers.cost + self._paid @ prices.ravel())

    def bought(self, x: Floats) -> Floats:
        """What the followers buy at a point, in the shape of a decision."""
        return np.reshape(self.sold @ x, self.low.shape)

    def gain(self, prices: Floats, x: Floats, operator_cost: float) -> float:
        """What the operator gains at a point, with its own problem's value there."""
        revenue = np.sum((prices - self.unit_cost) * self.bought(x))
        return float(self.revenue_weight * revenue - operator_cost)

    def flat(self, place: float) -> Floats:
        """The legal prices nearest to one place for all, from 0 (the lowest) to 1 (the highest)."""
        return self.legal(self.low + place * (self.high - self.low))

    def legal(self, prices: Floats) -> Floats:
        """The nearest prices that lie between the lowest and the highest, and keep the rules."""
        return self.legal_prices.nearest(prices.reshape(self.low.shape))

    def shaded(self, prices: Floats, factor: Floats | float) -> Floats:
        """The legal prices whose margins over the unit cost are `factor` times those of `prices`.

        Of the answers that tie at `prices`, a factor just under 1 has the followers prefer the one
        that gains the operator most.
        """
        return self.legal(self.unit_cost + factor * (prices - self.unit_cost))

    def tightened(self) -> PricingProblem:
        """The same problem in the least box that holds all its legal prices."""
        low, high = self.legal_prices.tight_box
        return replace(self, low=low, high=high)

    def in_places(self) -> PricingProblem:
        """The same problem, whose prices are places from 0 (the lowest) to 1 (the highest).

        Days whose limits and unit costs differ can so be put `together`. What the lowest prices
        pay goes into the followers' cost, and comes off the operator's.
        """
        size, room = self.low.size, (self.high - self.low).ravel()
        identity = sp.eye_array(size, format="csr")
        nothing = Dispatch(Linked(unconstrained(np.zeros(size)), identity), self.sold)
        model, demand = self.operator or nothing
        margins = self.revenue_weight * (self.low - self.unit_cost).ravel()
        cost = model.problem.cost - margins @ model.link[:size]
        zeros, rules = np.zeros(self.low.shape), self.rules
        if rules:  # the places come first, and then the rules' own variables
            both = side_by_side([unconstrained(np.zeros(size)), rules.problem])
            meaning = sp.hstack([-sp.diags_array(room), rules.link])
            places = sp.eye_array(size, len(both.cost), format="csr")
            rules = Linked(both.with_equalities(meaning, self.low.ravel()), places)
        return PricingProblem(
            followers=self.at(self.low),
            sold=sp.csr_array(sp.diags_array(room) @ self.sold),
            low=zeros,
            high=zeros + 1,
            unit_cost=zeros,
            where=self.where,
            operator=Dispatch(Linked(replace(model.problem, cost=cost), model.link), demand),
            rules=rules,
            revenue_weight=self.revenue_weight,
        )

    @cached_property
    def _paid(self) -> sp.csr_array:
        return sp.csr_array(self.sold.T)

    @cached_property
    def legal_prices(self) -> LegalPrices:
        """The box and the rules."""
        return LegalPrices(self.low, self.high, self.rules, self.where)


def together(games: Sequence[PricingProblem], where: str) -> PricingProblem:
    """Problems with the same prices as one: several followers, or one decision for many days.

    The limits, the rules and the unit cost are those of the first.
    """
    whole = replace(games[0], where=where)
    if len(games) == 1:
        return whole
    followers = side_by_side([problem.followers for problem in games])
    sold = sp.csr_array(sp.hstack([problem.sold for problem in games]))
    if operators := [problem.operator for problem in games if problem.operator]:
        link = sp.csr_array(sp.block_diag([model.link for model, _ in operators]))
        demand = sp.csr_array(sp.block_diag([demand for _, demand in operators]))
        model = Linked(side_by_side([model.problem for model, _ in operators]), link)
        whole = replace(whole, operator=Dispatch(model, demand))
    return replace(whole, followers=followers, sold=sold)
