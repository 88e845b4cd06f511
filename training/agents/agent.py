"""A Stable-Baselines3 agent with its environments: building, saving and loading. Imports torch."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import Space, spaces
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv

from es_gym.errors import EsGymError, InputError, MissingExtraError
from es_gym.support.arrays import Floats
from es_gym.support.files import to_json

from .checkpoints import BUFFER, MODEL, NORMALISER
from .options import MOST_KEPT_STEPS
from .repeatable import Generators
from .settings import Settings
from .vector import CLIP, EPSILON, TrainingEnvs

_NETWORK_OPTIONS = {"lstm_hidden_size", "n_critics"}


def model_class(algorithm: str) -> Any:
    """An algorithm's class, or an error if it needs an extra that is not installed."""
    if algorithm != "recurrent-ppo":
        return SAC if algorithm == "sac" else PPO
    try:
        from sb3_contrib import RecurrentPPO
    except ImportError:
        raise MissingExtraError.of(algorithm, "sb3-contrib", "recurrent") from None
    return RecurrentPPO


@dataclass(eq=False)
class Policy:
    """A trained agent as a function of the raw observation.

    A recurrent agent remembers its observations, so call `reset` before each episode.

    Attributes:
        check: refuses an environment that the agent cannot honestly be scored in.
    """

    model: BaseAlgorithm
    mean: Floats | None
    variance: Floats | None
    check: Callable[[Any], None] = field(default=lambda env: None, repr=False)
    _memory: Any = field(default=None, init=False, repr=False)

    @classmethod
    def load(cls, algorithm: str, folder: Path, check: Callable[[Any], None]) -> Policy:
        """Load a saved agent. This unpickles, so it can run code: load only what you trust."""
        with _loading(folder):
            moments = json.loads((folder / NORMALISER).read_text("utf-8")).get("obs_rms")
            model = _load(model_class(algorithm), folder, buffer_size=1)
            if moments is None:
                return cls(model, None, None, check)
            return cls(model, np.array(moments["mean"]), np.array(moments["var"]), check)

    @property
    def observation_space(self) -> Space[Any]:
        """The observations that the agent was trained on."""
        return self.model.observation_space

    @property
    def action_space(self) -> Space[Any]:
        """The actions that it takes."""
        return self.model.action_space

    def reset(self) -> None:
        """Forget the episode so far."""
        self._memory = None

    def __call__(self, observation: Any) -> Any:
        if np.shape(observation) != self.observation_space.shape:
            raise InputError(
                f"the agent was trained on observations of shape {self.observation_space.shape}, "
                f"but this environment's have shape {np.shape(observation)}"
            )
        if self.mean is not None and self.variance is not None:
            scaled = (observation - self.mean) / np.sqrt(self.variance + EPSILON)
            observation = np.clip(scaled, -CLIP, CLIP)
        action, self._memory = self.model.predict(observation, self._memory, deterministic=True)
        return action


class Agent:
    """An agent in training, with all the state that a checkpoint must hold."""

    def __init__(self, envs: VecEnv, algorithm: str, settings: Settings, seed: int) -> None:
        self._class = model_class(algorithm)
        if not isinstance(envs.observation_space, spaces.Box):
            raise InputError(
                f"{algorithm} takes observations in a Box, but the wrappers give "
                f"{envs.observation_space}: add gymnasium.wrappers.FlattenObservation"
            )
        self.envs = TrainingEnvs(envs, settings)
        self.generators = Generators(seed)
        options = dict(settings.algorithm)
        network: dict[str, Any] = {
            "net_arch": list(settings.layers),
            "optimizer_class": torch.optim.AdamW,
            "optimizer_kwargs": {"weight_decay": settings.weight_decay, "fused": True},
        }
        if settings.log_std_init is not None:
            network["log_std_init"] = settings.log_std_init
        network |= {name: options.pop(name) for name in options.keys() & _NETWORK_OPTIONS}
        if self._class is SAC:
            options.setdefault("buffer_size", min(2 * settings.steps, MOST_KEPT_STEPS))
        kind = "MlpLstmPolicy" if algorithm == "recurrent-ppo" else "MlpPolicy"
        options |= {"learning_rate": settings.learning_rate, "policy_kwargs": network}
        try:
            with self.generators.for_torch():
                self.model: BaseAlgorithm = self._class(kind, self.envs, device="cpu", **options)
        except (AssertionError, MemoryError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"{algorithm} refuses its settings: {error}") from error
        self.generators.lend_to(self.model.policy)

    def restart(self, seed: int, learning_rate: float) -> None:
        """Go on from fresh episodes, with all chance seeded anew."""
        self.model.set_env(self.envs, force_reset=True)
        self.model.lr_schedule = ConstantSchedule(learning_rate)
        for source in (self.generators, self.envs, self.model.action_space):
            source.seed(seed)

    def learn(self, steps: int, after_step: Callable[[], object]) -> None:
        """Take at least that many more steps, and learn from them."""

        def go_on(*_: Any) -> bool:
            after_step()
            return True

        interval = 200 if self._class is SAC else 1
        with self.generators.for_buffers():
            self.model.learn(steps, go_on, log_interval=interval, reset_num_timesteps=False)

    def policy(self) -> Policy:
        """The agent as it stands."""
        if not self.envs.norm_obs:
            return Policy(self.model, None, None)
        moments: Any = self.envs.obs_rms
        return Policy(self.model, moments.mean, moments.var)

    def is_finite(self) -> bool:
        """Whether every weight is a finite number."""
        return all(weights.isfinite().all() for weights in self.model.policy.parameters())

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
        with _loading(folder):
            self.model = _load(self._class, folder, env=self.envs)
            self.generators.lend_to(self.model.policy)
            state = json.loads((folder / NORMALISER).read_text("utf-8"))
            self.envs.best_reward = state["best_reward"]
            for name in self._moments():
                moments, kept = getattr(self.envs, name), state[name]
                moments.mean, moments.var = np.array(kept["mean"]), np.array(kept["var"])
                moments.count = kept["count"]
            if isinstance(self.model, SAC):
                self.model.load_replay_buffer(folder / BUFFER)

    def _moments(self) -> list[str]:
        return ["ret_rms", *["obs_rms"] * self.envs.norm_obs]


def _load(kind: Any, folder: Path, **changes: Any) -> Any:
    """A saved model. Left alone, loading would seed the global generators and draw from them."""
    if kind is SAC:  # it picks the class again, and would warn that a saved one overrules `n_steps`
        changes["replay_buffer_class"] = None
    with Generators(0).for_torch():
        return kind.load(folder / MODEL, device="cpu", seed=None, **changes)


@contextmanager
def _loading(folder: Path) -> Iterator[None]:
    try:
        yield
    except EsGymError:
        raise
    except Exception as error:  # unpickling may raise anything
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"the model in {folder} cannot be loaded: {cause}") from error
