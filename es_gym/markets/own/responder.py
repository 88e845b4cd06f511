"""One of a user's problems in compiled form, and a follower's answers on either engine."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cachetools import LRUCache

from ...errors import InputError, SolverError
from ...solvers import BatchQP, CvxpyProgram, FastLP, FastQP, Result
from ...solvers.accurate import (
    NARROW_CLARABEL,
    NARROW_PIQP,
    AccurateSolver,
    UnsolvedError,
    needs_care,
)
from ...solvers.bilevel.linked import Linked
from ...solvers.compiled import Compiled, NotCompilableError
from ...solvers.matrices import Matrices
from ...solvers.program import Layout, Values
from ...solvers.rewrite import Rewritten, digest_of, with_constants
from ...support.arrays import Floats
from .models import PRICES, Model, Shape
from .situation import Indices, Situation

KEPT = 512
"""How many steps' problems a cache holds."""
NOISE = 1e-5
"""States and totals come from earlier solves, which may leave this much in place of zero."""
BATCH_SOLVER = BatchQP(NARROW_PIQP["eps_duality_gap_rel"], noise=NOISE)
"""It is as accurate as a single solve."""


class Part(NamedTuple):
    """One party's problem at zero prices, and where its variables lie."""

    problem: Matrices
    layout: Layout

    def linked(self, flows: Mapping[str, Shape]) -> Linked:
        """The problem with the matrix that picks some of its variables."""
        return Linked(self.problem, picker(self.layout, len(self.problem.cost), flows))


def columns_of(layout: Layout, names: Iterable[str]) -> Indices:
    """Where the entries of some variables lie, each in row-major order."""
    places = (
        np.arange(place.start, place.stop).reshape(shape, order="F").ravel()
        for place, shape in map(layout.__getitem__, names)
    )
    return np.concatenate([np.zeros(0, np.intp), *places])


def picker(layout: Layout, size: int, shapes: Mapping[str, Shape]) -> sp.csr_array:
    """The matrix that gives some variables' entries, and zeros for one that is absent."""
    present = np.repeat([name in layout for name in shapes], list(map(prod, shapes.values())))
    columns = columns_of(layout, [name for name in shapes if name in layout])
    entries = np.ones(len(columns)), columns, np.append(0, np.cumsum(present))
    return sp.csr_array(entries, (len(present), size))


class Responder:
    """Compiles one problem, and solves it. No answer depends on earlier ones.

    The problem is compiled once if CVXPY can do that for all values of its parameters. If it
    cannot, as when a series multiplies a variable in a constraint, it is compiled for each step.

    Args:
        model: the problem.
        example: values for its parameters, as at any one step.

    Attributes:
        digest: a hash of the problem as it is written, and as it is compiled.
    """

    def __init__(self, model: Model, example: Situation) -> None:
        self.model = model
        self._inputs = [p for p in model.problem.parameters() if p.name() != PRICES]
        self.rewritten = Rewritten(model.problem)
        self._by_values: LRUCache[bytes, FastLP | FastQP] = LRUCache(KEPT)
        self._once = None
        with suppress(NotCompilableError):
            self._once = _program(Compiled(self.rewritten.problem))
        problem = self.unpriced(example).problem
        self._linear, self._needs_care = not problem.hessian.nnz, False
        self.digest = digest_of(model.problem, vars(problem))

    def judge_scale(self, cases: Sequence[tuple[Situation, Floats]]) -> None:
        """Decide, from typical situations and prices, whether to first scale the problem."""
        forms = (self._form({**now.values, PRICES: prices}, now.when) for now, prices in cases)
        votes = [needs_care(form.matrices(), form.priced(PRICES)) for form in forms]
        self._needs_care = 2 * sum(votes) > len(votes)

    @property
    def shared_form(self) -> Compiled | None:
        """Its form for all values, if it has one that can be solved as it stands."""
        return self._once.form if self._once and not self._needs_care else None

    def answer(self, now: Situation, prices: Floats, engine: str) -> Result:
        """The optimum at some prices, which have the shape of `buys`."""
        values = {**now.values, PRICES: prices}
        if not self._needs_care:
            with suppress(SolverError):
                if engine != "fast":
                    return self._reference.solve(values, now.when)
                program, inputs = self._fast(values)
                if isinstance(program, FastLP):
                    program.forget()
                return program.solve(inputs, now.when)
        form, place = self._form(values, now.when), f"{self.model.who} on {now.when}"
        problem = form.matrices()
        try:
            x = AccurateSolver(engine).in_natural_units(problem, form.priced(PRICES), place)
        except UnsolvedError as error:
            advice = ": its constraints conflict"
            if error.cause == "unbounded":
                advice = (
                    f" at {price_span(prices)}: it could earn without limit. Bound its variables, "
                    "or narrow `prices`"
                )
            raise InputError(f"{place} is {error.cause}{advice}") from None
        return Result(problem.value(x), x, form.variables)

    def unpriced(self, now: Situation) -> Part:
        """The problem at zero prices."""
        form = self._form({**now.values, PRICES: np.zeros(self.model.shape)}, now.when)
        return Part(form.matrices(), form.variables)

    def _form(self, values: Values, when: str) -> Compiled:
        """The compiled problem, updated to some values."""
        program, inputs = self._fast(values)
        try:
            program.form.update(inputs, when, "CVXPY")
        except SolverError:
            raise InputError(f"{self.model.who} on {when} holds NaN or infinity") from None
        return program.form

    def _fast(self, values: Values) -> tuple[FastLP | FastQP, Values]:
        """The program for some values, and the values that it takes."""
        if self._once:
            return self._once, self.rewritten.values(values)
        fixed = {parameter: np.asarray(values[parameter.name()]) for parameter in self._inputs}
        key = b"".join(value.tobytes() for value in fixed.values())
        if key not in self._by_values:
            try:
                form = Compiled(with_constants(self.model.problem, fixed))
            except NotCompilableError as error:
                raise InputError(
                    f"{self.model.who} is not a linear or quadratic programme: {error}"
                ) from None
            self._by_values[key] = _program(form)
        return self._by_values[key], values

    @cached_property
    def _reference(self) -> CvxpyProgram:
        problem = self.model.problem
        options: dict[str, Any] = {"ignore_dpp": not problem.is_dpp()}
        if self._linear:
            return CvxpyProgram(problem, cp.HIGHS, **options)
        return CvxpyProgram(problem, cp.CLARABEL, **options | NARROW_CLARABEL)


def _program(form: Compiled) -> FastLP | FastQP:
    return FastQP(form, **NARROW_PIQP) if form.hessian.nnz else FastLP(form, bases=0)


def price_span(prices: Any) -> str:
    """Some prices in a few words, for an error."""
    low, high = (f"{round(float(end), 3) + 0.0:g}" for end in (np.min(prices), np.max(prices)))
    return f"a price of {low}" if low == high else f"prices from {low} to {high}"
