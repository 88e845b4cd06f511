"""The fast LP engine: one live HiGHS model, changed in place and started from kept bases."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable, Mapping, Sequence

import cvxpy as cp
import highspy
import numpy as np
from cachetools import LRUCache

from ..support.arrays import Floats
from .compiled import Compiled
from .program import TOLERANCES, Result, Values, failure

Kept = deque[tuple[Sequence[float], highspy.HighsBasis]]

# `threads` is left alone: setting it after any other solve in the process makes `run` fail.
_OPTIONS: dict[str, float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge is dear to restart
    **TOLERANCES,
}
# A warm start lets HiGHS choose between the primal and the dual method, and skips the
# perturbation whose clean-up would take longer than the solve. A cold one takes every care.
_WARM: dict[str, float | str] = {
    "simplex_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "primal_simplex_bound_perturbation_multiplier": 0.0,
    "simplex_iteration_limit": 100_000,
}
_COLD: dict[str, float | str] = {
    "simplex_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
    "primal_simplex_bound_perturbation_multiplier": 1.0,
    "simplex_iteration_limit": 2**31 - 1,
}
_OPTIMAL = highspy.HighsModelStatus.kOptimal


class FastLP:
    """Solves a parametrised LP without going back through CVXPY.

    The optimal value never depends on earlier solves. Which of several tied optima comes back
    does, so a model whose variables feed a result must break its ties.

    Args:
        problem: a DPP problem whose parameters enter only costs and right-hand sides, or its
            compiled form.
        keys: how many keys keep bases. The least recently used goes first.
        bases: how many bases a key keeps. With 0, every solve starts from the last.
    """

    def __init__(
        self, problem: cp.Problem | Compiled, *, keys: int = 2048, bases: int = 32
    ) -> None:
        self.form = form = problem if isinstance(problem, Compiled) else Compiled(problem)
        if form.hessian.nnz:
            raise ValueError("the objective is not linear")
        self._highs = highspy.Highs()
        self._set(_OPTIONS | _WARM)
        rows = form.matrix.shape[0]
        self._cost, self._lower, self._upper = np.zeros((3, form.size))
        self._floor = np.zeros(rows)
        self._headroom = np.where(form.equality, 0.0, np.inf)
        matrix = form.matrix
        self._highs.addVars(form.size, self._lower, self._upper)
        self._highs.addRows(
            rows,
            self._floor,
            self._headroom,
            matrix.nnz,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        self._bases = bases
        self._kept: LRUCache[Hashable, Kept] = LRUCache(keys)
        self._live: highspy.HighsBasis | None = None
        self.solves = 0
        """How many problems it has been given."""

    def solve(
        self, values: Values, where: str, *, key: Hashable = None, point: Sequence[float] = ()
    ) -> Result:
        """See `Program.solve`."""
        highs, form = self._highs, self.form
        form.update(values, where, cp.HIGHS)
        self._push()
        kept = self._kept.get(key) if key is not None and self._bases else None
        if kept:
            _, nearest = min(kept, key=lambda entry: math.dist(entry[0], point))
            if nearest is not self._live:
                highs.setBasis(nearest)
        self._live = None
        self._run(where)
        if key is not None and self._bases:
            if kept is None:
                kept = self._kept[key] = deque(maxlen=self._bases)
            self._live = highs.getBasis()
            kept.append((tuple(point), self._live))
        value = form.sign * (highs.getObjectiveValue() + form.offset)
        return Result(value, np.array(highs.getSolution().col_value), form.variables)

    def forget(self) -> None:
        """Drop every basis, so that the next solve's optimum does not depend on earlier ones."""
        self._highs.clearSolver()
        self._kept.clear()
        self._live = None

    def slope(self, name: str) -> Floats:
        """The slope of the last solve's value in a parameter. At a kink, any valid one."""
        solution = self._highs.getSolution()
        parts = solution.col_value, solution.row_dual, solution.col_dual
        return self.form.slope(name, *map(np.array, parts))

    def _push(self) -> None:
        """Give HiGHS the costs and limits that differ from those it holds."""
        highs, form = self._highs, self.form
        if form.cost is not self._cost:
            at = np.flatnonzero(form.cost != self._cost).astype(np.int32)
            highs.changeColsCost(len(at), at, form.cost[at])
            self._cost = form.cost
        if form.floor is not self._floor:
            moved = (form.lower != self._lower) | (form.upper != self._upper)
            at = np.flatnonzero(moved).astype(np.int32)
            highs.changeColsBounds(len(at), at, form.lower[at], form.upper[at])
            at = np.flatnonzero(form.floor != self._floor).astype(np.int32)
            floor = form.floor[at]
            highs.changeRowsBounds(len(at), at, floor, floor + self._headroom[at])
            self._lower, self._upper, self._floor = form.lower, form.upper, form.floor

    def _run(self, where: str) -> None:
        """Run from the basis in place. If that start leads nowhere, run once more from cold."""
        self.solves += 1
        if self._reaches_optimum():
            return
        self._highs.clearSolver()
        self._set(_COLD)
        reached = self._reaches_optimum()
        status = self._highs.modelStatusToString(self._highs.getModelStatus())
        self._set(_WARM)
        if not reached:
            self._highs.clearSolver()
            raise failure(where, cp.HIGHS, status)

    def _reaches_optimum(self) -> bool:
        ran = self._highs.run()
        return bool(ran != highspy.HighsStatus.kError and self._highs.getModelStatus() == _OPTIMAL)

    def _set(self, options: Mapping[str, float | str]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)
