"""The environment of a market that a user states through `es_gym.add_market`."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from es_gym.adding import ensure_added
from es_gym.markets.base import Episode, Outcome
from es_gym.markets.own.definition import Definition
from es_gym.markets.own.market import OwnMarket, entry_names
from es_gym.markets.own.prices import listed
from es_gym.markets.own.private import OwnPrivateMarket
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats

from .base import MarketEnv, Vector
from .private import PrivateEnv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class OwnEnv(MarketEnv[OwnMarket]):
    """An operator posts a day's prices, and the user's followers answer.

    Steps are independent: this is a contextual bandit. It has no hints, so `hints` changes nothing.

    ## Action

    A number for each price, linear from its lowest to its highest on the coming step's day. Under
    `price_rules` it stands for the nearest prices that keep them.

    ## Observation

    The day's observed series. Each has its mean over the training days taken off, and is divided by
    its standard deviation there. If there is none, the observation is a single zero.

    ## Reward

    The day's gain over `reward_scale`, which is about what good flat prices gain on a training day.

    ## Start and end

    An episode is `days` days, one a step.

    ## Arguments

    Those of `MarketEnv`, and `days`.
    """

    market_type = OwnMarket
    pictures = "own"

    def __init__(self, definition: Definition, /, **arguments: Any) -> None:
        vars(self).update(
            id=definition.id,
            default_dataset=definition.dataset,
            defaults={"definition": definition, "days": definition.days},
        )
        super().__init__(**arguments)
        self.reward_scale = self.market.typical[0]
        ensure_added(definition)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        ensure_added(self.market.definition)

    def _observation_names(self) -> list[str]:
        series = self.market.series
        shapes = {name: series[name].shape[1:] for name in self.market.observed}
        return [each for item in shapes.items() for each in entry_names(*item)] or ["nothing"]

    def _observe(self, episode: Episode) -> Floats:
        values: Floats = self._table[self._coming_day()]
        return values

    @cached_property
    def _table(self) -> Floats:
        """Every day's observation."""
        market = self.market
        days, train, columns = len(market.dataset), list(market.dataset.split("train")), []
        for name in market.observed:
            rows = market.series[name].reshape(days, -1)
            known = rows[train]
            spread = known.std() if np.ptp(known) else abs(known.mean()) or 1.0
            columns.append((rows - known.mean()) / spread)
        return np.hstack(columns or [np.zeros((days, 1))])

    def encode(self, decision: ArrayLike) -> Vector:
        """The action that stands for a decision that is legal in the coming step."""
        return self.market.action_for(decision, self._coming_day())

    def as_coded(self, episode: Episode, step: int, decision: ArrayLike) -> Floats:
        market, day = self.market, episode[step]
        return market.prices_for(market.action_for(decision, day), day)

    def _decode(self, action: Floats) -> Floats:
        return self.market.prices_for(action, self._coming_day())

    def _encode(self, decision: Floats) -> Floats:
        return self.encode(decision).astype(float)

    def _coming_day(self) -> int:
        """It is the last day once an episode has ended, and the split's first before any reset."""
        episode = self.episode or self.episodes[0]
        return episode[min(len(self.history), len(episode) - 1)]

    def _describe_next(self, episode: Episode) -> list[str]:
        market, day = self.market, episode[len(self.history)]
        seen = [f"{name}: {listed(market.series[name][day])}" for name in market.observed]
        return [f"{market.dataset.dates[day]}: {market.prices.sentence(day)}", *seen]

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        bought = zip(self.market.follower_names, outcome.info["bought"], strict=True)
        return [
            f"Prices: {listed(outcome.decision)}",
            *(f"{name} buys {listed(amounts)}" for name, amounts in bought),
            *_operator_lines(outcome),
        ]


class OwnPrivateEnv(PrivateEnv, OwnEnv):
    """A user's market with `private` costs. `PrivateEnv` says what the observation gains."""

    market_type = OwnPrivateMarket
    pictures = "private"

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        return [*super()._describe_outcome(outcome), *_operator_lines(outcome)]

    def _draw(self, figure: Figure, episode: Episode, best: Solution | None, label: str) -> None:
        from .pictures.own import beside_operator

        runs = [(label, "C0", outcome) for outcome in self.history[-1:]]
        super()._draw(beside_operator(figure, runs), episode, best, label)


def _operator_lines(outcome: Outcome) -> list[str]:
    variables = outcome.detail.operator.items()
    return [f"Operator's {name}: {listed(values.round(6))}" for name, values in variables]
