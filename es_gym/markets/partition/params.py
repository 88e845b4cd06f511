"""The partition market's parameters."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..params import Efficiency, Fraction, Generator, NonNegative, Params, Participants, Positive

HOURS = 24
TARIFFS = {"wind": 470.0, "pv": 350.0}  # table BI
MAX_UNITS = 1_000_000
"""Beyond this, a float32 action could not tell neighbouring numbers of units apart."""


class Plant(Generator):
    """A wind or PV plant, whose feed-in `tariff` per MWh is by default that of table BI."""

    tariff: NonNegative = Field(
        default_factory=lambda given: TARIFFS.get(given.get("kind", ""), 0.0)
    )


class PartitionParams(Params):
    """Money is in CNY, and costs are per MWh."""

    plants: Annotated[tuple[Plant, ...], Participants] = (
        Plant(kind="wind", rating_mw=150),
        Plant(kind="wind", rating_mw=100),
        Plant(kind="pv", rating_mw=100),
    )
    """The wind and PV plants. From section V-A."""
    units: Annotated[int, Field(ge=1, le=MAX_UNITS)] = 20
    """The units in the station. From table BI."""
    unit_power_mw: Positive = 5.0
    """A unit's power. From table I."""
    unit_capacity_mwh: Positive = 10.0
    """A unit's size. From table I."""
    min_soc: Fraction = 0.1
    """The lowest state of charge. Assumed."""
    handover_soc: Fraction = 0.5
    """The state of charge at which units change hands, and at midnight. Assumed."""
    max_soc: Fraction = 0.9
    """The highest state of charge. Assumed."""
    charge_efficiency: Efficiency = 0.95
    """The share of a charge that is stored. From table BI."""
    discharge_efficiency: Efficiency = 0.95
    """The share of what leaves the store that is delivered. From table BI."""
    throughput_cost: NonNegative = 1.8
    """On energy charged and discharged. From table BI."""
    generation_cost: NonNegative = 0.8
    """On a plant's available output. No gain depends on it. From table BI; table IV implies 8."""
    shortfall_cost: NonNegative = 500.0
    """On energy missing below the band. From table BI."""
    band: Fraction = 0.05
    """The share of its plan by which a plant may deviate freely. From table BI."""
    capacity_payment: NonNegative = 350.0
    """Per MWh of capacity and day in the spot zone. From table BI; the period is assumed."""
    prediction_error: Fraction = 0.0
    """The standard deviation of the error in a plant's predicted output, over its rating."""

    @property
    def unit_range_mwh(self) -> tuple[float, float]:
        """How far a unit's energy may fall and rise from its level at a handover."""
        return (
            (self.min_soc - self.handover_soc) * self.unit_capacity_mwh,
            (self.max_soc - self.handover_soc) * self.unit_capacity_mwh,
        )

    @property
    def unit_hour_payment(self) -> float:
        """What a unit is paid for an hour in the spot zone (33)."""
        return self.capacity_payment * self.unit_capacity_mwh / HOURS

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError("max_soc must exceed min_soc")
        if not self.min_soc <= self.handover_soc <= self.max_soc:
            raise ValueError("handover_soc must lie between min_soc and max_soc")
        return self
