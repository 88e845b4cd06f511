"""The parameters of the hybrid lease and its planning game."""

from __future__ import annotations

import datetime as dt
import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ...support.arrays import Floats
from ...support.readonly import FrozenDict
from ..params import DayCount, Efficiency, Generator, NonNegative, Params, Participants, Positive

PHASES = 6
MOST_TICKS = 2000
MOST_TYPICAL_DAYS = 60

Weights = Annotated[
    dict[dt.date, Positive],
    Field(min_length=1, max_length=MOST_TYPICAL_DAYS),
    AfterValidator(FrozenDict),
]


class HybridParams(Params):
    """What both games share. Money is in USD. Pairs are (daily store D, phase store H)."""

    stations: Annotated[tuple[Generator, ...], Participants] = (
        *(Generator(kind="wind", rating_mw=rating) for rating in (25, 15, 10)),
        *(Generator(kind="pv", rating_mw=rating) for rating in (25, 13, 12)),
    )
    """The wind and PV stations. From section 5.1."""
    rules: Literal["forecast", "paper"] = "forecast"
    """Whether stations bid their forecast, or bids and accounts are the paper's."""
    exclusive: bool = False
    """Whether binaries forbid charging and discharging in one quarter-hour. From (15), (36)."""
    tick: Positive = 0.05
    """The step of both coefficients. 0.01 reaches the paper's 1.02 and 0.22. Assumed."""
    caches: bool = True
    """Whether the fast engine keeps tables, answers and bases. It never changes a result."""
    rho_d_range: tuple[Positive, Positive] = (0.1, 3.0)
    """The limits of D's coefficient. Assumed."""
    rho_h_range: tuple[Positive, Positive] = (0.05, 2.0)
    """The limits of H's coefficient. Assumed."""
    price_floor: Positive = 1.0
    """The least price that a coefficient multiplies. Assumed."""
    deviation_penalty: NonNegative = 0.8
    """Per MWh off the bid, as a share of the absolute price. From section 5.1."""
    tie_weight: Annotated[float, Field(ge=1e-5)] = 0.001
    """The scale of the tie-breaking costs. Much smaller ones are lost in the solvers' tolerances,
    and earlier solves then break ties. Assumed."""
    tie_seed: Annotated[int, Field(ge=0, le=1_000_000)] = 0
    """Which set of tie-breaking costs the stations have. Every set is as defensible."""
    store_hours: tuple[Positive, Positive] = (2.0, 0.5)
    """Each store's size over its power. From table 1."""
    efficiency: Efficiency = 0.95
    """Each way. From table 1."""
    usable_share: Efficiency = 0.8
    """The share of a store's size that can be used. From table 1."""
    investment_per_mwh: tuple[NonNegative, NonNegative] = (208_300.0, 277_800.0)
    """Each store's cost of building. From table 1."""
    maintenance_per_mw: tuple[NonNegative, NonNegative] = (15.7, 16.3)
    """Each store's cost a year. From table 1."""
    discount_rate: Annotated[float, Field(ge=0, le=10)] = 0.05
    """For the annuity (20). From section 5.1."""
    life_years: Annotated[float, Field(ge=0.01, le=1000)] = 10.0
    """For the annuity (20). From table 1."""

    @property
    def ticks(self) -> tuple[Floats, Floats]:
        """The coefficients that can be quoted: the multiples of `tick` in each range."""

        def multiples(low: float, high: float) -> Floats:
            first, last = math.ceil(low / self.tick - 1e-9), math.floor(high / self.tick + 1e-9)
            return np.round(np.arange(first, last + 1) * self.tick, 12)

        return multiples(*self.rho_d_range), multiples(*self.rho_h_range)

    @property
    def annual_investment_per_mwh(self) -> Floats:
        """(20)."""
        rate, years = self.discount_rate, self.life_years
        paid_off = -math.expm1(-years * math.log1p(rate))  # 1 - (1 + rate) ** -years
        annuity = rate / paid_off if paid_off else 1 / years
        annual: Floats = np.array(self.investment_per_mwh) * annuity
        return annual

    @property
    def annual_cost_per_mwh(self) -> Floats:
        """(20) and (21)."""
        maintenance: Floats = np.divide(self.maintenance_per_mw, self.store_hours)
        return self.annual_investment_per_mwh + maintenance

    @model_validator(mode="after")
    def _quotable(self) -> Self:
        if max(self.rho_d_range[1], self.rho_h_range[1]) / self.tick > MOST_TICKS:
            raise ValueError(f"tick is too fine: a range may hold at most {MOST_TICKS} ticks")
        for name, ticks in zip(("rho_d_range", "rho_h_range"), self.ticks, strict=True):
            if not len(ticks):
                raise ValueError(f"{name} holds no multiple of tick {self.tick:g}")
        return self


class HybridLeaseParams(HybridParams):
    """The daily game, with stores that are already built."""

    days: DayCount = 7
    """The steps in an episode. Assumed."""
    built_mwh: tuple[NonNegative, NonNegative] = (21.32, 15.81)
    """Each store's size. From table 2."""


class HybridPlanningParams(HybridParams):
    """The yearly game, in which the stores are sized last."""

    typical_days: Weights | None = None
    """A weight for each date; only their proportions count. By default, the split's medoids."""
    max_lease_hours: NonNegative = 1.0
    """The most that a station may lease of each store, in MWh per MW of its rating. Assumed."""
    max_built_mwh: tuple[NonNegative, NonNegative] = (100.0, 100.0)
    """Each store's greatest size. A 0 removes that store. Assumed."""
