"""`HybridLease-v0` and `HybridPlanning-v0`."""

from __future__ import annotations

from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from es_gym.data.days import QUARTERS
from es_gym.markets.base import Episode, Outcome
from es_gym.markets.hybrid_lease import HybridLease, HybridMarket, HybridPlanning, Settlement
from es_gym.markets.hybrid_lease.params import PHASES
from es_gym.support.arrays import Floats

from .base import MarketEnv, from_box, squash, to_box

M = TypeVar("M", bound=HybridMarket[Any])

_PRICE_SCALE = 20.0
_SUMMARIES = ("price_level", "price_peak", "price_trough", "price_swing", "free_hours")
_SERIES = ("price", "wind_forecast", "pv_forecast")


class _HybridEnv(MarketEnv[M]):
    """The action coding and the view of a day, which both games share."""

    pictures = "hybrid_lease"

    def _observation_names(self) -> list[str]:
        if not self.hints:
            names = self.market.follower_names
            forecasts = [f"{name}_forecast_hour_{hour}" for name in names for hour in range(24)]
            return [*(f"price_quarter_{quarter}" for quarter in range(QUARTERS)), *forecasts]
        by_phase = [f"{name}_phase_{phase + 1}" for name in _SERIES for phase in range(PHASES)]
        return [*_SUMMARIES, *by_phase]

    def _observe(self, episode: Episode) -> Floats:
        days = self.market.days_of(episode, min(len(self.history), self._steps - 1))
        if len(days) == 1:
            return cast(Floats, self._views[days[0]])
        weights = self.market.weights(days)
        mean: Floats = weights @ self._views[list(days)] / weights.sum()
        return mean

    @cached_property
    def _views(self) -> Floats:
        """Each day's observation, from prices and forecasts alone."""
        if self.hints:
            return self._summaries()
        stations, price = self.market.stations, self.market.price
        forecasts = 2 * stations.forecast_mw / stations.rating[:, None] - 1
        return np.hstack([squash(price, _PRICE_SCALE), forecasts.reshape(len(price), -1)])

    def _summaries(self) -> Floats:
        market = self.market
        price = market.hourly_price
        level = np.maximum(np.abs(price).mean(axis=1), market.params.price_floor)
        relative = price / level[:, None]
        ranked = np.sort(relative, axis=1)
        summaries = [
            squash(level, _PRICE_SCALE) - 1,
            squash(ranked[:, -2:].mean(axis=1) - 1, 1),
            ranked[:, :2].mean(axis=1),
            squash(np.maximum(np.diff(relative), 0).sum(axis=1), 1) - 1,
            2 * (relative < 0.1).mean(axis=1),
        ]
        series = [relative - 1, *(2 * self._forecast(kind) - 1 for kind in ("wind", "pv"))]
        by_phase = [values.reshape(len(price), PHASES, -1).mean(axis=2) for values in series]
        return np.column_stack([*summaries, *by_phase])

    def _forecast(self, kind: str) -> Floats:
        """The hourly forecast of all stations of a kind, per unit; zero if there are none."""
        stations = self.market.stations
        own = [station.kind == kind for station in self.market.params.stations]
        forecast: Floats = stations.forecast_mw[:, own].sum(axis=1)
        return forecast / float(stations.rating[own].sum() or 1)

    @cached_property
    def _counts(self) -> list[int]:
        return [len(ticks) for ticks in self.market.ticks]

    @cached_property
    def _ranges(self) -> Floats:
        """The lowest coefficients, and the highest."""
        return np.transpose([self.market.params.rho_d_range, self.market.params.rho_h_range])

    def _decode(self, action: Floats) -> Floats:
        market = self.market
        if not self.hints:
            return market.coefficients(market.quote(from_box(action, *self._ranges)))
        (a, b), (m, n) = action.tolist(), self._counts
        i, j = min(int((a + 1) / 2 * m), m - 1), min(int((b + 1) / 2 * n), n - 1)
        return market.coefficients((i, j))

    def _encode(self, decision: Floats) -> Floats:
        quote = self.market.quote(decision)
        if not self.hints:
            return to_box(self.market.coefficients(quote), *self._ranges)
        action: Floats = (2 * np.array(quote) + 1) / self._counts - 1
        return action

    def _describe_next(self, episode: Episode) -> list[str]:
        market = self.market
        days = market.days_of(episode, len(self.history))
        lines = []
        for day, weight in zip(days, market.weights(days), strict=True):
            stands = f", standing for {weight:.0f} days" if weight != 1 else ""
            lines.append(f"{market.dataset.dates[day]}{stands}, by 4-hour phase:")
            rows = {
                "price, USD/MWh": market.price[day],
                "wind forecast, %": 100 * self._forecast("wind")[day],
                "PV forecast, %": 100 * self._forecast("pv")[day],
            }
            for name, values in rows.items():
                means = values.reshape(PHASES, -1).mean(axis=1)
                lines.append(f"  {name:<17}" + "".join(f"{mean:7.0f}" for mean in means))
        return lines

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        market = self.market
        result: Settlement = outcome.detail
        rows = zip(market.follower_names, result.largest_lease_mwh, result.rents, strict=True)
        return [
            f"Coefficients: rho_d {outcome.decision[0]:g}, rho_h {outcome.decision[1]:g}",
            *(
                f"{name} leases up to {size[0]:.1f} MWh of D and {size[1]:.1f} MWh of H, "
                f"and pays {rent:,.0f}"
                for name, size, rent in rows
            ),
            f"With {result.built_mwh[0]:.1f} MWh of D and {result.built_mwh[1]:.1f} MWh of H "
            f"built, the operator's market result is {result.market_result:,.0f}",
        ]


