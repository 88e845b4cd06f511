"""The operator's problem as one programme, with the followers' optimality conditions in it.

Those are the Karush-Kuhn-Tucker (KKT) conditions. They are linear but for complementarity: each
inequality has a slack or a dual, and never both. Strong duality turns the gain, a product of prices
and quantities, into a concave function. The operator's own variables and the rules on its prices
join as they are. Where the followers are indifferent, the programme picks the answer that suits
the operator.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from ...errors import SolverError
from ...support.arrays import Floats
from ..accurate import AccurateSolver, value_error
from ..compiled import Compiled
from ..matrices import Matrices
from ..qp import LiveQP, Optimum
from ..scaling import FAR, without_far_limits
from ..scip import ScipQP
from .linked import Linked
from .problem import Candidate, PricingProblem

_COMPLEMENTARY = ("slack", "dual")
_ZERO = 1e-6
"""A slack or a dual below this is none."""

Mask = NDArray[np.bool_]


class Proof(NamedTuple):
    """What SCIP found out in its time."""

    prices: Floats | None
    """The best that it found. They leave the followers indifferent, and so need shading."""
    bound: float
    """No prices gain more. It is infinite if the time ended before any bound."""
    finished: bool


class Conditions:
    """The programme of one pricing problem, whose numbers should be near 1 (see `units`)."""

    def __init__(self, game: PricingProblem) -> None:
        self.problem = game
        self._rows, self._floor, self._equal = _with_bounds_as_rows(game.followers)
        self._far = ~self._equal & (self._floor < -FAR)
        self._paired = ~self._equal & ~self._far
        self._solver, self._followers = LiveQP(), LiveQP()

    def prove(self, seconds: float, known: float | None, gap: float = 0.0) -> Proof:
        """Search with SCIP until the relative `gap` is reached. Some prices gain any `known`."""
        program = ScipQP(self._form, complementary=[_COMPLEMENTARY] if self._paired.any() else [])
        beyond = None if known is None else known - 1e-4 * abs(known) - 1e-4
        result = program.search({}, self.problem.where, seconds=seconds, beyond=beyond, gap=gap)
        prices = None if result.best is None else self.problem.legal(result.best["prices"])
        return Proof(prices, np.inf if result.bound is None else result.bound, result.proven)

    def relaxed(self) -> Candidate | None:
        """The optimum without complementarity. None if it has none.

        No prices exceed its gain, to which the solver's error has been added.
        """
        solver = LiveQP(eps_duality_gap_abs=1e-10)
        optimum = self._solved(self._form.matrices(), solver)
        if optimum is None and (cut := self._payment_cut()):
            self._form = Compiled(self._model(cut))
            optimum = self._solved(self._form.matrices(), solver)
        if optimum is None:
            return None
        found = self._candidate(optimum)
        return found._replace(gain=found.gain + value_error(self._form.matrices(), optimum))

    def polished(self, prices: Floats) -> Candidate | None:
        """The best prices at which every inequality that binds at `prices` still does.

        The others get no dual, which settles complementarity and leaves a convex QP.
        """
        optimum = self._with_binding(self._binding_at(prices))
        return None if optimum is None else self._candidate(optimum)

    def climbed(self, prices: Floats, rounds: int) -> Candidate | None:
        """The `polished` prices, improved for as long as that pays, up to `rounds` times.

        An inequality with neither slack nor dual may count as binding or not. Each round changes
        how all such ones count, so it can stay where it is, or go on to better prices.
        """
        binding = self._binding_at(prices)
        best = self._with_binding(binding)
        for _ in range(rounds if self._paired.any() else 0):
            if best is None:
                return None
            slack, dual = (best.x[self._form.variables[name][0]] for name in _COMPLEMENTARY)
            binding = binding ^ (np.maximum(slack, dual) < _ZERO)
            found = self._with_binding(binding)
            if found is None or found.value > best.value - 1e-5 * abs(best.value):
                break
            best = found
        return None if best is None else self._candidate(best)

    def _binding_at(self, prices: Floats) -> Mask:
        """Which of the inequalities that have a slack and a dual bind in the followers' answer."""
        if not self._paired.any():
            return np.zeros(0, bool)
        followers = without_far_limits(self.problem.at(prices))
        x = self._followers.solve(followers, self.problem.where).x
        binding: Mask = (self._rows @ x - self._floor)[self._paired] <= _ZERO
        return binding

    def _with_binding(self, binding: Mask) -> Optimum | None:
        form = self._form
        upper = form.upper.copy()
        if len(binding):
            for name, zero in zip(_COMPLEMENTARY, (binding, ~binding), strict=True):
                upper[form.variables[name][0]][zero] = 0
        return self._solved(replace(form.matrices(), upper=upper), self._solver)

    def _solved(self, programme: Matrices, solver: LiveQP) -> Optimum | None:
        try:
            return solver.solve(programme, self.problem.where)
        except SolverError:
            return None

    def _candidate(self, optimum: Optimum) -> Candidate:
        prices = optimum.x[self._form.variables["prices"][0]]
        return Candidate(-optimum.value, self.problem.legal(prices))

    @cached_property
    def _form(self) -> Compiled:
        return Compiled(self._model())

    def _model(self, cut: Sequence[Floats] = ()) -> cp.Problem:
        """The programme without its complementarity."""
        problem = self.problem
        x = cp.Variable(len(problem.followers.cost), name="x")
        prices = cp.Variable(problem.low.size, name="prices")
        bought = problem.sold @ x
        linear_payment, conditions = self._optimality(x, prices)
        conditions += [prices >= problem.low.ravel(), prices <= problem.high.ravel()]
        if cut:
            corner, extreme = cut
            conditions.append(linear_payment >= corner @ bought + (prices - corner) @ extreme)
        payment = linear_payment - _quadratic(problem.followers.hessian, x)
        gain = problem.revenue_weight * (payment - problem.unit_cost.ravel() @ bought)
        if problem.operator:
            cost, limits = _joined(problem.operator.model, problem.operator.demand @ x)
            gain, conditions = gain - cost, conditions + limits
        if problem.rules:
            conditions += _joined(problem.rules, prices)[1]
        return cp.Problem(cp.Maximize(gain), conditions)

    def _optimality(
        self, x: cp.Variable, prices: cp.Variable
    ) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The followers' conditions, and before them their payment plus x' H x.

        By strong duality, that sum is linear in x and the duals.
        """
        followers, rows, floor = self.problem.followers, self._rows, self._floor
        gradient = followers.hessian @ x + followers.cost + self.problem.sold.T @ prices
        payment, conditions = -followers.cost @ x, []
        if (equal := self._equal).any():
            free_dual = cp.Variable(np.count_nonzero(equal), name="free_dual")
            conditions.append(rows[equal] @ x == floor[equal])
            gradient -= rows[equal].T @ free_dual
            payment += floor[equal] @ free_dual
        if (paired := self._paired).any():
            size = np.count_nonzero(paired)
            slack, dual = (cp.Variable(size, name=name) for name in _COMPLEMENTARY)
            conditions += [rows[paired] @ x == floor[paired] + slack, slack >= 0, dual >= 0]
            gradient -= rows[paired].T @ dual
            payment += floor[paired] @ dual
        if (far := self._far).any():
            # A far limit keeps only its dual, at a lower cost. That can only raise the optimum.
            far_dual = cp.Variable(np.count_nonzero(far), name="far_dual")
            conditions.append(far_dual >= 0)
            gradient -= rows[far].T @ far_dual
            payment -= FAR * cp.sum(far_dual)
        return payment, [*conditions, gradient == 0]

    def _payment_cut(self) -> Sequence[Floats]:
        """Prices `corner` and quantities `extreme` with (prices - corner)' (bought - extreme) >= 0.

        Followers who would buy without limit at the unit cost need this McCormick inequality for
        the relaxation to have an optimum. It is empty if some quantity has no limit either way.
        """
        problem, solver = self.problem, AccurateSolver()
        linear = replace(problem.followers, hessian=0 * problem.followers.hessian, offset=0.0)
        cut = []
        limits = zip(problem.sold.toarray(), problem.low.flat, problem.high.flat, strict=True)
        for row, low, high in limits:
            for sign, corner in ((1, low), (-1, high)):
                try:
                    least = solver.solve(replace(linear, cost=sign * row), problem.where).value
                except SolverError:
                    continue
                cut.append((corner, sign * least))
                break
            else:
                return ()
        return list(np.transpose(cut))


def _joined(model: Linked, meaning: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
    """A linked problem's cost and constraints, where its link equals `meaning`.

    Its far limits are left out, which can only raise the programme's optimum.
    """
    problem = without_far_limits(model.problem)
    y = cp.Variable(len(problem.cost))
    rows, floor, equal = _with_bounds_as_rows(problem)
    constraints = [model.link @ y == meaning]
    if equal.any():
        constraints.append(rows[equal] @ y == floor[equal])
    if not equal.all():
        constraints.append(rows[~equal] @ y >= floor[~equal])
    return _quadratic(problem.hessian, y) / 2 + problem.cost @ y + problem.offset, constraints


def _with_bounds_as_rows(problem: Matrices) -> tuple[sp.csr_array, Floats, Mask]:
    """All constraints as `rows x >= floor`, and which of them are equalities."""
    fixed = problem.lower == problem.upper
    below, above = np.isfinite(problem.lower), np.isfinite(problem.upper) & ~fixed
    identity = sp.eye_array(len(fixed), format="csr")
    rows = sp.csr_array(sp.vstack([problem.matrix, identity[below], -identity[above]]))
    floor = np.concatenate([problem.floor, problem.lower[below], -problem.upper[above]])
    return rows, floor, np.concatenate([problem.equality, fixed[below], fixed[above]])


def _quadratic(hessian: sp.csc_array, x: cp.Variable) -> cp.Expression:
    """x' hessian x as a sum of squares that all weigh 1.

    SCIP bounds each square to a fixed tolerance, which is then the same small amount of money.
    """
    diagonal = hessian.diagonal()
    curved = np.flatnonzero(diagonal)
    if not len(curved):
        return cp.Constant(0)
    if hessian.count_nonzero() == len(curved):
        return cp.sum_squares(cp.multiply(np.sqrt(diagonal[curved]), x[curved]))
    block = sp.csr_array(hessian[curved][:, curved])
    groups = connected_components(block, directed=False)[1]
    order, roots = np.argsort(groups, kind="stable"), []
    for members in np.split(order, np.cumsum(np.bincount(groups))[:-1]):
        weights, axes = np.linalg.eigh(block[members][:, members].toarray())
        roots.append(np.sqrt(np.maximum(weights, 0))[:, None] * axes.T)
    return cp.sum_squares(sp.block_diag(roots, format="csr") @ x[curved[order]])
