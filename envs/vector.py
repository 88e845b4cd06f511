"""`es_gym.make_vec`: many environments of one id, whose market answers their steps together."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.vector.utils import concatenate, create_empty_array

from es_gym.errors import InputError, unknown
from es_gym.registry import make
from es_gym.support.code_hash import is_ours
from es_gym.support.threads import using_threads
from es_gym.support.workers import worker_count
from es_gym.trainers import Wrapper, checked_wrappers

from .batching import Env, each_action, reset_all, step_all

APIS = ("gymnasium", "sb3")
MOST_ENVS = 65_536


def make_vec(
    env_id: str,
    num_envs: int,
    api: str = "gymnasium",
    *,
    workers: int | None = None,
    autoreset_mode: str | AutoresetMode | None = None,
    wrappers: Sequence[Wrapper] | None = None,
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
    wrappers = checked_wrappers(wrappers)
    maker = _maker(partial(make, env_id, **arguments))
    if api == "gymnasium":
        makers = [partial(_wrapped, maker, wrappers)] * num_envs
        return MarketVectorEnv(makers, workers, autoreset_mode or AutoresetMode.NEXT_STEP)
    from .vector_sb3 import MarketVecEnv, monitored  # imports torch

    return MarketVecEnv([partial(_wrapped, maker, [monitored, *wrappers])] * num_envs, workers)


class MarketVectorEnv(SyncVectorEnv):
    """Gymnasium's own vector environment, with each step taken for all environments at once."""

    def __init__(self, makers: list[Any], workers: int | None, mode: str | AutoresetMode) -> None:
        super().__init__(makers, autoreset_mode=mode)
        self.workers = workers

    def step(self, actions: Any) -> Any:
        """Take an action in each environment, or start its next episode if the last has ended."""
        actions, count = each_action(actions, self.action_space), self.num_envs
        restarting = self._autoreset_envs & (self.autoreset_mode == AutoresetMode.NEXT_STEP)
        rewards, (terminated, truncated) = np.zeros(count), np.zeros((2, count), bool)
        observations: list[Any] = [None] * count
        infos: list[Any] = [None] * count
        if rows := np.flatnonzero(~restarting).tolist():
            own = actions[rows] if isinstance(actions, np.ndarray) else [actions[i] for i in rows]
            with using_threads(self.workers):
                seen, *results, told = step_all([self.envs[i] for i in rows], own)
            rewards[rows], terminated[rows], truncated[rows] = results
            for i, observation, info in zip(rows, seen, told, strict=True):
                observations[i], infos[i] = observation, info
        same_step = self.autoreset_mode == AutoresetMode.SAME_STEP
        if rows := np.flatnonzero(terminated | truncated if same_step else restarting).tolist():
            for i, observation, info in zip(
                rows, *reset_all([self.envs[i] for i in rows]), strict=True
            ):
                final = {"final_obs": observations[i], "final_info": infos[i]} if same_step else {}
                observations[i], infos[i] = observation, final | info
        self._env_obs, self._rewards = observations, rewards.copy()
        self._terminations, self._truncations = terminated.copy(), truncated.copy()
        self._autoreset_envs = terminated | truncated
        return self._stacked(observations), rewards, terminated, truncated, _merged(infos)

    def _stacked(self, observations: list[Any]) -> Any:
        space = self.single_observation_space
        if space.shape:  # several times quicker than `concatenate`
            return np.array(observations, space.dtype)
        empty: Any = create_empty_array(space, len(observations))
        return concatenate(space, observations, empty)


def _merged(infos: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The infos as Gymnasium merges them: an array for each key, and a mask under `_key`."""
    merged: dict[str, Any] = {}
    for key in dict.fromkeys(key for keys in dict.fromkeys(map(tuple, infos)) for key in keys):
        values = [info[key] for info in infos if key in info]
        first, everywhere = values[0], len(values) == len(infos)
        mask = np.ones(len(infos), bool) if everywhere else np.array([key in i for i in infos])
        if key != "final_obs" and isinstance(first, dict):
            column: Any = _merged(values if everywhere else [info.get(key, {}) for info in infos])
        elif key != "final_obs" and isinstance(first, int | float | np.number | np.ndarray):
            column = np.array(values)
            if not everywhere:
                present, column = column, np.zeros((len(infos), *column.shape[1:]), column.dtype)
                column[mask] = present
        else:
            column = np.fromiter((info.get(key) for info in infos), object, len(infos))
        merged[key], merged[f"_{key}"] = column, mask
    return merged


def _wrapped(maker: Callable[[], Env], wrappers: Sequence[Wrapper]) -> Env:
    env = maker()
    for wrapper in wrappers:
        if not hasattr(env := wrapper(env), "unwrapped"):
            raise InputError(f"the wrapper {wrapper!r} must return an environment, not {env!r}")
    return env


def _maker(build: Callable[[], Env]) -> Callable[[], Env]:
    """What makes environments that share one market.

    The package's own are copies, which share the tables that they build too. A user's class may
    keep anything in itself, so each of those is built anew.
    """
    env = build()
    inner: Any = env.unwrapped
    if not is_ours(type(inner)):
        return partial(_rebuilt, build, inner.market)
    started = copy.copy(inner)
    started.reset(seed=0)
    for name, value in vars(started).items():
        if isinstance(getattr(type(inner), name, None), cached_property):
            vars(inner)[name] = value
    return partial(_copy, env)


def _rebuilt(build: Callable[[], Env], market: Any) -> Env:
    env = build()
    vars(env.unwrapped).update(market=market, _episode_market=market)
    return env


def _copy(env: Env) -> Env:
    # A shallow copy will do inside the wrappers, since a reset replaces all of an episode's state.
    return copy.deepcopy(env, {id(env.unwrapped): copy.copy(env.unwrapped)})