class HybridLeaseEnv(_HybridEnv[HybridLease]):
    """An operator quotes two coefficients a day, and stations lease a daily and a phase store.

    Steps are independent: this is a contextual bandit.

    ## Action

    | | Name | Decision |
    |---|---|---|
    | 0 | `rho_d` | the daily store's coefficient: the ticks from 0.1 to 3, in bins of equal width |
    | 1 | `rho_h` | the phase store's coefficient: the ticks from 0.05 to 2, likewise |

    With `hints=False`, each runs linearly over its range, and is taken to the nearest tick.

    ## Observation

    Prices are relative to the day's mean absolute price. Nothing comes from actual output.

    | Name | Meaning |
    |---|---|
    | `price_level` | asinh(mean absolute price / 20 USD) - 1 |
    | `price_peak`, `price_trough` | asinh(the two dearest hours - 1), and the two cheapest hours |
    | `price_swing` | asinh(the sum of the hourly rises) - 1 |
    | `free_hours` | twice the share of hours below a tenth of the mean |
    | `price_phase_<n>` | each phase's price - 1 |
    | `wind_forecast_phase_<n>`, `pv_forecast_phase_<n>` | from -1 (none) to 1 (rating) |

    With `hints=False` it is the day's 96 prices, as asinh(price / 20 USD), and then each station's
    24 hourly forecasts, from -1 (none) to 1 (rating).

    ## Reward

    The day's gain in USD over 1,000.

    ## Start and end

    An episode is `days` consecutive days of the split, 7 by default.

    ## Arguments

    Those of `MarketEnv`, and the fields of `HybridLeaseParams`, such as `rules`, `tick`,
    `exclusive`, `stations`.

    >>> import gymnasium as gym, es_gym
    >>> env = gym.make("es_gym/HybridLease-v0", days=1)
    >>> _ = env.reset(options={"date": "2020-07-21"})
    >>> *_, info = env.step(env.unwrapped.encode([0.75, 0.3]))
    >>> round(info["gain"]), round(info["lease_income"])
    (931, 908)
    """

    id = "HybridLease-v0"
    market_type = HybridLease
    reward_scale = 1e3


class HybridPlanningEnv(_HybridEnv[HybridPlanning]):
    """An operator quotes two coefficients for a year; stations lease, and it then sizes its stores.

    ## Action

    As in `HybridLeaseEnv`.

    ## Observation

    The weighted mean of the typical days' observations in `HybridLeaseEnv`.

    ## Reward

    The year's gain in USD over 100,000.

    ## Start and end

    An episode is one step on the typical days. Given a date, that day stands for the whole year.
    Each split has typical days of its own, so `split="test"` scores a quote on held-out days.

    ## Arguments

    Those of `MarketEnv`, and the fields of `HybridPlanningParams`, such as `typical_days`, `rules`,
    `tick`, `exclusive`. The default data set is denmark-2021.

    >>> import gymnasium as gym, es_gym
    >>> days = {"2021-01-08": 0.25, "2021-07-07": 0.25, "2021-03-23": 0.5}
    >>> env = gym.make("es_gym/HybridPlanning-v0", typical_days=days)
    >>> _ = env.reset()
    >>> *_, info = env.step(env.unwrapped.encode([1.4, 1.2]))
    >>> round(info["gain"])
    29061
    """

    id = "HybridPlanning-v0"
    market_type = HybridPlanning
    reward_scale = 1e5
    default_dataset = "denmark-2021"
