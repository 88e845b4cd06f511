"""The prices that an operator may post: a box, which linear rules may cut."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from cachetools import LRUCache

from ...support.arrays import Floats
from ..accurate import AccurateSolver
from ..matrices import Matrices, linked, unconstrained
from ..rewrite import digest_of
from ..scaling import natural_units, typical
from .linked import Linked

RESOLUTION = 2e-7
"""Values of a price that differ by less than this part of its legal range count as equal."""
_ACTION_STEP = 2**-25
"""Actions have single precision, so they lie up to this part of the box apart."""
_MOST_TIGHTENED = 1000
"""With more prices than this, an LP for each would take too long, and the box stays as it is."""
_TIGHT_BOXES: LRUCache[str, tuple[Floats, Floats]] = LRUCache(1024)
"""Many days and draws have the same legal prices."""


class LegalPrices:
    """Prices from `low` to `high` that keep the `rules`. `where` names the day in errors."""

    def __init__(self, low: Floats, high: Floats, rules: Linked | None, where: str) -> None:
        self.low, self.high, self.rules, self.where = low, high, rules, where

    @cached_property
    def tight_box(self) -> tuple[Floats, Floats]:
        """The lowest and the highest value that each price can take under the rules."""
        if self.rules is None or self.low.size > _MOST_TIGHTENED:
            return self.low, self.high
        key = digest_of(self.low, self.high, vars(self.rules.problem), self.rules.link)
        if (box := _TIGHT_BOXES.get(key)) is None:
            low, high = self._reached(self.low, 1), self._reached(self.high, -1)
            fixed = high - low <= 1e-12 * np.abs(high)
            box = _TIGHT_BOXES[key] = low, np.where(fixed, low, high)
        return box

    @cached_property
    def tolerance(self) -> Floats:
        """By how much each price may miss a tie or a rule. An action's rounding is always less."""
        low, high = self.tight_box
        return np.maximum(RESOLUTION * (high - low), _ACTION_STEP * (self.high - self.low))

    def allowance(self, bought: Floats) -> float:
        """What prices can gain on some purchases by missing both a tie and a rule."""
        return float(2 * np.sum(self.tolerance * np.abs(bought)))

    def exist(self) -> bool:
        """Whether any prices in the box keep the rules."""
        return self._keep_rules(self.low, self.high)

    def keep_rules(self, prices: Floats) -> bool:
        """Whether some prices keep the rules, each to its `tolerance`."""
        return self._keep_rules(prices - self.tolerance, prices + self.tolerance)

    def nearest(self, prices: Floats) -> Floats:
        """The legal prices at the least Euclidean distance. Legal ones come back as they are."""
        boxed = np.clip(prices, self.low, self.high)
        if self.rules is None or self.keep_rules(boxed):
            return boxed
        problem, unit = self._distance
        cost = np.pad(-prices.ravel() / unit, (0, len(problem.cost) - prices.size))
        found = AccurateSolver().solve(replace(problem, cost=cost), self.where).x[: prices.size]
        return np.clip(unit * found.reshape(prices.shape), *self.tight_box)

    def _keep_rules(self, lowest: Floats, highest: Floats) -> bool:
        if self.rules is None:
            return True
        region, units = self._region
        lower, upper = region.lower.copy(), region.upper.copy()
        lower[: lowest.size] = lowest.ravel() / units
        upper[: lowest.size] = highest.ravel() / units
        return AccurateSolver().is_feasible(replace(region, lower=lower, upper=upper))

    def _reached(self, end: Floats, sign: int) -> Floats:
        """How near each price can come to one end of the box: the low one if `sign` is 1."""
        (region, units), solver = self._region, AccurateSolver()
        reached: Floats = end.astype(float).ravel()

        def pushed(which: Floats) -> Floats:
            cost = np.pad(sign * which, (0, len(region.cost) - end.size))
            return units * solver.solve(replace(region, cost=cost), self.where).x[: end.size]

        # Pushing all at once shows in a few LPs that most prices reach the end.
        short = (self.low < self.high).ravel()
        while short.any() and (there := short & (pushed(short.astype(float)) == reached)).any():
            short &= ~there
        for place in np.flatnonzero(short):
            reached[place] = pushed(np.eye(1, end.size, int(place))[0])[place]
        return np.clip(reached.reshape(end.shape), self.low, self.high)

    @cached_property
    def _region(self) -> tuple[Matrices, Floats]:
        """An LP in its natural units whose first variables are legal prices, and their units."""
        assert self.rules is not None
        size = self.low.size
        box = replace(
            unconstrained(np.zeros(size)), lower=self.low.ravel(), upper=self.high.ravel()
        )
        region = linked(box, self.rules.problem, sp.eye_array(size, format="csr"), self.rules.link)
        units, _ = natural_units(region, sp.eye_array(size, len(region.cost), format="csr"))
        return units.scaled(region), units.variables[:size]

    @cached_property
    def _distance(self) -> tuple[Matrices, float]:
        """Half the squared distance from 0 of legal prices, its first variables, and their unit.

        A distance needs one unit for all, in which the narrowest range must not be lost.
        """
        assert self.rules is not None
        low, high = (end.ravel() for end in self.tight_box)
        unit = min(typical([high - low], quantile=1.0), 16 * typical([high - low], quantile=0.0))
        identity = sp.eye_array(low.size, format="csr")
        box = replace(
            unconstrained(np.zeros(low.size)),
            hessian=sp.csc_array(identity),
            lower=low / unit,
            upper=high / unit,
        )
        rules = self.rules.scaled(np.full(low.size, unit), money=1.0)
        return linked(box, rules.problem, identity, rules.link), unit
