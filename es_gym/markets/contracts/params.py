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
    contract: Contract | tuple[Contract, ...] = "capacity"
    """One type for all users, or one for each. "none" sends all demand to real time."""
    pooled: bool = False
    periods: DayCount = 4
    period_days: Annotated[int, Field(ge=1, le=366)] = 7

    capacity_mwh: Positive = 100.0
    max_contract_mwh: Positive = 20.0
    max_total_mwh: Positive = Field(default_factory=lambda given: 0.8 * given["capacity_mwh"])
    throughput_ratio: Positive = 8.0
    efficiency: Efficiency = 0.95
    usable_share: Efficiency = 0.95
    duration_hours: Positive = 2.0

    sell_discount: Fraction = 0.3
    rent_share: NonNegative = 0.7
    investment_per_mwh: NonNegative = 600_000.0
    upkeep_share: NonNegative = 0.2
    life_days: Positive = 3650.0
    margin: NonNegative = 0.2
    energy_premium: NonNegative = 1.35

    rated_cycles: Positive = 10_000.0
    rated_depth: Efficiency = 0.95
    wear_u0: NonNegative = 0.19
    wear_u1: NonNegative = 1.69
    wear_in_objective: bool = True
    wear_segments: Annotated[int, Field(ge=0, le=32)] = 0
    """Slices of depth, each dearer to discharge than the last. With 0, all MWh cost the same."""

    vmd_modes: Annotated[int, Field(ge=1, le=48)] = 4
    vmd_alpha: Positive = 2000.0
    vmd_tolerance: Positive = 1e-7
    vmd_rounds: Annotated[int, Field(ge=1, le=10_000)] = 500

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
