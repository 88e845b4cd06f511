"""The environment of a market that a user states through `es_gym.add_market`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from es_gym.adding import ensure_added
from es_gym.markets.base import Episode, Outcome, Request
from es_gym.markets.own.checks import check_market
from es_gym.markets.own.decisions import entry_names, listed
from es_gym.markets.own.definition import Definition
from es_gym.markets.own.market import OwnMarket
from es_gym.markets.own.private import OwnPrivateMarket
from es_gym.markets.own.situation import Situation
from es_gym.markets.own.sizes import typical_sizes
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats

from .base import MarketEnv, Vector, limited
from .own_observation import Observer
from .private import PrivateEnv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class OwnEnv(MarketEnv[OwnMarket]):
    """An operator posts a step's prices and sets any controls, and the user's followers answer.

    Without state, steps are independent: this is a contextual bandit. It has no hints, so `hints`
    changes nothing.

    ## Action

    A number for each price and then each control, linear from its lowest to its highest in the
    coming step. Under `price_rules` it stands for the nearest prices that keep them.

    ## Observation

    The observed series and states, as `Observer` says.

    ## Reward

    The step's gain over `reward_scale`, which is about what good flat prices gain in a step of a
    training day.

    ## Start and end

    An episode is `days` days, each of one step or of the market's `steps`.

    ## Arguments

    Those of `MarketEnv`, and `days`.
    """

    market_type = OwnMarket

    def __init__(self, definition: Definition, /, **arguments: Any) -> None:
        vars(self).update(
            id=definition.id,
            default_dataset=definition.dataset,
            defaults={"definition": definition, "days": definition.days},
        )
        super().__init__(**arguments)
        check_market(self.market)
        self.reward_scale = typical_sizes(self.market).gain
        ensure_added(definition)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        ensure_added(self.market.definition)

    @property
    def situation(self) -> Situation:
        """That of the coming step. Before any reset, it is the first of the split."""
        return self.market.situation(self.episode or self.episodes[0], self.history)

    def encode(self, decision: ArrayLike) -> Vector:
        """The action that stands for a decision that is legal in the coming step."""
        now = self.situation
        return self.market.decisions.action_for(now, self.market.check(decision, now))

    def as_coded(self, episode: Episode, step: int, decision: ArrayLike) -> Floats:
        """As in the base class. Rules that read the state take it as it starts."""
        day, step = divmod(step, self.market.day_steps)
        now = self.market.situation_at(episode[day], step)
        return self._coded(now, self.market.check(decision, now))

    def replay_coded(
        self, rules: OwnMarket, episode: Episode, decisions: Iterable[ArrayLike]
    ) -> list[Outcome]:
        past: list[Outcome] = []
        for decision in decisions:
            coded = self._coded(rules.situation(episode, past), decision)
            past.append(rules.step(episode, past, coded))
        return past

    @classmethod
    def _decisions(cls, envs: Sequence[Self], actions: Floats) -> Floats:
        market = envs[0].market
        now = market.situations([env._request(env._under_way()) for env in envs])
        return market.decisions.many_at(now, (actions + 1) / 2).reshape(-1, *market.decision_shape)

    @classmethod
    def observations(cls, envs: Sequence[Self]) -> Vector:
        first = envs[0]
        return limited(first._observer.of([env._request(env._started()) for env in envs]))

    def _request(self, episode: Episode) -> Request:
        """The coming step, with no decision yet."""
        return Request(self._episode_market, episode, self.history, self.market.low)

    def _coded(self, now: Situation, decision: ArrayLike) -> Floats:
        decisions = self.market.decisions
        return decisions.of_action(now, decisions.action_for(now, decision))

    def _draw(self, figure: Figure, episode: Episode, best: Solution | None, label: str) -> None:
        from .pictures import own, own_steps

        draw = own_steps.draw if self.market.definition.steps else own.draw
        draw(figure, self._episode_market, episode, self.history, best, label)

    @cached_property
    def _observer(self) -> Observer:
        return Observer(self.market)

    def _observation_names(self) -> list[str]:
        return [each for item in self._observer.shapes.items() for each in entry_names(*item)]

    def _observe(self, episode: Episode) -> Floats:
        values: Floats = self._observer.of([self._request(episode)])[0]
        return values

    def _decode(self, action: Floats) -> Floats:
        return self.market.decisions.of_action(self.situation, action)

    def _encode(self, decision: Floats) -> Floats:
        return self.encode(decision).astype(float)

    def _describe_next(self, episode: Episode) -> list[str]:
        market, now, ahead = self.market, self.situation, self.market.definition.known_ahead
        seen = [name for name in market.observed if name not in ahead]
        return [
            f"{now.when}: {market.decisions.sentence(now)}",
            *(f"{name}: {listed(np.array(now.values[name]).round(6))}" for name in seen),
            *(
                f"{name} from now: {listed(market.series[name][now.day, now.step :])}"
                for name in ahead
            ),
        ]

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        market, flat = self.market, outcome.decision.ravel()
        bought = zip(market.follower_names, outcome.info["bought"], strict=True)
        return [
            f"Prices: {listed(flat[: market.decisions.prices])}",
            *(f"{name} buys {listed(amounts)}" for name, amounts in bought),
            *self._operator_lines(outcome),
        ]

    def _operator_lines(self, outcome: Outcome) -> list[str]:
        n, detail = self.market.decisions.prices, outcome.detail
        controls = self.market.decision_names[n:], outcome.decision.ravel()[n:], detail.controls
        lines = [
            f"{name}: {wanted:z.4g}"
            + ("" if abs(got - wanted) < 1e-3 else f", which the limits make {got:z.4g}")
            for name, wanted, got in zip(*controls, strict=True)
        ]
        variables = detail.operator.items()
        return lines + [
            f"Operator's {name}: {listed(values.round(6))}" for name, values in variables
        ]


class OwnPrivateEnv(PrivateEnv, OwnEnv):
    """A user's market with `private` costs. `PrivateEnv` says what the observation gains."""

    market_type = OwnPrivateMarket
    pictures = "private"

    @classmethod
    def observations(cls, envs: Sequence[Self]) -> Vector:
        shared = super().observations(envs)
        return np.array([env._with_memory(own) for env, own in zip(envs, shared, strict=True)])

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        return [*super()._describe_outcome(outcome), *self._operator_lines(outcome)]

    def _draw(self, figure: Figure, episode: Episode, best: Solution | None, label: str) -> None:
        from .pictures.own import beside_operator

        if self.market.definition.steps:
            OwnEnv._draw(self, figure, episode, best, label)
        else:
            runs = [(label, "C0", outcome) for outcome in self.history[-1:]]
            super()._draw(beside_operator(figure, runs), episode, best, label)
