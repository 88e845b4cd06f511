"""`es_gym.make_vec(..., api="sb3")`. Imports torch."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from es_gym.markets.base import money
from es_gym.support.threads import using_threads

from .base import MarketEnv
from .batching import Env, each_action, reset_all, step_all


def monitored(env: Env) -> Env:
    """A class with a `step` of its own may pay other rewards than its history shows."""
    return env if type(env.unwrapped).step is MarketEnv.step else Monitor(env)


class MarketVecEnv(DummyVecEnv):
    """Stable-Baselines3's vector environment, with each step taken for all environments at once.

    The `info` of an episode's last step has the entry "episode", as `Monitor` writes it inside any
    wrappers, so the algorithms log episode returns.
    """

    def __init__(self, makers: list[Any], workers: int | None) -> None:
        super().__init__(makers)
        self.workers = workers
        self._actions = batch_space(self.action_space, self.num_envs)
        self._started_at = time.time()

    def step_wait(self) -> VecEnvStepReturn:
        """As in the base class, whose deep copy of every `info` would take longer than a step."""
        with using_threads(self.workers):
            stepped = step_all(self.envs, each_action(self.actions, self._actions))
        observations, infos = list(stepped.observations), list(stepped.infos)
        ended = np.logical_or(stepped.terminated, stepped.truncated)
        for info, cut in zip(infos, (ended & ~np.array(stepped.terminated)).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut
        if rows := np.flatnonzero(ended).tolist():
            for i in rows:
                infos[i]["terminal_observation"] = observations[i]
                infos[i].setdefault("episode", self._episode(self.envs[i].unwrapped))
            for i, *start in zip(rows, *reset_all([self.envs[i] for i in rows]), strict=True):
                observations[i], self.reset_infos[i] = start
        return self._stacked(observations), np.array(stepped.rewards, np.float32), ended, infos

    def _episode(self, env: Any) -> dict[str, float]:
        reward = sum(money(outcome.gain) for outcome in env.history) / env.reward_scale
        seconds = time.time() - self._started_at
        return {"r": round(reward, 6), "l": len(env.history), "t": round(seconds, 6)}

    def _stacked(self, observations: list[Any]) -> Any:
        if self.keys == [None]:
            return np.array(observations, self.observation_space.dtype)
        for i, observation in enumerate(observations):
            self._save_obs(i, observation)
        return self._obs_from_buf()
