"""The users' problem: the cheapest way to meet the day's load, regulation and reserve.

A variable has a row for each unit or store, and a column for each hour.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from ...solvers import Result
from ...support.arrays import Floats
from ..params import Record
from .params import SERVICES, ServicesParams, Store

MODES = ("charging", "discharging")
"""The variables that are binary under `commitment`."""


@dataclass(frozen=True)
class Group:
    """What the units, the stores or the last resorts supply each hour, and at what cost."""

    power_mw: cp.Expression
    regulation_mw: cp.Expression
    reserve_mw: cp.Expression
    cost: cp.Expression
    constraints: list[cp.Constraint]


@dataclass(frozen=True)
class Dispatch:
    """The users' problem before any mark-up. Its parameters are those of `Services.needs`."""

    cost: cp.Expression
    sold: cp.Expression
    """What the fleet sells of each service in each block, in a decision's shape."""
    constraints: list[cp.Constraint]
    sold_by_store: list[cp.Expression]
    """For each service, what each store sells in each hour."""


def users_model(
    params: ServicesParams, *, relaxed: bool = False, sparse: bool = False
) -> cp.Problem:
    """The variational equilibrium of the users' game (4), at the parameter `markup`.

    `relaxed` declares the modes as continuous, for an engine that marks `MODES` as binary itself.
    `sparse` states the same problem with what a unit holds, regulation plus reserve, as a variable
    in place of its reserve. Fewer terms then tie one hour to the next, so it solves faster.
    """
    model = dispatch_model(params, relaxed=relaxed, sparse=sparse)
    markup = cp.Parameter(model.sold.shape, name="markup")
    paid = cp.sum(cp.multiply(markup, model.sold))  # (13)
    return cp.Problem(cp.Minimize(model.cost + paid), model.constraints)


def cost_values(params: ServicesParams) -> dict[str, Floats]:
    """The costs that are parameters of the models, so that they can change without compiling."""
    return {
        "curtailment_cost": np.array(params.curtailment_cost),
        "missed_service_cost": np.array(params.missed_service_cost),
        "energy_cost": column(params.units, "energy_cost"),
    }


def rivals_model(params: ServicesParams) -> cp.Problem:
    """The users' problem when each store sets its own mark-ups.

    The parameter `<service>_markup` has a row for each store and a column for each hour.
    """
    model = dispatch_model(params, sparse=True)
    paid = [
        cp.sum(cp.multiply(cp.Parameter(sold.shape, name=f"{service}_markup"), sold))
        for service, sold in zip(SERVICES, model.sold_by_store, strict=True)
    ]
    return cp.Problem(cp.Minimize(model.cost + cp.sum(paid)), model.constraints)


def model_without_storage(params: ServicesParams) -> cp.Problem:
    """The users' problem when nothing is shared."""
    cost, constraints = system(params, [])
    return cp.Problem(cp.Minimize(cost), constraints)


