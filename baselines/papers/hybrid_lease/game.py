"""The planning game, solved, as the report's tables and figures need it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import es_gym
from es_gym.interface import unwrap
from es_gym.markets.base import Episode
from es_gym.markets.hybrid_lease import HybridPlanning, Settlement
from es_gym.support.arrays import Floats

from ...hybrid_lease.methods import best_quote

MILLION = 1e6
PAPER_PRICES = (1.02, 0.22)
PAPER_WINDOW = {"tick": 0.02, "rho_d_range": (1, 1.2), "rho_h_range": (0.1, 0.5)}
"""The coefficients of figure 6."""
_RANGES = ("rho_d_range", "rho_h_range")
_WIDER = 4


@dataclass(frozen=True)
class SolvedPlanning:
    """A planning game, solved."""

    market: HybridPlanning
    prices: Floats
    best: Settlement
    reference: Settlement

    @classmethod
    def solve(cls, arguments: dict[str, Any]) -> SolvedPlanning:
        """The game at its best quote.

        The paper sets no limit on prices, so no verdict may rest on ours. Ours bind if the best
        quote is at the top of a range, or earns less than one so high that nobody leases. Then the
        ranges and the tick grow fourfold, at most twice, unless `arguments` names a range.
        """
        env = es_gym.make("HybridPlanning-v0", **arguments)
        market = cast(HybridPlanning, unwrap(env).market)
        days = unwrap(env).episodes[0]
        game = cls._at_best(market, days)
        for _ in range(0 if arguments.keys() & _RANGES else 2):
            params = game.market.params
            inside = (game.prices < [ticks[-1] for ticks in game.market.ticks]).all()
            if inside and game.best.profit > game.reference.profit - 0.01:
                break
            ranges = {n: (getattr(params, n)[0], _WIDER * getattr(params, n)[1]) for n in _RANGES}
            game = cls._at_best(game.varied(tick=_WIDER * params.tick, **ranges), days)
        return game

    @classmethod
    def _at_best(cls, market: HybridPlanning, days: Episode) -> SolvedPlanning:
        quote, _ = best_quote(market.surface(days))
        return cls(
            market, market.coefficients(quote), market.settle(days, quote), market.reference(days)
        )

    def varied(self, **changes: Any) -> HybridPlanning:
        """The market with some parameters changed."""
        market = self.market
        return HybridPlanning(market.dataset, market.params.replace(**changes), market.engine)
