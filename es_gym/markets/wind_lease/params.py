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
    """Money is in CNY."""

    farms: Annotated[tuple[Farm, ...], Participants] = (
        Farm(rating_mw=200),
        Farm(rating_mw=150),
    )
    """The wind farms. From section 5.1."""
    power_mw: Positive = 35.0
    """The store's power. From table 2."""
    capacity_mwh: Positive = 70.0
    """The store's size. From table 2."""
    start_mwh: NonNegative = Field(default_factory=lambda given: given["capacity_mwh"] / 2)
    """The stored energy at midnight, by default half the capacity. From table 2."""
    case: Annotated[int, Field(ge=1, le=4)] = 4
    """Sets the defaults of the next five. From table 3."""
    max_rent: Positive = _by_case("max_rent")
    """The highest rent, per MW and hour."""
    min_discharge_price: NonNegative = _by_case("min_discharge_price")
    """The lowest `p_dis`, which is also at least 1."""
    max_discharge_price: Positive = _by_case("max_discharge_price")
    """The highest `p_dis`."""
    curtailment_cost: Positive = _by_case("curtailment_cost")
    """A farm's penalty per MWh above its band."""
    shortfall_cost: Positive = _by_case("shortfall_cost")
    """A farm's penalty per MWh below its band. It must exceed `max_discharge_price` (29)."""
    wear_cost: NonNegative = 50.0
    """Per MWh in or out. Assumed."""
    end_cost: NonNegative = 1000.0
    """Per MWh away from `start_mwh` at the day's end. Assumed."""
    limits: Literal["shared", "fined"] = "shared"
    """Whether each farm has a share of the store, or the paper's fines (40)-(43) apply."""
    fine: NonNegative = 20_000.0
    """Per MW or MWh beyond a limit, each hour. From (45)."""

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
