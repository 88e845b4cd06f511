"""Many problems that differ only in their numbers, as arrays with a row for each problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..support.arrays import Floats
from .matrices import Matrices

_BY_PROBLEM = ("squares", "cost", "offset", "floor", "lower", "upper")


class Optima(NamedTuple):
    """The fields of an `Optimum`, with a row for each problem."""

    value: Floats
    x: Floats
    row_dual: Floats
    column_dual: Floats


@dataclass(frozen=True)
class Stack:
    """Problems that share their constraint matrix, and have the same limits infinite.

    Attributes:
        pattern: where their Hessians have entries. Its own values mean nothing.
        squares: those entries' values. This, and the fields after `equality`, have a row for each
            problem, and otherwise mean what they do in `Matrices`.
    """

    pattern: sp.csc_array
    matrix: sp.csr_array
    equality: NDArray[np.bool_]
    squares: Floats
    cost: Floats
    offset: Floats
    floor: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, problems: Sequence[Matrices]) -> Stack:
        """Problems that have one `structure`."""
        first = problems[0]
        rows = [(p.hessian.data, p.cost, p.offset, p.floor, p.lower, p.upper) for p in problems]
        arrays = (np.array(column, dtype=float) for column in zip(*rows, strict=True))
        return cls(first.hessian, first.matrix, first.equality, *arrays)

    def __len__(self) -> int:
        return len(self.cost)

    def problem(self, i: int) -> Matrices:
        """One of the problems."""
        entries = self.squares[i], self.pattern.indices, self.pattern.indptr
        objective = sp.csc_array(entries, self.pattern.shape), self.cost[i], self.offset[i]
        limits = self.floor[i], self.lower[i], self.upper[i]
        return Matrices(*objective, self.matrix, self.equality, *limits)

    def part(self, rows: slice) -> Stack:
        """Some of the problems."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_PROBLEM})

    def terms(self, x: Floats) -> Floats:
        """Each variable's term of the objective at some points. With `offset` they add up to it."""
        terms: Floats = self.cost * x
        starts, rows = self.pattern.indptr, self.pattern.indices
        if len(curved := (starts[1:] > starts[:-1]).nonzero()[0]):
            slopes = np.add.reduceat(self.squares * x.take(rows, axis=1), starts[curved], axis=1)
            terms[:, curved] += slopes * x[:, curved] / 2
        return terms

    def nearest(self, columns: Sequence[int], targets: Floats) -> Stack:
        """The problems of bringing some variables as near to targets as the constraints allow."""
        cost = np.zeros(self.cost.shape)
        cost[:, columns] = -targets
        pattern = _diagonal(tuple(columns), self.matrix.shape[1])
        squares, offset = np.ones(targets.shape), np.square(targets).sum(axis=1) / 2
        return replace(self, pattern=pattern, squares=squares, cost=cost, offset=offset)


def structure(problems: Matrices | Stack) -> tuple[bytes, ...]:
    """What problems must share to be one `Stack`."""
    hessian = problems.pattern if isinstance(problems, Stack) else problems.hessian
    matrix = problems.matrix
    arrays = matrix.data, matrix.indices, matrix.indptr, hessian.indices, hessian.indptr
    return tuple(each.tobytes() for each in (*arrays, problems.equality, *finite_limits(problems)))


def finite_limits(problems: Matrices | Stack) -> tuple[NDArray[np.bool_], ...]:
    """Which inequalities, lower bounds and upper bounds are finite."""
    first: Any = 0 if isinstance(problems, Stack) else slice(None)
    rows = ~problems.equality & (problems.floor[first] != -np.inf)
    return rows, problems.lower[first] != -np.inf, problems.upper[first] != np.inf


@lru_cache(maxsize=64)
def _diagonal(columns: tuple[int, ...], size: int) -> sp.csc_array:
    return sp.csc_array((np.ones(len(columns)), (columns, columns)), (size, size))
