"""What some prices bring about: the followers' answer, and the operator's cheapest way to serve it.

Ties go to the operator, its own costs included. That takes two solves:

1. The followers' problem gives one optimum, and duals.
2. Another point ties with it if every limit that has a dual still binds there, and the quadratic
   terms have the same slope. These conditions are linear. Among such points, and over its own
   variables, the operator maximises its gain.

A dual counts as none if it would vanish were each price moved within its own tolerance, so a tie
survives their rounding. Between the narrowest tolerance and the widest, a third solve decides that.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ...errors import SolverError
from ...support.arrays import Floats
from ..accurate import AccurateSolver, slope_rows, why_unsolved
from ..matrices import Matrices, linked, unconstrained
from ..qp import Optimum
from .legal import RESOLUTION
from .problem import PricingProblem
from .units import rescaled

_LEAST_DUAL = 1e-8
"""In scaled units, a solver cannot tell a smaller dual or curvature from none."""


class UnsolvedError(SolverError):
    """The followers' or the operator's problem is proven "infeasible" or "unbounded"."""

    def __init__(self, of_operator: bool, cause: str) -> None:
        super().__init__(f"the {'operator' if of_operator else 'followers'}' problem is {cause}")
        self.of_operator, self.cause = of_operator, cause


class Response(NamedTuple):
    """The followers' variables, the operator's, and the value of the operator's own problem."""

    x: Floats
    y: Floats
    operator_cost: float


class Responses:
    """A problem's responses to any prices. None depends on an earlier one."""

    def __init__(self, problem: PricingProblem) -> None:
        tight = problem.tightened()
        self._units = rescaled(tight, (tight.low + tight.high) / 2, for_ties=True)
        self._problem = scaled = self._units.problem
        self._tolerance = (problem.legal_prices.tolerance / self._units.prices).ravel()
        self._small_dual = max(self._tolerance.min(), _LEAST_DUAL)
        self._large_dual = RESOLUTION * np.max((problem.high - problem.low) / self._units.prices)
        self._slopes = slopes = slope_rows(scaled.followers, least_curvature=_LEAST_DUAL)
        moves = scaled.followers.directions().with_equalities(slopes, np.zeros(slopes.shape[0]))
        if scaled.operator:
            model, demand = scaled.operator
            moves = linked(moves, model.problem, demand, model.link)
        self._moves = moves

    def at(self, prices: Floats, solver: AccurateSolver) -> Response:
        """The response to some prices. It raises `UnsolvedError` if there is none."""
        problem, units = self._problem, self._units
        prices = prices / units.prices
        first = self._solved(problem.at(prices), solver, of_operator=False)
        ties = self._among_ties(prices, first, self._held(first, solver))
        second = self._solved(ties, solver, of_operator=True)
        move, y = np.split(second.x, [len(first.x)])
        cost = problem.operator.model.problem.value(y) if problem.operator else 0.0
        x = units.follower_variables * (first.x + move)
        return Response(x, units.operator_variables * y, units.money * cost)

    def _held(self, first: Optimum, solver: AccurateSolver) -> NDArray[np.bool_]:
        """Which rows, and then which variables, have a dual that the tolerances cannot remove."""
        followers, unit = self._problem.followers, self._small_dual
        signed = np.append(first.row_dual, first.column_dual) / unit
        duals, equal = np.abs(signed), followers.lower == followers.upper
        sure = np.append(followers.equality, equal) | (duals > max(self._large_dual / unit, 1))
        doubtful = ~sure & (duals > 1)
        if not doubtful.any():
            return sure
        # The LP shrinks the doubtful duals, each in proportion. Only sure ones may change sign.
        least, most = np.where(sure, -np.inf, -duals), np.where(sure | doubtful, np.inf, 0)
        tolerance, free = self._tolerance / unit, np.full(self._slopes.shape[0], np.inf)
        weights = np.divide(duals[doubtful].max(), signed, np.zeros(len(duals)), where=doubtful)
        changes = replace(
            self._dual_changes,
            cost=np.pad(weights, (0, len(tolerance) + len(free))),
            lower=np.concatenate([np.where(signed < 0, -most, least), -tolerance, -free]),
            upper=np.concatenate([np.where(signed < 0, -least, most), tolerance, free]),
        )
        change = solver.solve(changes, self._problem.where).x[: len(duals)]
        held: NDArray[np.bool_] = sure | (np.abs(signed + change) > 1)
        return held

    @cached_property
    def _dual_changes(self) -> Matrices:
        """The changes in the duals, the prices and the slopes under which an optimum stays one."""
        followers, size = self._problem.followers, len(self._problem.followers.cost)
        parts = followers.matrix, sp.eye_array(size), -self._problem.sold, self._slopes
        gradient = sp.vstack(parts).T
        return unconstrained(np.zeros(gradient.shape[1])).with_equalities(gradient, np.zeros(size))

    def _among_ties(self, prices: Floats, first: Optimum, held: NDArray[np.bool_]) -> Matrices:
        """The operator's problem over y, and over the moves from `first` to a point that ties."""
        problem, size, rows = self._problem, len(first.x), len(first.row_dual)
        room = problem.followers.shifted(first.x)
        cost, equality, floor, lower, upper = (
            getattr(self._moves, name).copy()
            for name in ("cost", "equality", "floor", "lower", "upper")
        )
        cost[:size] = -(prices - problem.unit_cost).ravel() @ problem.sold
        equality[:rows] = held[:rows]
        floor[:rows] = np.where(equality[:rows], 0, np.minimum(room.floor, 0))
        lower[:size] = np.where(held[rows:], 0, np.minimum(room.lower, 0))
        upper[:size] = np.where(held[rows:], 0, np.maximum(room.upper, 0))
        if problem.operator:
            demand = problem.operator.demand @ first.x
            floor[-len(demand) :] = demand
        return replace(
            self._moves, cost=cost, equality=equality, floor=floor, lower=lower, upper=upper
        )

    def _solved(self, problem: Matrices, solver: AccurateSolver, of_operator: bool) -> Optimum:
        try:
            return solver.solve(problem, self._problem.where)
        except SolverError:
            if cause := why_unsolved(problem):
                raise UnsolvedError(of_operator, cause) from None
            raise
