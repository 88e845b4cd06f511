"""`Contracts-v0` and `Contracts-v1`."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from cachetools import LRUCache

from es_gym.data.loading import Source
from es_gym.markets.base import Episode, Outcome
from es_gym.markets.contracts import Contracts
from es_gym.markets.contracts.market import LOOKBACK_DAYS
from es_gym.markets.contracts.stores import Days
from es_gym.support.arrays import Floats, hourly

from .base import MarketEnv, squash

_RAW_DAYS = 7
_DAILY_REWARD_SCALE = 1e4
_PEAK_QUARTERS = 8
_TYPICAL = np.array([200.0, 300.0, 350.0])
"""The price, spread and rent that are observed as 0."""


class ContractsEnv(MarketEnv[Contracts]):
    """An operator sets storage aside for users' contracts, and rents out the rest in real time.

    Steps are independent: this is a contextual bandit.

    ## Action

    | | Name | Decision |
    |---|---|---|
    | n | `<user>_mwh` | MWh set aside for user n, `10 (action + 1)` |

    If the total would pass `max_total_mwh`, all are scaled down to it. The number of a user whose
    contract is "none" is ignored.

    ## Observation

    | Name | Meaning |
    |---|---|
    | `season_cos`, `season_sin` | the time of year; the cosine is 1 at New Year |
    | `history` | from -1 (no earlier day, and the next three are 0) to 0 (28 days) |
    | `past_price` | the absolute market price; 0 at 200 CNY/MWh |
    | `past_spread` | a day's dearest two hours less its cheapest two; 0 at 300 CNY/MWh |
    | `past_rent` | a day's rent on all fluctuating demand, per MWh of the store; 0 at 350 CNY |

    A `past_` value is `2 (asinh(4 x / x0) - asinh(4))`, where `x0` is the level in the table and
    `x` the mean of the latest 28 days before the period. The training and validation splits are
    never shown a test day, so the days that they see can be older. `seen_before(days)` lists them.

    With `hints=False`, `history` counts up to 7 days, and their hourly series replace the three
    means: `price_<d>d_<hour>h`, as asinh(price / 200), and `<user>_demand_<d>d_<hour>h`, over the
    user's rating. Day 1 is the latest, and an absent day's series are 0.

    ## Reward

    The period's gain in CNY over 10,000 times `period_days`.

    ## Start and end

    An episode is `periods` periods of `period_days` days, which wrap round in a short split. In
    `Contracts-v1` it is one week of the data set, if that has at least 35 days, none is dropped and
    no `splits` are given. Otherwise it is the split's next seven days.

    ## Arguments

    Those of `MarketEnv`, and the fields of `ContractsParams`, such as `contract`, `period_days`,
    `throughput_ratio`, `pooled`, `users`.

    >>> import es_gym
    >>> env = es_gym.make("Contracts-v0", split="all")
    >>> _ = env.reset(options={"date": "2020-03-10"})
    >>> *_, info = env.step(env.unwrapped.encode([6, 20, 6, 7]))
    >>> round(info["gain"], -2)
    49800.0
    """

    id = "Contracts-v0"
    market_type = Contracts
    pictures = "contracts"

    def __init__(
        self,
        dataset: Source | None = None,
        split: str = "train",
        engine: str = "fast",
        render_mode: str | None = None,
        **params: Any,
    ) -> None:
        super().__init__(dataset, split, engine, render_mode, **params)
        self.reward_scale = _DAILY_REWARD_SCALE * self.market.params.period_days
        self._observed: LRUCache[Days, Floats] = LRUCache(2**23, getsizeof=len)

    def seen_before(self, period: Days) -> list[int]:
        """The days that the observation for a period sums up."""
        return self.market.days_before(period, hide_test=self.split in ("train", "validation"))

    @cached_property
    def _daily(self) -> Floats:
        """Each day's price, spread and rent."""
        market = self.market
        ranked = np.sort(market.price, axis=1)
        spread = (ranked[:, -_PEAK_QUARTERS:] - ranked[:, :_PEAK_QUARTERS]).mean(axis=1)
        rent = (market.rent * np.abs(market.fluctuation_mw).sum(axis=1)).sum(axis=1) / 4
        columns = np.abs(market.price).mean(axis=1), spread, rent / market.params.capacity_mwh
        return np.column_stack(columns)

    def _coming(self, episode: Episode) -> Days:
        return self.market.period(episode, min(len(self.history), self._steps - 1))

    def _observation_names(self) -> list[str]:
        names = ["season_cos", "season_sin", "history"]
        if self.hints:
            return [*names, "past_price", "past_spread", "past_rent"]
        series = ["price", *(f"{user}_demand" for user in self.market.follower_names)]
        ages = range(1, _RAW_DAYS + 1)
        return names + [f"{s}_{age}d_{hour}h" for age in ages for s in series for hour in range(24)]

    def _observe(self, episode: Episode) -> Floats:
        period = self._coming(episode)
        try:
            return self._observed[period]
        except KeyError:
            dates, seen = self.market.dataset.dates, self.seen_before(period)
            angles = [2 * np.pi * dates[day].timetuple().tm_yday / 365.25 for day in period]
            season = np.cos(angles).mean(), np.sin(angles).mean()
            past = self._summary(seen) if self.hints else self._raw(seen[::-1][:_RAW_DAYS])
            observed = self._observed[period] = np.append(season, past)
            return observed

    def _summary(self, seen: list[int]) -> Floats:
        means = self._daily[seen].mean(axis=0) if seen else _TYPICAL
        past = 2 * (squash(means / _TYPICAL, 0.25) - np.arcsinh(4))
        return np.append(len(seen) / LOOKBACK_DAYS - 1, past)

    def _raw(self, seen: list[int]) -> Floats:
        """The hourly price, and each user's demand over its rating. Absent days are zeros."""
        market = self.market
        ratings = np.array([[user.rating_mw] for user in market.params.users])
        series = np.zeros((_RAW_DAYS, 1 + len(ratings), 24))
        for row, day in zip(series, seen, strict=False):
            row[0] = squash(market.hourly_price[day], _TYPICAL[0])
            row[1:] = hourly(market.demand_mw[day]) / ratings
        return np.append(len(seen) / _RAW_DAYS - 1, series)

    def _decode(self, action: Floats) -> Floats:
        sizes: Floats = self.market.max_mwh * (action + 1) / 2
        total, cap = sum(sizes.tolist()), self.market.params.max_total_mwh
        return sizes * (cap / total) if total > cap else sizes

    def _encode(self, decision: Floats) -> Floats:
        return 2 * decision / self.market.params.max_contract_mwh - 1

    def _describe_next(self, episode: Episode) -> list[str]:
        market, period = self.market, self._coming(episode)
        terms = zip(market.follower_names, market.params.contracts, market.daily_fee, strict=True)
        lines = [
            f"{len(period)} days from {market.dataset.dates[period[0]]}, "
            f"{market.params.capacity_mwh:g} MWh to divide",
            "Fees a day, CNY/MWh: "
            + ", ".join(f"{name} {fee:.0f} ({kind})" for name, kind, fee in terms),
        ]
        if seen := self.seen_before(period):
            price, spread, rent = self._daily[seen].mean(axis=0)
            lines.append(
                f"Over {len(seen)} earlier days: price {price:,.0f} and daily spread "
                f"{spread:,.0f} CNY/MWh, rent on offer {rent:,.0f} CNY a day per MWh of the store"
            )
        return lines

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        sizes = zip(self.market.follower_names, outcome.decision, strict=True)
        period = outcome.detail
        return [
            "Set aside, MWh: "
            + ", ".join(f"{name} {size:.1f}" for name, size in sizes)
            + f"; real time {outcome.info['pool_mwh']:.1f}",
            f"Fees {period.fees:,.0f}, saved on the grid {period.contract_saving:,.0f}, "
            f"change in real time {period.pool_change:,.0f}",
        ]


class ContractsV1Env(ContractsEnv):
    """`Contracts-v0` with one period an episode, so that every week of a split is scored.

    >>> import es_gym
    >>> len(es_gym.make("Contracts-v1", split="test").unwrapped.episodes)
    10
    """

    id = "Contracts-v1"
    defaults: ClassVar[dict[str, Any]] = {"periods": 1}
