"""A Stable-Baselines3 agent with its environments: building, saving and loading. Imports torch."""

from __future__ import annotations

import copy
import inspect
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecMonitor, VecNormalize
from threadpoolctl import threadpool_limits

import es_gym
from es_gym.arrays import Floats
from es_gym.errors import InputError, unknown
from es_gym.files import to_json

from .settings import Settings, own_names

CLASSES: dict[str, type[PPO] | type[SAC]] = {"ppo": PPO, "sac": SAC}
MODEL, NORMALISER, BUFFER = "model.zip", "normaliser.json", "replay_buffer.pkl"
_CLIP, _EPSILON = 10.0, 1e-8
_TAKEN = {"policy", "env", "seed", "device", "verbose", "tensorboard_log", "policy_kwargs"}


def check_settings(algorithm: str, settings: Settings) -> None:
    """Refuse a name that Stable-Baselines3 does not take, or a value of the wrong kind."""
    parameters = inspect.signature(CLASSES[algorithm]).parameters
    known = [name for name in parameters if name not in _TAKEN]
    for name, value in settings.algorithm.items():
        if name not in known:
            raise unknown(f"{algorithm} setting", name, sorted({*known, *own_names()}))
        kind = parameters[name].annotation
        if kind in (int, float) and not (isinstance(value, kind | int) and np.isfinite(value)):
            raise InputError(f"{name} must be a {'whole ' * (kind is int)}number, not {value!r}")


@contextmanager
def one_thread() -> Iterator[None]:
    """Small networks gain nothing from threads, and workers that use several fight for cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(before)


@dataclass(frozen=True)
class Policy:
    """A trained agent as a function of the raw observation."""

    model: PPO | SAC
    mean: Floats | None
    variance: Floats | None

    @classmethod
    def load(cls, algorithm: str, folder: Path) -> Policy:
        """Load a saved agent. This unpickles, so it can run code: load only what you trust."""
        moments = json.loads((folder / NORMALISER).read_text("utf-8")).get("obs_rms")
        model = CLASSES[algorithm].load(folder / MODEL, device="cpu", buffer_size=1)
        if moments is None:
            return cls(model, None, None)
        return cls(model, np.array(moments["mean"]), np.array(moments["var"]))

    def __call__(self, observation: Any) -> Any:
        if np.shape(observation) != self.model.observation_space.shape:
            raise InputError(
                f"the agent was trained on observations of shape "
                f"{self.model.observation_space.shape}, but this environment's have shape "
                f"{np.shape(observation)}"
            )
        if self.mean is not None and self.variance is not None:
            scaled = (observation - self.mean) / np.sqrt(self.variance + _EPSILON)
            observation = np.clip(scaled, -_CLIP, _CLIP)
        return self.model.predict(observation, deterministic=True)[0]


class _Envs(VecNormalize):
    """Normalised environments, which may also stress the highest rewards."""

    def __init__(self, envs: VecEnv, settings: Settings) -> None:
        super().__init__(
            envs,
            norm_obs=settings.normalise_observations,
            norm_reward=settings.normalise_rewards,
            clip_obs=_CLIP,
            epsilon=_EPSILON,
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
        width = max(abs(self.best_reward), _EPSILON) / self.optimism
        return np.exp((reward - self.best_reward) / width)


class Agent:
    """An agent in training, with all the state that a checkpoint must hold."""

    def __init__(
        self, env_id: str, arguments: dict[str, Any], algorithm: str, settings: Settings, seed: int
    ) -> None:
        check_settings(algorithm, settings)
        # A market holds no episode, and a reset replaces an environment's. So shallow copies can
        # share one market's caches, and the tables that the first reset builds.
        first = es_gym.make(env_id, **arguments).unwrapped
        first.reset()
        envs = DummyVecEnv([partial(copy.copy, first)] * settings.envs)
        self.envs = _Envs(VecMonitor(envs), settings)
        self._class = CLASSES[algorithm]
        network: dict[str, Any] = {
            "net_arch": list(settings.layers),
            "optimizer_class": torch.optim.AdamW,
            "optimizer_kwargs": {"weight_decay": settings.weight_decay, "fused": True},
        }
        if settings.log_std_init is not None:
            network["log_std_init"] = settings.log_std_init
        memory: dict[str, Any] = {"buffer_size": 2 * settings.steps} if self._class is SAC else {}
        try:
            self.model = self._class(
                "MlpPolicy",
                self.envs,
                learning_rate=settings.learning_rate,
                policy_kwargs=network,
                seed=seed,
                device="cpu",
                **memory | settings.algorithm,
            )
        except (AssertionError, TypeError, ValueError) as error:
            raise InputError(f"{algorithm} refuses its settings: {error}") from error

    def policy(self) -> Policy:
        """The agent as it stands."""
        if not self.envs.norm_obs:
            return Policy(self.model, None, None)
        moments: Any = self.envs.obs_rms
        return Policy(self.model, moments.mean, moments.var)

    def save(self, folder: Path) -> None:
        """Write the model, the normaliser and any replay buffer."""
        self.model.save(folder / MODEL)
        state: dict[str, Any] = {"best_reward": self.envs.best_reward}
        state |= {name: vars(getattr(self.envs, name)) for name in self._moments()}
        (folder / NORMALISER).write_text(to_json(state), "utf-8")
        if isinstance(self.model, SAC):
            self.model.save_replay_buffer(folder / BUFFER)

    def restore(self, folder: Path) -> None:
        """Take up what `save` wrote."""
        self.model = self._class.load(folder / MODEL, self.envs, device="cpu")
        state = json.loads((folder / NORMALISER).read_text("utf-8"))
        self.envs.best_reward = state["best_reward"]
        for name in self._moments():
            moments = getattr(self.envs, name)
            moments.mean, moments.var = np.array(state[name]["mean"]), np.array(state[name]["var"])
            moments.count = state[name]["count"]
        if isinstance(self.model, SAC):
            self.model.load_replay_buffer(folder / BUFFER)

    def _moments(self) -> list[str]:
        return ["ret_rms", *["obs_rms"] * self.envs.norm_obs]
