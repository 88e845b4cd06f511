"""What a fleet costs to build. The paper gives no such costs, so all but one default is assumed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from es_gym.markets.params import Fraction, NonNegative, Record
from es_gym.markets.services import Store

DAYS_A_YEAR = 365


class Investment(Record):
    """The costs behind the report's subsidy and payback, in CNY. No gain depends on them."""

    fixed_investment: NonNegative = 5e6
    """For the site, whatever the size. It makes a large fleet cheaper per MWh."""
    investment_per_mw: NonNegative = 2e6
    """Per MW of charging."""
    investment_per_mwh: NonNegative = 1e5
    life_years: Annotated[float, Field(ge=1, le=100)] = 15.0
    interest_rate: Fraction = 0.08
    use_hours: Annotated[float, Field(gt=0, le=24)] = 8.0
    """The hours a day at its charging power for which a fleet in full use charges or discharges."""
    market_price: NonNegative = 338.0
    """The price per MWh above which a store needs a subsidy (section 5.2)."""

    def total(self, stores: Sequence[Store]) -> float:
        """What it costs to build the stores on one site."""
        return self.fixed_investment + sum(
            self.investment_per_mw * store.charge_mw + self.investment_per_mwh * store.usable_mwh
            for store in stores
        )

    def daily(self, stores: Sequence[Store]) -> float:
        """The amount a day that repays `total` with interest over the stores' life."""
        rate, years = self.interest_rate, self.life_years
        annuity = rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years
        return self.total(stores) * annuity / DAYS_A_YEAR

    def payback_years(self, stores: Sequence[Store], daily_gain: float) -> float:
        """How long a gain takes to add up to `total`, with no interest. NaN if it never does."""
        return self.total(stores) / (DAYS_A_YEAR * daily_gain) if daily_gain > 0 else math.nan


def resized(stores: Sequence[Store], charge_mw: float) -> list[Store]:
    """The stores with every rating scaled alike, so that together they charge at `charge_mw`."""
    factor = charge_mw / sum(store.charge_mw for store in stores)
    ratings = "charge_mw", "discharge_mw", "usable_mwh", "regulation_mw", "reserve_mw"
    return [s.replace(**{name: factor * getattr(s, name) for name in ratings}) for s in stores]
