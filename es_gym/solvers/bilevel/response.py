"""What some prices bring about: the followers' answer, and the operator's cheapest way to serve it.

Ties go to the operator, its own costs included. That takes two solves:

1. The followers' problem gives one optimum, and duals.
2. Another point ties with it if every limit that has a dual still binds there, and the quadratic
   terms have the same slope. These conditions are linear. Among such points, and over its own
   variables, the operator maximises its gain.

A dual below the `RESOLUTION` of the prices counts as none, so a tie survives their rounding.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import SolverError
from ...support.arrays import Floats
from ..accurate import AccurateSolver, slope_rows, why_unsolved
from ..matrices import Matrices, linked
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
        self._units = rescaled(problem, (problem.low + problem.high) / 2)
        self._problem = scaled = self._units.problem
        self._least_dual = max(RESOLUTION * np.max(scaled.high - scaled.low), _LEAST_DUAL)
        slopes = slope_rows(scaled.followers, least_curvature=_LEAST_DUAL)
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
        second = self._solved(self._among_ties(prices, first), solver, of_operator=True)
        move, y = np.split(second.x, [len(first.x)])
        cost = problem.operator.model.problem.value(y) if problem.operator else 0.0
        x = units.follower_variables * (first.x + move)
        return Response(x, units.operator_variables * y, units.money * cost)

    def _among_ties(self, prices: Floats, first: Optimum) -> Matrices:
        """The operator's problem over y, and over the moves from `first` to a point that ties."""
        problem, size, rows = self._problem, len(first.x), len(first.row_dual)
        room = problem.followers.shifted(first.x)
        cost, equality, floor, lower, upper = (
            getattr(self._moves, name).copy()
            for name in ("cost", "equality", "floor", "lower", "upper")
        )
        cost[:size] = -(prices - problem.unit_cost).ravel() @ problem.sold
        equality[:rows] |= first.row_dual > self._least_dual
        floor[:rows] = np.where(equality[:rows], 0, np.minimum(room.floor, 0))
        held = np.abs(first.column_dual) > self._least_dual
        lower[:size] = np.where(held, 0, np.minimum(room.lower, 0))
        upper[:size] = np.where(held, 0, np.maximum(room.upper, 0))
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
