"""The game that the terminal and the browser share: a person takes the operator's decisions."""

from __future__ import annotations

import copy
import secrets
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import es_gym
from es_gym import registry
from es_gym.errors import InputError
from es_gym.markets.base import Market, Outcome
from es_gym.markets.own.market import OwnMarket
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats, finite_array, ratio


def _made(env_id: str, arguments: dict[str, Any]) -> Any:
    return es_gym.make(env_id, **arguments).unwrapped


class Setup:
    """One episode, with one draw of any private costs, that many games can be played on.

    Its games share one market, whose solvers must not be called from two threads at once.
    """

    def __init__(
        self,
        env_id: str,
        arguments: dict[str, Any],
        *,
        date: str | None = None,
        seed: int | None = None,
    ) -> None:
        self.env = _made(env_id, arguments)
        self.market: Market[Any] = self.env.market
        self.built_in = registry.entry(env_id) in registry.TABLE
        self._arguments = arguments
        self.start = {
            "seed": secrets.randbits(64) if seed is None else seed,
            "options": {"date": date},
        }
        self.date: str = self.env.reset(**self.start)[1]["date"]

    @cached_property
    def optimum(self) -> Solution:
        """The best decisions for the episode."""
        return es_gym.solve(self.env)

    @cached_property
    def optimal_outcomes(self) -> list[Outcome]:
        """What each of the optimum's decisions brings about."""
        rules: Market[Any] = self.env.market_for(None)
        return rules.replay(self.env.episode, self.optimum.decisions)

    @cached_property
    def agent(self) -> Solution | None:
        """The shipped agent's decisions, or None if none ships or it refuses the set-up."""
        if not self.built_in:
            return None
        try:
            return es_gym.solve(self.env, "pretrained")
        except InputError:
            return None

    @cached_property
    def env_without_hints(self) -> Any:
        """An environment whose action is linear in the decision. It is never stepped."""
        env = _made(self.env.id, self._arguments | {"hints": False})
        env.reset(**self.start)
        return env


@dataclass(frozen=True)
class Score:
    """A finished game's money. `share` is None where the optimum gains nothing."""

    gain: float
    optimal_gain: float
    regret: float
    share: float | None
    agent_gain: float | None


class Game:
    """One person's try at a set-up's episode."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.market = setup, setup.market
        self.env = copy.copy(setup.env)
        self.observation, _ = self.env.reset(**setup.start)
        self.history: list[Outcome] = self.env.history
        self.last_decision: Floats | None = None
        """As the player gave it, before the action coding rounded it."""

    @property
    def over(self) -> bool:
        return len(self.history) == self.market.steps

    @property
    def gain(self) -> float:
        """The gain so far."""
        return float(sum(outcome.gain for outcome in self.history))

    def describe(self) -> tuple[str, str]:
        """How the followers answered the last step, and what is known of the coming one."""
        heading = f"Step {len(self.history) + 1} of {self.market.steps}"
        answer, _, coming = self.env.describe().partition(heading)
        return answer.strip(), coming.strip()

    def check(self, decision: ArrayLike) -> Floats:
        """A decision as an array, or an error that says why it is not legal in the coming step."""
        array = finite_array(decision, self.market.decision_shape, "a decision")
        self.env.encode(array)
        return array

    def is_legal(self, decision: Floats) -> bool:
        try:
            self.check(decision)
        except InputError:
            return False
        return True

    def move(self, decision: ArrayLike) -> None:
        """Take the coming step. An illegal decision is refused, and changes nothing."""
        array = self.check(decision)
        self.observation, *_ = self.env.step(self.env.encode(array))
        self.last_decision = array

    def hold(self, decision: ArrayLike) -> None:
        """Take a decision now and in every later step, mended wherever it is no longer legal."""
        self.move(decision)
        while not self.over:
            self.move(self.mended(decision))

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the most that each number of the coming decision can be.

        They come from the corners of the action box at which at most one number differs. Price
        rules may keep a corner from its limit, so a market that can have them is asked instead.
        """
        if isinstance(self.market, OwnMarket):
            return self.market.limits(self.env.situation)
        size = len(self.env.action_names)
        corners = np.vstack([np.ones(size), 2 * np.eye(size) - 1])
        decisions = [self._linear_env.decode(action) for action in (*corners, *-corners)]
        return np.min(decisions, axis=0), np.max(decisions, axis=0)

    def mended(self, decision: ArrayLike) -> Floats:
        """A legal decision near a given one. It keeps each number that need not change."""
        wanted = finite_array(decision, self.market.decision_shape, "a decision")
        if self.is_legal(wanted):
            return wanted
        low, high = self.ranges()
        legal = np.clip(wanted, low, high)
        if not self.is_legal(legal):
            legal = self._decoded(2 * ratio(legal - low, high - low).ravel() - 1)
        for place in np.flatnonzero(legal != wanted):
            kept = legal.copy()
            kept.flat[place] = wanted.flat[place]
            if self.is_legal(kept):
                legal = kept
        return legal

    def _decoded(self, action: Floats) -> Floats:
        if len(action) != len(self.env.action_names):  # a user's coding, which we cannot invert
            action = np.zeros(len(self.env.action_names))
        legal: Floats = self._linear_env.decode(action)
        return legal

    def score(self) -> Score:
        """The gain beside the optimum's and the shipped agent's."""
        best, agent = self.setup.optimum.gain, self.setup.agent
        return Score(
            gain=self.gain,
            optimal_gain=best,
            regret=round(best - self.gain, 2) + 0.0,
            share=self.gain / best if best > 0 else None,
            agent_gain=None if agent is None else agent.gain,
        )

    @property
    def _linear_env(self) -> Any:
        """The built-in codings are the same in every step. A user's may not be."""
        own = isinstance(self.market, OwnMarket)
        return self.setup.env_without_hints if self.setup.built_in and not own else self.env
