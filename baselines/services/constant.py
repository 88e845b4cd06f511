"""One decision for many days: a search over flat mark-ups, then `padm` on all at once."""

from __future__ import annotations

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from es_gym.arrays import Floats
from es_gym.markets.services import SERVICES, Services, break_even_markups
from es_gym.solvers import FastQP

from .matrices import matrices
from .padm import SHADE, Candidate, best_of

_MOST_DAYS = 240
_SCREENING_DAYS = 48
_TRUST = (0.97, 0.98, SHADE)


def best_constant(market: Services, days: Sequence[int]) -> Floats:
    """The best decision found for `days`, or for a sample of them if there are very many."""
    days = np.random.default_rng(0).permutation(days)[:_MOST_DAYS].tolist()
    markups = _best_flat(market, days[:_SCREENING_DAYS])
    found = [_tried(market, days, markups)]
    rationed = FastQP(_rationed_days(market, days))
    for trust in _TRUST:
        quota = trust * _sold(market, days, trust * markups).ravel() / len(days)
        rationed.solve({"quota": quota}, f"{market.name} on the training days")
        prices = -rationed.slope("quota").reshape(market.decision_shape) / len(days)
        markups = np.clip(prices, 0, market.params.max_markup)
        found.append(_tried(market, days, SHADE * markups))
    return best_of(found).markups


def _best_flat(market: Services, days: Sequence[int]) -> Floats:
    """Line searches from the break-even. Regulation stands in for reserve, so they move as one."""
    cap = market.params.max_markup
    peak = np.array([[service == "peak"] for service in SERVICES])
    start = np.tile(SHADE * break_even_markups(market.params)[:, None], market.params.blocks)
    best = _tried(market, days, start)
    for rows in (peak, ~peak):
        line = [np.where(rows, part * cap, best.markups) for part in np.arange(0.09, 1, 0.1)]
        best = best_of([best, *(_tried(market, days, markups) for markups in line)])
    return best.markups


def _rationed_days(market: Services, days: Sequence[int]) -> cp.Problem:
    """The users' days side by side, with one quota on the mean of what they buy."""
    users = matrices(market, days)
    x = cp.Variable((len(users.cost), len(days)), name="x")
    extra = cp.Variable(users.sold.shape[0], name="extra")
    quota = cp.Parameter(users.sold.shape[0], name="quota")
    equal, curved = users.equality, np.flatnonzero(users.curvature)
    cost = cp.sum(users.cost @ x) + market.params.max_markup * cp.sum(extra)
    if len(curved):
        cost += cp.sum(users.curvature[curved] / 2 @ cp.square(x[curved]))
    limits = [
        users.rows[equal] @ x == users.floors[equal],
        users.rows[~equal] @ x >= users.floors[~equal],
        cp.sum(users.sold @ x, axis=1) <= len(days) * quota + extra,
        extra >= 0,
    ]
    return cp.Problem(cp.Minimize(cost), limits)


def _sold(market: Services, days: Sequence[int], markups: Floats) -> Floats:
    total = np.sum([market.answer(day, markups).sold for day in days], axis=(0, 2))
    return market.by_block(total)


def _tried(market: Services, days: Sequence[int], markups: Floats) -> Candidate:
    return Candidate(float(np.sum(markups * _sold(market, days, markups))), markups)
