"""The prices that an operator may post: a box, which linear rules may cut."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...support.arrays import Floats
from ..accurate import AccurateSolver
from ..matrices import Matrices, linked, unconstrained
from ..scaling import typical
from .linked import Linked

RESOLUTION = 2e-7
"""Prices that differ by less than this part of their range count as equal. An action has single
precision, and so misses a price by up to 1.5e-8 of its range."""


class LegalPrices:
    """Prices from `low` to `high` that keep the `rules`. `where` names the day in errors."""

    def __init__(self, low: Floats, high: Floats, rules: Linked | None, where: str) -> None:
        self.low, self.high, self.rules, self.where = low, high, rules, where

    def exist(self) -> bool:
        """Whether any prices in the box keep the rules."""
        return self._keep_rules(self.low, self.high)

    def keep_rules(self, prices: Floats) -> bool:
        """Whether some prices keep the rules, to the `RESOLUTION`."""
        leeway = RESOLUTION * (self.high - self.low)
        return self._keep_rules(prices - leeway, prices + leeway)

    def nearest(self, prices: Floats) -> Floats:
        """The legal prices at the least Euclidean distance. Legal ones come back as they are."""
        boxed = np.clip(prices, self.low, self.high)
        if self.rules is None or self.keep_rules(boxed):
            return boxed
        problem = self._distance
        cost = np.pad(-prices.ravel() / self._unit, (0, len(problem.cost) - prices.size))
        found = AccurateSolver().solve(replace(problem, cost=cost), self.where).x[: prices.size]
        return np.clip(self._unit * found.reshape(prices.shape), self.low, self.high)

    def _keep_rules(self, lowest: Floats, highest: Floats) -> bool:
        if self.rules is None:
            return True
        lower, upper = self._distance.lower.copy(), self._distance.upper.copy()
        lower[: lowest.size] = lowest.ravel() / self._unit
        upper[: lowest.size] = highest.ravel() / self._unit
        return AccurateSolver().is_feasible(replace(self._distance, lower=lower, upper=upper))

    @cached_property
    def _unit(self) -> float:
        return typical([np.ravel(self.high - self.low)], quantile=1.0)

    @cached_property
    def _distance(self) -> Matrices:
        """Half the squared distance of legal prices from 0. They are its first variables."""
        assert self.rules is not None
        size = self.low.size
        identity = sp.eye_array(size, format="csr")
        box = replace(
            unconstrained(np.zeros(size)),
            hessian=sp.csc_array(identity),
            lower=self.low.ravel() / self._unit,
            upper=self.high.ravel() / self._unit,
        )
        rules = self.rules.scaled(np.full(size, self._unit), money=1.0)
        return linked(box, rules.problem, identity, rules.link)
