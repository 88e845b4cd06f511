"""An LP or a convex QP as plain matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..support.arrays import Floats


@dataclass(frozen=True)
class Matrices:
    """A problem in which every parameter has its value.

    minimise    x' hessian x / 2 + cost' x + offset
    subject to  matrix x >= floor,  with equality in the rows that `equality` marks
                lower <= x <= upper
    """

    hessian: sp.csc_array
    cost: Floats
    offset: float
    matrix: sp.csr_array
    equality: NDArray[np.bool_]
    floor: Floats
    lower: Floats
    upper: Floats

    def value(self, x: Floats) -> float:
        """The objective at a point."""
        return float((self.cost + self.hessian @ x / 2) @ x + self.offset)

    def shifted(self, x: Floats) -> Matrices:
        """The problem in the move away from a point. Its value is 0 at that point."""
        return replace(
            self,
            cost=self.cost + self.hessian @ x,
            offset=0.0,
            floor=self.floor - self.matrix @ x,
            lower=self.lower - x,
            upper=self.upper - x,
        )

    def directions(self) -> Matrices:
        """The linear problem whose points are the moves that no limit ever stops."""
        return replace(
            self,
            hessian=sp.csc_array(self.hessian.shape),
            offset=0.0,
            floor=np.zeros(len(self.floor)),
            lower=np.where(np.isinf(self.lower), -np.inf, 0),
            upper=np.where(np.isinf(self.upper), np.inf, 0),
        )

    def with_equalities(self, rows: Any, values: Floats) -> Matrices:
        """The problem with the last rows `rows x = values`."""
        return replace(
            self,
            matrix=sp.csr_array(sp.vstack([self.matrix, rows])),
            equality=np.append(self.equality, np.ones(len(values), bool)),
            floor=np.append(self.floor, values),
        )

    def with_rows(self, kept: NDArray[np.bool_]) -> Matrices:
        """The problem with only some of its rows."""
        if kept.all():
            return self
        rows = sp.csr_array(self.matrix[kept])
        return replace(self, matrix=rows, equality=self.equality[kept], floor=self.floor[kept])


def side_by_side(problems: Sequence[Matrices]) -> Matrices:
    """Problems that share no variable, as one whose objective is the sum of theirs."""
    vectors = ("cost", "equality", "floor", "lower", "upper")
    return Matrices(
        hessian=sp.csc_array(sp.block_diag([problem.hessian for problem in problems])),
        matrix=sp.csr_array(sp.block_diag([problem.matrix for problem in problems])),
        offset=sum(problem.offset for problem in problems),
        **{name: np.concatenate([getattr(p, name) for p in problems]) for name in vectors},
    )


def linked(first: Matrices, second: Matrices, left: sp.csr_array, right: sp.csr_array) -> Matrices:
    """Two problems side by side, in x and in y, with the last rows `right y - left x = 0`."""
    both = side_by_side([first, second])
    return both.with_equalities(sp.hstack([-left, right]), np.zeros(left.shape[0]))


def unconstrained(cost: Floats) -> Matrices:
    """A linear cost of variables that have no limits."""
    size, free = len(cost), np.full(len(cost), np.inf)
    hessian, rows = sp.csc_array((size, size)), sp.csr_array((0, size))
    return Matrices(hessian, cost, 0.0, rows, np.zeros(0, bool), np.zeros(0), -free, free)
