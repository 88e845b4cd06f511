"""The environments that an agent trains in, with their running moments. Imports torch."""

from __future__ import annotations

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor, VecNormalize

from .counting import Counter, refuse_dates
from .settings import Settings

CLIP, EPSILON = 10.0, 1e-8


class CountedVecEnv(VecEnvWrapper):
    """A vector environment of Stable-Baselines3 that counts its steps for a training job."""

    def __init__(self, envs: VecEnv, counter: Counter) -> None:
        super().__init__(envs)
        self._counter = counter

    def set_options(self, options: Any = None) -> None:
        for own in options if isinstance(options, list) else [options]:
            refuse_dates(own)
        super().set_options(options)

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        outcome = self.venv.step_wait()
        self._counter.steps += self.num_envs
        return outcome


class Groups(VecEnvWrapper):
    """Environments in groups that play the same episodes. A reward is less its group's mean.

    What the day itself brings, such as a large forecast error, is the same for a whole group and
    so cancels. The others' rewards do not depend on an action, so the best policy stays the same.
    """

    def __init__(self, envs: VecEnv, size: int) -> None:
        super().__init__(envs)
        self._size = size

    def seed(self, seed: int | None = None) -> Any:
        seeds = self.venv.seed(seed)
        self.unwrapped._seeds = [seeds[place // self._size] for place in range(self.num_envs)]
        return self.unwrapped._seeds

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        grouped = rewards.reshape(-1, self._size)
        return observations, (grouped - grouped.mean(axis=1, keepdims=True)).ravel(), ended, infos


class TrainingEnvs(VecNormalize):
    """Normalised environments, which may also stress the highest rewards."""

    def __init__(self, envs: VecEnv, settings: Settings) -> None:
        envs = VecMonitor(envs)
        super().__init__(
            Groups(envs, settings.group) if settings.group > 1 else envs,
            norm_obs=settings.normalise_observations,
            norm_reward=settings.normalise_rewards,
            clip_obs=CLIP,
            epsilon=EPSILON,
            gamma=settings.algorithm.get("gamma", 0.99),
        )
        self.optimism = settings.optimism
        self.best_reward: float | None = None

    def _update_reward(self, reward: Any) -> None:
        super()._update_reward(reward)
        if self.best_reward is None or reward.max() > self.best_reward:
            self.best_reward = float(reward.max())

    def normalize_reward(self, reward: Any) -> Any:
        if self.optimism is None or self.best_reward is None:
            return super().normalize_reward(reward)
        width = max(abs(self.best_reward), EPSILON) / self.optimism
        return np.exp((reward - self.best_reward) / width)
