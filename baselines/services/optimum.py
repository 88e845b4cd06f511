"""The best known mark-ups. Days are independent, and are taken one at a time."""

from __future__ import annotations

import time
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from es_gym.errors import InputError
from es_gym.markets.base import money
from es_gym.markets.services import Services
from es_gym.markets.services.markup_scale import MarkupScale
from es_gym.solvers import require_scip
from es_gym.solvers.bilevel import Candidate, Conditions, Search, best_of, least_cost, most_cost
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
_KKT_SHADES = (0.999, 0.9999, 0.99999)
_COMMITMENT_SHADES = (0.995, 0.97, 0.9)


@knows("model")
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
    return Plan([day["prices"] for day in days], "best-known", bound, details)


@knows("model")
def kkt(task: Task[Services], *, seconds: Seconds = 60.0) -> Plan:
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
        proof = Conditions(search.games.on(day)).prove(seconds, known["gain"])
        options = [np.array(known["prices"])]
        if proof.prices is not None:
            options += [shade * proof.prices for shade in _KKT_SHADES]
        decisions.append(_best_on(market, day, options).prices)
        bounds.append(min(known["capped_bound"], proof.bound))
        proven.append(proof.finished)
    details = {"proven": proven, "hit_time_limit": not all(proven)}
    return Plan(decisions, "exact" if all(proven) else "best-known", sum(bounds), details)


@knows("observation")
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
        key = ["services day", self._market.key(), day, self._options]
        found = dict(cached(key, partial(self._compute, day)))
        count(found["queries"])
        return found

    @cached_property
    def games(self) -> DailyProblems:
        return DailyProblems(self._market)

    def _compute(self, day: int) -> dict[str, Any]:
        started = time.process_time()
        market, (restarts, seed) = self._market, self._options
        game = self.games.on(day)
        search = Search(game)
        break_even = MarkupScale(market.params).markups(np.zeros(market.decision_shape))
        best = search.best(restarts, np.random.default_rng([seed, day]), [break_even])
        with tally() as spent:
            # The users pay most at the cap, and never more than without storage.
            least, alone = least_cost(game), market.cost_without_storage(day)
            if market.params.commitment:
                shaded = [shade * best.prices for shade in _COMMITMENT_SHADES]
                best = _best_on(market, day, [*shaded, break_even])
                most = market.answer(day, game.high).dispatch.value
            else:
                most = most_cost(game)
        return {
            **best._asdict(),
            "bound": alone - least,
            "capped_bound": min(alone, most) - least,
            "queries": search.queries + spent.queries,
            "seconds": time.process_time() - started,
        }


def _daily(market: Services, **changes: Any) -> Services:
    """The market on the fast engine, with nothing that depends on the episode's length."""
    return Services(market.dataset, market.params.replace(days=1, **changes))


def _best_on(market: Services, day: int, options: list[Floats]) -> Candidate:
    count(len(options))
    return best_of(Candidate(float(market.answer(day, m).paid.sum()), m) for m in options)
