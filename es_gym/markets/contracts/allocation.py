"""The two-stage programme (40)-(42): the contracts that gain most over given days."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from ...errors import InputError
from ...solvers import solve_problem
from ...solvers.program import failure
from ...support.arrays import Floats
from .curves import MAX_POINTS, Curve
from .follower import contract_stage, pool_stage, throughput_limit
from .market import Contracts
from .stores import Days


@dataclass(frozen=True)
class Allocation:
    """One decision for all the given periods."""

    decision: Floats
    bound: float
    """No decision's gain, summed over the periods, is higher. This one's falls short of it by
    the solver's tolerance at most."""
    trials: int = 0
    """How many decisions the fast engine tried in every period on its way."""


def best_contracts(market: Contracts, periods: Sequence[Days]) -> Allocation:
    """The one decision that gains most in total when it is held in each of `periods`.

    The "cvxpy" engine solves a single LP over all days. The fast one solves the same LP by
    Benders decomposition, in time and memory that are linear in the number of distinct days.
    Users who share a pooled store get equal parts of it. Of tied decisions, the fast engine takes
    the one that gives most to the pool, then to the first user, and so on.
    """
    if not periods or not all(periods):
        raise InputError("give at least one period, and at least one day in each")
    decision = np.zeros(len(market.params.users))
    if not market.stores:
        return Allocation(decision, 0.0)
    sizes, value, trials = (_by_cuts if market.engine == "fast" else _by_one_lp)(market, periods)
    for store, size in zip(market.stores, sizes, strict=True):
        decision[list(store.users)] = size / len(store.users)
    unshared = sum(market.whole_pool(days) for days in periods)
    return Allocation(np.clip(decision, 0, market.max_mwh), value - unshared, trials)


def _by_one_lp(market: Contracts, periods: Sequence[Days]) -> tuple[Floats, float, int]:
    params = market.params
    size_mwh = cp.Variable(len(market.stores), name="size_mwh")
    constraints = [
        size_mwh >= 0,
        size_mwh <= market.largest_mwh[1:],  # (15)
        cp.sum(size_mwh) <= params.max_total_mwh,  # (13)-(14)
    ]
    value = _fees(market, periods) @ size_mwh  # (24)
    for period in periods:
        tally = Counter(period)
        days, counts = list(tally), np.array(list(tally.values()), dtype=float)
        pool_mwh = params.capacity_mwh - cp.sum(size_mwh)  # (25)
        stages = [pool_stage(params, pool_mwh, market.pool.series(days))]
        for i, store in enumerate(market.stores):
            stages.append(contract_stage(params, size_mwh[i], store.series(days)))
            constraints += throughput_limit(params, store.contract, size_mwh[i], stages[-1], counts)
        for stage in stages:
            value += counts @ stage.value  # (41)
            constraints += stage.constraints
    best = solve_problem(cp.Problem(cp.Maximize(value), constraints), market.where(periods[0][0]))
    return np.array(size_mwh.value), best, 0


def _by_cuts(market: Contracts, periods: Sequence[Days]) -> tuple[Floats, float, int]:
    """Divide the store as if each part earned its lowest tangent, add tangents there, repeat."""
    fees = np.append(0.0, _fees(market, periods))
    lows, highs = market.smallest_mwh, market.largest_mwh
    curves = [Curve() for _ in market.parts]
    sizes, bound = highs, np.inf
    for trial in range(1, MAX_POINTS + 1):
        total = 0.0
        for part, (curve, fee, size) in enumerate(zip(curves, fees, sizes.tolist(), strict=True)):
            if not (point := curve.known(size)):
                tangents = [market.tangent(part, days, size) for days in periods]
                value, slope, _ = np.sum(tangents, axis=0)
                point = value + fee * size, slope + fee, 0.0
                curve.add(size, point)
            total += point[0]
        if bound - total <= 1e-6 + 1e-12 * abs(total):
            return sizes[1:], float(max(bound, total)), trial
        sizes = _fill(curves, lows, highs, market.params.capacity_mwh - lows.sum())
        bound = sum(curve.ceiling(size) for curve, size in zip(curves, sizes, strict=True))
    raise failure(market.where(periods[0][0]), "Benders decomposition", "iteration limit")


def _fill(curves: Sequence[Curve], lows: Floats, highs: Floats, spare_mwh: float) -> Floats:
    """Hand out `spare_mwh` to the steepest pieces first, which is optimal for concave curves."""
    pieces = [
        (slope, part, length)
        for part, curve in enumerate(curves)
        for slope, length in curve.pieces(lows[part], highs[part])
    ]
    sizes = lows.copy()
    # Rounding keeps the solver's last bits from deciding between pieces of equal slope.
    for _, part, length in sorted(pieces, key=lambda piece: -round(piece[0], 7)):
        taken = min(length, spare_mwh)
        sizes[part] += taken
        spare_mwh -= taken
    return np.minimum(sizes, highs)


def _fees(market: Contracts, periods: Sequence[Days]) -> Floats:
    """What one MWh in each store earns in fees over all periods."""
    fees: Floats = (
        sum(map(len, periods)) * market.daily_fee[[store.users[0] for store in market.stores]]
    )
    return fees
