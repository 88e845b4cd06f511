"""A parametrised CVXPY problem, compiled once into matrices that a solver takes directly."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..support.arrays import Floats
from .audit import audit, mismatch, refuse_unread
from .matrices import Matrices
from .program import Layout, Values, failure


class NotCompilableError(ValueError):
    """A problem is not of the kind that `Compiled` takes."""


class _Bounds(NamedTuple):
    """The constraints that hold a single variable: `factors * x[columns] >= floors[rows]`."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    factors: Floats

    def levels(self, floors: Floats) -> Floats:
        """The value at which each binds."""
        return floors[self.rows] / self.factors


class Maps(NamedTuple):
    """A compiled problem as matrices that multiply its parameters and then 1."""

    products: tuple[sp.csr_array, ...]
    """To the Hessian's entries, the cost, the offset, the floors, and the levels of the lower and
    of the upper bounds."""
    bounded: tuple[NDArray[np.intp], ...]
    """The variable that each of those lower, and each of those upper bounds limits."""
    pattern: sp.csc_array
    """Where those entries of the Hessian stand."""


class Compiled:
    """CVXPY's own standard form of an LP or QP, as affine maps of the parameters.

    Its attributes are those of `Matrices`, at the values of the last `update`. Parameters may enter
    the objective and the right-hand sides. Constraints on one variable become bounds, which the
    simplex method handles at no cost.
    """

    def __init__(self, problem: cp.Problem) -> None:
        if not problem.is_dcp(dpp=True) or problem.is_mixed_integer():
            raise NotCompilableError(
                "only a continuous problem that follows the DPP rules compiles"
            )
        # At random values, a coefficient that is misread cannot pass the audit by chance.
        rng = np.random.default_rng(0)
        for parameter in problem.parameters():
            parameter.project_and_assign(rng.uniform(1, 2, parameter.shape))
        data, _, inverses = problem.get_problem_data(cp.CLARABEL)
        cones = data["dims"]
        if cones.zero + cones.nonneg != len(data["b"]):
            raise NotCompilableError("only linear constraints and squares in the cost compile")
        if not np.isfinite(np.append(data["c"], data["A"].data)).all() or np.isnan(data["b"]).any():
            raise NotCompilableError("it holds NaN or infinity")
        refuse_unread(data)
        try:
            self._read(problem, data[cp.settings.PARAM_PROB], cones.zero)
            self.update({leaf.name(): leaf.value for leaf in problem.parameters()}, "", "CVXPY")
            offset = float(inverses[-1][cp.settings.OFFSET])
        except NotCompilableError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise mismatch(repr(error)) from error
        audit(self.matrices(), data, offset)

    def _read(self, problem: cp.Problem, form: Any, equalities: int) -> None:
        """Each of CVXPY's tensors maps `_theta`, the parameters and then 1, to flattened arrays."""
        self.size: int = form.x.size
        self.sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self.variables = _layout(problem.variables(), form.variables, form.var_id_to_col)
        self.parameters = _layout(problem.parameters(), form.parameters, form.param_id_to_col)
        self._cost_map = sp.csr_array(form.q)  # to the cost, and then the offset
        self.width: int = self._cost_map.shape[1]
        self._theta = np.full(self.width, np.nan)
        self._theta[-1] = 1.0
        self._read_constraints(sp.coo_array(form.A), form.constr_size, equalities)
        self._read_hessian(form.P)
        self._in_cost = _columns_used(self._cost_map)
        self._in_floor = _columns_used(self._floor_map)
        self._in_hessian = _columns_used(self._hessian_map)
        self.hessian = sp.csc_array((self.size, self.size))
        self.cost = self.floor = self.lower = self.upper = np.empty(0)
        self.offset = 0.0

    def _read_constraints(self, tensor: sp.coo_array, height: int, equalities: int) -> None:
        """The tensor gives [A, b] column by column, where A x + b >= 0. Equalities come first."""
        column, row = np.divmod(tensor.row, height)
        in_a, in_b, last = column < self.size, column == self.size, len(self._theta) - 1
        if np.any(tensor.data[in_a & (tensor.col != last)]):
            raise NotCompilableError("a parameter multiplies a variable in a constraint")
        matrix = sp.csr_array((tensor.data[in_a], (row[in_a], column[in_a])), (height, self.size))
        matrix.eliminate_zeros()
        floors = -tensor.data[in_b], (row[in_b], tensor.col[in_b])
        self._floor_map = sp.csr_array(floors, (height, len(self._theta)))

        equality, single = np.arange(height) < equalities, np.diff(matrix.indptr) == 1
        self._rows = np.flatnonzero(~single)
        self.matrix = sp.csr_array(matrix[self._rows])
        self.equality: NDArray[np.bool_] = equality[self._rows]
        rows = np.flatnonzero(single)
        columns, factors = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
        below, above = (factors > 0) | equality[rows], (factors < 0) | equality[rows]
        self._lower = _Bounds(rows[below], columns[below], factors[below])
        self._upper = _Bounds(rows[above], columns[above], factors[above])

    def _read_hessian(self, tensor: Any) -> None:
        """The tensor gives the whole Hessian. `_hessian_map` gives only the entries that it has."""
        squares = sp.coo_array((self.size**2, self.width) if tensor is None else tensor)
        places, entries = np.unique(squares.row, return_inverse=True)
        self._hessian_columns, self._hessian_rows = np.divmod(places, self.size)
        self._hessian_starts = np.searchsorted(self._hessian_columns, np.arange(self.size + 1))
        self._hessian_map = sp.csr_array(
            (squares.data, (entries, squares.col)), (len(places), self.width)
        )

    def update(self, values: Values, where: str, solver: str) -> None:
        """Take new parameter values. Costs and limits that they leave alone keep their arrays.

        Values that are not finite are refused whole, as a failure of `solver` at `where`.
        """
        theta = self._flattened(values, where, solver)
        first = not len(self.cost)
        changed, self._theta = theta != self._theta, theta
        if first or changed[self._in_cost].any():
            cost = self._cost_map @ theta
            self.cost, self.offset = cost[:-1], float(cost[-1])
        if first or changed[self._in_hessian].any():
            self.hessian = self._hessian_with(self._hessian_map @ theta)
        if first or changed[self._in_floor].any():
            self.floor, self.lower, self.upper = self._limits(self._floor_map @ theta)

    def maps(self) -> Maps:
        """The problem for all values of its parameters."""
        sides, cost, floors = (self._lower, self._upper), self._cost_map, self._floor_map
        levels = (sp.csr_array(floors[rows] / factors[:, None]) for rows, _, factors in sides)
        products = self._hessian_map, cost[:-1], cost[-1:], floors[self._rows], *levels
        pattern = self._hessian_with(np.ones(len(self._hessian_rows)))
        return Maps(products, tuple(side.columns for side in sides), pattern)

    def matrices(self) -> Matrices:
        """The problem at the values of the last `update`. Later updates leave it alone."""
        return Matrices(
            self.hessian,
            self.cost,
            self.offset,
            self.matrix,
            self.equality,
            self.floor,
            self.lower,
            self.upper,
        )

    def _flattened(self, values: Values, where: str, solver: str) -> Floats:
        theta = self._theta.copy()
        for name, (place, _) in self.parameters.items():
            theta[place] = np.ravel(values[name], order="F")
        if not np.isfinite(theta).all():
            raise failure(where, solver, "a parameter is not finite")
        return theta

    def _hessian_with(self, squares: Floats) -> sp.csc_array:
        entries = squares, self._hessian_rows, self._hessian_starts
        return sp.csc_array(entries, (self.size, self.size))

    def _limits(self, floors: Floats) -> tuple[Floats, Floats, Floats]:
        """`floor`, `lower` and `upper`, from the floors of all rows."""
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        np.maximum.at(lower, self._lower.columns, self._lower.levels(floors))
        np.minimum.at(upper, self._upper.columns, self._upper.levels(floors))
        return floors[self._rows], lower, upper

    def priced(self, name: str) -> sp.csr_array:
        """The matrix that gives, from x, what each entry of a parameter multiplies in the cost.

        Its rows are in row-major order. The parameter may stand nowhere else.
        """
        place, shape = self.parameters[name]
        columns = np.arange(place.start, place.stop).reshape(shape, order="F").ravel()
        factors = sp.csr_array(self._cost_map[:, columns].T)
        elsewhere = np.isin(columns, np.union1d(self._in_floor, self._in_hessian))
        if elsewhere.any() or factors[:, self.size :].count_nonzero():
            raise ValueError(f"{name} must only multiply variables in the linear cost")
        return factors[:, : self.size]

    def slope(self, name: str, x: Floats, row_dual: Floats, column_dual: Floats) -> Floats:
        """The problem's optimal value's slope in a parameter, from an optimum and its duals."""
        floor = self._floor_map @ self._theta
        dual = np.zeros(len(floor))
        dual[self._rows] = row_dual
        for bounds, tightest, side in ((self._lower, self.lower, 1), (self._upper, self.upper, -1)):
            # A variable's dual goes to the first of its constraints that sets its bound.
            rows, columns, factors = bounds
            binds = (side * column_dual[columns] > 0) & (bounds.levels(floor) == tightest[columns])
            first = np.flatnonzero(binds)[np.unique(columns[binds], return_index=True)[1]]
            dual[rows[first]] += column_dual[columns[first]] / factors[first]
        place, shape = self.parameters[name]
        total = dual @ self._floor_map + np.append(x, 1.0) @ self._cost_map
        if self._hessian_map.nnz:
            total += x[self._hessian_rows] * x[self._hessian_columns] / 2 @ self._hessian_map
        slope: Floats = self.sign * total[place].reshape(shape, order="F")
        return slope


def _layout(leaves: Sequence[Any], compiled: Sequence[Any], starts: dict[int, int]) -> Layout:
    """Where each variable or parameter lies.

    CVXPY replaces a variable that has an attribute, such as `nonneg`, by a plain one of its name.
    """
    by_id, by_name = {leaf.id: leaf for leaf in compiled}, {leaf.name(): leaf for leaf in compiled}
    layout = {}
    for leaf in leaves:
        twin = by_id.get(leaf.id, by_name.get(leaf.name()))
        if twin is None or twin.shape != leaf.shape:
            raise NotCompilableError(f"state the structure of {leaf.name()} as constraints")
        layout[leaf.name()] = slice(starts[twin.id], starts[twin.id] + leaf.size), leaf.shape
    return layout


def _columns_used(matrix: sp.csr_array) -> NDArray[np.intp]:
    return np.unique(matrix.indices).astype(np.intp)
