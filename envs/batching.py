"""Stepping and restarting many environments that share a market, with one call to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import iterate

from es_gym.errors import InputError
from es_gym.markets.base import monies

from .base import MarketEnv, SolvedAhead, info_of

Env = gym.Env[Any, Any]


class Stepped(NamedTuple):
    """What `step` returns, with an entry for each environment in each field."""

    observations: Any
    rewards: Any
    terminated: Any
    truncated: Any
    infos: Sequence[dict[str, Any]]


def each_action(actions: Any, space: gym.Space[Any]) -> Any:
    """A batch of actions from a vector environment's `space`, as something with a row for each."""
    if not isinstance(space, gym.spaces.Box | gym.spaces.MultiDiscrete):
        return list(iterate(space, actions))
    try:
        array = np.asarray(actions)
    except ValueError:
        raise InputError(f"the actions must have shape {space.shape}, not {actions!r}") from None
    if array.shape != space.shape:
        raise InputError(f"the actions must have shape {space.shape}, not {array.shape}")
    if array.dtype.kind not in "biuf":
        raise InputError(f"the actions must be numbers, not {actions!r}")
    return array


def step_all(envs: Sequence[Env], actions: Any) -> Stepped:
    """Take an action in each of one or more environments. A bad action moves none of them."""
    _check_finite(actions)
    if isinstance(envs[0], gym.ActionWrapper):
        envs, actions = zip(*map(_within_action_wrappers, envs, actions), strict=True)
        actions = np.array(actions, float) if _take_boxes(envs, actions) else actions
        _check_finite(actions)
    inner: Any = envs
    if not (_are_plain(envs, "step") and isinstance(actions, np.ndarray)):
        return _each(envs, actions)
    first = inner[0]
    outcomes = first.market.step_many(first.requests(inner, actions))
    money = monies(np.array([(outcome.gain, outcome.profit) for outcome in outcomes]))
    followers = monies(np.array([outcome.follower_profit for outcome in outcomes], dtype=float))
    for env, outcome in zip(inner, outcomes, strict=True):
        env.history.append(outcome)
    ended = np.array([len(env.history) for env in inner]) == first.market.steps
    rewards = money[:, 0] / [env.reward_scale for env in inner]
    infos = list(map(info_of, outcomes, *money.T.tolist(), followers))
    return Stepped(first.observations(inner), rewards, ended, np.zeros_like(ended), infos)


def reset_all(envs: Sequence[Env]) -> tuple[Any, Sequence[dict[str, Any]]]:
    """Start the next episode in one or more environments. Returns observations and infos."""
    inner: Any = envs
    if not _are_plain(envs, "reset"):
        observations, infos = zip(*(env.reset() for env in envs), strict=True)
        return observations, infos
    started = [env._start(None, 0) for env in inner]
    return inner[0].observations(inner), started


def _are_plain(envs: Sequence[Env], method: str) -> bool:
    """Whether no wrapper and no subclass stands between some environments and a method."""
    kind = type(envs[0])
    return getattr(kind, method) is getattr(MarketEnv, method) and all(
        type(e) is kind for e in envs
    )


def _each(envs: Sequence[Env], actions: Any) -> Stepped:
    """Step each through its wrappers, with the steps solved ahead for the actions as given.

    An environment that gets another action from its wrappers solves its step by itself.
    """
    inner: list[Any] = [env.unwrapped for env in envs]
    first = inner[0]
    ahead = (
        first.market.batches
        and _take_boxes(inner, actions)
        and not any(map(_changes_actions, envs))
    )
    try:
        if ahead:
            outcomes = first.market.step_many(first.requests(inner, np.asarray(actions)))
            for env, action, outcome in zip(inner, actions, outcomes, strict=True):
                env._solved_ahead = SolvedAhead(
                    outcome, np.array(action), env.history, len(env.history)
                )
        steps = [env.step(action) for env, action in zip(envs, actions, strict=True)]
    finally:
        for env in inner:
            env._solved_ahead = None
    return Stepped(*zip(*steps, strict=True))


def _within_action_wrappers(env: Env, action: Any) -> tuple[Env, Any]:
    """What lies within the outermost action wrappers, and the action that gets there."""
    while isinstance(env, gym.ActionWrapper) and type(env).step is gym.ActionWrapper.step:
        action, env = env.action(action), env.env
    return env, action


def _changes_actions(env: Env) -> bool:
    while isinstance(env, gym.Wrapper) and not isinstance(env, gym.ActionWrapper):
        env = env.env
    return isinstance(env, gym.ActionWrapper)


def _take_boxes(envs: Sequence[Any], actions: Any) -> bool:
    """Whether some actions have the form that the environments inside all wrappers take."""
    shape = (len(envs[0].unwrapped.action_names),)
    return all(isinstance(a, np.ndarray | list | tuple) and np.shape(a) == shape for a in actions)


def _check_finite(actions: Any) -> None:
    if isinstance(actions, np.ndarray) and not np.isfinite(actions).all():
        raise InputError("an action must be finite, but one holds NaN or infinity")
