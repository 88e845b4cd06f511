"""Quadratic problems with binaries or complementarity, by SCIP, which is the extra `scip`."""

from __future__ import annotations

import importlib
import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from ..errors import MissingExtraError
from .compiled import Compiled
from .milp import MilpResult
from .program import Result, Values, failure

SCIP_OPTIONS: dict[str, Any] = {
    # Cutting planes are enough for convex squares; calls to a nonlinear solver only cost time.
    "nlp/disable": True,
    "separating/maxroundsroot": 10,
    "separating/aggregation/freq": -1,
    "presolving/maxrestarts": 0,
}
_CPU_CLOCK = {"timing/clocktype": 1, "timing/statistictiming": False}
"""A limit on CPU time, unlike one on the wall clock, depends little on what else is running."""


def require_scip(feature: str) -> Any:
    """The module `pyscipopt`, or an error that says what `feature` needs installed."""
    try:
        return importlib.import_module("pyscipopt")
    except ImportError:
        raise MissingExtraError.of(feature, "pyscipopt", "scip") from None


def has_scip() -> bool:
    """Whether the extra `scip` is installed."""
    try:
        require_scip("a proof")
    except MissingExtraError:
        return False
    return True


class ScipQP:
    """A parametrised convex QP with discrete conditions added. Every solve starts from cold.

    Args:
        problem: a continuous DPP problem whose quadratic terms are squares of single variables, or
            its compiled form.
        binary: the names of variables that must be 0 or 1.
        complementary: pairs of names. Entry by entry, one of the two variables must be zero.
    """

    def __init__(
        self,
        problem: cp.Problem | Compiled,
        *,
        binary: Sequence[str] = (),
        complementary: Sequence[tuple[str, str]] = (),
    ) -> None:
        self._scip = require_scip("a mixed-integer quadratic problem")
        self.form = form = problem if isinstance(problem, Compiled) else Compiled(problem)
        if form.hessian.count_nonzero() != np.count_nonzero(form.hessian.diagonal()):
            raise ValueError("the objective multiplies different variables")
        self._binary = binary
        self._complementary = complementary

    def solve(
        self, values: Values, where: str, *, key: Hashable = None, point: Sequence[float] = ()
    ) -> Result:
        """See `Program.solve`. It has no time limit, which would make results vary."""
        best = self.search(values, where).best
        assert best is not None  # only a time limit ends a search without one
        return best

    def search(
        self,
        values: Values,
        where: str,
        *,
        seconds: float | None = None,
        beyond: float | None = None,
        gap: float = 0.0,
    ) -> MilpResult:
        """Solve until the relative `gap` is reached, or for at most `seconds`.

        `beyond` is a value that the optimum is known to beat, which prunes the search. If nothing
        does beat it, the solve fails as infeasible.
        """
        form = self.form
        form.update(values, where, cp.SCIP)
        model, x = self._model()
        model.setParam("limits/gap", gap)
        if seconds is not None:
            model.setParams({"limits/time": seconds, **_CPU_CLOCK})
        if beyond is not None:
            model.setObjlimit(form.sign * beyond - form.offset)
        try:
            with _error_stream_silenced():
                model.optimize()
        except Exception as error:  # PySCIPOpt raises nothing narrower
            raise failure(where, cp.SCIP, f"solver error ({error})") from error
        status = model.getStatus()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        if status not in ("optimal", "gaplimit", "timelimit"):
            raise failure(where, cp.SCIP, status)
        best = None
        if model.getNSols():
            point = np.array([model.getVal(variable) for variable in x])
            best = Result(form.sign * form.matrices().value(point), point, form.variables)
        least = model.getDualbound()
        bound = None if model.isInfinity(abs(least)) else form.sign * (least + form.offset)
        return MilpResult(best, bound, proven=status != "timelimit")

    def _model(self) -> tuple[Any, list[Any]]:
        form, model = self.form, self._scip.Model()
        model.hideOutput()
        model.setParams(SCIP_OPTIONS)
        kinds = np.full(form.size, "C")
        for name in self._binary:
            kinds[form.variables[name][0]] = "B"
        lower = np.maximum(form.lower, np.where(kinds == "B", 0, -model.infinity()))
        upper = np.minimum(form.upper, np.where(kinds == "B", 1, model.infinity()))
        x = [
            model.addVar(vtype=kind, lb=low, ub=high, obj=cost)
            for kind, low, high, cost in zip(kinds.tolist(), lower, upper, form.cost, strict=True)
        ]
        rows = form.matrix.tolil()
        for columns, factors, floor, equal in zip(
            rows.rows, rows.data, form.floor.tolist(), form.equality, strict=True
        ):
            total = self._scip.quicksum(a * x[j] for j, a in zip(columns, factors, strict=True))
            model.addCons(total == floor if equal else total >= floor)
        curvature = form.hessian.diagonal()
        # SCIP's objective must be linear, so a new variable bounds each square. It may miss by
        # 1e-6, which the square's weight multiplies: a caller should keep the weights near 1.
        for j in np.flatnonzero(curvature):
            model.addCons(x[j] * x[j] <= model.addVar(obj=curvature[j] / 2))
        for names in self._complementary:
            for pair in zip(*(x[form.variables[name][0]] for name in names), strict=True):
                model.addConsSOS1(list(pair))
        return model, x


@contextmanager
def _error_stream_silenced() -> Iterator[None]:
    """SCIP's LP solver writes its warnings straight to the stream, whatever SCIP is told.

    No other thread loses a message, since SCIP holds the interpreter's lock while it runs.
    """
    try:
        stream = os.dup(2)
    except OSError:  # the process has no such stream
        yield
        return
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(stream, 2)
        os.close(stream)
