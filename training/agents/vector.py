"""A crew's environments as Stable-Baselines3 sees them."""

from __future__ import annotations

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecMonitor, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from .crew import Crew
from .settings import Settings

CLIP, EPSILON = 10.0, 1e-8


class _CrewEnvs(VecEnv):
    """Copies of a crew's training environment. A step's `info` holds only what learning reads."""

    def __init__(self, crew: Crew, count: int) -> None:
        self._crew, self._env = crew, crew.envs["training"]
        super().__init__(count, self._env.observation_space, self._env.action_space)

    def reset(self) -> Any:
        seeds = [np.random.SeedSequence().entropy if s is None else s for s in self._seeds]
        self._reset_seeds()
        return np.stack(self._crew.reset("training", [{"seed": seed} for seed in seeds]))

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        steps = self._crew.step("training", self._actions)
        return (
            np.array([s.observation if s.restart is None else s.restart for s in steps]),
            np.array([s.reward for s in steps], np.float32),
            np.array([s.restart is not None for s in steps]),
            [{} if s.restart is None else {"terminal_observation": s.observation} for s in steps],
        )

    def close(self) -> None:
        """The crew's owner stops its workers."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._env, attr_name) for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def set_attr(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError("the copies of a training environment only reset and step")

    env_method = set_attr


class TrainingEnvs(VecNormalize):
    """Normalised environments, which may also stress the highest rewards."""

    def __init__(self, crew: Crew, settings: Settings) -> None:
        super().__init__(
            VecMonitor(_CrewEnvs(crew, settings.envs)),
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
