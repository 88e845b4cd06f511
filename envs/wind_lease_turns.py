"""The wind lease as a turn-based game. This imports PettingZoo."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import AECEnv

from es_gym.errors import InputError, unknown
from es_gym.markets.base import Outcome, money, monies
from es_gym.markets.wind_lease.closed_form import BAND
from es_gym.support.arrays import Floats

from .base import OBSERVATION_LIMIT, EpisodeError, Vector
from .wind_lease import WindLeaseEnv
from .wind_lease_farm import ACTION_NAMES, OBSERVATION_NAMES, FarmCoding, scaled_prices

OPERATOR = "operator"


class WindLeaseTurns(AECEnv):  # type: ignore[misc]
    """Each hour the operator names its prices, and then each farm picks its bid and band.

    No farm sees another's choice. When the last has chosen, the market settles the hour and pays
    every agent's reward. docs/reference/multi-agent.md gives the spaces and `info`.

    Args:
        exact: the names of the farms that keep their exact answer and so are no agents, or "all".
        numeric_info: whether an `info` always has the same keys, and only numbers, as TorchRL
            needs. After a reset it then has zeros for money and bands, and no `date`.
        render_mode: as for `WindLeaseEnv`, or "human", which prints each hour once it is settled.
        **arguments: those of `WindLeaseEnv`.

    Attributes:
        operator_env: the Gymnasium environment that holds the day so far, with its `market`,
            `history` and `figure`. Read it, but do not step it.
        observation_names, action_names: for each agent, a name for each number.
        state_names: a name for each number of `state()`.
    """

    metadata: dict[str, Any] = WindLeaseEnv.metadata | {
        "name": "wind_lease_v0",
        "render_modes": [*WindLeaseEnv.metadata["render_modes"], "human"],
        "is_parallelizable": False,  # a farm answers prices that were named in the same hour
    }

    def __init__(
        self,
        exact: str | Iterable[str] = (),
        *,
        numeric_info: bool = False,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        super().__init__()
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode, self._numeric_info = render_mode, numeric_info
        inner_mode = "ansi" if render_mode == "human" else render_mode
        self.operator_env = inner = WindLeaseEnv(render_mode=inner_mode, **arguments)
        names = inner.market.follower_names
        left_out = _named(exact, list(names))
        self._farms = {name: i for i, name in enumerate(names) if name not in left_out}
        self.possible_agents = [OPERATOR, *self._farms]
        self.agents: list[str] = []
        self.agent_selection = OPERATOR
        self.observation_names = {OPERATOR: inner.observation_names}
        self.action_names = {OPERATOR: inner.action_names}
        self.observation_spaces = {OPERATOR: inner.observation_space}
        self.action_spaces = {OPERATOR: inner.action_space}
        for name in self._farms:
            self.observation_names[name] = list(OBSERVATION_NAMES)
            self.action_names[name] = list(ACTION_NAMES)
            self.observation_spaces[name] = box(OBSERVATION_LIMIT, len(OBSERVATION_NAMES))
            self.action_spaces[name] = box(1, len(ACTION_NAMES))
        self.state_names = [*inner.observation_names, *inner.action_names, "farms_turn"]
        self.state_space = box(OBSERVATION_LIMIT, len(self.state_names))
        self._exact: Outcome | None = None
        """Once the hour's prices are named, what it brings about if every farm answers exactly."""
        self._bands = np.empty((len(names), 3))

    def observation_space(self, agent: str) -> gym.Space[Vector]:
        """The space of an agent's observations."""
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> gym.Space[Vector]:
        """The space of an agent's actions."""
        return self.action_spaces[self._known(agent)]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Start a day. `seed` and `options` pick the same one as in the Gymnasium environment."""
        # PettingZoo's API test passes an option named "options". Any other unknown one is refused.
        options = {name: value for name, value in (options or {}).items() if name != "options"}
        _, info = self.operator_env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        self.agent_selection, self._exact = OPERATOR, None
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos = {agent: dict(info) for agent in self.agents}
        if self._numeric_info:
            self.infos = self._infos_before_any_hour()

    def observe(self, agent: str) -> Vector:
        """What an agent knows."""
        if self._known(agent) == OPERATOR:
            return self.operator_env._observation(self.operator_env._started())
        return self._farm(agent).observe(self._exact.decision if self._exact else None)

    def state(self) -> Vector:
        """All that any agent observes: the operator's observation, its prices, and whose turn."""
        prices = self._exact.decision if self._exact else None
        named = [*scaled_prices(self.operator_env.market, prices), 1 if self._exact else -1]
        return np.concatenate([self.observe(OPERATOR), named], dtype=np.float32)

    def last(self, observe: bool = True) -> Any:
        """For the agent whose turn it is: observation, reward, terminated, truncated and info."""
        self._under_way()
        return super().last(observe)

    def step(self, action: ArrayLike | None) -> None:
        """Take the turn of `agent_selection`. Once the day is over, each agent passes None."""
        agent, inner = self._under_way(), self.operator_env
        if self.terminations[agent]:
            if action is not None:
                raise InputError(f"the day is over, so the action of {agent} must be None")
            self._was_dead_step(None)
            return
        if action is None:
            raise InputError(f"the day is not over, so {agent} must act")
        if self._exact is None:
            self._exact = inner.market.step(inner._started(), inner.history, inner.decode(action))
            self._bands[:] = self._exact.detail.answers[:, BAND]
        else:
            self._bands[self._farms[agent]] = self._farm(agent).decode(action)
        self._cumulative_rewards[agent] = 0.0
        self._clear_rewards()
        self.agent_selection = self.agents[(self.agents.index(agent) + 1) % len(self.agents)]
        if self.agent_selection == OPERATOR:
            self._settle(self._exact)
            self._accumulate_rewards()
            if self.render_mode == "human":
                self.render()

    def encode(self, decision: ArrayLike) -> Vector:
        """The action for a decision of the agent whose turn it is: four prices, or a band."""
        return self._coding().encode(decision)

    def decode(self, action: ArrayLike) -> Floats:
        """The decision that an action of the agent whose turn it is stands for."""
        return self._coding().decode(action)

    def exact_action(self) -> Vector:
        """On a farm's turn, the action of its exact answer."""
        agent = self._under_way()
        if self._exact is None:
            raise InputError("only a farm has an exact answer, and only to prices that are named")
        return self.encode(self._exact.detail.answers[self._farms[agent], BAND])

    def render(self) -> Any:
        """The hours that are settled, as the Gymnasium environment shows them."""
        shown = self.operator_env.render()
        if self.render_mode != "human":
            return shown
        print(shown, end="\n\n")
        return None

    def close(self) -> None:
        """Close the Gymnasium environment."""
        self.operator_env.close()

    def _settle(self, exact: Outcome) -> None:
        inner, outcome = self.operator_env, exact
        if self._farms:
            hour = inner._started(), inner.history, exact.decision
            outcome = inner.market.step(*hour, self._bands)
        inner.history.append(outcome)
        profits = monies(outcome.follower_profit.tolist())
        gain, profit = money(outcome.gain), money(outcome.profit)
        self.infos[OPERATOR] = {"gain": gain, "profit": profit, "follower_profit": profits}
        self.infos[OPERATOR] |= outcome.info
        self.rewards[OPERATOR] = gain / inner.reward_scale
        for name, i in self._farms.items():
            self.rewards[name] = float(profits[i]) / inner.reward_scale
            self.infos[name] = {
                "profit": float(profits[i]),
                "regret": money(exact.follower_profit[i] - outcome.follower_profit[i]),
                "band_mw": outcome.detail.answers[i, BAND].copy(),
                "exact_band_mw": exact.detail.answers[i, BAND].copy(),
            }
        self._exact = None
        self.terminations = dict.fromkeys(self.agents, len(inner.history) == inner.market.steps)

    def _infos_before_any_hour(self) -> dict[str, dict[str, Any]]:
        market = self.operator_env.market
        energy, leased = market.state([])
        profits = np.zeros(len(market.follower_names))
        operator = {"gain": 0.0, "profit": 0.0, "follower_profit": profits}
        operator |= {"energy_mwh": energy, "prc_mwh": leased, "fine": 0.0}
        infos = {OPERATOR: operator}
        for name in self._farms:
            bands = {"band_mw": np.zeros(3), "exact_band_mw": np.zeros(3)}
            infos[name] = {"profit": 0.0, "regret": 0.0, **bands}
        return infos

    def _coding(self) -> WindLeaseEnv | FarmCoding:
        agent = self._under_way()
        return self.operator_env if agent == OPERATOR else self._farm(agent)

    def _farm(self, name: str) -> FarmCoding:
        inner = self.operator_env
        return FarmCoding.of(inner.market, inner._started(), inner.history, self._farms[name])

    def _known(self, agent: str) -> str:
        if agent not in self.action_spaces:
            raise unknown("agent", agent, self.possible_agents)
        return agent

    def _under_way(self) -> str:
        """The agent whose turn it is."""
        if not self.agents:
            raise EpisodeError("no episode is under way: call reset() first")
        return self.agent_selection


def _named(exact: object, farms: list[str]) -> list[str]:
    """The farms that the argument `exact` names."""
    if isinstance(exact, str):
        exact = farms if exact == "all" else [exact]
    if not isinstance(exact, Iterable):
        raise InputError(f"exact must be a list of farms' names or 'all', not {exact!r}")
    names = list(exact)
    for name in names:
        if not isinstance(name, str) or name not in farms:
            raise unknown("farm", name, farms)
    return names


def box(limit: float, size: int) -> gym.Space[Any]:
    """The space of `size` numbers between `-limit` and `limit`."""
    return gym.spaces.Box(-limit, limit, (size,), np.float32)
