"""The wind lease's parameters."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..params import Generator, NonNegative, Params, Participants, Positive

PRICE_GAP = 1.0
"""`p_dis` exceeds `p_ch` by this much, which makes (28) strict and a farm's bid unique."""

CASES = {  # table 3
    "max_rent": (1200.0, 600.0, 800.0, 600.0),
    "min_discharge_price": (0.0, 250.0, 0.0, 0.0),
    "max_discharge_price": (2000.0, 1200.0, 1200.0, 1200.0),
    "curtailment_cost": (1200.0, 3000.0, 1500.0, 1200.0),
    "shortfall_cost": (6000.0, 6000.0, 6000.0, 4000.0),
}


def _by_case(name: str) -> Any:
    return Field(default_factory=lambda given: CASES[name][given["case"] - 1])


class Farm(Generator):
    """A wind farm."""

    kind: Literal["wind"] = "wind"


class WindLeaseParams(Params):
    """Money is in CNY. The five fields after `case` default to that case's values."""

    farms: Annotated[tuple[Farm, ...], Participants] = (
        Farm(rating_mw=200),
        Farm(rating_mw=150),
    )
    power_mw: Positive = 35.0
    capacity_mwh: Positive = 70.0
    start_mwh: NonNegative = Field(default_factory=lambda given: given["capacity_mwh"] / 2)
    case: Annotated[int, Field(ge=1, le=4)] = 4
    max_rent: Positive = _by_case("max_rent")
    min_discharge_price: NonNegative = _by_case("min_discharge_price")
    max_discharge_price: Positive = _by_case("max_discharge_price")
    curtailment_cost: Positive = _by_case("curtailment_cost")
    shortfall_cost: Positive = _by_case("shortfall_cost")
    wear_cost: NonNegative = 50.0
    end_cost: NonNegative = 1000.0
    limits: Literal["shared", "fined"] = "shared"
    fine: NonNegative = 20_000.0

    @property
    def lowest_discharge_price(self) -> float:
        """The lowest legal `p_dis`."""
        return max(self.min_discharge_price, PRICE_GAP)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start_mwh > self.capacity_mwh:
            raise ValueError("start_mwh must not exceed capacity_mwh")
        if self.max_discharge_price <= self.lowest_discharge_price:
            raise ValueError("max_discharge_price must exceed min_discharge_price and 1")
        if self.shortfall_cost <= self.max_discharge_price:
            raise ValueError("shortfall_cost must exceed max_discharge_price")
        return self
