"""The whole-day farm as a QP, so that a population of prices can be answered in one batch.

Each of a, b and c is a sum of segments between quantiles of the output, and the density is taken as
constant within a segment. That makes L quadratic in the profit. In (20)-(21), L rises over each
segment at its mean slope. The quantiles' chances are fixed, so all such farms share one matrix.
"""

from __future__ import annotations

from functools import lru_cache

import cvxpy as cp
import numpy as np

from es_gym.markets.wind_lease.follower import chance_and_loss
from es_gym.solvers import BatchQP
from es_gym.solvers.compiled import Compiled
from es_gym.solvers.program import Values
from es_gym.support.arrays import Floats

from .farm import Store, WholeDayFarm

CHANCES = np.array([0, 0.01, 0.07, 0.2, 0.4, 0.62, 0.82, 0.96, 1])
"""F at the segments' ends."""
_SHAPE = 72, len(CHANCES) - 1
_LEAST_WIDTH_MW = 1e-3  # for segments beyond the rating


def plans_by_segments(farm: WholeDayFarm, prices: Floats) -> Floats:
    """A farm's plan at each row of prices, which have the shape (rows, 24, 4)."""
    rating, shape, scale, *_ = np.array(farm.output)[..., None]
    with np.errstate(divide="ignore"):
        ends = np.minimum(scale * (-np.log1p(-CHANCES)) ** (1 / shape), rating)
    chance = chance_and_loss(farm.output, ends.T)[0].T
    width = np.maximum(np.diff(ends), _LEAST_WIDTH_MW)
    linear, weights = np.array(farm.terms(prices))[..., None]
    slopes, bends = linear - weights * chance[:, :-1], weights * np.diff(chance) / width / 2
    values: list[Values] = [
        {"slope": slope, "bend": bend, "width": width}
        for slope, bend in zip(slopes, bends, strict=True)
    ]
    return _solved(farm, values).clip(0, rating[:, 0])


def _solved(farm: WholeDayFarm, values: list[Values]) -> Floats:
    form = _compiled(farm.store)
    results = BatchQP(tolerance=1e-6).results(form, values, [farm.where] * len(values))
    return np.array([result["plan"] for result in results])


@lru_cache(maxsize=16)
def _compiled(store: Store) -> Compiled:
    power_mw, capacity_mwh, start_mwh = store
    filled = cp.Variable(_SHAPE, name="filled")
    plan, loss = cp.Variable(72, name="plan"), cp.Variable(72, name="loss")
    slope, width = cp.Parameter(_SHAPE, name="slope"), cp.Parameter(_SHAPE, name="width")
    bend = cp.Parameter(_SHAPE, name="bend", nonneg=True)
    discharge_lease, charge_lease = plan[24:48] - plan[:24], plan[48:] - plan[24:48]
    discharge, charge = loss[24:48] - loss[:24], charge_lease - (loss[48:] - loss[24:48])

    def room(inflow: cp.Expression, outflow: cp.Expression, name: str) -> list[cp.Constraint]:
        level = cp.Variable(25, name=name)
        before = level[:-1]
        balance = [level[0] == start_mwh, level[1:] == before + inflow - outflow]
        return [*balance, inflow <= capacity_mwh - before, outflow <= before]

    constraints = [
        *(filled >= 0, filled <= width),  # (22)-(23)
        plan == cp.sum(filled, axis=1),
        *(charge_lease >= 0, charge_lease <= power_mw),  # (16)
        *(discharge_lease >= 0, discharge_lease <= power_mw),  # (17)
        *room(charge_lease, discharge_lease, "prc"),  # (18)-(19)
        loss == filled @ ((CHANCES[:-1] + CHANCES[1:]) / 2),
        *room(charge, discharge, "energy"),  # (20)-(21)
    ]
    profit = cp.sum(cp.multiply(slope, filled) - cp.multiply(bend, cp.square(filled)))
    return Compiled(cp.Problem(cp.Maximize(profit), constraints))
