"""An LP or a convex QP as plain matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
    both, count = side_by_side([first, second]), left.shape[0]
    return replace(
        both,
        matrix=sp.csr_array(sp.vstack([both.matrix, sp.hstack([-left, right])])),
        equality=np.append(both.equality, np.ones(count, bool)),
        floor=np.append(both.floor, np.zeros(count)),
    )


def unconstrained(cost: Floats) -> Matrices:
    """A linear cost of variables that have no limits."""
    size, free = len(cost), np.full(len(cost), np.inf)
    hessian, rows = sp.csc_array((size, size)), sp.csr_array((0, size))
    return Matrices(hessian, cost, 0.0, rows, np.zeros(0, bool), np.zeros(0), -free, free)
