"""The typical sizes by which a user's market scales its rewards and its record of sales."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ...support.cache import cached
from ...support.code_hash import package_code
from .market import OwnMarket
from .situation import Situations

_DAYS, _PLACES = 8, (0.02, 0.1, 0.3, 0.5, 0.7, 0.9)


class Sizes(NamedTuple):
    """The size of a step's gain and of a quantity, each to one significant digit."""

    gain: float
    quantity: float


def typical_sizes(market: OwnMarket) -> Sizes:
    """Those under each of a few training days' best flat prices, with controls at their middle."""
    train = market.dataset.split("train")
    days = train[:: -(-len(train) // _DAYS)]
    key = ["typical", market.digest, package_code(market), days]
    return Sizes(*cached(key, lambda: _measured(market, np.array(days))))


def _measured(market: OwnMarket, days: ArrayLike) -> Sizes:
    episodes = np.repeat(days, len(_PLACES))[:, None]
    places = np.full((len(episodes), market.low.size), 0.5)
    places[:, : market.decisions.prices] = np.resize(_PLACES, len(episodes))[:, None]

    def decide(done: int, now: Situations) -> Floats:
        return np.array([market.decisions.at(now.one(i), own) for i, own in enumerate(places)])

    steps = list(market.played(episodes, decide, solving=market.fast_solving))
    gains = np.array([step.gain for step in steps])
    sold = np.max([np.abs(step.bought.sum(axis=1)).max(axis=1) for step in steps], axis=0)
    by_day = gains.sum(axis=0).reshape(-1, len(_PLACES))
    best = by_day.argmax(axis=1) + len(_PLACES) * np.arange(len(by_day))
    return Sizes(_rounded(np.abs(gains[:, best])), _rounded(sold[best]))


def _rounded(sizes: Floats) -> float:
    """The mean to one significant digit, or 1 if it is next to nothing."""
    mean = float(np.mean(sizes))
    return float(f"{mean:.0e}") if mean > 1e-4 else 1.0
