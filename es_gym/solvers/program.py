"""What a solved model looks like, and the reference engine that goes through CVXPY."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from ..errors import SolverError
from ..support.arrays import Floats

Values = Mapping[str, ArrayLike]
Layout = Mapping[str, tuple[slice, tuple[int, ...]]]
"""Where each named array lies in a flat vector, column-major as in CVXPY, and its shape."""

TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
"""Tighter than HiGHS's defaults, so that small tie-breaking costs decide."""


@dataclass(frozen=True, slots=True)
class Result:
    """An optimum: its objective `value`, and `result[name]` for each variable."""

    value: float
    x: Floats
    layout: Layout

    def __getitem__(self, name: str) -> Floats:
        place, shape = self.layout[name]
        return self.x[place].reshape(shape, order="F")


class Program(Protocol):
    """A parametrised problem that can be solved again and again."""

    def solve(
        self, values: Values, where: str, *, key: Hashable = None, point: Sequence[float] = ()
    ) -> Result:
        """Solve for `values`, which holds every parameter by name.

        `where` names the market and day in errors. `key` and `point` are hints that never change
        the objective: an engine may start from the earlier solve of that key with the nearest
        point.
        """


def solve_problem(problem: cp.Problem, where: str, solver: str = cp.HIGHS, **options: Any) -> float:
    """Solve a problem from cold with a named solver, and raise unless it reaches an optimum."""
    try:
        problem.solve(solver=solver, warm_start=False, **options)
    except cp.SolverError as error:
        raise failure(where, solver, f"solver error ({error})") from error
    if problem.status != cp.OPTIMAL:
        raise failure(where, solver, problem.status)
    return float(problem.value)


def failure(where: str, solver: str, status: object) -> SolverError:
    """The error for a solve that did not reach an optimum."""
    return SolverError(f"{where}: {solver} ended with status '{status}'")


def result_of(problem: cp.Problem) -> Result:
    """A copy of a solved problem's values, which unlike the problem can be pickled."""
    layout, parts, start = {}, [], 0
    for variable in problem.variables():
        layout[variable.name()] = (slice(start, start + variable.size), variable.shape)
        parts.append(np.ravel(np.asarray(variable.value, dtype=float), order="F"))
        start += variable.size
    return Result(float(problem.value), np.concatenate(parts), layout)


class CvxpyProgram:
    """The reference engine: every solve goes through CVXPY, from cold."""

    def __init__(self, problem: cp.Problem, solver: str = cp.HIGHS, **options: Any) -> None:
        self.problem = problem
        self._solver = solver
        self._options = options
        if solver == cp.HIGHS:
            exact = {"mip_rel_gap": 1e-9} if problem.is_mixed_integer() else TOLERANCES
            self._options = exact | options

    def solve(
        self, values: Values, where: str, *, key: Hashable = None, point: Sequence[float] = ()
    ) -> Result:
        """See `Program.solve`."""
        for parameter in self.problem.parameters():
            parameter.value = np.asarray(values[parameter.name()], dtype=float)
        solve_problem(self.problem, where, self._solver, **self._options)
        return result_of(self.problem)
