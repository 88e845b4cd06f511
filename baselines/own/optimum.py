"""The best prices in a user's market: for each day, and for all training days at once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from es_gym.markets.own.market import OwnMarket
from es_gym.markets.own.private import OwnPrivateMarket
from es_gym.solvers.bilevel import Candidate, best_prices, together
from es_gym.solvers.bilevel.optimum import Best
from es_gym.solvers.scip import has_scip
from es_gym.solving.queries import count, tally
from es_gym.solving.solution import Kind, Plan, Task, knows
from es_gym.support.arrays import Floats, ratio
from es_gym.support.cache import cached

from ..common import Seed, fitted

Restarts = Annotated[int, Field(ge=0, le=100_000)]
Seconds = Annotated[float, Field(ge=0, le=1e7)]
Case = tuple[OwnMarket, int]
"""A market, with its draw if it has private costs, and a day."""

EXACT = 1e-3
"""An exact result lies within this part of its bound."""
_GAP, _ROUGH_GAP = 2e-4, 2e-2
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
    for day in task.episode:
        options = restarts, seed, seconds if has_scip() else 0.0, _GAP
        key = ["own day", market.digest, market.engine, market.values(day), options]
        days.append(Best(*cached(key, partial(_best, [(market, day)], *options))))
        count(days[-1].queries)
    bound = sum(day.bound for day in days)
    details = {
        "proven": [_is_exact(day.gain, day.bound) for day in days],
        "hit_time_limit": any(day.hit_time_limit for day in days),
    }
    kind: Kind = "exact" if _is_exact(sum(day.gain for day in days), bound) else "best-known"
    return Plan([day.prices for day in days], kind, bound if bound < np.inf else None, details)


def rough_optimum(task: Task[OwnMarket]) -> Plan:
    """Good prices for each day, found quickly and not proven."""
    days = [_best([(task.market, day)], 0, 0, 0.0, _ROUGH_GAP) for day in task.episode]
    count(sum(day.queries for day in days))
    return Plan([day.prices for day in days])


@knows("observation")
def constant(task: Task[OwnMarket]) -> Plan:
    """The prices that gain most over a sample of training days, each with a draw of any costs."""
    market = task.market

    def fit() -> Floats:
        rng, train = np.random.default_rng(0), market.dataset.split("train")
        size = len(market.game(train[0]).followers.cost)
        number = int(np.clip(_FIT_VARIABLES // size, *_FIT_DAYS))
        days = rng.permutation(train)[:number].tolist()
        cases: list[Case] = [(market, day) for day in days]
        if isinstance(market, OwnPrivateMarket):
            cases = [(market.draw(rng), int(day)) for day in np.resize(days, number)]
        best = _best(cases, restarts=2, seed=0, seconds=0.0, gap=_ROUGH_GAP)
        count(best.queries)
        return best.prices

    return Plan([fitted(market, "constant", fit)] * market.steps)


def _best(cases: Sequence[Case], restarts: int, seed: int, seconds: float, gap: float) -> Best:
    """The prices that gain most over some cases. Its `queries` are all that this took."""
    market, first = cases[0]

    def offer(prices: Floats) -> Candidate:
        count(len(cases))
        coded = _as_coded(market, prices)
        return Candidate(sum(drawn.gain(day, coded) for drawn, day in cases), coded)

    game = together([drawn.game(day) for drawn, day in cases], market.where(first))
    with tally() as spent:
        rng = np.random.default_rng(seed)
        best = best_prices(game, offer, restarts=restarts, rng=rng, seconds=seconds, gap=gap)
    return best._replace(queries=spent.queries + len(cases) * best.queries)


def _is_exact(gain: float, bound: float) -> bool:
    return bool(bound - gain <= EXACT * abs(bound) + 1e-4 < np.inf)


def _as_coded(market: OwnMarket, prices: Floats) -> Floats:
    """The nearest prices that an action, which has single precision, can ask for."""
    action = (2 * ratio(prices - market.low, market.high - market.low) - 1).astype(np.float32)
    return np.minimum(market.prices_at((action.astype(float) + 1) / 2), market.high)
