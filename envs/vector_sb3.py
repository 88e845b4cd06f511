"""`es_gym.make_vec(..., api="sb3")`. Imports torch."""

from __future__ import annotations

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from es_gym.errors import InputError
from es_gym.support.threads import using_threads

from .batching import answered_together


class MarketVecEnv(DummyVecEnv):
    """Stable-Baselines3's vector environment, with each step's followers solved in one call."""

    def __init__(self, makers: list[Any], workers: int | None) -> None:
        super().__init__(makers)
        self.workers = workers

    def step_wait(self) -> VecEnvStepReturn:
        """As in the base class, whose deep copy of every `info` would take longer than a step."""
        actions = self.actions
        if np.ndim(actions) != 2 or len(actions) != self.num_envs:
            shape = (self.num_envs, *(self.action_space.shape or ()))
            raise InputError(f"the actions must have shape {shape}, not {np.shape(actions)}")
        envs: list[Any] = [env.unwrapped for env in self.envs]
        with using_threads(self.workers), answered_together(envs, actions):
            steps = [env.step(action) for env, action in zip(self.envs, actions, strict=True)]
        observations, rewards, terminated, truncated, infos = map(list, zip(*steps, strict=True))
        for i, info in enumerate(infos):
            info["TimeLimit.truncated"] = truncated[i] and not terminated[i]
            if terminated[i] or truncated[i]:
                info["terminal_observation"] = observations[i]
                observations[i], self.reset_infos[i] = self.envs[i].reset()
        ended = np.logical_or(terminated, truncated)
        return np.array(observations), np.array(rewards, np.float32), ended, infos
