"""Several steps of a user's market as one pricing problem, where only the operator has state.

In it the operator sets its variables and breaks ties for the good of all the steps, and no range
holds its controls. In the market it can do no better, so the problem's bounds hold there too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ...solvers.bilevel import PricingProblem
from ...solvers.bilevel.linked import Linked
from ...solvers.bilevel.problem import Dispatch
from ...solvers.matrices import side_by_side
from .market import OwnMarket
from .models import CONTROLS, before, next_of
from .responder import Part, columns_of
from .situation import Indices, Situation


class EpisodeProblem(NamedTuple):
    """The problem, whose prices are those of all its steps in turn."""

    problem: PricingProblem
    controls: Indices
    """Where each step's controls lie among the operator's variables, with a row for each step."""


def episode_problem(market: OwnMarket, steps: Sequence[Situation]) -> EpisodeProblem | None:
    """That of a whole episode, or of any steps of a market without state. None if there is none."""
    parties = market.parties
    if parties.planned is None:
        return None
    single = [market.answering.problem(now) for now in steps]
    problems = [step.problem for step in single]
    low, high, unit_cost = (
        np.concatenate([getattr(problem, name) for problem in problems], axis=None)
        for name in ("low", "high", "unit_cost")
    )
    rules = [problem.rules for problem in problems if problem.rules]
    whole = replace(
        problems[0],
        followers=side_by_side([problem.followers for problem in problems]),
        sold=_diagonal([problem.sold for problem in problems]),
        low=low,
        high=high,
        unit_cost=unit_cost,
        where=f"{market.name} from {steps[0].when}",
        rules=_joined(rules) if rules else None,
    )
    if not parties.operator:
        return EpisodeProblem(whole, np.zeros((len(steps), 0), np.intp))

    operator, *end_cost = parties.planned
    parts = [operator.unpriced(now) for now in steps]
    problem, link = _joined([part.linked(parties.flows) for part in parts])
    if end_cost:
        parts.append(end_cost[0].unpriced(steps[-1]))
        problem = side_by_side([problem, parts[-1].problem])
        link.resize(link.shape[0], len(problem.cost))
    states = list(market.states.shapes)
    present = _columns(parts, list(map(before, states)))
    handed_on = _columns(parts[:-1], list(map(next_of, states)))
    pick = sp.eye_array(len(problem.cost), format="csr")
    chain = sp.vstack([pick[present[0]], pick[present[1:].ravel()] - pick[handed_on.ravel()]])
    problem = problem.with_equalities(chain, np.pad(market.states.start, (0, handed_on.size)))
    dispatch = Dispatch(Linked(problem, link), _diagonal([step.flows for step in single]))
    controls = _columns(parts[: len(steps)], [CONTROLS] if market.definition.controls else [])
    return EpisodeProblem(replace(whole, operator=dispatch), controls)


def _columns(parts: Sequence[Part], names: Sequence[str]) -> Indices:
    """Where some variables lie when the parts stand side by side, with a row for each part."""
    starts = np.cumsum([0, *(len(part.problem.cost) for part in parts)])
    rows = [
        start + columns_of(part.layout, names) for part, start in zip(parts, starts, strict=False)
    ]
    return np.array(rows, np.intp)


def _joined(models: Sequence[Linked]) -> Linked:
    return Linked(side_by_side([m.problem for m in models]), _diagonal([m.link for m in models]))


def _diagonal(blocks: Sequence[Any]) -> sp.csr_array:
    return sp.csr_array(sp.block_diag(blocks))
