"""All of a user's problems at one step, joined into one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...errors import InputError
from ...solvers import Result
from ...solvers.accurate import AccurateSolver, UnsolvedError
from ...solvers.bilevel import PricingProblem
from ...solvers.bilevel.legal import LegalPrices
from ...solvers.bilevel.linked import Linked
from ...solvers.bilevel.problem import Dispatch
from ...solvers.bilevel.response import OPERATOR, Aim, Responses
from ...solvers.matrices import linked, side_by_side
from ...support.arrays import Floats
from .models import BOUGHT, CONTROLS, next_of
from .parties import Parties
from .responder import Part, Responder, columns_of, price_span
from .situation import Situation


def idle_cost(parties: Parties, now: Situation) -> float:
    """The operator's least cost if nothing is bought or used."""
    assert parties.operator
    problem, link = parties.operator.unpriced(now).linked(parties.flows)
    idle, place = (
        problem.with_equalities(link, np.zeros(link.shape[0])),
        _place(parties.operator, now),
    )
    try:
        return problem.value(AccurateSolver().in_natural_units(idle, link, place))
    except UnsolvedError as error:
        if error.cause == "unbounded":
            raise _unbounded_operator(place) from None
        raise InputError(
            f"{place} is infeasible when nothing is bought, the case against which its gain is "
            "measured: loosen its constraints, or let it trade with the grid"
        ) from None


class StepProblem:
    """The followers side by side, under any shared limits, with the operator's own problem.

    Args:
        parties: the market's problems.
        now: the step.
        legal: its legal prices.
        unit_cost: its unit costs, in their shape.
        idle: the operator's cost against which the gain is measured.

    Attributes:
        problem: all that as the bilevel methods take it. The operator sets its controls freely.
        flows: the matrix that gives the followers' totals, from their variables.
    """

    def __init__(
        self, parties: Parties, now: Situation, legal: LegalPrices, unit_cost: Floats, idle: float
    ) -> None:
        self._parties, self._now, self._idle = parties, now, idle
        self._followers = [each.unpriced(now) for each in parties.followers]
        followers = side_by_side([part.problem for part in self._followers])
        flows = sp.csr_array(sp.hstack([p.linked(parties.flows).link for p in self._followers]))
        if parties.shared_limits:
            limits = parties.shared_limits.unpriced(now).linked(parties.flows)
            followers = linked(followers, limits.problem, flows, limits.link)
            flows.resize(flows.shape[0], len(followers.cost))
        self.flows, operator = flows, None
        self._operator = parties.operator.unpriced(now) if parties.operator else None
        if self._operator:
            own, link = self._operator.linked(parties.flows)
            operator = Dispatch(Linked(replace(own, offset=own.offset - idle), link), flows)
        sold = flows if len(parties.flows) == 1 else flows[: legal.low.size]
        prices = legal.low, legal.high, unit_cost
        self.problem = PricingProblem(
            followers, sold, *prices, legal.where, operator, legal.rules, parties.revenue_weight
        )

    def answer(
        self, prices: Floats, controls: Floats, states: Sequence[str], solver: AccurateSolver
    ) -> list[Result]:
        """Each follower's optimum, with its payment in the value, and then any operator's."""
        starts = np.cumsum([0, *(len(part.problem.cost) for part in self._followers)]).tolist()
        parts = list(zip(self._followers, starts, strict=False))
        if self._operator:
            parts.append((self._operator, len(self.problem.followers.cost)))

        def aim(names: Sequence[str], targets: Floats) -> Aim | None:
            places = [
                start + columns_of(part.layout, [name])
                for name in names
                for part, start in parts
                if name in part.layout
            ]
            return Aim(np.concatenate(places), targets) if places else None

        aims = aim([CONTROLS], controls), aim(list(map(next_of, states)), self._now.state)
        try:
            response = self._responses.at(prices, solver, *aims)
        except UnsolvedError as error:
            raise self._explained(error, prices) from None
        results = [
            _priced(part, response.x[start : start + len(part.problem.cost)], prices)
            for part, start in zip(self._followers, starts, strict=False)
        ]
        if self._operator:
            cost = response.operator_cost + self._idle
            results.append(Result(cost, response.y, self._operator.layout))
        return results

    @cached_property
    def _responses(self) -> Responses:
        return Responses(self.problem)

    def _explained(self, error: UnsolvedError, prices: Floats) -> Exception:
        """The error that says whose problem has no optimum, and how to mend it."""
        parties, now, span = self._parties, self._now, price_span(prices)
        if error.whose == OPERATOR and not parties.operator:
            return InputError(
                f"{self.problem.where}: at {span} the followers would as soon trade without limit, "
                "and the operator would gain by it. Bound their variables, or narrow `prices`"
            )
        if error.whose == OPERATOR and parties.operator:
            if error.cause == "unbounded":
                return _unbounded_operator(_place(parties.operator, now))
            return InputError(
                f"{_place(parties.operator, now)} cannot serve what the followers buy at {span}, "
                "so the step is infeasible: let it trade the rest at some cost, or state its limit "
                "in `shared_limits`"
            )
        for follower, part in zip(parties.followers, self._followers, strict=True):
            if error.cause == "unbounded" or not AccurateSolver().is_feasible(part.problem):
                follower.answer(now, prices.reshape(follower.model.shape), "fast")
        if not parties.shared_limits:
            return error
        return InputError(
            f"{_place(parties.shared_limits, now)} leaves the followers no answer that keeps their "
            "own constraints, so the step is infeasible: loosen the limits, or let the followers "
            "go without at some cost"
        )


def _priced(part: Part, x: Floats, prices: Floats) -> Result:
    place, shape = part.layout[BOUGHT]
    paid = prices.ravel() @ x[place].reshape(shape, order="F").ravel()
    return Result(part.problem.value(x) + float(paid), x, part.layout)


def _unbounded_operator(place: str) -> InputError:
    return InputError(
        f"{place} is unbounded: it could earn without limit. Bound its variables, and what the "
        "followers can trade at a tie"
    )


def _place(responder: Responder, now: Situation) -> str:
    return f"{responder.model.who} on {now.when}"
