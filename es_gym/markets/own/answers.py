"""One of a user's problems in compiled form, and a follower's answers on either engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cachetools import LRUCache

from ...errors import InputError, SolverError
from ...solvers import BatchQP, CvxpyProgram, FastLP, FastQP, Result
from ...solvers.accurate import (
    NARROW_CLARABEL,
    NARROW_PIQP,
    AccurateSolver,
    needs_care,
    why_unsolved,
)
from ...solvers.bilevel.linked import Linked
from ...solvers.compiled import Compiled, NotCompilableError
from ...solvers.program import Layout, Values
from ...solvers.rewrite import Rewritten, digest_of, with_constants
from ...solvers.scaling import natural_units
from ...support.arrays import Floats
from .models import PRICES, Model

KEPT_DAYS = 512
_BATCH_TOLERANCE = NARROW_PIQP["eps_duality_gap_rel"]
"""As narrow as in a single solve, so that it decides the same ties."""


class Responder:
    """Compiles one problem, and solves it. No answer depends on earlier ones.

    The problem is compiled once if CVXPY can do that for all values of its parameters. If it
    cannot, as when a series multiplies a variable in a constraint, it is compiled for each day.

    Args:
        model: the problem.
        example: values for its parameters, as on any one day.
    """

    def __init__(self, model: Model, example: Mapping[str, Floats]) -> None:
        self.model = model
        self._inputs = [p for p in model.problem.parameters() if p.name() != PRICES]
        self._rewritten = Rewritten(model.problem)
        self._by_day: LRUCache[bytes, FastLP | FastQP] = LRUCache(KEPT_DAYS)
        self._once = None
        with suppress(NotCompilableError):
            self._once = _program(Compiled(self._rewritten.problem))
        form = self._form({**example, PRICES: np.zeros(model.shape)}, "its first day")
        self._linear = not form.hessian.nnz
        self._needs_care = False
        self.digest = digest_of(model.problem, vars(form.matrices()))
        """A hash of the problem as it is written, and as it is compiled."""

    def judge_scale(self, values: Values, where: str) -> None:
        """Decide, from typical values, whether every solve must first scale the problem."""
        form = self._form(values, where)
        self._needs_care = needs_care(form.matrices(), form.priced(PRICES))

    @property
    def batches(self) -> bool:
        """Whether its problems share their matrices, and can be solved as they stand."""
        return self._once is not None and not self._needs_care

    def answer(self, values: Values, where: str, engine: str) -> Result:
        """The optimum, for values that include `PRICES`."""
        if not self._needs_care:
            with suppress(SolverError):
                if engine != "fast":
                    return self._reference.solve(values, where)
                program, inputs = self._fast(values)
                if isinstance(program, FastLP):
                    program.forget()
                return program.solve(inputs, where)
        return self._scaled_answer(values, where, engine)

    def answers(self, values: Sequence[Values], where: Sequence[str]) -> list[Result]:
        """The fast engine's `answer` for many values, solved together if it `batches`."""
        if self._once and self.batches:
            inputs = [self._rewritten.values(each) for each in values]
            with suppress(SolverError):
                form, solver = self._once.form, BatchQP(_BATCH_TOLERANCE, **NARROW_PIQP)
                optima = solver.solve(form.matrices_for(inputs, where), where)
                return [Result(best.value, best.x, form.variables) for best in optima]
        return [self.answer(*each, "fast") for each in zip(values, where, strict=True)]

    def check(self, values: Values, where: str) -> None:
        """Raise unless there is an optimum. This is quicker than `answer`."""
        if not self._needs_care:
            program, inputs = self._fast(values)
            with suppress(SolverError):
                program.solve(inputs, where)
                return
        self._scaled_answer(values, where, "fast")

    def unpriced(self, values: Values, where: str) -> tuple[Linked, Layout]:
        """The problem at zero prices, linked to what the prices multiply, and its variables."""
        form = self._form({**values, PRICES: np.zeros(self.model.shape)}, where)
        return Linked(form.matrices(), form.priced(PRICES)), form.variables

    def _form(self, values: Values, where: str) -> Compiled:
        """The compiled problem, updated to some values."""
        program, inputs = self._fast(values)
        try:
            program.form.update(inputs, where, "CVXPY")
        except SolverError:
            raise InputError(f"{self.model.who} on {where} holds NaN or infinity") from None
        return program.form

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
        problem = self.model.problem
        options: dict[str, Any] = {"ignore_dpp": not problem.is_dpp()}
        if self._linear:
            return CvxpyProgram(problem, cp.HIGHS, **options)
        return CvxpyProgram(problem, cp.CLARABEL, **options | NARROW_CLARABEL)

    def _scaled_answer(self, values: Values, where: str, engine: str) -> Result:
        """The optimum by the slower and surer way, or an error that says why there is none."""
        form, place = self._form(values, where), f"{self.model.who} on {where}"
        problem = form.matrices()
        units, _ = natural_units(problem, form.priced(PRICES))
        scaled = units.scaled(problem)
        try:
            x = units.variables * AccurateSolver(engine).solve(scaled, place).x
        except SolverError:
            cause = why_unsolved(scaled)
            if cause == "infeasible":
                raise InputError(f"{place} is infeasible: its constraints conflict") from None
            if cause == "unbounded":
                raise InputError(
                    f"{place} is unbounded at {price_span(values[PRICES])}: it could earn without "
                    "limit. Bound its variables, or narrow `prices`"
                ) from None
            raise
        return Result(problem.value(x), x, form.variables)


def _program(form: Compiled) -> FastLP | FastQP:
    return FastQP(form, **NARROW_PIQP) if form.hessian.nnz else FastLP(form, bases=0)


def price_span(prices: Any) -> str:
    """Some prices in a few words, for an error."""
    low, high = (f"{round(float(end), 3) + 0.0:g}" for end in (np.min(prices), np.max(prices)))
    return f"a price of {low}" if low == high else f"prices from {low} to {high}"
