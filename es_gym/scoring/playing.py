"""Playing one episode through any wrappers. The score is the market's own record of it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..interface import is_vector, unwrap
from ..markets.base import Outcome, money
from .policies import actor, each_array, layers


@dataclass(frozen=True)
class PlayedEpisode:
    """A whole episode, as a policy played it."""

    outcomes: list[Outcome]
    """One for each of the market's steps, however many a wrapper makes of them."""
    observations: list[Any]
    """What the policy was shown."""
    seconds: float
    """The time that it spent deciding."""

    @property
    def gain(self) -> float:
        """The episode's gain."""
        return money(sum(money(outcome.gain) for outcome in self.outcomes))

    @property
    def profit(self) -> float:
        """The operator's own money."""
        return money(sum(money(outcome.profit) for outcome in self.outcomes))


def play(
    policy: Any, env: Any, episode: int, draw: int = 0, seed: int | None = None
) -> PlayedEpisode:
    """Play an episode of the split, by its number. No normaliser learns from it.

    A `seed` gives each episode and draw a seed of its own, for wrappers that draw random numbers.
    """
    if seed is not None:
        seed = int(np.random.SeedSequence([seed, episode, draw]).generate_state(1)[0])
    act, single = actor(policy, env), _VectorOfOne(env) if is_vector(env) else _SingleEnv(env)
    observations, seconds, ended = [], 0.0, False
    with _moments_held(env):
        observation = single.reset({"episode": episode} | ({"draw": draw} if draw else {}), seed)
        inner = unwrap(env)
        resets = inner.resets
        if (inner.episode, inner.draw_number) != (inner.episodes[episode], draw):
            raise InputError("a wrapper dropped reset's `options`, so no episode can be chosen")
        while not ended:
            observations.append(observation)
            started = time.perf_counter()
            action = act(observation)
            seconds += time.perf_counter() - started
            observation, ended = single.step(action)
    inner = unwrap(env)
    if inner.resets > resets + 1:
        raise InputError("a wrapper joined several episodes into one, which has no optimum")
    outcomes = inner.history if inner.resets == resets else inner.previous
    if len(outcomes) < inner.market.steps:
        raise cut_short(len(outcomes), inner.market.steps)
    if inner.resets > resets and inner.history:
        raise InputError("a wrapper played on past the episode's end")
    return PlayedEpisode(outcomes, observations, seconds)


def cut_short(done: int, steps: int) -> InputError:
    """The error for an episode that a wrapper ended early."""
    return InputError(
        f"the episode was cut short after {done} of its {steps} steps, so it cannot be compared "
        "with the optimum: remove the time limit or the wrapper that ends it"
    )


class _SingleEnv:
    def __init__(self, env: Any) -> None:
        self.env = env

    def reset(self, options: dict[str, Any], seed: int | None) -> Any:
        seeding = {} if seed is None else {"seed": seed}  # a user's wrapper may take none
        return self.env.reset(options=options, **seeding)[0]

    def step(self, action: Any) -> tuple[Any, bool]:
        observation, _, terminated, truncated, _ = self.env.step(action)
        return observation, terminated or truncated


class _VectorOfOne(_SingleEnv):
    """The only environment in a vector, of Stable-Baselines3 or of Gymnasium."""

    def reset(self, options: dict[str, Any], seed: int | None) -> Any:
        if not hasattr(self.env.unwrapped, "set_options"):
            return _first(super().reset(options, seed))
        if seed is not None:
            self.env.seed(seed)
        self.env.unwrapped.set_options(options)
        return _first(self.env.reset())

    def step(self, action: Any) -> tuple[Any, bool]:
        observation, _, *ends, _ = self.env.step(np.array([action]))
        return _first(observation), bool(np.any(ends))


def _first(batch: Any) -> Any:
    return each_array(lambda rows: rows[0].copy(), batch)


@contextmanager
def _moments_held(env: Any) -> Iterator[None]:
    """Stop `VecNormalize` and Gymnasium's normalising wrappers from updating, for a while."""
    switches = [(layer, "training") for layer in layers(env) if "norm_obs" in vars(layer)]
    switches += [
        (layer, "update_running_mean")
        for layer in layers(env)
        if hasattr(type(layer), "update_running_mean")
    ]
    before = [getattr(*switch) for switch in switches]
    base = getattr(env, "unwrapped", env)
    remote = is_vector(base) and not hasattr(base, "envs")
    if remote and _learns_remotely(base):
        raise InputError("a normaliser in another process would learn from the scored episodes")
    try:
        for layer, name in switches:
            setattr(layer, name, False)
        yield
    finally:
        for (layer, name), value in zip(switches, before, strict=True):
            setattr(layer, name, value)


def _learns_remotely(vector: Any) -> bool:
    call = getattr(vector, "env_method", None) or vector.call
    name = "update_running_mean"
    return bool(call("has_wrapper_attr", name)[0] and vector.get_attr(name)[0])