def dispatch_model(
    params: ServicesParams, *, relaxed: bool = False, sparse: bool = False
) -> Dispatch:
    """The users' costs (1)-(2) and limits (5)-(12), with the fleet's (14)-(28)."""
    fleet, by_store = fleet_group(params, relaxed)
    cost, constraints = system(params, [fleet], sparse)
    in_block = np.repeat(np.eye(params.blocks), params.hours // params.blocks, axis=0)
    sold = cp.vstack([_total(sales) for sales in by_store]) @ in_block  # (28)
    return Dispatch(cost, sold, constraints, by_store)


def column(records: Sequence[Record], field: str) -> Floats:
    """One field of every unit or store, as a column."""
    return np.array([[getattr(record, field)] for record in records], dtype=float)


def sales(dispatch: Result) -> Floats:
    """What each store sells (28), of shape (services, stores, hours)."""
    peak = dispatch["charge_mw"] + dispatch["discharge_mw"]
    return np.array([peak, dispatch["regulation_mw"], dispatch["reserve_mw"]])


def with_unit_reserve(dispatch: Result) -> Result:
    """A solved dispatch with "unit_reserve_mw", which the sparse model has to work out."""
    if "unit_held_mw" not in dispatch.layout:
        return dispatch
    reserve = dispatch["unit_held_mw"] - dispatch["unit_regulation_mw"]
    x = np.concatenate([dispatch.x, reserve.ravel(order="F")])
    place = slice(len(dispatch.x), len(x)), reserve.shape
    return Result(dispatch.value, x, {**dispatch.layout, "unit_reserve_mw": place})


def system(
    params: ServicesParams, storage: list[Group], sparse: bool = False
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The users' cost and constraints, given what some groups of stores supply."""
    net_load, green, regulation_need, total_need = (
        cp.Parameter(params.hours, name=name)
        for name in ("net_load_mw", "green_mw", "regulation_need_mw", "total_need_mw")
    )
    groups = [
        _last_resorts(params, green),
        *storage,
        *([_thermal(params, sparse)] if params.units else []),
    ]
    power = cp.sum([group.power_mw for group in groups])
    regulation = cp.sum([group.regulation_mw for group in groups])
    reserve = cp.sum([group.reserve_mw for group in groups])
    balances = [
        power == net_load,  # (5)
        regulation >= regulation_need,  # (6)
        regulation + reserve >= total_need,  # (7)
    ]
    limits = [constraint for group in groups for constraint in group.constraints]
    return cp.sum([group.cost for group in groups]), balances + limits


def _last_resorts(params: ServicesParams, green_mw: cp.Parameter) -> Group:
    names = "curtailed_mw", "shed_mw", "spilled_mw", "missed_regulation_mw", "missed_reserve_mw"
    variables = [cp.Variable(params.hours, name=name) for name in names]
    curtailed, shed, spilled, missed_regulation, missed_reserve = variables
    cost = cp.sum(
        cp.Parameter(name="curtailment_cost") * curtailed  # (1)
        + params.shedding_cost * shed
        + params.spilling_cost * spilled
        + cp.Parameter(name="missed_service_cost") * (missed_regulation + missed_reserve)
    )
    limits = [curtailed <= green_mw, *(variable >= 0 for variable in variables)]
    return Group(shed - spilled - curtailed, missed_regulation, missed_reserve, cost, limits)


def _thermal(params: ServicesParams, sparse: bool) -> Group:
    units = params.units
    output, regulation, third = (
        cp.Variable((len(units), params.hours), name=f"unit_{name}_mw")
        for name in ("output", "regulation", "held" if sparse else "reserve")
    )
    held, reserve = (third, third - regulation) if sparse else (regulation + third, third)
    high, low = output + held, output - held
    limits = [
        regulation >= 0,
        reserve >= 0,
        high <= column(units, "max_mw"),  # (8)
        low >= column(units, "min_mw"),  # (9)
    ]
    if params.hours > 1:
        ramp = column(units, "ramp_mw")
        limits += [
            high[:, 1:] - low[:, :-1] <= ramp,
            high[:, :-1] - low[:, 1:] <= ramp,
        ]  # (11)-(12)
    cost = cp.sum(  # (2)
        cp.multiply(cp.Parameter((len(units), 1), name="energy_cost"), output)
        + cp.multiply(column(units, "quadratic_cost"), cp.square(output))
        + cp.multiply(column(units, "regulation_cost"), regulation)
        + cp.multiply(column(units, "reserve_cost"), reserve)
    )
    return Group(_total(output), _total(regulation), _total(reserve), cost, limits)


def fleet_group(params: ServicesParams, relaxed: bool) -> tuple[Group, list[cp.Expression]]:
    """The stores, and what each sells of each service."""
    stores = params.stores
    charge, discharge, regulation, reserve, energy = (
        cp.Variable((len(stores), params.hours), name=name)
        for name in ("charge_mw", "discharge_mw", "regulation_mw", "reserve_mw", "energy_mwh")
    )
    peak, held = charge + discharge, regulation + reserve
    offers_peak, offers_regulation, offers_reserve = (name in params.services for name in SERVICES)
    limits = [
        *(flow >= 0 for flow in (charge, discharge, regulation, reserve)),
        *([] if offers_peak else [charge <= 0, discharge <= 0]),
        regulation <= offers_regulation * column(stores, "regulation_mw"),  # (15), (22)
        reserve <= offers_reserve * column(stores, "reserve_mw"),  # (15)
        *_power_limits(stores, charge, discharge, held),
        *_energy_limits(stores, charge, discharge, held, energy),
        *(_commitment(stores, charge, discharge, relaxed) if params.commitment else []),
    ]
    use = peak + params.regulation_wear * regulation + params.reserve_wear * reserve
    cost = cp.sum(cp.multiply(column(stores, "operating_cost"), use))
    group = Group(_total(discharge - charge), _total(regulation), _total(reserve), cost, limits)
    return group, [peak, regulation, reserve]


def _power_limits(
    stores: Sequence[Store], charge: cp.Variable, discharge: cp.Variable, held: cp.Expression
) -> list[cp.Constraint]:
    most_in, most_out = column(stores, "charge_mw"), column(stores, "discharge_mw")
    return [
        charge + held <= most_in,  # (16), (21)
        discharge + held <= most_out,
        cp.multiply(1 / most_in, charge) + cp.multiply(1 / most_out, discharge) <= 1,  # (14), (24)
    ]


def _energy_limits(
    stores: Sequence[Store],
    charge: cp.Variable,
    discharge: cp.Variable,
    held: cp.Expression,
    energy: cp.Variable,
) -> list[cp.Constraint]:
    kept, drawn = column(stores, "charge_efficiency"), 1 / column(stores, "discharge_efficiency")
    change = cp.multiply(kept, charge) - cp.multiply(drawn, discharge)
    return [
        energy == _earlier(energy, 1) + change,  # (17)-(20), (23)
        energy >= cp.multiply(drawn, held),
        energy <= column(stores, "usable_mwh") - cp.multiply(kept, held),
    ]


def _commitment(
    stores: Sequence[Store], charge: cp.Variable, discharge: cp.Variable, relaxed: bool
) -> list[cp.Constraint]:
    modes = [cp.Variable(charge.shape, name=name, boolean=not relaxed) for name in MODES]
    limits = [modes[0] + modes[1] <= 1]  # (14), (24)
    for on, flow, rating in zip(
        modes, (charge, discharge), ("charge_mw", "discharge_mw"), strict=True
    ):
        most = cp.multiply(column(stores, rating), on)
        limits += [on >= 0, flow <= most, flow >= cp.multiply(column(stores, "min_load"), most)]
        started = on - _earlier(on, 1)
        for i, store in enumerate(stores):  # (25)
            limits += [on[i] >= _earlier(started, k)[i] for k in range(1, store.min_run_hours)]
    return limits


def _earlier(series: cp.Expression, hours: int) -> cp.Expression:
    """Each row as it was some hours before, in a day that repeats."""
    return series[:, np.roll(np.arange(series.shape[1]), hours)]


def _total(series: cp.Expression) -> cp.Expression:
    return cp.sum(series, axis=0)
