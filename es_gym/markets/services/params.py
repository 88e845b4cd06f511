"""The services market's parameters."""

from __future__ import annotations

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from ..params import (
    DayCount,
    Efficiency,
    Fraction,
    Generator,
    NonNegative,
    Params,
    Participants,
    Positive,
    Record,
)

Service = Literal["peak", "regulation", "reserve"]
SERVICES: tuple[Service, ...] = get_args(Service)
"""The rows of a decision."""

MOST_MACHINES = 100
"""The most stores, and the most units. All of them are in one QP."""

Hours = Annotated[int, Field(ge=1, le=24)]


class Unit(Record):
    """A thermal unit. An hour at `g` MW costs `energy_cost g + quadratic_cost g^2`."""

    max_mw: Positive
    min_mw: NonNegative = 0.0
    ramp_mw: Positive
    energy_cost: NonNegative
    quadratic_cost: NonNegative = 0.0
    regulation_cost: NonNegative
    reserve_cost: NonNegative

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError("min_mw must not exceed max_mw")
        return self


class Gauge(Record):
    """A physical reading that is linear in a store's energy."""

    unit: str
    empty: float
    full: float


class Store(Record):
    """A store of any technology. `min_load` and `min_run_hours` bind only under `commitment`.

    `mileage_factor` serves only to share the gain by (30). Without one, it is `regulation_mw` over
    `charge_mw`, as in (15) and (22).
    """

    name: Annotated[str, Field(min_length=1)]
    charge_mw: Positive
    discharge_mw: Positive
    usable_mwh: Positive
    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency
    regulation_mw: NonNegative
    reserve_mw: NonNegative
    operating_cost: NonNegative
    min_load: Fraction = 0.0
    min_run_hours: Hours = 1
    gauge: Gauge | None = None
    mileage_factor: NonNegative | None = None


def _unit(*row: float) -> Unit:
    return Unit(**dict(zip(Unit.model_fields, row, strict=True)))


UNITS = (  # table 1
    _unit(8, 3, 2, 160, 1.6, 14, 12),
    _unit(5, 2, 0.5, 140, 1.4, 12, 15),
    _unit(5, 2, 0.5, 210, 2, 16, 15),
)
STORES = (  # table 2
    Store(
        name="battery",
        charge_mw=1,
        discharge_mw=1,
        usable_mwh=1.6,
        charge_efficiency=0.93,
        discharge_efficiency=0.93,
        regulation_mw=0.5,
        reserve_mw=1,
        operating_cost=40,
        mileage_factor=0.5,
    ),
    Store(
        name="hydrogen",
        charge_mw=2.5,
        discharge_mw=2,
        usable_mwh=76.6,
        charge_efficiency=0.6,
        discharge_efficiency=0.95,
        regulation_mw=0.5,
        reserve_mw=2,
        operating_cost=60,
        gauge=Gauge(unit="kg", empty=500, full=2800),
        mileage_factor=0.2,
    ),
    Store(
        name="air",
        charge_mw=2,
        discharge_mw=1.2,
        usable_mwh=6,
        charge_efficiency=0.85,
        discharge_efficiency=0.85,
        regulation_mw=1.2,
        reserve_mw=1.2,
        operating_cost=30,
        min_load=0.4,
        min_run_hours=2,
        gauge=Gauge(unit="MPa", empty=4, full=5.5),
        mileage_factor=1,  # section 3.4
    ),
)


class ServicesParams(Params):
    """Money is in CNY: per MWh of energy, or per MW of a service held for an hour."""

    days: DayCount = 7
    hours: Hours = 24
    first_hour: Annotated[int, Field(ge=0, le=23)] = 0
    blocks: Hours = Field(default_factory=lambda given: given["hours"])
    commitment: bool = False
    services: Annotated[tuple[Service, ...], Field(min_length=1)] = SERVICES
    max_markup: Positive = 500.0
    stores: Annotated[tuple[Store, ...], Field(min_length=1, max_length=MOST_MACHINES)] = STORES
    units: Annotated[tuple[Unit, ...], Field(max_length=MOST_MACHINES)] = UNITS
    plants: Annotated[tuple[Generator, ...], Participants] = (
        Generator(kind="wind", rating_mw=10),
        Generator(kind="pv", rating_mw=10),
    )
    peak_load_mw: Positive = 18.0
    regulation_need: NonNegative = 0.01
    reserve_need: NonNegative = 0.2
    regulation_wear: NonNegative = 0.2
    reserve_wear: NonNegative = 0.1
    curtailment_cost: NonNegative = 300.0
    shedding_cost: Positive = 3000.0
    spilling_cost: Positive = 3000.0
    missed_service_cost: Positive = 500.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.first_hour + self.hours > 24:
            raise ValueError("first_hour + hours must not exceed 24")
        if self.hours % self.blocks:
            raise ValueError(f"blocks must divide the {self.hours} hours (got {self.blocks})")
        names = [store.name for store in self.stores]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"stores need different names, but {name!r} is repeated")
        return self
