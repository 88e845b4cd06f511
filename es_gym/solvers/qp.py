"""The fast QP engine: one live PIQP solver, which keeps its matrices and their ordering."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import piqp
import scipy.sparse as sp

from ..support.arrays import Floats
from .compiled import Compiled
from .matrices import Matrices
from .program import Result, Values, failure


class Optimum(NamedTuple):
    """The least value and its point, with the value's slopes in the floors and in the bounds."""

    value: float
    x: Floats
    row_dual: Floats
    column_dual: Floats


class LiveQP:
    """Solves QPs that are given as matrices. It is quickest if only their vectors differ.

    An interior-point solve has no warm start, so a result never depends on earlier solves, to the
    last bit. Among tied optima it returns one near their centre.

    Args:
        **settings: PIQP's own, such as its tolerances.
    """

    def __init__(self, **settings: float) -> None:
        self._settings = settings
        self._live: Any = None
        self._held: tuple[Any, Any, Any] = None, None, None

    def solve(self, form: Matrices | Compiled, where: str) -> Optimum:
        """The optimum. `where` names the market and day in errors."""
        matrix, equality, hessian = self._held
        same_rows = _same_matrix(matrix, form.matrix) and _same(equality, form.equality)
        if not same_rows or not _same_pattern(hessian, form.hessian):
            self._live = self._set_up(form, careful=False)
        elif hessian is not form.hessian:
            self._live.update(P=sp.csc_matrix(form.hessian))
        self._held = form.matrix, form.equality, form.hessian
        solver = self._live
        solver.update(**_vectors(form))
        if solver.solve() != piqp.PIQP_SOLVED:
            self._held, solver = (None, None, None), self._set_up(form, careful=True)
            if (status := solver.solve()) != piqp.PIQP_SOLVED:
                raise failure(where, cp.PIQP, status.name.removeprefix("PIQP_").lower())
        result, row_dual = solver.result, np.empty(len(form.equality))
        row_dual[form.equality], row_dual[~form.equality] = -result.y, result.z_l
        value = result.info.primal_obj + form.offset
        return Optimum(value, np.array(result.x), row_dual, result.z_bl - result.z_bu)

    def _set_up(self, form: Matrices | Compiled, careful: bool) -> Any:
        """A new solver. A careful one is slower, and serves for one badly scaled problem."""
        solver = piqp.SparseSolver()
        if careful:
            solver.settings.iterative_refinement_always_enabled = True
            solver.settings.preconditioner_scale_cost = True
        else:
            # Each update would undo and redo the scaling, and let rounding errors carry over.
            solver.settings.preconditioner_iter = 0
            for name, value in self._settings.items():
                setattr(solver.settings, name, value)
        solver.setup(
            P=sp.csc_matrix(form.hessian),
            A=sp.csc_matrix(form.matrix[form.equality]),
            G=sp.csc_matrix(form.matrix[~form.equality]),
            **_vectors(form),
        )
        return solver


class FastQP:
    """Solves a parametrised convex QP without going back through CVXPY.

    A result never depends on earlier solves. Among tied optima it is one near their centre.

    Args:
        problem: a DPP problem whose parameters enter only the objective and right-hand sides, or
            its compiled form.
        **settings: those of `LiveQP`.
    """

    def __init__(self, problem: cp.Problem | Compiled, **settings: float) -> None:
        self.form = problem if isinstance(problem, Compiled) else Compiled(problem)
        self._solver = LiveQP(**settings)
        self._optimum: Optimum

    def solve(
        self, values: Values, where: str, *, key: Hashable = None, point: Sequence[float] = ()
    ) -> Result:
        """See `Program.solve`."""
        form = self.form
        form.update(values, where, cp.PIQP)
        self._optimum = optimum = self._solver.solve(form, where)
        return Result(form.sign * optimum.value, optimum.x, form.variables)

    def slope(self, name: str) -> Floats:
        """The slope of the last solve's value in a parameter. At a kink, any valid one."""
        optimum = self._optimum
        return self.form.slope(name, optimum.x, optimum.row_dual, optimum.column_dual)


def _same(one: Any, other: Any) -> bool:
    return one is other or np.array_equal(one, other)


def _same_pattern(one: Any, other: Any) -> bool:
    return one is other or (_same(one.indptr, other.indptr) and _same(one.indices, other.indices))


def _same_matrix(one: sp.csr_array | None, other: sp.csr_array) -> bool:
    if one is None or one.shape != other.shape:
        return False
    return _same_pattern(one, other) and _same(one.data, other.data)


def _vectors(form: Matrices | Compiled) -> dict[str, Floats]:
    return {
        "c": form.cost,
        "b": form.floor[form.equality],
        "h_l": form.floor[~form.equality],
        "x_l": form.lower,
        "x_u": form.upper,
    }
