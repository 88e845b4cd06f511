"""The contracts market's parameters, and the costs and prices that follow from them."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...errors import unknown
from ...support.arrays import Floats
from ..params import DayCount, Efficiency, Fraction, Generator, NonNegative, Params, Positive

Contract = Literal["capacity", "daily_energy", "period_energy", "none"]

MOST_EPISODE_DAYS = 36_600


class ContractsParams(Params):
    """Money is in CNY."""

    users: Annotated[tuple[Generator, ...], Field(min_length=1, max_length=200)] = (
        Generator(kind="wind", rating_mw=60),
        Generator(kind="wind", rating_mw=50),
        Generator(kind="pv", rating_mw=40),
        Generator(kind="pv", rating_mw=30),
    )
    """The wind farms and PV plants. Assumed."""
    contract: Contract | tuple[Contract, ...] = "capacity"
    """One type for all users, or a list with one for each. From tables I and III."""
    pooled: bool = False
    """Whether users with one type of contract share one store. From section V-D."""
    periods: DayCount = 4
    """The steps in an episode. Assumed."""
    period_days: Annotated[int, Field(ge=1, le=366)] = 7
    """A contract's length. From table II."""

    capacity_mwh: Positive = 100.0
    """The whole store. From table II."""
    max_contract_mwh: Positive = 20.0
    """The most that is set aside for one user. From (15)."""
    max_total_mwh: Positive = Field(default_factory=lambda given: 0.8 * given["capacity_mwh"])
    """The most that is set aside in all, by default 0.8 of the store. Assumed."""
    throughput_ratio: Positive = 8.0
    """An energy contract's MWh a day per MWh set aside. From (21) and section II-C."""
    efficiency: Efficiency = 0.95
    """Each way. From table II."""
    usable_share: Efficiency = 0.95
    """The share of a store's size that can be filled. Assumed."""
    duration_hours: Positive = 2.0
    """Size over power. Assumed."""

    sell_discount: Fraction = 0.3
    """How far the grid's selling price lies below the market price. Assumed."""
    rent_share: NonNegative = 0.7
    """The real-time rent over the absolute market price. Assumed."""
    investment_per_mwh: NonNegative = 600_000.0
    """The cost of building. Assumed."""
    upkeep_share: NonNegative = 0.2
    """Upkeep over investment. Assumed."""
    life_days: Positive = 3650.0
    """The days over which both are spread. Assumed."""
    margin: NonNegative = 0.2
    """The fee's mark-up on cost. Assumed."""
    energy_premium: NonNegative = 1.35
    """An energy contract's fee over a capacity contract's. Inferred from table IV."""

    rated_cycles: Positive = 10_000.0
    """The cycle life. From table II."""
    rated_depth: Efficiency = 0.95
    """The depth of discharge at which that life holds. From table II."""
    wear_u0: NonNegative = 0.19
    """The power in the cycle-life curve (2). Assumed."""
    wear_u1: NonNegative = 1.69
    """The rate in that curve's exponential. Assumed."""
    wear_in_objective: bool = True
    """If false, dispatch, gain and profit all ignore wear. From tables V and VI."""
    wear_segments: Annotated[int, Field(ge=0, le=32)] = 0
    """Slices of depth, each dearer to discharge than the last. With 0, all MWh cost the same."""

    vmd_modes: Annotated[int, Field(ge=1, le=48)] = 4
    """The modes in the decomposition of demand. Assumed."""
    vmd_alpha: Positive = 2000.0
    """The narrowness of its filters. Assumed."""
    vmd_tolerance: Positive = 1e-7
    """The change below which it stops. Assumed."""
    vmd_rounds: Annotated[int, Field(ge=1, le=10_000)] = 500
    """The most rounds that it takes. Assumed."""

    @property
    def contracts(self) -> tuple[Contract, ...]:
        """Each user's type of contract."""
        if isinstance(self.contract, str):
            return (self.contract,) * len(self.users)
        return self.contract

    @property
    def daily_cost_per_mwh(self) -> float:
        """Investment and upkeep (7)-(8), spread evenly over the store's life."""
        return self.investment_per_mwh * (1 + self.upkeep_share) / self.life_days

    @property
    def wear_per_mwh(self) -> float:
        """The cost (1), (5) of discharging one MWh at the rated depth."""
        return self.investment_per_mwh / (self.rated_cycles * self.rated_depth)

    def wear_factor(self, depth: Floats) -> Floats:
        """How much a MWh wears at a depth of discharge, against one at the rated depth (2)-(3)."""
        relative = depth / self.rated_depth
        factor: Floats = relative**self.wear_u0 * np.exp(self.wear_u1 * (relative - 1))
        return factor

    @property
    def segment_wear_per_mwh(self) -> Floats:
        """What a MWh drawn from each depth segment costs. Empty if the dispatch has no segments.

        A cycle that empties the first few segments costs just what (3) and (5) say of its depth.
        """
        segments = self.wear_segments if self.wear_in_objective else 0
        depths = np.linspace(0, self.usable_share, segments + 1)
        return self.wear_per_mwh * np.diff(depths * self.wear_factor(depths)) / np.diff(depths)

    def daily_fee_per_mwh(self, contract: Contract) -> float:
        """What a contract earns (9)-(10) a day for each MWh that is set aside."""
        factor = {"capacity": 1.0, "none": 0.0}.get(contract, self.energy_premium)
        return factor * (1 + self.margin) * self.daily_cost_per_mwh

    @field_validator("contract", mode="before")
    @classmethod
    def _known_types(cls, given: Any) -> Any:
        for name in given if isinstance(given, list | tuple) else [given]:
            if not isinstance(name, str) or name not in get_args(Contract):
                raise unknown("type", name, get_args(Contract))
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.contracts) != len(self.users):
            raise ValueError(
                f"contract must be one type, or one for each of the {len(self.users)} users, "
                f"but lists {len(self.contracts)}"
            )
        if self.max_total_mwh > self.capacity_mwh:
            raise ValueError("max_total_mwh must not exceed capacity_mwh")
        if self.periods * self.period_days > MOST_EPISODE_DAYS:
            raise ValueError(f"periods times period_days must not exceed {MOST_EPISODE_DAYS:,}")
        return self
