"""A wind farm as an agent: what it observes, and how its action codes a band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from es_gym.errors import InputError
from es_gym.markets.base import Episode, Outcome
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import lease_limits
from es_gym.support.arrays import Floats, finite_array

from .base import OBSERVATION_LIMIT, Vector, squash, to_box
from .wind_lease import PRICE_SCALE

ACTION_NAMES = ("bid", "charge_lease", "discharge_lease")
OBSERVATION_NAMES = (
    *("r_ch", "r_dis", "p_ch", "p_dis"),
    *("forecast", "charge_limit", "discharge_limit", "hour", "price"),
)
_SLACK_MW = 1e-6  # how far a solver's band may stray past a limit


def scaled_prices(market: WindLease, prices: Floats | None) -> list[float]:
    """The operator's prices from -1 (lowest) to 1 (highest), or zeros if they are not yet named."""
    if prices is None:
        return [0.0] * len(market.decision_names)
    low, high = market.price_ranges
    return [2 * share - 1 for share in ((prices - low) / (high - low)).tolist()]


@dataclass(frozen=True, slots=True)
class FarmCoding:
    """One farm in one hour. Its band (a, b, c) is its bid b, and the ends of what it leases."""

    market: WindLease
    day: int
    hour: int
    rating: float
    forecast: float
    max_ch: float
    max_dis: float

    @classmethod
    def of(cls, market: WindLease, episode: Episode, past: Sequence[Outcome], farm: int) -> Self:
        """The farm with this number in the hour after `past`, or in the last if the day is over."""
        day, hour = episode[0], min(len(past), market.steps - 1)
        now = market.farms_at(day, hour)[farm]
        limits = lease_limits(market.terms, now.share, market.state(past)[0])
        return cls(market, day, hour, now.rating_mw, now.mean_mw, *limits)

    def observe(self, prices: Floats | None) -> Vector:
        """What the farm knows."""
        market = self.market
        price = squash(market.hourly_price[self.day, self.hour], PRICE_SCALE)
        power = market.params.power_mw
        shares = self.forecast / self.rating, self.max_ch / power, self.max_dis / power
        values = scaled_prices(market, prices)
        values += [2 * share - 1 for share in (*shares, self.hour / 23)]
        values.append(min(max(float(price), -OBSERVATION_LIMIT), OBSERVATION_LIMIT))
        return np.array(values, dtype=np.float32)

    def decode(self, action: ArrayLike) -> Floats:
        """The legal band that an action stands for. An action outside the box is clipped."""
        numbers = finite_array(action, (3,), "a farm's action").tolist()
        bid, charge, discharge = (min(max(number, -1.0), 1.0) for number in numbers)
        b = min(self.forecast + bid * abs(bid) * self._reach(bid), self.rating)
        most_ch, most_dis = self._most(b)
        return np.array([b - (discharge + 1) / 2 * most_dis, b, b + (charge + 1) / 2 * most_ch])

    def encode(self, band: ArrayLike) -> Vector:
        """The action that stands for a legal band."""
        a, b, c = finite_array(band, (3,), "a band").tolist()
        most_ch, most_dis = self._most(b)
        if min(b - a, c - b, most_dis - (b - a), most_ch - (c - b)) < -_SLACK_MW:
            raise InputError(
                f"the band {[a, b, c]} is not legal: 0 <= a <= b <= c <= {self.rating:g}, "
                f"c - b <= {self.max_ch:g} and b - a <= {self.max_dis:g}"
            )
        off = b - self.forecast
        bid = np.sign(off) * np.sqrt(abs(off) / self._reach(off))
        leases = to_box(np.array([c - b, b - a]), 0.0, np.array([most_ch, most_dis]))
        return np.array([bid, *leases], dtype=np.float32).clip(-1, 1)

    def _reach(self, direction: float) -> float:
        """How far a bid can be from the forecast, upwards or downwards."""
        return self.rating - self.forecast if direction > 0 else self.forecast

    def _most(self, bid: float) -> tuple[float, float]:
        """The most charging and discharging capacity that goes with a bid, (16)-(23)."""
        return min(self.max_ch, self.rating - bid), min(self.max_dis, bid)
