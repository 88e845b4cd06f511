"""Optima that are accurate enough to decide a tie, of problems that a user wrote.

A problem should come in its natural units (see `scaling`). It may still hold a few numbers that are
far larger than the rest, such as a limit of 1e9 or an unrelated revenue.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Literal

import cvxpy as cp
import highspy
import numpy as np
import scipy.sparse as sp

from ..errors import SolverError
from ..support.arrays import Floats
from .matrices import Matrices
from .program import TOLERANCES, failure, solve_problem
from .qp import LiveQP, Optimum
from .scaling import FAR, Units, natural_units, scaled_matrix, typical, without_far_limits

NARROW_PIQP = {"eps_duality_gap_rel": 1e-12, "eps_duality_gap_abs": 1e-10}
NARROW_CLARABEL = {"tol_gap_rel": 1e-12, "tol_gap_abs": 1e-10}
"""Duality gaps so narrow that a change of a millionth in a price decides a tie."""
_HIGHS: dict[str, float | str] = {
    "output_flag": False,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}
"""For problems that are small and scaled already, these take a third off HiGHS's time."""
_PRESOLVED = 1000
"""From this many variables on, presolving pays: the time would otherwise grow with their square."""
_LARGE = 1e4
"""Terms or duals above this take up so many of a solver's digits that it must solve again."""
_LEAST_PRICE, _LEAST_AMOUNT, _MOST_AMOUNT = 2**-6, 2**-9, 2**17


class UnsolvedError(SolverError):
    """A problem is proven "infeasible" or "unbounded". `whose` is the caller's name for it."""

    def __init__(self, whose: str, cause: str) -> None:
        super().__init__(whose, cause)
        self.whose, self.cause = whose, cause

    def __str__(self) -> str:
        return f"{self.whose} is {self.cause}"


class AccurateSolver:
    """Solves LPs and convex QPs from cold, so that no optimum depends on an earlier one.

    Args:
        engine: "fast" for HiGHS and PIQP, or "cvxpy" for HiGHS and Clarabel through CVXPY.
    """

    def __init__(self, engine: str = "fast") -> None:
        self._fast = engine == "fast"
        self._piqp = LiveQP(**NARROW_PIQP)

    def solve(self, problem: Matrices, where: str) -> Optimum:
        """The optimum. `where` names the market and day in errors."""
        if not problem.hessian.data.any():
            return self._by_any_solver(problem, where)
        first = self._near_limits_first(problem, where)
        if _has_large_terms(problem, first):
            with suppress(SolverError):
                return self._refined(problem, first, where)
        return first

    def solve_or_explain(self, problem: Matrices, where: str, whose: str) -> Optimum:
        """As `solve`, but it raises `UnsolvedError` if it can prove that there is no optimum."""
        try:
            return self.solve(problem, where)
        except SolverError:
            if cause := why_unsolved(problem):
                raise UnsolvedError(whose, cause) from None
            raise

    def in_natural_units(self, problem: Matrices, outputs: sp.csr_array, where: str) -> Floats:
        """The point of `solve_or_explain`, for a problem in any units. `outputs @ x` matter."""
        units, _ = natural_units(problem, outputs)
        x: Floats = units.variables * self.solve_or_explain(units.scaled(problem), where, where).x
        return x

    def is_feasible(self, problem: Matrices) -> bool:
        """Whether some point keeps to all the limits."""
        return self.feasible_point(problem) is not None

    def feasible_point(self, problem: Matrices) -> Floats | None:
        """Such a point, if there is one."""
        try:
            return self._simplex(replace(problem, cost=0 * problem.cost), "").x
        except SolverError:
            return None

    def _near_limits_first(self, problem: Matrices, where: str) -> Optimum:
        """Far limits are left out unless they matter. If they do, they set the unit of amounts."""
        near = without_far_limits(problem)
        if near is problem:
            return self._by_any_solver(problem, where)
        with suppress(SolverError):
            found = self._by_any_solver(near, where)
            far = (problem.floor < -FAR) & ~problem.equality
            keeps_rows = (problem.matrix @ found.x >= problem.floor)[far].all()
            if keeps_rows and np.abs(found.x).max() < FAR:
                row_dual = np.zeros(len(far))
                row_dual[~far] = found.row_dual
                return found._replace(row_dual=row_dual)
        unit = typical([problem.floor, problem.lower, problem.upper], quantile=1.0) / _LARGE
        large = Units(np.full(len(problem.cost), unit), np.full(len(problem.floor), unit), unit)
        found = self._by_any_solver(large.scaled(problem), where)
        return found._replace(value=unit * found.value, x=unit * found.x)

    def _refined(self, problem: Matrices, first: Optimum, where: str) -> Optimum:
        """Solve for the move away from a first optimum, a problem that holds no large term.

        Limits with large duals surely bind. They become equalities, and their duals leave the cost.
        """
        move = problem.shifted(first.x)
        rows = np.where(np.abs(first.row_dual) > _LARGE, first.row_dual, 0)
        columns = np.where(np.abs(first.column_dual) > _LARGE, first.column_dual, 0)
        move = replace(
            move,
            cost=move.cost - move.matrix.T @ rows - columns,
            equality=move.equality | (rows != 0),
            lower=np.where(columns < 0, move.upper, move.lower),
            upper=np.where(columns > 0, move.lower, move.upper),
        )
        second = self._near_limits_first(move, where)
        x = first.x + second.x
        return Optimum(problem.value(x), x, rows + second.row_dual, columns + second.column_dual)

    def _by_any_solver(self, problem: Matrices, where: str) -> Optimum:
        linear = not problem.hessian.data.any()
        with suppress(SolverError):
            if not self._fast:
                return _through_cvxpy(problem, where, TOLERANCES if linear else NARROW_CLARABEL)
            return self._simplex(problem, where) if linear else self._piqp.solve(problem, where)
        return _through_cvxpy(problem, where, {})

    @cached_property
    def _highs(self) -> highspy.Highs:
        highs = highspy.Highs()
        for option, value in (_HIGHS | TOLERANCES).items():
            highs.setOptionValue(option, value)
        return highs

    def _simplex(self, problem: Matrices, where: str) -> Optimum:
        highs, matrix, size = self._highs, problem.matrix, len(problem.cost)
        ceiling = np.where(problem.equality, problem.floor, np.inf)
        highs.clearModel()
        highs.setOptionValue("presolve", "on" if size >= _PRESOLVED else "off")
        highs.addVars(size, problem.lower, problem.upper)
        highs.changeColsCost(size, np.arange(size, dtype=np.int32), problem.cost)
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        highs.addRows(len(ceiling), problem.floor, ceiling, *entries)
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise failure(where, cp.HIGHS, highs.modelStatusToString(status))
        found = highs.getSolution()
        value = highs.getObjectiveValue() + problem.offset
        return Optimum(value, *map(np.array, (found.col_value, found.row_dual, found.col_dual)))


