"""A parametrised CVXPY problem, compiled once into matrices that a solver takes directly."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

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
        self.size: int = form.x.size
        height = form.constr_size
        self.sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self.variables = _layout(problem.variables(), form.variables, form.var_id_to_col)
        self.parameters = _layout(problem.parameters(), form.parameters, form.param_id_to_col)

        # CVXPY's tensors map (parameters, 1) to the flattened [cost, offset] and [A, b],
        # where the constraints read A x + b >= 0.
        self._cost_map = sp.csr_array(form.q)
        tensor = sp.coo_array(form.A)
        in_matrix = tensor.row < height * self.size
        constant = tensor.shape[1] - 1
        if np.any(tensor.data[in_matrix & (tensor.col != constant)]):
            raise NotCompilableError("a parameter multiplies a variable in a constraint")
        column, row = np.divmod(tensor.row, height)
        matrix = sp.csr_array(
            (tensor.data[in_matrix], (row[in_matrix], column[in_matrix])), (height, self.size)
        )
        matrix.eliminate_zeros()
        self._floor_map = sp.csr_array(
            (-tensor.data[~in_matrix], (row[~in_matrix], tensor.col[~in_matrix])),
            (height, constant + 1),
        )
        squares = sp.coo_array((self.size**2, constant + 1) if form.P is None else form.P)
        places, entries = np.unique(squares.row, return_inverse=True)
        self._hessian_places = np.divmod(places, self.size)[::-1]
        self._hessian_starts = np.searchsorted(self._hessian_places[1], np.arange(self.size + 1))
        self._hessian_map = sp.csr_array(
            (squares.data, (entries, squares.col)), (len(places), constant + 1)
        )

        equality = np.arange(height) < equalities
        single = np.diff(matrix.indptr) == 1
        self._rows = np.flatnonzero(~single)
        self.matrix = sp.csr_array(matrix[self._rows])
        self.equality: NDArray[np.bool_] = equality[self._rows]
        bounds = np.flatnonzero(single)
        columns, factors = matrix.indices[matrix.indptr[bounds]], matrix.data[matrix.indptr[bounds]]
        below, above = (factors > 0) | equality[bounds], (factors < 0) | equality[bounds]
        self._lower = bounds[below], columns[below], factors[below]
        self._upper = bounds[above], columns[above], factors[above]

        self._theta = np.full(constant + 1, np.nan)
        self._theta[-1] = 1.0
        self._in_cost = _columns_used(self._cost_map)
        self._in_floor = _columns_used(self._floor_map)
        self._in_hessian = _columns_used(self._hessian_map)
        self.hessian = sp.csc_array((self.size, self.size))
        self.cost = self.floor = self.lower = self.upper = np.empty(0)
        self.offset = 0.0

    def update(self, values: Values, where: str, solver: str) -> None:
        """Take new parameter values. Costs and limits that they leave alone keep their arrays.

        Values that are not finite are refused whole, as a failure of `solver` at `where`.
        """
        theta = self._theta.copy()
        for name, (place, _) in self.parameters.items():
            theta[place] = np.ravel(values[name], order="F")
        if not np.isfinite(theta).all():
            raise failure(where, solver, "a parameter is not finite")
        first = not len(self.cost)
        changed, self._theta = theta != self._theta, theta
        if first or changed[self._in_cost].any():
            cost = self._cost_map @ theta
            self.cost, self.offset = cost[:-1], float(cost[-1])
        if first or changed[self._in_hessian].any():
            entries = self._hessian_map @ theta, self._hessian_places[0], self._hessian_starts
            self.hessian = sp.csc_array(entries, self.hessian.shape)
        if first or changed[self._in_floor].any():
            floor = self._floor_map @ theta
            self.floor = floor[self._rows]
            self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
            rows, columns, factors = self._lower
            np.maximum.at(self.lower, columns, floor[rows] / factors)
            rows, columns, factors = self._upper
            np.minimum.at(self.upper, columns, floor[rows] / factors)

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
        for (rows, columns, factors), bound, side in (
            (self._lower, self.lower, 1),
            (self._upper, self.upper, -1),
        ):
            binds = (side * column_dual[columns] > 0) & (floor[rows] / factors == bound[columns])
            one_each = np.flatnonzero(binds)[np.unique(columns[binds], return_index=True)[1]]
            dual[rows[one_each]] += column_dual[columns[one_each]] / factors[one_each]
        place, shape = self.parameters[name]
        total = dual @ self._floor_map + np.append(x, 1.0) @ self._cost_map
        if self._hessian_map.nnz:
            first, second = self._hessian_places
            total += x[first] * x[second] / 2 @ self._hessian_map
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
