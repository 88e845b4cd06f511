"""All of a user's problems on one day, joined into one."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...errors import InputError, SolverError
from ...solvers import Result
from ...solvers.accurate import AccurateSolver, why_unsolved
from ...solvers.bilevel import PricingProblem
from ...solvers.bilevel.legal import LegalPrices
from ...solvers.bilevel.linked import Linked
from ...solvers.bilevel.problem import Dispatch
from ...solvers.bilevel.response import Responses, UnsolvedError
from ...solvers.matrices import linked, side_by_side
from ...solvers.program import Values
from ...solvers.scaling import natural_units
from ...support.arrays import Floats
from .answers import Responder, price_span
from .models import PRICES
from .parties import Parties


class DayProblem:
    """The followers side by side, under any shared limits, with the operator's own problem.

    Attributes:
        problem: all that as the bilevel methods take it.
        idle_cost: the operator's least cost if nothing is bought.
    """

    def __init__(
        self, parties: Parties, values: Values, date: str, legal: LegalPrices, unit_cost: Floats
    ) -> None:
        self._parties, self._values, self._date = parties, values, date
        self._followers = [each.unpriced(values, date) for each in parties.followers]
        followers = side_by_side([model.problem for model, _ in self._followers])
        sold = sp.csr_array(sp.hstack([model.link for model, _ in self._followers]))
        if parties.shared_limits:
            limits, _ = parties.shared_limits.unpriced(values, date)
            followers = linked(followers, limits.problem, sold, limits.link)
            sold.resize(sold.shape[0], len(followers.cost))
        self.idle_cost, operator = 0.0, None
        if parties.operator:
            model, self._operator_layout = parties.operator.unpriced(values, date)
            self.idle_cost = self._cost_of_serving_nothing(model)
            above_idle = replace(model.problem, offset=model.problem.offset - self.idle_cost)
            operator = Dispatch(Linked(above_idle, model.link), sold)
        self.problem = PricingProblem(
            followers, sold, legal.low, legal.high, unit_cost, legal.where, operator, legal.rules
        )

    def answer(self, prices: Floats, solver: AccurateSolver) -> tuple[list[Result], Result | None]:
        """Each follower's optimum, and the operator's, whose value leaves out `idle_cost`."""
        try:
            response = self._responses.at(prices, solver)
        except UnsolvedError as error:
            raise self._explained(error, prices) from None
        results, start = [], 0
        for (problem, link), layout in self._followers:
            x = response.x[start : start + len(problem.cost)]
            results.append(Result(problem.value(x) + prices.ravel() @ (link @ x), x, layout))
            start += len(x)
        if not self._parties.operator:
            return results, None
        return results, Result(response.operator_cost, response.y, self._operator_layout)

    @cached_property
    def _responses(self) -> Responses:
        return Responses(self.problem)

    def _cost_of_serving_nothing(self, model: Linked) -> float:
        problem, zeros = model.problem, np.zeros(model.link.shape[0])
        idle = problem.with_equalities(model.link, zeros)
        units, _ = natural_units(idle, model.link)
        scaled, place = units.scaled(idle), self._place(self._parties.operator)
        try:
            return problem.value(units.variables * AccurateSolver().solve(scaled, place).x)
        except SolverError:
            if (cause := why_unsolved(scaled)) == "infeasible":
                raise InputError(
                    f"{place} is infeasible when nothing is bought, the case against which its "
                    "gain is measured: loosen its constraints, or let it trade with the grid"
                ) from None
            if cause == "unbounded":
                raise self._unbounded_operator() from None
            raise

    def _explained(self, error: UnsolvedError, prices: Floats) -> Exception:
        """The error that says whose problem has no optimum, and how to mend it."""
        parties, span = self._parties, price_span(prices)
        if error.of_operator and error.cause == "infeasible":
            return InputError(
                f"{self._place(parties.operator)} cannot serve what the followers buy at {span}: "
                "let it trade the rest at some cost, or state its limit in `shared_limits`"
            )
        if error.of_operator and parties.operator:
            return self._unbounded_operator()
        if error.of_operator:
            return InputError(
                f"{self.problem.where}: at {span} the followers would as soon trade without limit, "
                "and the operator would gain by it. Bound their variables, or narrow `prices`"
            )
        for follower in parties.followers:
            priced = {**self._values, PRICES: prices.reshape(follower.model.shape)}
            if error.cause == "unbounded" or not self._is_feasible(follower):
                follower.check(priced, self._date)
        if not parties.shared_limits:
            return error
        return InputError(
            f"{self._place(parties.shared_limits)} leaves the followers no answer that keeps their "
            "own constraints: loosen the limits, or let the followers go without at some cost"
        )

    def _is_feasible(self, follower: Responder) -> bool:
        return AccurateSolver().is_feasible(follower.unpriced(self._values, self._date)[0].problem)

    def _unbounded_operator(self) -> InputError:
        return InputError(
            f"{self._place(self._parties.operator)} is unbounded: it could earn without limit. "
            "Bound its variables, and what the followers can trade at a tie"
        )

    def _place(self, responder: Responder | None) -> str:
        return f"{responder.model.who} on {self._date}" if responder else self.problem.where
