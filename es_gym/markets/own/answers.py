"""A user's follower's answers, on either engine."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cachetools import LRUCache

from ...errors import InputError, SolverError
from ...solvers import CvxpyProgram, FastLP, FastQP, Result
from ...solvers.bilevel import PricingProblem
from ...solvers.compiled import Compiled, NotCompilableError
from ...solvers.program import Values
from ...solvers.rewrite import Rewritten, digest_of, with_constants
from ...support.arrays import Floats
from .follower import PRICES, Model

# The gaps are narrow, so that the small discount that breaks ties decides them.
_PIQP = {"eps_duality_gap_rel": 1e-12, "eps_duality_gap_abs": 1e-10}
_CLARABEL = {"tol_gap_rel": 1e-12, "tol_gap_abs": 1e-10}
_KEPT_DAYS = 512


class Responder:
    """Solves one follower's problem. No answer depends on earlier ones.

    The problem is compiled once if CVXPY can do that for all values of its parameters. If it
    cannot, as when a series multiplies a variable in a constraint, it is compiled for each day.

    Args:
        model: the follower.
        example: values for its parameters, as on any one day.
    """

    def __init__(self, model: Model, example: Mapping[str, Floats]) -> None:
        self.model = model
        self._inputs = [p for p in model.problem.parameters() if p.name() != PRICES]
        self._rewritten = Rewritten(model.problem)
        self._by_day: LRUCache[bytes, FastLP | FastQP] = LRUCache(_KEPT_DAYS)
        self._once = None
        with suppress(NotCompilableError):
            self._once = _program(Compiled(self._rewritten.problem))
        program, values = self._fast({**example, PRICES: np.zeros(model.shape)})
        self._linear = isinstance(program, FastLP)
        program.form.update(values, model.who, "CVXPY")
        self.digest = digest_of(model.problem, vars(program.form.matrices()))
        """A hash of the problem as it is written, and as it is compiled."""

    def answer(self, values: Values, where: str, engine: str) -> Result:
        """The optimum, for values that include `PRICES`."""
        with suppress(SolverError):
            if engine != "fast":
                return self._reference.solve(values, where)
            program, inputs = self._fast(values)
            if isinstance(program, FastLP):
                program.forget()
            return program.solve(inputs, where)
        return self._second_opinion(values, where)

    def check(self, values: Values, where: str) -> None:
        """Raise unless there is an optimum. This is quicker than `answer`."""
        program, inputs = self._fast(values)
        if not all(np.isfinite(value).all() for value in inputs.values()):
            raise InputError(f"{self.model.who} on {where} holds NaN or infinity")
        try:
            program.solve(inputs, where)
        except SolverError:
            self._second_opinion(values, where)

    def game(self, values: Values, where: str, **limits: Floats) -> PricingProblem:
        """The follower's game with the operator. `limits` are those of `PricingProblem.of`."""
        program, inputs = self._fast(values)
        return PricingProblem.of(program.form, inputs, PRICES, where, **limits)

    def _fast(self, values: Values) -> tuple[FastLP | FastQP, Values]:
        """The program for some values, and the values that it takes."""
        if self._once:
            return self._once, self._rewritten.values(values)
        fixed = {parameter: np.asarray(values[parameter.name()]) for parameter in self._inputs}
        key = b"".join(value.tobytes() for value in fixed.values())
        if key not in self._by_day:
            try:
                self._by_day[key] = _program(Compiled(with_constants(self.model.problem, fixed)))
            except NotCompilableError as error:
                raise InputError(
                    f"{self.model.who} is not a linear or quadratic programme: {error}"
                ) from None
        return self._by_day[key], values

    @cached_property
    def _reference(self) -> CvxpyProgram:
        if self._linear:
            return self._through_cvxpy(self.model.problem, cp.HIGHS)
        return self._through_cvxpy(self.model.problem, cp.CLARABEL, **_CLARABEL)

    def _second_opinion(self, values: Values, where: str) -> Result:
        """After a failed solve: an error that names the cause, or another solver's optimum."""
        model, place = self.model, f"{self.model.who} on {where}"
        problem = cp.Problem(model.problem.objective, model.problem.constraints)
        limits = cp.Problem(cp.Minimize(0), problem.constraints)
        for attempt, solver in ((limits, cp.HIGHS), (problem, cp.CLARABEL)):
            try:
                result = self._through_cvxpy(attempt, solver).solve(values, place)
            except SolverError:
                if attempt is limits and attempt.status in cp.settings.INF_OR_UNB:
                    raise InputError(f"{place} is infeasible: its constraints conflict") from None
                if attempt.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
                    raise InputError(
                        f"{place} is unbounded at {_span(values[PRICES])}: it could earn without "
                        "limit. Bound its variables, or narrow `prices`"
                    ) from None
                raise
            except ValueError as error:
                raise InputError(f"{place} cannot be solved: {error}") from None
        return result

    @staticmethod
    def _through_cvxpy(problem: cp.Problem, solver: str, **options: Any) -> CvxpyProgram:
        return CvxpyProgram(problem, solver, ignore_dpp=not problem.is_dpp(), **options)


def _program(form: Compiled) -> FastLP | FastQP:
    return FastQP(form, **_PIQP) if form.hessian.nnz else FastLP(form, bases=0)


def _span(prices: Any) -> str:
    low, high = (f"{round(float(end), 3) + 0.0:g}" for end in (np.min(prices), np.max(prices)))
    return f"a price of {low}" if low == high else f"prices from {low} to {high}"