def size_of_terms(problem: Matrices, optimum: Optimum) -> float:
    """How large the terms are that add up to a scaled problem's value. Tolerances scale with it."""
    sizes = np.abs(optimum.x)
    slopes = np.abs(problem.cost) + abs(problem.hessian) @ sizes
    return float(slopes @ (sizes + 1) + np.abs(problem.floor) @ np.abs(optimum.row_dual))


def value_error(problem: Matrices, optimum: Optimum) -> float:
    """How far a scaled problem's least value may lie from the objective at a solver's optimum.

    It adds up what the point misses of the optimality conditions, and so trusts no status.
    """
    x, row_dual, column_dual = optimum.x, optimum.row_dual, optimum.column_dual
    bound = np.where(column_dual > 0, problem.lower, problem.upper)
    column_dual = np.where(np.isfinite(bound), column_dual, 0)
    gap = np.abs(row_dual) @ np.abs(problem.matrix @ x - problem.floor)
    gap += np.abs(column_dual) @ np.abs(np.where(column_dual != 0, x - bound, 0))
    gradient = problem.hessian @ x + problem.cost - row_dual @ problem.matrix - column_dual
    return float(gap + np.abs(gradient) @ (np.abs(x) + 1))


def why_unsolved(problem: Matrices) -> Literal["infeasible", "unbounded"] | None:
    """What two LPs prove about a scaled problem on which a solver has failed, if anything.

    A solver's own status is no proof: one that meets a limit of 1e9 may report "unbounded".
    """
    solver = AccurateSolver()
    if not solver.is_feasible(problem):
        return "infeasible"
    slopes = slope_rows(problem, least_curvature=0.0)
    moves = problem.directions().with_equalities(slopes, np.zeros(slopes.shape[0]))
    steps = replace(moves, lower=moves.lower.clip(-1), upper=moves.upper.clip(max=1))
    return "unbounded" if solver.solve(steps, "").value < -1e-9 else None


def slope_rows(problem: Matrices, least_curvature: float) -> sp.csr_array:
    """Rows that are 0 for just those moves which leave the quadratic terms' slopes as they are."""
    curvature = problem.hessian.diagonal()
    curved = curvature > least_curvature
    return scaled_matrix(problem.hessian[curved], curvature[curved], np.ones(len(curved)))


def needs_care(problem: Matrices, outputs: sp.csr_array) -> bool:
    """Whether a solver that took a problem as it stands could miss a tie, or fail.

    `outputs @ x` are the amounts that matter. A problem that has no optimum is not judged.
    """
    units, amounts = natural_units(problem, outputs)
    prices = units.money / amounts
    if prices.min() < _LEAST_PRICE or amounts.min() < _LEAST_AMOUNT:
        return True
    if not problem.hessian.data.any():
        return False
    scaled = units.scaled(problem)
    if amounts.max() > _MOST_AMOUNT or without_far_limits(scaled) is not scaled:
        return True
    with suppress(SolverError):
        return _has_large_terms(scaled, AccurateSolver().solve(scaled, ""))
    return False


def _has_large_terms(problem: Matrices, optimum: Optimum) -> bool:
    return size_of_terms(problem, optimum) > _LARGE * len(optimum.x)


def _through_cvxpy(problem: Matrices, where: str, options: dict[str, float]) -> Optimum:
    size, count = len(problem.cost), len(problem.floor)
    x, identity = cp.Variable(size), sp.eye_array(size, format="csr")
    rows = sp.csr_array(sp.vstack([problem.matrix, identity, -identity]))
    floor = np.concatenate([problem.floor, problem.lower, -problem.upper])
    equal = np.pad(problem.equality, (0, 2 * size))
    unequal = ~equal & np.isfinite(floor)
    constraints = []
    if equal.any():
        constraints.append((equal, floor[equal] - rows[equal] @ x == 0))
    if unequal.any():
        constraints.append((unequal, rows[unequal] @ x >= floor[unequal]))
    cost, solver = problem.cost @ x, cp.HIGHS
    if problem.hessian.data.any():
        cost, solver = cost + cp.quad_form(x, problem.hessian, assume_PSD=True) / 2, cp.CLARABEL
    model = cp.Problem(cp.Minimize(cost), [constraint for _, constraint in constraints])
    value, dual = solve_problem(model, where, solver, **options), np.zeros(len(floor))
    for which, constraint in constraints:
        dual[which] = constraint.dual_value
    row_dual, below, above = np.split(dual, [count, count + size])
    return Optimum(value + problem.offset, np.array(x.value), row_dual, below - above)
