"""The paper's operation problem (38)-(39) as printed, on which the report's verdicts rest.

The market departs from it in ways that keep its zones linear and apart. Here units take their
energy along when they change hands, the day ends at the level at which it began (20), which may be
any level, output above the band is fined, a plant's zone charges or discharges in an hour but not
both, and the operator bears the leased zones' running cost. Only the sign of the flow is mended.

With its binaries the problem can take minutes a day, since wasting energy in the store avoids
fines. So it is solved without them, which bounds its value, and again with each hour's binary set
by the sign of that first flow, which gives a legal run. Many runs earn the same and differ in how
full they keep the units, so the emptiest and the fullest of them are both found.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from es_gym.markets.partition import Dispatch, Partition, PartitionParams, Schedule
from es_gym.markets.partition.accounts import deliveries
from es_gym.markets.partition.params import HOURS
from es_gym.markets.parts import Part, maximise
from es_gym.solvers import Result, linear_program
from es_gym.support.arrays import Floats

_NEXT = np.roll(np.arange(HOURS), -1)
_TIE_BREAK = 1e-5  # CNY for a MWh that is stored for an hour


class Operation(NamedTuple):
    """The coalition's day under one partition."""

    schedule: Schedule
    emptiest: Dispatch
    """Of the runs that earn as much, the one that stores least."""
    fullest: Dispatch
    bound: float
    """On the parties' total value, under any setting of the binaries."""


def settlements(market: Partition, day: int, partitions: list[Floats]) -> list[dict[str, Any]]:
    """The settlement with nothing shared, then under each partition.

    Each is that of the emptiest run, with the surplus's "bound" and the "most_utilisation".
    """
    unshared = np.zeros((HOURS, market.spot))
    runs = [operate(market, day, market.schedule_of(day, p).units) for p in (unshared, *partitions)]
    breakdown = runs[0].schedule.value
    return [
        market.settle(breakdown, schedule, emptiest)
        | {
            "bound": bound - breakdown.sum(),
            "most_utilisation": market.settle(breakdown, schedule, fullest)["utilisation"],
        }
        for schedule, emptiest, fullest, bound in runs
    ]


def operate(market: Partition, day: int, units: Floats) -> Operation:
    """Solve (38)-(39) for units with a row a zone."""
    params, where = market.params, market.where(day)
    charge, discharge, energy = (
        cp.Variable(units.shape, name=name) for name in ("charge_mw", "discharge_mw", "energy_mwh")
    )
    flow = discharge - charge
    operator = (
        market.hourly_price[day] @ flow[-1]  # (31)
        + params.unit_hour_payment * units[-1].sum()  # (33)
        - params.throughput_cost * cp.sum(charge[:-1] + discharge[:-1])  # (34)
    )
    value = cp.Variable(len(units), name="value")
    limits = [
        *(value[i] <= _plant_value(market, day, i, flow[i]) for i in range(market.spot)),
        value[-1] == operator,
        *_power_limits(params, units, charge, discharge),
        *_energy_limits(params, units, charge, discharge, energy),
    ]
    stored = cp.Parameter(name="tie_break") * cp.sum(energy)
    program = linear_program(maximise(Part(cp.sum(value) + stored, limits)), "cvxpy")
    free = np.ones(units.shape)
    relaxed = program.solve({"may_charge": free, "may_discharge": free, "tie_break": 0}, where)
    charging = relaxed["charge_mw"] > relaxed["discharge_mw"]
    modes = {"may_charge": 1.0 * charging, "may_discharge": 1.0 - charging}
    for mode in modes.values():
        mode[-1] = 1  # the paper gives the spot zone no binaries
    ends = [program.solve(modes | {"tie_break": way * _TIE_BREAK}, where) for way in (-1, 1)]
    emptiest, fullest = (_dispatch(market, day, end) for end in ends)
    return Operation(Schedule(units, ends[0]["value"]), emptiest, fullest, relaxed.value)


def _dispatch(market: Partition, day: int, run: Result) -> Dispatch:
    into, out, starts = (run[name] for name in ("charge_mw", "discharge_mw", "energy_mwh"))
    output = market.actual_mw[day], market.plan_mw[day]
    plants = deliveries(market.params, market.tariffs[:, None], *output, (out - into)[:-1])
    return Dispatch(into, out, np.column_stack([starts, starts[:, 0]]), plants)


def _plant_value(market: Partition, day: int, plant: int, flow_mw: cp.Expression) -> cp.Expression:
    params, actual, plan = market.params, market.actual_mw[day, plant], market.plan_mw[day, plant]
    output = actual + flow_mw
    deviation = cp.pos(cp.abs(plan - output) - params.band * plan)  # (25), (39)
    value: cp.Expression = (
        market.tariffs[plant] * cp.sum(cp.minimum(output, (1 + params.band) * plan))  # (22)
        - params.generation_cost * actual.sum()  # (23)
        - params.shortfall_cost * cp.sum(deviation)  # (24)
    )
    return value


def _power_limits(
    params: PartitionParams, units: Floats, charge: cp.Variable, discharge: cp.Variable
) -> list[cp.Constraint]:  # (14)-(17)
    power = params.unit_power_mw * units
    return [
        charge >= 0,
        discharge >= 0,
        charge <= cp.multiply(power, cp.Parameter(units.shape, name="may_charge")),
        discharge <= cp.multiply(power, cp.Parameter(units.shape, name="may_discharge")),
        charge + discharge <= power,
    ]


def _energy_limits(
    params: PartitionParams,
    units: Floats,
    charge: cp.Variable,
    discharge: cp.Variable,
    start: cp.Variable,
) -> list[cp.Constraint]:
    """(18)-(20), summed over each zone's units. The hour after the last is the first again."""
    low, high = params.unit_range_mwh
    end = start + params.charge_efficiency * charge - discharge / params.discharge_efficiency
    arriving = units[:, _NEXT] - units  # negative where units leave
    brought = start[:, _NEXT] - end
    return [
        *(energy >= low * units for energy in (start, end)),
        *(energy <= high * units for energy in (start, end)),
        brought >= np.minimum(low * arriving, high * arriving),
        brought <= np.maximum(low * arriving, high * arriving),
        cp.sum(brought, axis=0) == 0,
    ]
