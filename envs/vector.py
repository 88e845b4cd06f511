"""`es_gym.make_vec`: many environments of one id, whose market answers their steps together."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from es_gym.errors import InputError, unknown
from es_gym.registry import make
from es_gym.support.threads import using_threads
from es_gym.support.workers import worker_count

from .batching import answered_together

APIS = ("gymnasium", "sb3")
MOST_ENVS = 65_536


def make_vec(
    env_id: str,
    num_envs: int,
    api: str = "gymnasium",
    *,
    workers: int | None = None,
    autoreset_mode: str | AutoresetMode | None = None,
    **arguments: Any,
) -> Any:
    """See `es_gym.make_vec`."""
    if api not in APIS:
        raise unknown("api", api, APIS)
    whole = isinstance(num_envs, int | np.integer) and not isinstance(num_envs, bool)
    if not whole or not 1 <= num_envs <= MOST_ENVS:
        raise InputError(f"num_envs must be a whole number from 1 to {MOST_ENVS}, not {num_envs!r}")
    worker_count(workers)
    modes = [mode.value for mode in AutoresetMode]
    if getattr(autoreset_mode, "value", autoreset_mode) not in (None, *modes):
        raise unknown("autoreset_mode", autoreset_mode, modes)
    if api == "sb3" and autoreset_mode is not None:
        raise InputError("Stable-Baselines3 has no autoreset_mode: it resets within the last step")
    makers = [_copier(make(env_id, **arguments))] * num_envs
    if api == "gymnasium":
        return MarketVectorEnv(makers, workers, autoreset_mode or AutoresetMode.NEXT_STEP)
    from .vector_sb3 import MarketVecEnv  # imports torch

    return MarketVecEnv(makers, workers)


class MarketVectorEnv(SyncVectorEnv):
    """Gymnasium's own vector environment, with each step's followers solved ahead in one call."""

    def __init__(self, makers: list[Any], workers: int | None, mode: str | AutoresetMode) -> None:
        super().__init__(makers, autoreset_mode=mode)
        self.workers = workers

    def step(self, actions: Any) -> Any:
        """Take an action in each environment, or start its next episode if the last has ended."""
        if np.ndim(actions) != 2 or len(actions) != self.num_envs:
            shape = self.action_space.shape
            raise InputError(f"the actions must have shape {shape}, not {np.shape(actions)}")
        restarting = self._autoreset_envs & (self.autoreset_mode == AutoresetMode.NEXT_STEP)
        stepping = np.flatnonzero(~restarting)
        envs: list[Any] = [self.envs[i].unwrapped for i in stepping]
        with using_threads(self.workers), answered_together(envs, [actions[i] for i in stepping]):
            return super().step(actions)


def _copier(env: gym.Env[Any, Any]) -> Callable[[], gym.Env[Any, Any]]:
    """What makes copies of a new environment. They share its market and the tables it builds."""
    inner = env.unwrapped
    started = copy.copy(inner)
    started.reset(seed=0)
    for name, value in vars(started).items():
        if isinstance(getattr(type(inner), name, None), cached_property):
            vars(inner)[name] = value
    return partial(_copy, env)


def _copy(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    # A shallow copy will do inside the wrappers, since a reset replaces all of an episode's state.
    return copy.deepcopy(env, {id(env.unwrapped): copy.copy(env.unwrapped)})
