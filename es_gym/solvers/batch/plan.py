"""What the problems of a batch share: one form of their conditions, and how to factor it.

With the variables x and the equalities' multipliers y as one vector u, an optimum satisfies

    K u + q = G' z,    G u - s = h,    s z = 0,    s, z >= 0,

where K = [[P, A'], [A, 0]] and q = (c, -b), and G u >= h holds the inequalities and the bounds.
The entries of u are ordered so that the factors L D L' of K + G' W G stay sparse.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ...support.arrays import Floats
from ...support.jit import jit
from ..stack import Optima, Stack, finite_limits
from .ordering import least_fill

Indices = NDArray[np.uint32]

_LONG_ROW = 5
"""An inequality with more terms would fill G' W G. It becomes a bound on a new variable."""


class Pattern(NamedTuple):
    """The method's index lists. A place is an index into the factors, which hold D and then L."""

    is_variable: Floats
    """1 for an entry of x, and 0 for one of y."""
    k_row: Indices
    k_column: Indices
    k_place: Indices
    """K's lower triangle."""
    g_start: Indices
    g_column: Indices
    g_value: Floats
    """G, row by row."""
    product_row: Indices
    product_place: Indices
    product_value: Floats
    """Each product of two entries in a row of G, and where it falls in G' W G."""
    l_start: Indices
    l_row: Indices
    """L, column by column."""
    pair_place: Indices
    """Where the product of each pair of entries in a column of L falls."""


class Scaled(NamedTuple):
    """Problems in the form above, a row each, in units that bring their numbers near 1."""

    k: Floats
    q: Floats
    h: Floats
    amount: Floats
    """The unit of x."""
    price: Floats
    """The unit of the costs and multipliers."""


class Plan:
    """The way to and from that form, for problems that have the `structure` of `problems`."""

    def __init__(self, problems: Stack) -> None:
        self._equality = problems.equality
        self._rows, self._lower, self._upper = finite_limits(problems)
        matrix = sp.csr_array(problems.matrix)
        largest = np.zeros(matrix.shape[0])
        np.maximum.at(largest, matrix.tocoo().row, np.abs(matrix.data))
        self._row_scale = 1 / np.where(largest > 0, largest, 1)
        matrix = sp.csr_array(sp.diags_array(self._row_scale) @ matrix)
        a, g = _a_and_g(matrix, self._equality, self._rows, self._lower, self._upper)
        variables, g = a.shape[1], sp.hstack([g, sp.csr_array((g.shape[0], a.shape[0]))], "csr")
        hessian = problems.pattern.tocoo()
        self._in_triangle, self._a = hessian.row <= hessian.col, a.data
        k_row = np.append(hessian.row[self._in_triangle], variables + a.row)
        k_column = np.append(hessian.col[self._in_triangle], a.col)
        order, self.pattern = _pattern(k_row, k_column, g, variables)
        position = np.argsort(order)
        self._x, self._y = (
            position[: len(self._lower)],
            position[variables:][: self._equality.sum()],
        )

    def scaled(self, problems: Stack, noise: float) -> Scaled:
        """The problems' own numbers, as the method takes them. `noise` is as in `BatchQP`."""
        floor, lower, upper = problems.floor * self._row_scale, problems.lower, problems.upper
        b = floor[:, self._equality]
        parts = floor[:, self._rows], lower[:, self._lower], -upper[:, self._upper], b
        limits = np.ascontiguousarray(np.concatenate(parts, axis=1))
        amount, price = (
            _typical(limits, noise),
            _typical(np.ascontiguousarray(problems.cost), noise),
        )
        h = limits[:, : limits.shape[1] - b.shape[1]]
        p = problems.squares[:, self._in_triangle]
        k = np.empty((len(problems), len(self.pattern.k_row)))
        k[:, : p.shape[1]], k[:, p.shape[1] :] = p * (amount / price), self._a
        q = self.over_u(problems.cost / price)
        q[:, self._y] = -b / amount
        return Scaled(k, q, np.ascontiguousarray(h / amount), amount.ravel(), price.ravel())

    def over_u(self, over_x: Floats) -> Floats:
        """Rows of a number for each variable, as rows of one for each entry of u."""
        rows = np.zeros((len(over_x), len(self.pattern.is_variable)))
        rows[:, self._x] = over_x
        return rows

    def optima(self, problems: Stack, scaled: Scaled, u: Floats, z: Floats) -> Optima:
        """The method's points, in the problems' own terms."""
        price = scaled.price[:, None]
        x, duals = u.take(self._x, axis=1) * scaled.amount[:, None], z * price
        rows = np.count_nonzero(self._rows)
        lowers = rows + np.count_nonzero(self._lower)
        row_dual, column_dual = np.zeros(problems.floor.shape), np.zeros(x.shape)
        row_dual[:, self._equality] = -u.take(self._y, axis=1) * price
        row_dual[:, self._rows] = duals[:, :rows]
        column_dual[:, self._lower] = duals[:, rows:lowers]
        column_dual[:, self._upper] -= duals[:, lowers:]
        value = problems.terms(x).sum(axis=1) + problems.offset
        return Optima(value, x, row_dual * self._row_scale, column_dual)


