"""The best known mark-ups. Days are independent, and are taken one at a time."""

from __future__ import annotations

import time
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from es_gym.arrays import Floats
from es_gym.cache import cached
from es_gym.errors import InputError
from es_gym.markets.base import money
from es_gym.markets.params import Positive
from es_gym.markets.services import Services
from es_gym.solution import Plan, Task
from es_gym.solvers import ScipQP, require_scip

from ..common import Seed, fitted
from .constant import best_constant
from .kkt import COMPLEMENTARY, kkt_model
from .padm import Candidate, Search, best_of

Restarts = Annotated[int, Field(ge=0)]

_RESTARTS = 24
_KKT_SHADES = (0.999, 0.9999, 0.99999)
_COMMITMENT_SHADES = (0.995, 0.97, 0.9)


def optimal(task: Task[Services], *, restarts: Restarts = _RESTARTS, seed: Seed = 0) -> Plan:
    """The best known mark-ups, by a penalty alternating direction method, with proven bounds.

    `restarts` is how often the search starts again from near its best point. `bound` is all that
    the fleet can save the users; `details["capped_bound"]` also counts the cap on mark-ups.
    """
    search = _DaySearch(task.market, restarts, seed)
    days = [search.result(day) for day in task.episode]
    details = {
        "capped_bound": money(sum(day["capped_bound"] for day in days)),
        "day_bounds": [money(day["bound"]) for day in days],
        "search_seconds": sum(day["seconds"] for day in days),
    }
    bound = sum(day["bound"] for day in days)
    return Plan([day["markups"] for day in days], "best-known", bound, details)


def kkt(task: Task[Services], *, seconds: Positive = 60.0) -> Plan:
    """The users' optimality conditions as constraints, in SCIP: exact for a few `hours`.

    A day that is not proven within `seconds` keeps the best mark-ups known, and the result is then
    "best-known". A proven `bound` is the optimum, which shaded mark-ups approach from below.
    """
    market = task.market
    if market.params.commitment:
        raise InputError(
            "kkt needs commitment=False: with binaries the users have no KKT conditions"
        )
    require_scip("the kkt baseline")
    search = _DaySearch(market, _RESTARTS, 0)
    decisions, bounds, proven = [], [], []
    for day in task.episode:
        known = search.result(day)
        program = ScipQP(kkt_model(market, day), complementary=[COMPLEMENTARY])
        beyond = known["gain"] * (1 - 1e-4) - 0.01
        result = program.search({}, market.where(day), seconds=seconds, beyond=beyond)
        options = [np.array(known["markups"])]
        if result.best is not None:
            found = np.clip(result.best["markups"], 0, market.params.max_markup)
            options += [shade * found.reshape(market.decision_shape) for shade in _KKT_SHADES]
        decisions.append(_best_on(market, day, options).markups)
        bounds.append(min(known["capped_bound"], np.inf if result.bound is None else result.bound))
        proven.append(result.proven)
    details = {"proven": proven, "hit_time_limit": not all(proven)}
    return Plan(decisions, "exact" if all(proven) else "best-known", sum(bounds), details)


def constant(task: Task[Services]) -> Plan:
    """The mark-ups for each service and block that gain most over the training split."""
    market = _daily(task.market, commitment=False)
    best = fitted(market, "constant", lambda: best_constant(market, market.dataset.split("train")))
    return Plan([best] * task.market.steps)


class _DaySearch:
    """`optimal` for single days, kept on disk for episodes of any length and both engines."""

    def __init__(self, market: Services, restarts: int, seed: int) -> None:
        self._market = _daily(market)
        self._options = restarts, seed

    def result(self, day: int) -> dict[str, Any]:
        key = ["optimal day", self._market.key(), day, self._options]
        return dict(cached(key, partial(self._compute, day)))

    @cached_property
    def _search(self) -> Search:
        return Search(_daily(self._market, commitment=False))

    def _compute(self, day: int) -> dict[str, Any]:
        started = time.process_time()
        market, convex = self._market, self._search.market
        best = self._search.best(day, *self._options)
        if market.params.commitment:
            best = _best_on(market, day, [shade * best.markups for shade in _COMMITMENT_SHADES])
        # The gain is what the users pay in all, less what their dispatch costs. They pay most at
        # the cap, and never more than without storage; no dispatch beats that at no mark-up.
        cap = np.full(market.decision_shape, market.params.max_markup)
        least = convex.answer(day, 0 * cap).dispatch.value
        alone = market.cost_without_storage(day)
        return {
            **best._asdict(),
            "bound": alone - least,
            "capped_bound": min(alone, market.answer(day, cap).dispatch.value) - least,
            "seconds": time.process_time() - started,
        }


def _daily(market: Services, **changes: Any) -> Services:
    """The market on the fast engine, with nothing that depends on the episode's length."""
    return Services(market.dataset, market.params.replace(days=1, **changes))


def _best_on(market: Services, day: int, options: list[Floats]) -> Candidate:
    return best_of(Candidate(float(market.answer(day, m).paid.sum()), m) for m in options)
