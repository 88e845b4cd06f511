"""One decision for many days: a search over flat mark-ups, then the penalty method on all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from es_gym.markets.base import Request
from es_gym.markets.services import SERVICES, Services, break_even_markups
from es_gym.solvers.bilevel import SHADE, Candidate, best_of, together
from es_gym.solvers.bilevel.quota import Rationed
from es_gym.solvers.qp import LiveQP
from es_gym.solving.queries import count
from es_gym.support.arrays import Floats

from .problems import DailyProblems

_MOST_DAYS = 240
_SCREENING_DAYS = 48
_TRUSTS = (0.97, 0.98, SHADE)


def best_constant(market: Services, days: Sequence[int]) -> Floats:
    """The best decision found for `days`, or for a sample of them if there are very many.

    It is one climb of `Search`. The days answer as a batch, but they share their quota, so its
    shadow prices take one large QP.
    """
    days = np.random.default_rng(0).permutation(days)[:_MOST_DAYS].tolist()
    markups = _best_flat(market, days[:_SCREENING_DAYS])
    found = [_tried(market, days, markups)]
    problems, where = DailyProblems(market), f"{market.name} on the training days"
    rationed, solver = Rationed(together([problems.on(day) for day in days], where)), LiveQP()
    for trust in _TRUSTS:
        quota = trust * _sold(market, days, trust * markups)
        markups = rationed.shadow_prices(solver.solve(rationed.at(quota), where))
        found.append(_tried(market, days, SHADE * markups))
    return best_of(found).prices


def _best_flat(market: Services, days: Sequence[int]) -> Floats:
    """Line searches from the break-even. Regulation stands in for reserve, so they move as one."""
    cap = market.params.max_markup
    peak = np.array([[service == "peak"] for service in SERVICES])
    start = np.tile(SHADE * break_even_markups(market.params)[:, None], market.params.blocks)
    best = _tried(market, days, start)
    for rows in (peak, ~peak):
        line = [np.where(rows, part * cap, best.prices) for part in np.arange(0.09, 1, 0.1)]
        best = best_of([best, *(_tried(market, days, markups) for markups in line)])
    return best.prices


def _sold(market: Services, days: Sequence[int], markups: Floats) -> Floats:
    """What the fleet sells over all the days, in the shape of a decision."""
    count(len(days))
    outcomes = market.step_many([Request(market, (day,), [], markups) for day in days])
    by_hour = np.sum([outcome.detail.sold.sum(axis=1) for outcome in outcomes], axis=0)
    return market.by_block(by_hour)


def _tried(market: Services, days: Sequence[int], markups: Floats) -> Candidate:
    return Candidate(float(np.sum(markups * _sold(market, days, markups))), markups)
