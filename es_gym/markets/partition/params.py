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
    """A wind or PV plant. Its feed-in tariff, per MWh, defaults to the paper's for its kind."""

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
    units: Annotated[int, Field(ge=1, le=MAX_UNITS)] = 20
    unit_power_mw: Positive = 5.0
    unit_capacity_mwh: Positive = 10.0
    min_soc: Fraction = 0.1
    handover_soc: Fraction = 0.5
    max_soc: Fraction = 0.9
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    throughput_cost: NonNegative = 1.8
    generation_cost: NonNegative = 0.8
    shortfall_cost: NonNegative = 500.0
    band: Fraction = 0.05
    capacity_payment: NonNegative = 350.0
    """Per MWh of capacity that spends a whole day in the spot zone."""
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
