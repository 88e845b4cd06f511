"""Compiled problems side by side, as one affine map from many parameter values to a `Stack`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..support.arrays import Floats
from .compiled import Compiled
from .stack import Stack


class Family:
    """The problem that minimises the sum of some problems' objectives.

    Args:
        forms: problems that share no variable. Parameters of one name are the same in all.
        rows: more equalities, over all their variables in turn.

    Attributes:
        starts: where each form's variables begin, and then how many there are in all.
    """

    def __init__(self, forms: Sequence[Compiled], rows: Any = None) -> None:
        self.starts = np.cumsum([0, *(form.size for form in forms)])
        self._places: dict[str, slice] = {}
        width = 0
        for form in forms:
            for name, (place, _) in form.parameters.items():
                if name not in self._places:
                    self._places[name] = slice(width, width := width + place.stop - place.start)
        self._width = width + 1
        maps = [form.maps() for form in forms]
        to_own = [self._to_own_parameters(form) for form in forms]
        parts = [
            sp.vstack([part @ own for part, own in zip(kind, to_own, strict=True)])
            for kind in zip(*(each.products for each in maps), strict=True)
        ]
        self._map = sp.csr_array(sp.vstack(parts))
        self._ends = np.cumsum([0, *(part.shape[0] for part in parts)]).tolist()
        self._bounded = [
            _Groups(np.concatenate([own + at for own, at in zip(side, self.starts, strict=False)]))
            for side in zip(*(each.bounded for each in maps), strict=True)
        ]
        self._pattern = sp.csc_array(sp.block_diag([each.pattern for each in maps]))
        rows = sp.csr_array((0, self.starts[-1])) if rows is None else rows
        self._matrix = sp.csr_array(sp.vstack([sp.block_diag([f.matrix for f in forms]), rows]))
        added = np.ones(rows.shape[0], bool)
        self._equality = np.concatenate([*(form.equality for form in forms), added])

    def at(
        self, values: Mapping[str, Floats], count: int, levels: Floats | float = 0.0
    ) -> tuple[Stack, Floats]:
        """The problems at many values, and the part of their offsets that comes from each form.

        Args:
            values: each parameter's values, with a first axis for the problems.
            count: how many problems there are.
            levels: what the added rows must equal.
        """
        theta = np.ones((self._width, count))
        for name, place in self._places.items():
            theta[place] = values[name].T.reshape(-1, count)  # column-major, as in CVXPY
        theta[np.isinf(theta)] = np.nan  # which no solver takes for an absent limit
        product = (self._map @ theta).T
        squares, cost, offsets, own_floor, lowest, highest = (
            np.ascontiguousarray(product[:, start:end])
            for start, end in zip(self._ends, self._ends[1:], strict=False)
        )
        floor = np.empty((count, len(self._equality)))
        floor[:, : own_floor.shape[1]], floor[:, own_floor.shape[1] :] = own_floor, levels
        lower, upper = np.full(cost.shape, -np.inf), np.full(cost.shape, np.inf)
        self._bounded[0].write(lower, np.maximum, lowest)
        self._bounded[1].write(upper, np.minimum, highest)
        shared = self._pattern, self._matrix, self._equality
        return Stack(*shared, squares, cost, offsets.sum(axis=1), floor, lower, upper), offsets

    def _to_own_parameters(self, form: Compiled) -> sp.csr_array:
        """The matrix that takes all parameters and then 1 to a form's own and then 1."""
        sources = np.full(form.width, self._width - 1)
        for name, (place, _) in form.parameters.items():
            sources[place] = np.arange(self._width)[self._places[name]]
        entries = np.ones(form.width), sources, np.arange(form.width + 1)
        return sp.csr_array(entries, (form.width, self._width))


class _Groups:
    """Bounds by the variable that they limit, which may have several."""

    def __init__(self, columns: Any) -> None:
        self._order = np.argsort(columns, kind="stable")
        self._columns, self._starts = np.unique(columns[self._order], return_index=True)

    def write(self, bounds: Floats, tightest: np.ufunc, levels: Floats) -> None:
        """Give each variable that has a bound its tightest."""
        levels = levels.take(self._order, axis=1)
        if len(self._columns) < len(self._order):
            levels = tightest.reduceat(levels, self._starts, axis=1)
        bounds[:, self._columns] = levels
