"""The planning game at its best quotes, and the daily game at every quote."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from tqdm.auto import tqdm

import es_gym
from es_gym.interface import unwrap
from es_gym.markets.base import Episode
from es_gym.markets.hybrid_lease import (
    HybridLease,
    HybridLeaseParams,
    HybridPlanning,
    HybridPlanningParams,
    Settlement,
)
from es_gym.support.arrays import Floats

from ...hybrid_lease.methods import best_quote
from . import printed

MILLION = 1e6
WIDE_RANGES = {"rho_d_range": (0.1, 12), "rho_h_range": (0.05, 8)}
"""The paper sets no limit on prices. Under its rules, the market's own ranges would bind."""
_PLANNING_ONLY = HybridPlanningParams.model_fields.keys() - HybridLeaseParams.model_fields.keys()


@dataclass(frozen=True)
class Study:
    """A planning game, and each run on it once it is asked for."""

    market: HybridPlanning
    days: Episode

    @classmethod
    def of(cls, arguments: dict[str, Any]) -> Study:
        """The study of `HybridPlanning-v0` with some arguments, which include `rules`."""
        ranges = WIDE_RANGES if arguments["rules"] == "paper" else {}
        env = unwrap(es_gym.make("HybridPlanning-v0", **ranges | arguments))
        return cls(cast(HybridPlanning, env.market), env.episodes[0])

    def varied(self, **changes: Any) -> Study:
        """The study of the same days with some parameters changed."""
        market = self.market
        params = market.params.replace(**changes)
        return Study(HybridPlanning(market.dataset, params, market.engine), self.days)

    def at(self, prices: Sequence[float] | Floats) -> Settlement:
        """Everyone's money at the quote nearest to two coefficients."""
        return self.market.settle(self.days, self.market.quote(np.array(prices)))

    @cached_property
    def prices(self) -> Floats:
        """The operator's best coefficients."""
        return self.market.coefficients(best_quote(self.market.surface(self.days))[0])

    @cached_property
    def best(self) -> Settlement:
        """Everyone's money at those."""
        return self.at(self.prices)

    def near_best(self, share: float) -> list[Settlement]:
        """Everyone's money at each quote that earns the operator within a share of its best."""
        gains = self.market.surface(self.days)
        near = np.argwhere(gains >= gains.max() - share * abs(self.best.profit)).tolist()
        return [self.market.settle(self.days, (i, j)) for i, j in near]

    @cached_property
    def unleased(self) -> Settlement:
        """The operator still pools the stations and builds for itself, but offers no lease."""
        return self.market.reference(self.days)

    @property
    def held_back(self) -> bool:
        """Whether the best quote is at the top of a range, or earns less than leasing nothing."""
        at_top = (self.prices == [ticks[-1] for ticks in self.market.ticks]).any()
        return bool(at_top or self.best.profit < self.unleased.profit - 0.01)

    @cached_property
    def stores_alone(self) -> float:
        """The profit of the stores of `best` if they trade by themselves (5.2.1.2)."""
        return self.market.stores_alone(self.days, self.best.built_mwh)

    @cached_property
    def offers(self) -> dict[str, Settlement]:
        """Both stores, and each alone, at its own best quote out of the same ones."""
        most_d, most_h = self.market.params.max_built_mwh
        return {
            "both stores": self.best,
            "only D": self.varied(max_built_mwh=(most_d, 0)).best,
            "only H": self.varied(max_built_mwh=(0, most_h)).best,
        }

    @cached_property
    def self_built(self) -> list[tuple[Floats, float, float]]:
        """Each station's sizes, penalty and profit if it builds stores of its own."""
        stations = range(len(self.market.params.stations))
        return [self.market.self_built(self.days, station) for station in stations]

    @cached_property
    def window(self) -> Study:
        """The game on the coefficients of the paper's figure 6."""
        return self.varied(**printed.WINDOW)

    @cached_property
    def station_gains(self) -> dict[str, Floats]:
        """By its source of storage, what each station earns above its profit with none."""
        profits = {case: result.follower_profit for case, result in self.offers.items()}
        profits["self-built"] = np.array([profit for *_, profit in self.self_built])
        profits["the paper's quote"] = self.window.at(printed.PRICES).follower_profit
        return {case: own - self.unleased.follower_profit for case, own in profits.items()}


@dataclass(frozen=True)
class DailyGame:
    """`HybridLease-v0` on every second day of a split."""

    market: HybridLease
    split: str
    days: Episode
    gains: Floats
    """The gain of every quote on each day."""


def daily_game(arguments: dict[str, Any], quick: bool, progress: bool) -> DailyGame:
    """The daily game under the arguments of a planning game."""
    given: dict[str, Any] = {"tick": 0.2, "split": "test"}
    given |= {name: value for name, value in arguments.items() if name not in _PLANNING_ONLY}
    market = cast(HybridLease, unwrap(es_gym.make("HybridLease-v0", **given)).market)
    days = market.dataset.split(given["split"])[: 4 if quick else None : 2]
    shown = tqdm(days, "days", disable=not progress, leave=False)
    return DailyGame(market, given["split"], days, np.array([market.surface((d,)) for d in shown]))
