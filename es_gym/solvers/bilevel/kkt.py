"""The operator's problem as one programme, with the followers' optimality conditions in it.

Those are the Karush-Kuhn-Tucker (KKT) conditions. They are linear but for complementarity: each
inequality has a slack or a dual, and never both. Strong duality turns the gain, a product of prices
and quantities, into a concave function. Where the followers are indifferent, the programme picks
the answer that suits the operator.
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

from ...errors import SolverError
from ...support.arrays import Floats
from ..compiled import Compiled
from ..matrices import Matrices
from ..qp import LiveQP
from ..scip import ScipQP
from .problem import Candidate, PricingProblem

_COMPLEMENTARY = ("slack", "dual")
_LOOSE = 1e-6
"""An inequality with more slack than this does not bind."""


class Proof(NamedTuple):
    """What SCIP found out in its time."""

    prices: Floats | None
    """The best that it found. They leave the followers indifferent, and so need shading."""
    bound: float
    """No prices gain more. It is infinite if the time ended before any bound."""
    finished: bool


class Conditions:
    """The programme of one game."""

    def __init__(self, game: PricingProblem) -> None:
        self.game = game
        self._rows, self._floor, self._equal = _with_bounds_as_rows(game.followers)
        self._solver, self._followers = LiveQP(), LiveQP()

    def prove(self, seconds: float, known: float, gap: float = 0.0) -> Proof:
        """Search with SCIP until the relative `gap` is reached. Some prices gain `known`."""
        pairs = [] if self._equal.all() else [_COMPLEMENTARY]
        program = ScipQP(self._form, complementary=pairs)
        beyond = known - 1e-4 * abs(known) - 0.01
        result = program.search({}, self.game.where, seconds=seconds, beyond=beyond, gap=gap)
        prices = None if result.best is None else self.game.legal(result.best["prices"])
        return Proof(prices, np.inf if result.bound is None else result.bound, result.proven)

    def relaxed(self) -> Candidate | None:
        """The optimum without complementarity, whose gain no prices exceed. None if it has none."""
        if found := self._solved(self._form):
            return found
        self._form = Compiled(self._model(self._payment_cut()))
        return self._solved(self._form)

    def polished(self, prices: Floats) -> Candidate | None:
        """The best prices at which every inequality that binds at `prices` still does.

        The others get no dual, which settles complementarity and leaves a convex QP.
        """
        form, unequal = self._form, ~self._equal
        if not unequal.any():
            return self._solved(form)
        x = self._followers.solve(self.game.at(prices), self.game.where).x
        loose = (self._rows @ x - self._floor)[unequal] > _LOOSE
        upper = form.upper.copy()
        for name, zero in zip(_COMPLEMENTARY, (~loose, loose), strict=True):
            upper[form.variables[name][0]][zero] = 0
        return self._solved(form, replace(form.matrices(), upper=upper))

    def _solved(self, form: Compiled, problem: Matrices | None = None) -> Candidate | None:
        try:
            optimum = self._solver.solve(problem or form, self.game.where)
        except SolverError:
            return None
        return Candidate(-optimum.value, self.game.legal(optimum.x[form.variables["prices"][0]]))

    @cached_property
    def _form(self) -> Compiled:
        return Compiled(self._model())

    def _model(self, cut: Sequence[Floats] = ()) -> cp.Problem:
        """The programme without its complementarity."""
        game, rows, floor = self.game, self._rows, self._floor
        followers = game.followers
        x = cp.Variable(len(followers.cost), name="x")
        prices = cp.Variable(game.low.size, name="prices")
        conditions = [prices >= game.low.ravel(), prices <= game.high.ravel()]
        gradient = followers.hessian @ x + followers.cost + game.sold.T @ prices
        paid = -followers.cost @ x  # by strong duality, with the duals' terms and less x' H x
        if (equal := self._equal).any():
            free_dual = cp.Variable(np.count_nonzero(equal), name="free_dual")
            conditions.append(rows[equal] @ x == floor[equal])
            gradient -= rows[equal].T @ free_dual
            paid += floor[equal] @ free_dual
        if (unequal := ~equal).any():
            size = np.count_nonzero(unequal)
            slack, dual = (cp.Variable(size, name=name) for name in _COMPLEMENTARY)
            conditions += [rows[unequal] @ x == floor[unequal] + slack, slack >= 0, dual >= 0]
            gradient -= rows[unequal].T @ dual
            paid += floor[unequal] @ dual
        conditions.append(gradient == 0)
        if cut:
            corner, extreme = cut
            conditions.append(paid >= corner @ (game.sold @ x) + (prices - corner) @ extreme)
        curvature, ties = _as_squares(followers.hessian, x)
        gain = paid - curvature - game.unit_cost.ravel() @ (game.sold @ x)
        return cp.Problem(cp.Maximize(gain), conditions + ties)

    def _payment_cut(self) -> Sequence[Floats]:
        """Prices `corner` and quantities `extreme` with (prices - corner)' (bought - extreme) >= 0.

        Followers who would buy without limit at the unit cost need this McCormick inequality for
        the relaxation to have an optimum. It is empty if some quantity has no limit either way.
        """
        game, solver = self.game, LiveQP()
        linear = replace(game.followers, hessian=0 * game.followers.hessian, offset=0.0)
        cut = []
        for row, low, high in zip(game.sold.toarray(), game.low.flat, game.high.flat, strict=True):
            for sign, corner in ((1, low), (-1, high)):
                try:
                    least = solver.solve(replace(linear, cost=sign * row), game.where).value
                except SolverError:
                    continue
                cut.append((corner, sign * least))
                break
            else:
                return ()
        return list(np.transpose(cut))


def _with_bounds_as_rows(problem: Matrices) -> tuple[sp.csr_array, Floats, NDArray[np.bool_]]:
    """All constraints as `rows x >= floor`, and which of them are equalities."""
    fixed = problem.lower == problem.upper
    below, above = np.isfinite(problem.lower), np.isfinite(problem.upper) & ~fixed
    identity = sp.eye_array(len(fixed), format="csr")
    rows = sp.csr_array(sp.vstack([problem.matrix, identity[below], -identity[above]]))
    floor = np.concatenate([problem.floor, problem.lower[below], -problem.upper[above]])
    return rows, floor, np.concatenate([problem.equality, fixed[below], fixed[above]])


def _as_squares(hessian: sp.csc_array, x: cp.Variable) -> tuple[cp.Expression, list[cp.Constraint]]:
    """x' hessian x as a sum of squares of single variables, which is what `ScipQP` takes."""
    diagonal = hessian.diagonal()
    if not diagonal.any():
        return cp.Constant(0), []
    if hessian.count_nonzero() == np.count_nonzero(diagonal):
        return diagonal @ cp.square(x), []
    curved = np.flatnonzero(diagonal)
    weights, axes = np.linalg.eigh(hessian[curved][:, curved].toarray())
    turned = cp.Variable(len(curved), name="turned")
    return np.maximum(weights, 0) @ cp.square(turned), [turned == axes.T @ x[curved]]
