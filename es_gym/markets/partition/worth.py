"""What a unit is worth to a plant, against its worth in the spot zone.

The environment shows this worth as a hint, and the `by-worth` baseline follows it. It tracks one
unit through the day, on its own. At each full hour the unit is at the handover level, or else empty
or full in either the plant's zone or the spot zone, and in an hour it moves by at most one level.
The best path through these five states comes from one sweep each way.
"""

from __future__ import annotations

import numpy as np

from ...support.arrays import Floats
from ...support.jit import jit
from .accounts import deliveries
from .market import Partition
from .params import HOURS, PartitionParams

RANKS = {"first": 0.0, "few": 0.15, "some": 0.3, "many": 0.55}
"""The units whose worth is shown, as shares of all units: the 1st, 3rd, 6th and 11th of 20."""
_EMPTY, _HANDOVER, _FULL = range(3)
_LEASED, _SPOT = range(2)
_BEFORE = np.array([_EMPTY, _EMPTY, _HANDOVER, _HANDOVER, _HANDOVER, _FULL, _FULL])
_AFTER = np.array([_EMPTY, _HANDOVER, _EMPTY, _HANDOVER, _FULL, _HANDOVER, _FULL])
"""The levels before and after each of the moves that a unit can make in an hour."""


def shown_ranks(units: int) -> Floats:
    """The ranks that `RANKS` stands for in a station of so many units."""
    return np.array([max(round(units * share), 1) for share in RANKS.values()], float)


def unit_worth(market: Partition, day: int, ranks: Floats) -> Floats:
    """The best day with a unit leased in an hour, less the best with it in the spot zone then.

    A unit of rank k is a plant's k-th: k - 1 others make the same moves before it counts.
    The result is in money by the predicted output, of shape (24, plants, ranks).
    """
    params = market.params
    flow, cost = _moves(params)
    # The axes are: with the unit or without it, plant, rank, move, hour.
    flows = np.array([ranks, ranks - 1])[:, None, :, None, None] * flow[:, None]
    output = market.predicted_mw[day][:, None, None], market.plan_mw[day][:, None, None]
    with_it, without = deliveries(params, market.tariffs[:, None, None, None], *output, flows).value
    leased = with_it - without - cost[:, None]
    spot = market.hourly_price[day] * flow[:, None] + params.unit_hour_payment - cost[:, None]
    return _advantage(leased, spot)


def _moves(params: PartitionParams) -> tuple[Floats, Floats]:
    """A unit's net discharge in each move, and its cost."""
    low, high = params.unit_range_mwh
    reach = params.unit_power_mw * params.charge_efficiency  # no level is further off than this
    levels = np.array([max(low, -reach), 0, min(high, reach)])
    drop = levels[_BEFORE] - levels[_AFTER]
    flow = np.where(drop > 0, drop * params.discharge_efficiency, drop / params.charge_efficiency)
    return flow, params.throughput_cost * np.abs(flow)


@jit
def _advantage(leased: Floats, spot: Floats) -> Floats:
    """By hour, plant and rank, the best path that is leased then, less the best that is not.

    The arguments hold what the unit earns, by move and hour: `leased` for each plant and rank.
    """
    plants, ranks = leased.shape[:2]
    advantage = np.empty((HOURS, plants, ranks))
    for plant in range(plants):
        for rank in range(ranks):
            own = leased[plant, rank]
            so_far, to_come = [_sweep(own, spot, way) for way in (1, -1)]
            for hour in range(HOURS):
                with_plant = with_spot = -np.inf
                for move in range(len(_BEFORE)):
                    start, end = _BEFORE[move], _AFTER[move]
                    path = so_far[hour, _LEASED, start] + own[move, hour]
                    with_plant = max(with_plant, path + to_come[hour + 1, _LEASED, end])
                    path = so_far[hour, _SPOT, start] + spot[move, hour]
                    with_spot = max(with_spot, path + to_come[hour + 1, _SPOT, end])
                advantage[hour, plant, rank] = with_plant - with_spot
    return advantage


@jit
def _sweep(leased: Floats, spot: Floats, way: int) -> Floats:
    """By full hour, zone and level, the most that the hours before it earn.

    If `way` is -1 and not 1, it is the hours after it.
    """
    best = np.full((HOURS + 1, 2, 3), -np.inf)
    here, known, new = (0, _BEFORE, _AFTER) if way > 0 else (HOURS, _AFTER, _BEFORE)
    best[here, _LEASED, _HANDOVER] = best[here, _SPOT, _HANDOVER] = 0.0
    for _ in range(HOURS):
        there, hour = here + way, min(here, here + way)
        for move in range(len(known)):
            for zone in range(2):
                earned = leased[move, hour] if zone == _LEASED else spot[move, hour]
                reached = best[here, zone, known[move]] + earned
                best[there, zone, new[move]] = max(best[there, zone, new[move]], reached)
        # At the handover level the unit may change zone, so both zones take the better value.
        either = max(best[there, _LEASED, _HANDOVER], best[there, _SPOT, _HANDOVER])
        best[there, _LEASED, _HANDOVER] = best[there, _SPOT, _HANDOVER] = either
        here = there
    return best
