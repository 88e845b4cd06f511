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


UNITS = (
    _unit(8, 3, 2, 160, 1.6, 14, 12),
    _unit(5, 2, 0.5, 140, 1.4, 12, 15),
    _unit(5, 2, 0.5, 210, 2, 16, 15),
)
STORES = (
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
        mileage_factor=1,
    ),
)


class ServicesParams(Params):
    """Money is in CNY: per MWh of energy, or per MW of a service held for an hour."""

    days: DayCount = 7
    """The steps in an episode. Assumed."""
    hours: Hours = 24
    """How many hours of each day are traded. From section 3."""
    first_hour: Annotated[int, Field(ge=0, le=23)] = 0
    """The first of those hours."""
    blocks: Hours = Field(default_factory=lambda given: given["hours"])
    """Equal blocks of hours, each with its own mark-ups (13). It must divide `hours`."""
    commitment: bool = False
    """Whether stores have exclusive modes, a minimum load and a run time (14), (24)-(25)."""
    services: Annotated[tuple[Service, ...], Field(min_length=1)] = SERVICES
    """Those on offer. From table 3."""
    max_markup: Positive = 500.0
    """The cap on mark-ups. Assumed."""
    stores: Annotated[tuple[Store, ...], Field(min_length=1, max_length=MOST_MACHINES)] = STORES
    """The fleet. From table 2, but `operating_cost`, `min_run_hours` and the air store's
    `usable_mwh` are assumed, and its `mileage_factor` is from section 3.4."""
    units: Annotated[tuple[Unit, ...], Field(max_length=MOST_MACHINES)] = UNITS
    """The thermal units, if any. From table 1."""
    plants: Annotated[tuple[Generator, ...], Participants] = (
        Generator(kind="wind", rating_mw=10),
        Generator(kind="pv", rating_mw=10),
    )
    """The wind and PV plants. From section 5.1."""
    peak_load_mw: Positive = 18.0
    """The highest load. Assumed."""
    regulation_need: NonNegative = 0.01
    """Per MW of net load, of either sign. From section 5.1."""
    reserve_need: NonNegative = 0.2
    """Per MW of wind and PV. From section 5.1."""
    regulation_wear: NonNegative = 0.2
    """The part of a store's operating cost that a MW of regulation incurs. Assumed."""
    reserve_wear: NonNegative = 0.1
    """The same for reserve. Assumed."""
    curtailment_cost: NonNegative = 300.0
    """Per MWh of wind and PV that is thrown away. Assumed."""
    shedding_cost: Positive = 3000.0
    """Per MWh of load that is not served. Assumed."""
    spilling_cost: Positive = 3000.0
    """Per MWh of thermal output that nothing takes. Assumed."""
    missed_service_cost: Positive = 500.0
    """Per MW of regulation or reserve that is missing for an hour. Assumed."""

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
