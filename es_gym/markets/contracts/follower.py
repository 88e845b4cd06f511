"""The second stage as CVXPY models: a contract's store, and the real-time pool.

Series have a row a day and a column a quarter-hour. The same functions build a day's parametrised
problem and the two-stage programme, in which the sizes are variables and the series are numbers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...data.days import QUARTERS
from ...support.arrays import Floats
from .params import Contract, ContractsParams

STEP_HOURS = 0.25
"""The length of an interval."""

Series = Mapping[str, cp.Expression | Floats]


@dataclass(frozen=True)
class Stage:
    """A store's part of the second stage."""

    value: cp.Expression
    """What it earns on each day."""
    throughput_mwh: cp.Expression
    """What goes in and out on each day."""
    constraints: list[cp.Constraint]


def store_limits(
    params: ContractsParams, size_mwh: cp.Expression, ch_mw: cp.Expression, dis_mw: cp.Expression
) -> list[cp.Constraint]:
    """A store that ends each day at the level at which it chose to start it."""
    energy_mwh = cp.Variable(ch_mw.shape, name="energy_mwh")
    stored_mw = params.efficiency * ch_mw - dis_mw / params.efficiency
    return [
        energy_mwh == _before(energy_mwh) + STEP_HOURS * stored_mw,  # (27)
        energy_mwh >= 0,
        energy_mwh <= params.usable_share * size_mwh,  # (28)
        ch_mw + dis_mw <= size_mwh / params.duration_hours,  # (17)-(18), (29)-(30), (32)
    ]


def wear(
    params: ContractsParams, size_mwh: cp.Expression, ch_mw: cp.Expression, dis_mw: cp.Expression
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The cost of wear (5) for each hour of a store's flows, and the constraints that define it.

    With depth segments, the usable energy is cut into equal slices, each with a level of its own
    and dearer to discharge than the last. The cheapest way to share the flows among them takes a
    shallow cycle from the first slice alone and a deep one from many, so cost grows as in (3).
    """
    prices = params.segment_wear_per_mwh
    if not len(prices):
        return (params.wear_per_mwh if params.wear_in_objective else 0.0) * dis_mw, []
    segments, days = len(prices), ch_mw.shape[0]
    level_mwh, filled_mw, drawn_mw = (
        cp.Variable((days * segments, QUARTERS), name=name)
        for name in ("level_mwh", "filled_mw", "drawn_mw")
    )
    total = _by_day(days, np.ones(segments))
    return _by_day(days, prices) @ drawn_mw, [
        *(variable >= 0 for variable in (level_mwh, filled_mw, drawn_mw)),
        level_mwh <= params.usable_share * size_mwh / segments,
        level_mwh == _before(level_mwh) + STEP_HOURS * (filled_mw - drawn_mw),
        total @ filled_mw == params.efficiency * ch_mw,
        total @ drawn_mw == dis_mw / params.efficiency,
    ]


def contract_stage(params: ContractsParams, size_mwh: cp.Expression, series: Series) -> Stage:
    """What a contract's store saves, against meeting all base demand from the grid."""
    shape = series["buy"].shape
    ch_mw, dis_mw = cp.Variable(shape, name="ch_mw"), cp.Variable(shape, name="dis_mw")
    worn, segments = wear(params, size_mwh, ch_mw, dis_mw)
    constraints = [
        ch_mw >= 0,  # (19)
        dis_mw >= 0,
        ch_mw <= series["surplus_mw"],  # (16): the grid takes or gives the rest
        dis_mw <= series["deficit_mw"],
        *store_limits(params, size_mwh, ch_mw, dis_mw),
        *segments,
    ]
    saved = cp.multiply(series["buy"], dis_mw) - cp.multiply(series["sell"], ch_mw)
    value = _daily(saved - worn)  # (42)
    return Stage(value, _daily(ch_mw + dis_mw), constraints)


def throughput_limit(
    params: ContractsParams,
    contract: Contract,
    size_mwh: cp.Expression,
    stage: Stage,
    counts: Floats,
) -> list[cp.Constraint]:
    """An energy contract's limit, over a period in which each day comes `counts` times."""
    daily_mwh = params.throughput_ratio * size_mwh  # (21)
    if contract == "daily_energy":
        return [stage.throughput_mwh <= daily_mwh]  # (23)
    if contract == "period_energy":
        return [counts @ stage.throughput_mwh <= counts.sum() * daily_mwh]  # (22)
    return []


def pool_stage(params: ContractsParams, size_mwh: cp.Expression, series: Series) -> Stage:
    """What the real-time pool earns from rent and from trading.

    The users' demands have a row for each day and user, with a day's users side by side.
    """
    days, users = series["buy"].shape[0], len(params.users)
    put_mw, take_mw = (cp.Variable((days * users, QUARTERS), name=n) for n in ("put_mw", "take_mw"))
    bought_mw, sold_mw = (cp.Variable((days, QUARTERS), name=n) for n in ("bought_mw", "sold_mw"))
    all_put_mw, all_take_mw = (_by_day(days, np.ones(users)) @ x for x in (put_mw, take_mw))
    ch_mw, dis_mw = bought_mw + all_put_mw, sold_mw + all_take_mw
    worn, segments = wear(params, size_mwh, ch_mw, dis_mw)
    constraints = [
        *(flow >= 0 for flow in (put_mw, take_mw, bought_mw, sold_mw)),  # (31)
        put_mw <= series["surplus_mw"],  # (33)
        take_mw <= series["deficit_mw"],
        _daily(take_mw) == params.efficiency**2 * _daily(put_mw),
        *store_limits(params, size_mwh, ch_mw, dis_mw),
        *segments,
    ]
    rent = cp.multiply(series["rent"], all_put_mw + all_take_mw)
    trade = cp.multiply(series["sell"], sold_mw) - cp.multiply(series["buy"], bought_mw)
    value = _daily(rent + trade - worn)  # (42)
    return Stage(value, _daily(ch_mw + dis_mw), constraints)


def contract_model(params: ContractsParams, contract: Contract, days: int = 1) -> cp.Problem:
    """A contract's store of a given size over some days."""
    size_mwh = cp.Parameter(name="size_mwh")
    series = _parameters(days, "buy", "sell", "surplus_mw", "deficit_mw")
    stage = contract_stage(params, size_mwh, series)
    limit = throughput_limit(params, contract, size_mwh, stage, np.ones(days))
    return cp.Problem(cp.Maximize(cp.sum(stage.value)), stage.constraints + limit)


def pool_model(params: ContractsParams) -> cp.Problem:
    """The real-time pool of a given size over one day."""
    series = _parameters(1, "buy", "sell", "rent")
    series |= _parameters(len(params.users), "surplus_mw", "deficit_mw")
    stage = pool_stage(params, cp.Parameter(name="size_mwh"), series)
    return cp.Problem(cp.Maximize(cp.sum(stage.value)), stage.constraints)


def _parameters(rows: int, *names: str) -> dict[str, cp.Parameter]:
    return {name: cp.Parameter((rows, QUARTERS), name=name) for name in names}


def _daily(rate: cp.Expression) -> cp.Expression:
    return STEP_HOURS * cp.sum(rate, axis=1)


def _before(level: cp.Expression) -> cp.Expression:
    """A level one interval earlier, on a day that repeats."""
    return level[:, np.roll(np.arange(QUARTERS), 1)]


def _by_day(days: int, weights: Floats) -> cp.Expression:
    """The matrix that takes a weighted sum of each day's rows, which lie side by side."""
    return cp.Constant(sp.kron(sp.eye_array(days), weights[None], format="csc"))
