"""The best known mark-ups. Days are independent, and are taken one at a time."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from es_gym.errors import InputError
from es_gym.markets.base import money
from es_gym.markets.services import Services
from es_gym.markets.services.markup_scale import MarkupScale
from es_gym.solvers import require_scip
from es_gym.solvers.bilevel import Candidate, Conditions, best_of, best_prices, least_cost
from es_gym.solvers.bilevel.optimum import setbacks
from es_gym.solving.queries import count, tally
from es_gym.solving.solution import Plan, Task, knows
from es_gym.support.arrays import Floats
from es_gym.support.cache import cached

from ..common import Seed, fitted
from .constant import best_constant
from .problems import DailyProblems

Restarts = Annotated[int, Field(ge=0, le=100_000)]
Seconds = Annotated[float, Field(gt=0, le=1e7)]

_RESTARTS = 24
_GAP = 1e-4
"""There is no search if simple mark-ups come this near to the bound."""
_EXACT = 1e-3
"""A proven day's gain lies within this part of its bound."""
_PROOF_SHADES = (0.999, 0.9999, 0.99999)
_COMMITMENT_SHADES = (0.995, 0.97, 0.9)


class _Day(NamedTuple):
    """A day's best mark-ups, with three bounds on its gain from the tightest to the loosest."""

    markups: Floats
    gain: float
    bound: float
    capped_bound: float
    uncapped_bound: float
    queries: int
    seconds: float
    solver_failures: Sequence[str]
    exceeded_bounds: Sequence[str]


@knows("model")
def optimal(task: Task[Services], *, restarts: Restarts = _RESTARTS, seed: Seed = 0) -> Plan:
    """The best known mark-ups, by a penalty alternating direction method, with a proven bound.

    `restarts` is how often the search starts a batch of climbs from near its best points. `bound`
    is the tightest bound found, and `details` has two looser ones that are simpler to derive.
    """
    search = _DaySearch(task.market, restarts, seed)
    days = [search.result(day) for day in task.episode]
    details = {
        "capped_bound": money(sum(day.capped_bound for day in days)),
        "uncapped_bound": money(sum(day.uncapped_bound for day in days)),
        "day_bounds": [money(day.bound) for day in days],
        "search_seconds": sum(day.seconds for day in days),
        **setbacks(days),
    }
    bound = sum(day.bound for day in days)
    return Plan([day.markups for day in days], "best-known", bound, details)


@knows("model")
def kkt(task: Task[Services], *, seconds: Seconds = 60.0) -> Plan:
    """`optimal`, and then SCIP on the users' optimality conditions: exact for a few `hours`.

    A day is proven if the gain that the market pays lies within 0.1% of the bound. If one is not,
    as when `seconds` run out, the result is "best-known".
    """
    if task.market.params.commitment:
        raise InputError(
            "kkt needs commitment=False: with binaries the users have no KKT conditions"
        )
    require_scip("the kkt baseline")
    search = _DaySearch(task.market, _RESTARTS, seed=0)
    decisions, bounds, proven, finished = [], [], [], []
    searched = [search.result(day) for day in task.episode]
    for day, known in zip(task.episode, searched, strict=True):
        # In the market's own units, SCIP ends some proofs far sooner than in `best_prices`.
        proof = Conditions(search.problems.on(day)).prove(seconds, known.gain)
        options = [np.array(known.markups)]
        if proof.prices is not None:
            options += [shade * proof.prices for shade in _PROOF_SHADES]
        best = best_of(_offer(task.market, day, markups) for markups in options)
        bound = min(known.bound, proof.bound)
        decisions.append(best.prices)
        bounds.append(max(best.gain, bound))
        proven.append(bool(abs(bound - best.gain) <= _EXACT * bound + 1e-4))
        finished.append(proof.finished)
    details = {"proven": proven, "hit_time_limit": not all(finished), **setbacks(searched)}
    return Plan(decisions, "exact" if all(proven) else "best-known", sum(bounds), details)


@knows("observation")
def constant(task: Task[Services]) -> Plan:
    """The mark-ups for each service and block that gain most over the training split."""
    market = _daily(task.market, commitment=False)
    best = fitted(market, "constant", lambda: best_constant(market, market.dataset.split("train")))
    return Plan([best] * task.market.steps)


class _DaySearch:
    """`best_prices` for single days, kept on disk for episodes of any length and both engines."""

    def __init__(self, market: Services, restarts: int, seed: int) -> None:
        self._convex = _daily(market, commitment=False)
        self._market = _daily(market, commitment=True) if market.params.commitment else self._convex
        self._options = restarts, seed

    def result(self, day: int) -> _Day:
        key = ["services day", self._market.key(), day, self._options]
        with self._market.cache_scope():
            found = _Day(*cached(key, partial(self._search, day)))
        count(found.queries)
        return found

    @cached_property
    def problems(self) -> DailyProblems:
        return DailyProblems(self._convex)

    def _search(self, day: int) -> _Day:
        started = time.process_time()
        market, (restarts, seed) = self._market, self._options
        problem = self.problems.on(day)
        break_even = MarkupScale(market.params).markups(np.zeros(market.decision_shape))
        with tally() as spent:
            found = best_prices(
                problem,
                partial(_offer, self._convex, day),
                restarts=restarts,
                rng=np.random.default_rng([seed, day]),
                seconds=0.0,
                gap=_GAP,
                guesses=[break_even],
            )
            shades = _COMMITMENT_SHADES if market.params.commitment else [1.0]
            options = [*(shade * found.prices for shade in shades), break_even]
            best = best_of(_offer(market, day, markups) for markups in options)
        # The users pay least at no mark-up, most at the cap, and never more than without storage.
        least = least_cost(problem)
        uncapped = max(best.gain, market.cost_without_storage(day) - least)
        at_cap = market.answer(day, problem.high).dispatch.value
        capped = np.clip(at_cap - least, best.gain, uncapped)
        # What `best_prices` proves holds only for users without binaries.
        bound = capped if market.params.commitment else np.clip(found.bound, best.gain, capped)
        return _Day(
            markups=best.prices,
            gain=best.gain,
            bound=float(bound),
            capped_bound=float(capped),
            uncapped_bound=uncapped,
            queries=found.queries + spent.queries,
            seconds=time.process_time() - started,
            solver_failures=found.solver_failures,
            exceeded_bounds=found.exceeded_bounds,
        )


def _daily(market: Services, commitment: bool) -> Services:
    """The market on the fast engine, with nothing that depends on the episode's length."""
    return Services(market.dataset, market.params.replace(days=1, commitment=commitment))


def _offer(market: Services, day: int, markups: Floats) -> Candidate:
    count()
    return Candidate(float(market.answer(day, markups).paid.sum()), markups)
