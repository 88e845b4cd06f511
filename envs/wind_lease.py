"""`WindLease-v0`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import many_prices_for, prices_for
from es_gym.support.arrays import Floats

from .base import MarketEnv, Vector, from_box, limited, squash, to_box

PRICE_SCALE = 200.0
_HORIZONS = ("now", "next_3h", "rest_of_day")


class WindLeaseEnv(MarketEnv[WindLease]):
    """A store sets four prices an hour, and wind farms lease capacity round their bids.

    Steps are coupled through the stored energy.

    ## Action

    With `u = (action + 1) / 2`:

    | | Name | Decision, in case 4 |
    |---|---|---|
    | 0 | `r_ch` | rent of charging capacity, `u r_dis` |
    | 1 | `r_dis` | rent of discharging capacity, `600 u` |
    | 2 | `p_ch` | price of energy taken in, `u (p_dis - 1)` |
    | 3 | `p_dis` | price of energy given out, `1 + 1199 u` |

    With `hints=False` the charging prices are linear too, `600 u` and `1199 u`. Each is lowered to
    its highest legal value if it exceeds that. So every action is a legal decision (26)-(29).

    ## Observation

    | Name | Meaning |
    |---|---|
    | `energy` | stored energy, from -1 (empty) to 1 (full) |
    | `prc` | the leased-capacity state on the same scale; 0 unless `limits="fined"` |
    | `hour`, `near_end` | the hour from -1 to 1, and 1 / hours left |
    | `price_<when>` | asinh(market price / 200): now, next 3 h, rest of the day |
    | `<farm>_forecast_<when>` | the forecast from -1 (none) to 1 (rating), likewise |

    With `hints=False` there is no `near_end`, and each series is given for all 24 hours, as
    `<when>` from `in_0h` to `in_23h`. After midnight it wraps round to the day's earlier hours.

    ## Reward

    The hour's gain in CNY over 10,000.

    ## Start and end

    An episode starts at midnight with the store half full, and ends after 24 steps.

    ## Arguments

    Those of `MarketEnv`, and the fields of `WindLeaseParams`, such as `case`, `limits`, `farms`.

    >>> import gymnasium as gym, es_gym
    >>> env = gym.make("es_gym/WindLease-v0", split="all")
    >>> _ = env.reset(options={"date": "2020-03-10"})
    >>> *_, info = env.step(env.unwrapped.encode([300, 400, 100, 1000]))
    >>> info["gain"] > 0
    True
    """

    id = "WindLease-v0"
    market_type = WindLease
    reward_scale = 1e4
    pictures = "wind_lease"

    def _observation_names(self) -> list[str]:
        series = ["price", *(f"{farm}_forecast" for farm in self.market.follower_names)]
        spans = _HORIZONS if self.hints else [f"in_{ahead}h" for ahead in range(24)]
        outlook = [f"{name}_{when}" for when in spans for name in series]
        return ["energy", "prc", "hour", *["near_end"] * self.hints, *outlook]

    def _observation(self, episode: Episode) -> Vector:
        if self._ready is None:
            return super()._observation(episode)
        history = self.history
        values: Vector = self._ready[episode[0], min(len(history), 23)].copy()
        if history:
            values[0] = 2 * history[-1].detail.energy_mwh / self.market.params.capacity_mwh - 1
        return values

    @classmethod
    def observations(cls, envs: Sequence[Self]) -> Vector:
        ready, market = envs[0]._ready, envs[0].market
        if cls is not WindLeaseEnv or ready is None:
            return super().observations(envs)
        hours = np.minimum([len(env.history) for env in envs], 23)
        values: Vector = ready[[env._started()[0] for env in envs], hours]
        energy = np.array([market.state(env.history)[0] for env in envs])
        values[:, 0] = 2 * energy / market.params.capacity_mwh - 1
        return values

    @classmethod
    def _decisions(cls, envs: Sequence[Self], actions: Floats) -> Iterable[Floats]:
        if cls._decode is not WindLeaseEnv._decode or not envs[0].hints:
            return super()._decisions(envs, actions)
        return many_prices_for(envs[0].market.terms, actions)

    @cached_property
    def _ready(self) -> Vector | None:
        """Finished observations for the starting energy, where only the energy can differ."""
        params = self.market.params
        if not self.hints or params.limits == "fined":
            return None
        table = limited(self._table)
        table[..., 0] = 2 * params.start_mwh / params.capacity_mwh - 1
        return table

    def _observe(self, episode: Episode) -> Floats:
        params, hour = self.market.params, min(len(self.history), 23)
        energy, leased = self.market.state(self.history)
        if self.hints:
            values: Floats = self._table[episode[0], hour].copy()
        else:
            day = self._series[episode[0]]
            values = np.concatenate([(0, 0, hour / 11.5 - 1), day[hour:], day[:hour]], axis=None)
        values[0] = 2 * energy / params.capacity_mwh - 1
        if params.limits == "fined":
            values[1] = 2 * leased / params.capacity_mwh - 1
        return values

    @cached_property
    def _series(self) -> Floats:
        """The scaled market price and forecasts, of shape (days, 24, 1 + farms)."""
        price = squash(self.market.hourly_price, PRICE_SCALE)
        return np.concatenate([price[..., None], 2 * self.market.forecast - 1], axis=-1)

    @cached_property
    def _table(self) -> Floats:
        """Every day's and hour's hinted observation, with the store's state left at zero."""
        series = self._series
        table = np.zeros((len(series), 24, 4 + len(_HORIZONS) * series.shape[-1]))
        for hour in range(24):
            later = series[:, min(hour + 1, 23) :]
            table[:, hour, 2:4] = hour / 11.5 - 1, 1 / (24 - hour)
            table[:, hour, 4:] = np.hstack([series[:, hour], later[:, :3].mean(1), later.mean(1)])
        return table

    def _decode(self, action: Floats) -> Floats:
        if self.hints:
            return prices_for(self.market.terms, action)
        return self.market.legal(from_box(action, *self.market.price_ranges))

    def _encode(self, decision: Floats) -> Floats:
        if self.hints:
            return 2 * self.market.unit_of(decision) - 1
        return to_box(decision, *self.market.price_ranges)

    def _describe_next(self, episode: Episode) -> list[str]:
        market, day, hour = self.market, episode[0], len(self.history)
        farms = zip(market.follower_names, market.farms_at(day, hour), strict=True)
        return [
            f"{market.dataset.dates[day]} {hour:02}:00, market price "
            f"{market.hourly_price[day, hour]:,.0f} CNY/MWh, "
            f"{market.state(self.history)[0]:.1f} of {market.params.capacity_mwh:g} MWh stored",
            "Forecast: " + ", ".join(f"{name} {farm.mean_mw:.0f} MW" for name, farm in farms),
        ]

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        return self._describe_leases(outcome, bids=True)

    def _describe_leases(self, outcome: Outcome, *, bids: bool) -> list[str]:
        prices = zip(self.action_names, outcome.decision, strict=True)
        lines = ["Prices: " + ", ".join(f"{name} {value:.0f}" for name, value in prices)]
        for name, farm in zip(self.market.follower_names, outcome.detail.farms, strict=True):
            bid = f"bids {farm.bid_mw:.1f} MW, " if bids else ""
            lines.append(
                f"{name} {bid}leases {farm.high_mw - farm.bid_mw:.1f} MW to charge and "
                f"{farm.bid_mw - farm.low_mw:.1f} MW to discharge, and pays {farm.paid:,.0f}"
            )
        if outcome.detail.fine:
            lines.append(f"The store is fined {outcome.detail.fine:,.0f} for overrunning a limit")
        return lines
