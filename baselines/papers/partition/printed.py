"""The paper's operation problem (38)-(39) as printed, on which the report's verdicts rest.

The market departs from it in ways that keep its zones linear and apart. Here units take their
energy along when they change hands, the day ends at the level at which it began (20), which may be
any level, output above the band is fined, a plant's zone charges or discharges in an hour but not
both, and the operator bears the leased zones' running cost. Only the sign of the flow is mended.

With its binaries the problem can take minutes a day, since wasting energy in the store avoids
fines. So it is solved without them, which bounds its value, and again with each hour's binary set
by the sign of that first flow, which gives a legal run.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from es_gym.markets.partition import Dispatch, Partition, PartitionParams, Schedule
from es_gym.markets.partition.accounts import deliveries
from es_gym.markets.partition.params import HOURS
from es_gym.markets.parts import Part, maximise
from es_gym.solvers import linear_program
from es_gym.support.arrays import Floats

_NEXT = np.roll(np.arange(HOURS), -1)


def settlements(market: Partition, day: int, partitions: list[Floats]) -> list[dict[str, Any]]:
    """The settlement with nothing shared, then under each partition, with the surplus's "bound"."""
    unshared = np.zeros((HOURS, market.spot))
    runs = [operate(market, day, market.schedule_of(day, p).units) for p in (unshared, *partitions)]
    breakdown = runs[0][0].value
    return [
        market.settle(breakdown, schedule, run) | {"bound": bound - breakdown.sum()}
        for schedule, run, bound in runs
    ]


def operate(market: Partition, day: int, units: Floats) -> tuple[Schedule, Dispatch, float]:
    """For units with a row a zone: the parties' values, the run, and a bound on their total."""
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
    program = linear_program(maximise(Part(cp.sum(value), limits)), "cvxpy")
    free = np.ones(units.shape)
    relaxed = program.solve({"may_charge": free, "may_discharge": free}, where)
    charging = relaxed["charge_mw"] > relaxed["discharge_mw"]
    modes = {"may_charge": 1.0 * charging, "may_discharge": 1.0 - charging}
    for mode in modes.values():
        mode[-1] = 1  # the paper gives the spot zone no binaries
    legal = program.solve(modes, where)
    into, out, starts = (legal[name] for name in ("charge_mw", "discharge_mw", "energy_mwh"))
    output = market.actual_mw[day], market.plan_mw[day]
    plants = deliveries(params, market.tariffs[:, None], *output, (out - into)[:-1])
    run = Dispatch(into, out, np.column_stack([starts, starts[:, 0]]), plants)
    return Schedule(units, legal["value"]), run, relaxed.value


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
