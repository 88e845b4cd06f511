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

from ...support.arrays import Floats
from ..accurate import AccurateSolver, slope_rows
from ..matrices import Matrices, linked, unconstrained
from ..qp import Optimum
from .legal import RESOLUTION
from .problem import PricingProblem
from .units import rescaled

_LEAST_DUAL = 1e-8
"""In scaled units, a solver cannot tell a smaller dual or curvature from none."""
_LEAST_COST = 1e-7
"""In scaled units, a move that costs the operator less than this for each unit is free."""


FOLLOWERS, OPERATOR = "the followers' problem", "the operator's problem"
"""Whose problem an `UnsolvedError` is about."""


class Aim(NamedTuple):
    """Variables, counted over the followers' and then the operator's, and values to come near."""

    columns: NDArray[np.intp]
    targets: Floats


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

    def at(
        self,
        prices: Floats,
        solver: AccurateSolver,
        before_gain: Aim | None = None,
        after_gain: Aim | None = None,
    ) -> Response:
        """The response to some prices. It raises `UnsolvedError` if there is none.

        Args:
            prices: in the shape of a decision.
            solver: for every solve.
            before_gain: what the operator comes as near to as it can, whatever that costs.
            after_gain: what it comes as near to as it can at no cost.
        """
        problem, units = self._problem, self._units
        prices, where = prices / units.prices, problem.where
        first = solver.solve_or_explain(problem.at(prices), where, FOLLOWERS)
        moves = self._among_ties(prices, first, self._held(first, solver))
        sizes = np.append(units.follower_variables, units.operator_variables)
        point = np.pad(first.x, (0, len(units.operator_variables)))
        if before_gain:
            move = _nearest_move(moves, point, sizes, before_gain, solver, where)
            fixed = np.isin(np.arange(len(point)), before_gain.columns)
            point, moves = point + move, _moves_from(moves, move, moves.equality, fixed)
        best = solver.solve_or_explain(moves, where, OPERATOR)
        point = point + best.x
        if after_gain:
            rows, columns = (np.abs(d) > _LEAST_COST for d in (best.row_dual, best.column_dual))
            moves = _moves_from(moves, best.x, moves.equality | rows, columns)
            slopes = slope_rows(moves, least_curvature=_LEAST_DUAL)
            moves = moves.with_equalities(slopes, np.zeros(slopes.shape[0]))
            point = point + _nearest_move(moves, point, sizes, after_gain, solver, where)
        y = point[len(first.x) :]
        cost = problem.operator.model.problem.value(y) if problem.operator else 0.0
        x, y = np.split(sizes * point, [len(first.x)])
        return Response(x, y, units.money * cost)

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
        cost[:size] = -problem.revenue_weight * (prices - problem.unit_cost).ravel() @ problem.sold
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


def _moves_from(
    problem: Matrices, point: Floats, rows: NDArray[np.bool_], fixed: NDArray[np.bool_]
) -> Matrices:
    """The problem in the moves from a point that hold some rows and variables. No move is one."""
    room = problem.shifted(point)
    return replace(
        room,
        equality=rows,
        floor=np.where(rows, 0, np.minimum(room.floor, 0)),
        lower=np.where(fixed, 0, np.minimum(room.lower, 0)),
        upper=np.where(fixed, 0, np.maximum(room.upper, 0)),
    )


def _nearest_move(
    moves: Matrices, point: Floats, sizes: Floats, aim: Aim, solver: AccurateSolver, where: str
) -> Floats:
    """The move that brings a scaled point nearest to an aim, in the original units.

    An aim that lies on a limit is met exactly only by an LP, so that is tried first.
    """
    columns, own = aim.columns, sizes[aim.columns]
    wanted, (weights, cost) = aim.targets / own - point[columns], np.zeros((2, len(point)))
    rows = sp.eye_array(len(point), format="csr")[columns]
    if (move := solver.feasible_point(moves.with_equalities(rows, wanted))) is not None:
        return move
    weights[columns] = np.square(own / own.min())
    cost[columns] = -weights[columns] * wanted
    hessian = sp.csc_array((weights[columns], (columns, columns)), moves.hessian.shape)
    distance = replace(moves, hessian=hessian, cost=cost, offset=0.0)
    return solver.solve_or_explain(distance, where, OPERATOR).x
