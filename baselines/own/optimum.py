"""The best prices in a user's market without `steps`: for each day, and for many at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from es_gym.markets.base import Request
from es_gym.markets.own.answering import TIE_BREAK
from es_gym.markets.own.market import OwnMarket
from es_gym.markets.own.private import OwnPrivateMarket
from es_gym.markets.own.situation import Situation
from es_gym.solvers.bilevel import Candidate, PricingProblem, best_of, best_prices, together
from es_gym.solvers.bilevel.optimum import Best, setbacks
from es_gym.solvers.scip import has_scip
from es_gym.solving.queries import count, tally
from es_gym.solving.solution import Kind, Plan, Task, knows
from es_gym.support.arrays import Floats
from es_gym.support.cache import cached
from es_gym.support.code_hash import package_code

from ..common import Seed, fitted

Restarts = Annotated[int, Field(ge=0, le=100_000)]
Seconds = Annotated[float, Field(ge=0, le=1e7)]
Case = tuple[OwnMarket, int]
"""A market, with its draw if it has private costs, and a day."""

EXACT = 1e-3
"""An exact result lies within this part of its bound."""
GAP, _ROUGH_GAP = 2e-4, 2e-2
"""Where a search stops if it is to prove its result, and if it is not."""
_FIT_VARIABLES, _FIT_DAYS = 12_000, (8, 120)
"""`constant` takes as many days as make this many variables, within these limits."""


@knows("model")
def optimal(
    task: Task[OwnMarket], *, seconds: Seconds = 10.0, restarts: Restarts = 8, seed: Seed = 0
) -> Plan:
    """Each day's best prices, with a proven bound. They are exact if the two are close.

    `seconds` is SCIP's time for each day, and `restarts` is how often the search before it starts
    again from near its best point.
    """
    market, days = task.market, []
    options = restarts, seed, seconds if has_scip() else 0.0, GAP
    code = package_code(market, optimal)
    for day in task.episode:
        values = market.situation_at(day).values
        key = ["own day", code, market.digest, market.engine, values, options]
        days.append(Best(*cached(key, partial(_best_on, market, day, *options))))
        count(days[-1].queries)
    return plan_of(days, [day.prices for day in days])


def plan_of(parts: Sequence[Best], decisions: Any) -> Plan:
    """The plan of an episode whose parts have each been searched, and perhaps proven."""
    bound = sum(part.bound for part in parts)
    details = {
        "proven": [_is_exact(part.gain, part.bound) for part in parts],
        "hit_time_limit": any(part.hit_time_limit for part in parts),
        **setbacks(parts),
    }
    kind: Kind = "exact" if _is_exact(sum(part.gain for part in parts), bound) else "best-known"
    return Plan(decisions, kind, bound if bound < np.inf else None, details)


def repeated(task: Task[OwnMarket], actions: Floats) -> Plan:
    """The plan that takes some actions. Where rules read the state, it has to play them."""
    market = task.market
    if market.coupled and market.decisions.vary and task.play:
        coming = iter(actions)
        return Plan(task.play(lambda observation: next(coming)))
    steps = market.steps_of(task.episode)
    return Plan(list(map(market.decisions.of_action, steps, actions)))


def rough_best(market: OwnMarket, day: int) -> Floats:
    """Good prices for a day, found quickly and not proven."""
    best = _best_on(market, day, 0, 0, 0.0, _ROUGH_GAP)
    count(best.queries)
    return best.prices


@knows("observation")
def constant(task: Task[OwnMarket]) -> Plan:
    """The action that gains most over a sample of training days, each with a draw of any costs."""
    market = task.market

    def fit() -> Floats:
        rng, train = np.random.default_rng(0), market.dataset.split("train")
        size = len(market.problem(train[0]).followers.cost)
        number = int(np.clip(_FIT_VARIABLES // size, *_FIT_DAYS))
        days = rng.permutation(train)[:number].tolist()
        cases: list[Case] = [(market, day) for day in days]
        if isinstance(market, OwnPrivateMarket):
            cases = [(market.draw(rng), int(day)) for day in np.resize(days, number)]
        return _best_action(cases)

    action = fitted(market, ["constant", package_code(constant)], fit)
    return repeated(task, np.tile(action, (market.steps, 1)))


def _best_on(
    market: OwnMarket, day: int, restarts: int, seed: int, seconds: float, gap: float
) -> Best:
    """A day's best prices. Its `queries` are all that this took."""
    now = market.situation_at(day)

    def offer(prices: Floats) -> Candidate:
        options = [market.decisions.of_action(now, a) for a in _actions_near(market, now, prices)]
        count(len(options))
        return best_of(Candidate(market.gain(day, option), option) for option in options)

    with tally() as spent:
        best = _search(market.problem(now), offer, restarts, seed, seconds, gap)
    bound = best.bound
    if market.parties.joint:  # prices may miss a tie or a rule by their tolerance, and gain by that
        bought = market.step((day,), [], best.prices).detail.bought
        bound += market.decisions.legal_prices(now).allowance(bought)
    return best._replace(bound=bound, queries=spent.queries + best.queries)


