"""What the problems of a batch share: one form of their conditions, and how to factor it.

With the variables x and the equalities' multipliers y as one vector u, an optimum satisfies

    K u + q = G' z,    G u - s = h,    s z = 0,    s, z >= 0,

where K = [[P, A'], [A, 0]] and q = (c, -b), and G u >= h holds the inequalities and the bounds.
The entries of u are ordered so that the factors L D L' of K + G' W G stay sparse.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ...support.arrays import Floats
from ..matrices import Matrices
from ..qp import Optimum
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
    """The way to and from that form, for problems that have the `structure` of `problem`."""

    def __init__(self, problem: Matrices) -> None:
        self._equality = problem.equality
        self._rows, self._lower, self._upper = _limits(problem)
        matrix = sp.csr_array(problem.matrix)
        largest = np.zeros(matrix.shape[0])
        np.maximum.at(largest, matrix.tocoo().row, np.abs(matrix.data))
        self._row_scale = 1 / np.where(largest > 0, largest, 1)
        matrix = sp.csr_array(sp.diags_array(self._row_scale) @ matrix)
        a, g = _a_and_g(matrix, self._equality, self._rows, self._lower, self._upper)
        variables, g = a.shape[1], sp.hstack([g, sp.csr_array((g.shape[0], a.shape[0]))], "csr")
        hessian = self._hessian = problem.hessian.tocoo()
        self._in_triangle, self._a = hessian.row <= hessian.col, a.data
        k_row = np.append(hessian.row[self._in_triangle], variables + a.row)
        k_column = np.append(hessian.col[self._in_triangle], a.col)
        order, self.pattern = _pattern(k_row, k_column, g, variables)
        position = np.argsort(order)
        self._x, self._y = (
            position[: len(problem.cost)],
            position[variables:][: self._equality.sum()],
        )

    def scaled(self, problems: Sequence[Matrices]) -> Scaled:
        """The problems' own numbers, as the method takes them."""
        cost, floor, lower, upper = (
            np.array([getattr(problem, name) for problem in problems], dtype=float)
            for name in ("cost", "floor", "lower", "upper")
        )
        floor *= self._row_scale
        b = floor[:, self._equality]
        h = np.hstack([floor[:, self._rows], lower[:, self._lower], -upper[:, self._upper]])
        p = np.array([problem.hessian.data for problem in problems])[:, self._in_triangle]
        amount, price = _typical(np.hstack([h, b])), _typical(cost)
        k = np.hstack([p * (amount / price), np.tile(self._a, (len(problems), 1))])
        q = np.zeros((len(problems), len(self.pattern.is_variable)))
        q[:, self._x], q[:, self._y] = cost / price, -b / amount
        k, h = np.ascontiguousarray(k), np.ascontiguousarray(h / amount)
        return Scaled(k, q, h, amount.ravel(), price.ravel())

    def optima(
        self, problems: Sequence[Matrices], scaled: Scaled, u: Floats, z: Floats
    ) -> list[Optimum]:
        """The method's points, in the problems' own terms."""
        amount, price = scaled.amount[:, None], scaled.price[:, None]
        x, y = u.take(self._x, axis=1), u.take(self._y, axis=1)
        ends = np.cumsum([self._rows.sum(), self._lower.sum()])
        on_rows, on_lower, on_upper = np.hsplit(z * price, ends)
        row_dual, column_dual = np.zeros((len(u), len(self._rows))), np.zeros(x.shape)
        row_dual[:, self._equality], row_dual[:, self._rows] = -y * price, on_rows
        column_dual[:, self._lower] = on_lower
        column_dual[:, self._upper] -= on_upper
        parts = zip(problems, x * amount, row_dual * self._row_scale, column_dual, strict=True)
        return [Optimum(self._value(one, x), x.copy(), *duals) for one, x, *duals in parts]

    def _value(self, problem: Matrices, x: Floats) -> float:
        squares = problem.hessian.data @ (x[self._hessian.row] * x[self._hessian.col])
        return float(squares / 2 + problem.cost @ x + problem.offset)


def structure(problem: Matrices) -> tuple[bytes, ...]:
    """What problems must share to be solved together. Their Hessians' values may differ."""
    matrix, hessian = problem.matrix, problem.hessian
    arrays = matrix.data, matrix.indices, matrix.indptr, hessian.indices, hessian.indptr
    return tuple(array.tobytes() for array in (*arrays, problem.equality, *_limits(problem)))


def _limits(problem: Matrices) -> tuple[NDArray[np.bool_], ...]:
    """Which inequalities, lower bounds and upper bounds are finite."""
    rows = ~problem.equality & (problem.floor != -np.inf)
    return rows, problem.lower != -np.inf, problem.upper != np.inf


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


def _typical(numbers: Floats) -> Floats:
    """The geometric mean of the sizes in each row, leaving out zeros, to a power of two."""
    exponents = np.frexp(numbers)[1].sum(axis=1, keepdims=True)
    counts = np.count_nonzero(numbers, axis=1, keepdims=True)
    typical: Floats = 2.0 ** np.round(exponents / np.maximum(counts, 1))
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
