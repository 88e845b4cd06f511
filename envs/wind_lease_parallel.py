"""The wind lease's game in PettingZoo's parallel form. This imports PettingZoo."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from es_gym.errors import InputError, unknown
from es_gym.support.arrays import finite_array

from .base import OBSERVATION_LIMIT, EpisodeError, Vector
from .wind_lease_turns import OPERATOR, WindLeaseTurns, box

ByAgent = dict[str, Any]


class WindLeaseParallel(ParallelEnv):  # type: ignore[misc]
    """The game of `WindLeaseTurns`, with an observation and a reward for every agent at every step.

    A farm answers prices of the same hour, so an hour takes two steps. In the first, only the
    operator's action counts. In the second only the farms' do, and every agent is paid.

    Args:
        **arguments: those of `WindLeaseTurns`.

    Attributes:
        turns: the turn-based game, which this one plays. Read it, but do not step it.
        operator_env, observation_names, action_names: as in `WindLeaseTurns`.
    """

    metadata: dict[str, Any] = WindLeaseTurns.metadata | {"is_parallelizable": True}

    def __init__(self, **arguments: Any) -> None:
        arguments.setdefault("numeric_info", True)
        self.turns = turns = WindLeaseTurns(**arguments)
        self.operator_env, self.render_mode = turns.operator_env, turns.render_mode
        self.possible_agents = list(turns.possible_agents)
        self.agents: list[str] = []
        self.action_names, self.action_spaces = turns.action_names, turns.action_spaces
        self.state_names, self.state_space = turns.state_names, turns.state_space
        # The operator sees its own prices, or the reward of the second step would have no cause.
        self.observation_names = {
            agent: self.state_names if agent == OPERATOR else [*names, "farms_turn"]
            for agent, names in turns.observation_names.items()
        }
        self.observation_spaces = {
            agent: box(OBSERVATION_LIMIT, len(names))
            for agent, names in self.observation_names.items()
        }

    def observation_space(self, agent: str) -> gym.Space[Vector]:
        """The space of an agent's observations."""
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> gym.Space[Vector]:
        """The space of an agent's actions."""
        return self.action_spaces[self._known(agent)]

    @property
    def acting(self) -> list[str]:
        """The agents whose actions count in the coming step."""
        return self.agents[:1] if self.turns.agent_selection == OPERATOR else self.agents[1:]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start a day. `seed` and `options` pick the same one as in the Gymnasium environment."""
        self.turns.reset(seed, options)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos()

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Take the actions of the agents that are `acting`. The others' may be left out."""
        if not self.agents:
            raise EpisodeError("no episode is under way: call reset() first")
        for action in self._checked(actions):
            self.turns.step(action)
        turns = self.turns
        if turns.terminations[OPERATOR]:
            self.agents = []
        ends = dict(turns.terminations), dict(turns.truncations)
        return self._observations(), dict(turns.rewards), *ends, self._infos()

    def state(self) -> Vector:
        """All that any agent observes, for a central critic. It is what the operator observes."""
        return self.turns.state()

    def render(self) -> Any:
        """The hours that are settled, as the Gymnasium environment shows them."""
        return self.turns.render()

    def close(self) -> None:
        """Close the Gymnasium environment."""
        self.turns.close()

    def _checked(self, actions: Mapping[str, ArrayLike]) -> list[ArrayLike]:
        """The actions that count. All are checked first, so that a refused step changes nothing."""
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict by agent, not a {type(actions).__name__}")
        given = {self._known(agent) for agent in actions}
        if absent := [agent for agent in self.acting if agent not in given]:
            raise InputError(f"{absent[0]} must act in this step")
        return [
            finite_array(actions[agent], (len(self.action_names[agent]),), f"{agent}'s action")
            for agent in self.acting
        ]

    def _observations(self) -> ByAgent:
        state, farms = self.state(), self.possible_agents[1:]
        return {OPERATOR: state} | {f: np.append(self.turns.observe(f), state[-1]) for f in farms}

    def _infos(self) -> ByAgent:
        return {agent: dict(info) for agent, info in self.turns.infos.items()}

    def _known(self, agent: str) -> str:
        if agent not in self.action_spaces:
            raise unknown("agent", agent, self.possible_agents)
        return agent