def _best_action(cases: Sequence[Case]) -> Floats:
    """The one action that gains most over some cases."""
    market, day = cases[0]
    first, coding = market.situation_at(day), market.decisions
    problems = [drawn.problem(day) for drawn, day in cases]
    every = market.situations([Request(drawn, (day,), [], market.low) for drawn, day in cases])
    by_place = coding.vary or isinstance(market.definition.unit_cost, str)
    if by_place:
        problems = [problem.in_places() for problem in problems]

    def actions_near(point: Floats) -> list[Any]:
        if by_place:
            return [(2 * point - 1).astype(np.float32).ravel()]
        return _actions_near(market, first, point)

    def gain(action: Floats) -> float:
        places = np.tile((action.astype(float) + 1) / 2, (len(cases), 1))
        count(len(cases))
        return float(market.advance(every, coding.many_at(every, places), True).gain.sum())

    def offer(point: Floats) -> Candidate:
        best = best_of(Candidate(gain(action), action) for action in actions_near(point))
        if by_place:
            return best._replace(prices=(best.prices.astype(float).reshape(point.shape) + 1) / 2)
        return best._replace(prices=coding.of_action(first, best.prices))

    whole = together(problems, market.where(day))
    best = _search(whole, offer, restarts=2, seed=0, seconds=0.0, gap=_ROUGH_GAP)
    count(len(cases) * best.queries)
    return np.array(actions_near(best.prices)[0], dtype=float)


def _search(
    problem: PricingProblem,
    offer: Callable[[Floats], Candidate],
    restarts: int,
    seed: int,
    seconds: float,
    gap: float,
) -> Best:
    rng = np.random.default_rng(seed)
    return best_prices(problem, offer, restarts=restarts, rng=rng, seconds=seconds, gap=gap)


def _actions_near(market: OwnMarket, now: Situation, prices: Floats) -> list[Any]:
    """The nearest action, and one with smaller margins if rounding could lose a tie.

    An action has single precision. Where a margin is a small part of its price's range, the nearest
    can lie beyond the highest price at which a follower still buys.
    """
    coding = market.decisions
    legal = coding.nearest(now, prices.ravel())
    nearest, margins = coding.action_for(now, legal), legal - coding.unit_cost(now)
    excess = np.sign(margins) * (coding.of_action(now, nearest).ravel() - legal)
    beyond = excess > TIE_BREAK / 2 * np.abs(margins)
    if market.parties.joint or not beyond.any():
        return [nearest]
    inward = np.nextafter(nearest, -np.sign(margins).astype(np.float32))
    return [nearest, np.where(beyond, inward, nearest)]


def _is_exact(gain: float, bound: float) -> bool:
    return bool(bound - gain <= EXACT * abs(bound) + 1e-4 < np.inf)