def _a_and_g(matrix: Any, equality: Any, rows: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    """A and G, with a last column for the value of each long inequality."""
    unit, inequalities = sp.eye_array(matrix.shape[1], format="csr"), matrix[rows]
    long = np.diff(inequalities.indptr) > _LONG_ROW
    short = sp.diags_array(1.0 * ~long) @ inequalities
    values = sp.eye_array(len(long), format="csc")[:, long]
    a = sp.block_array([[matrix[equality], None], [inequalities[long], -values[long]]])
    g = sp.block_array([[short, values], [unit[lower], None], [-unit[upper], None]], format="csr")
    g.eliminate_zeros()
    return sp.coo_array(a), g


@jit
def _typical(numbers: Floats, noise: float) -> Floats:
    """The geometric mean of the sizes in each row, to a power of two.

    It leaves out zeros and `noise`.
    """
    typical = np.ones((len(numbers), 1))
    for row in range(len(numbers)):
        largest, exponents, count = 0.0, 0, 0
        for number in numbers[row]:
            largest = max(largest, abs(number))
        for number in numbers[row]:
            if abs(number) > noise * min(largest, 1.0):
                exponents, count = exponents + math.frexp(number)[1], count + 1
        typical[row, 0] = 2.0 ** np.rint(exponents / max(count, 1))
    return typical


def _pattern(k_row: Any, k_column: Any, g: Any, variables: int) -> tuple[Any, Pattern]:
    """An order of u that keeps L sparse, and the index lists in that order."""
    size = g.shape[1]
    k = sp.coo_array((np.ones(len(k_row)), (k_row, k_column)), (size, size))
    order, lower = least_fill(sp.csr_array(k + k.T + abs(g).T @ abs(g)))
    keys = np.repeat(np.arange(size), np.diff(lower.indptr)) * size + lower.indices

    def place(one: Any, other: Any) -> Any:
        key = np.minimum(one, other).astype(np.int64) * size + np.maximum(one, other)
        return np.where(one == other, one, size + np.searchsorted(keys, key))

    position = np.argsort(order)
    k_row, k_column, g = position[k_row], position[k_column], sp.csr_array(g[:, order])
    first, second = _pairs(g.indptr)
    left, right = _pairs(lower.indptr)
    indices = {
        "k_row": k_row,
        "k_column": k_column,
        "k_place": place(k_row, k_column),
        "g_start": g.indptr,
        "g_column": g.indices,
        "product_row": g.tocoo().row[first],
        "product_place": place(g.indices[first], g.indices[second]),
        "l_start": lower.indptr,
        "l_row": lower.indices,
        "pair_place": place(lower.indices[left], lower.indices[right]),
    }
    return order, Pattern(
        is_variable=(order < variables).astype(float),
        g_value=g.data,
        product_value=g.data[first] * g.data[second],
        **{name: values.astype(np.uint32) for name, values in indices.items()},
    )


def _pairs(starts: Any) -> tuple[Any, Any]:
    """Every (a, b) with a <= b in the same run of entries, in order. Runs begin at `starts`."""
    entries = np.arange(starts[-1])
    partners = np.repeat(starts[1:], np.diff(starts)) - entries
    first = np.repeat(entries, partners)
    return first, first + np.arange(len(first)) - np.repeat(
        np.cumsum(partners) - partners, partners
    )
