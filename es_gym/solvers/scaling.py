"""Units in which a problem's numbers lie near 1.

Solvers work to fixed tolerances, so the same problem in watts and in megawatts can get different
answers. These units are read off the problem's own numbers, and so undo whichever it was written
in. They are powers of two, which change no digit of a number.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..support.arrays import Floats
from .matrices import Matrices

FAR = 1e5
"""A limit this many units away, such as 1e9 written for "no limit", spoils a solver's precision."""
_NOISE = 1e-12
"""A number this much smaller than the largest of its kind is taken for a rounding error."""
_BALANCING_PASSES, _ADAPTING_PASSES = 12, 200
"""Given units take longer to spread, since each pass takes them only one row further."""
LIKE_SIZES = 6
"""Prices that lie within this many powers of two of each other can share a unit."""


@dataclass(frozen=True)
class Units:
    """The size of one unit of each variable, of each row, and of the objective."""

    variables: Floats
    rows: Floats
    money: float

    def scaled(self, problem: Matrices) -> Matrices:
        """The problem in these units."""
        hessian = scaled_matrix(problem.hessian, self.money / self.variables, self.variables)
        return Matrices(
            hessian=sp.csc_array(hessian),
            cost=problem.cost * self.variables / self.money,
            offset=problem.offset / self.money,
            matrix=scaled_matrix(problem.matrix, self.rows, self.variables),
            equality=problem.equality,
            floor=problem.floor / self.rows,
            lower=problem.lower / self.variables,
            upper=problem.upper / self.variables,
        )

    def times(self, amount: float, money: float) -> Units:
        """Units in which every amount's unit, and that of money, are larger by these factors."""
        return Units(self.variables * amount, self.rows * amount, self.money * money)


def natural_units(
    problem: Matrices, outputs: sp.csr_array, proportions: Floats | None = None
) -> tuple[Units, Floats]:
    """Units for a problem, and for the amounts `outputs @ x`, in any `proportions` given."""
    units, output_units = balanced_units(problem, outputs, proportions)
    balanced = units.scaled(problem)
    curvature = balanced.hessian.diagonal()
    curved = curvature > 0
    unhindered = np.clip(
        -balanced.cost[curved] / curvature[curved], balanced.lower[curved], balanced.upper[curved]
    )
    # Too small a unit does less harm than too large a one, under which numbers sink in tolerances.
    amount = typical([balanced.floor, balanced.lower, balanced.upper, unhindered], quantile=0.25)
    price = typical([balanced.cost] if balanced.cost.any() else [curvature * amount], quantile=0.5)
    return units.times(amount, amount * price), output_units * amount


def priced_units(problem: Matrices, outputs: sp.csr_array, sizes: Floats) -> tuple[Units, Floats]:
    """The `natural_units`, adapted where the prices of the amounts differ in size.

    `sizes` says how large each price can be. A dear good gets a small unit and a cheap one a large
    unit, if that brings the numbers closer together. It must leave the matrix balanced, or a dual
    would no longer have the size of a price.
    """
    natural = natural_units(problem, outputs)
    if spread([sizes * natural[1]]) <= LIKE_SIZES:
        return natural

    def spreads(units: Units, amounts: Floats) -> tuple[float, float]:
        """That of the matrix, and the sum of those of the other kinds of number."""
        scaled = units.scaled(problem)
        entries = [scaled.matrix.data, scaled_matrix(outputs, amounts, units.variables).data]
        others = [scaled.cost], [scaled.hessian.data], [scaled.floor, scaled.lower, scaled.upper]
        return spread(entries), sum(map(spread, others))

    middle = typical([sizes], quantile=0.5)
    by_price = natural_units(problem, outputs, middle / np.where(sizes > 0, sizes, middle))
    matrix_growth, other_growth = np.subtract(spreads(*by_price), spreads(*natural))
    return by_price if matrix_growth <= 2 and other_growth < 0 else natural


def balanced_units(
    problem: Matrices, outputs: sp.csr_array, output_units: Floats | None = None
) -> tuple[Units, Floats]:
    """Units in which the entries of each row, column and output have a geometric mean near 1.

    Any `output_units` are kept, to a power of two, and the others adapt to them.
    """
    entries = sp.coo_array(sp.vstack([problem.matrix, outputs]))
    sizes = np.abs(entries.data)
    largest = np.zeros(entries.shape[0])
    np.maximum.at(largest, entries.row, sizes)
    real = sizes > _NOISE * largest[entries.row]
    row, column, exponents = entries.row[real], entries.col[real], np.log2(sizes[real])

    def rows_for(columns: Floats) -> Floats:
        rows = _means(row, exponents + columns[column], entries.shape[0])
        if output_units is not None:
            rows[len(problem.floor) :] = np.log2(output_units)
        return rows

    columns: Floats = np.zeros(entries.shape[1])
    for _ in range(_BALANCING_PASSES if output_units is None else _ADAPTING_PASSES):
        columns = _means(column, rows_for(columns)[row] - exponents, entries.shape[1])
    columns = np.round(columns)
    own, of_outputs = np.split(np.exp2(np.round(rows_for(columns))), [len(problem.floor)])
    return Units(np.exp2(columns), own, 1.0), of_outputs


def typical(arrays: list[Floats], quantile: float) -> float:
    """A quantile of the powers of two that occur among some numbers, or 1 if all are 0 or infinite.

    Each power counts once, so a limit that is repeated for every hour weighs no more than another.
    """
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[np.isfinite(sizes)]
    exponents = np.unique(np.round(np.log2(sizes[sizes > _NOISE * sizes.max(initial=0)])))
    return float(2 ** exponents[int(quantile * (len(exponents) - 1))]) if len(exponents) else 1.0


def spread(arrays: list[Floats]) -> float:
    """By how many powers of two the largest of some numbers exceeds the least, as in `typical`."""
    return float(np.log2(typical(arrays, quantile=1.0) / typical(arrays, quantile=0.0)))


def scaled_matrix(matrix: Any, rows: Floats, columns: Floats) -> sp.csr_array:
    """A matrix whose result is in the units `rows`, for an argument in the units `columns`."""
    scaled = sp.csr_array(matrix, dtype=float, copy=True)
    scaled.data *= columns[scaled.indices] / np.repeat(rows, np.diff(scaled.indptr))
    return scaled


def without_far_limits(problem: Matrices) -> Matrices:
    """A scaled problem without the limits that lie `FAR` from 0. If it has none, it is the same."""
    far_rows = (problem.floor < -FAR) & ~problem.equality
    far_below, far_above = problem.lower < -FAR, problem.upper > FAR
    bounds = np.append(problem.lower[far_below], problem.upper[far_above])
    if not far_rows.any() and np.isinf(bounds).all():
        return problem
    return replace(
        problem.with_rows(~far_rows),
        lower=np.where(far_below, -np.inf, problem.lower),
        upper=np.where(far_above, np.inf, problem.upper),
    )


def _means(groups: Any, values: Floats, count: int) -> Floats:
    totals: Floats = np.bincount(groups, values, count).astype(float)
    return totals / np.maximum(np.bincount(groups, minlength=count), 1)
