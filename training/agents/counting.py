"""Environments that count their steps for a training job, and keep to its days."""

from __future__ import annotations

from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from es_gym.errors import InputError


class Counter:
    """The steps taken in all of a job's environments, and in any copies of them."""

    def __init__(self) -> None:
        self.steps = 0

    def __deepcopy__(self, memo: object) -> Counter:
        return self

    def __reduce__(self) -> NoReturn:
        raise elsewhere()


def elsewhere() -> InputError:
    """The error for a job's environment in another process."""
    return InputError(
        "a job counts steps in its own process alone, so neither it nor its environments can be "
        "pickled or sent to another: use job.make_vec for many environments"
    )


def refuse_dates(options: dict[str, Any] | None) -> None:
    """A date could name any day of the data set, and so a test day."""
    if options and options.get("date") is not None:
        raise InputError("a job's environments keep to its training days: reset them by `episode`")


class Counted(gym.Wrapper[Any, Any, Any, Any]):
    """One environment."""

    def __init__(self, env: gym.Env[Any, Any], counter: Counter) -> None:
        super().__init__(env)
        self._counter = counter

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        refuse_dates(options)
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        outcome = self.env.step(action)
        self._counter.steps += 1
        return outcome


class CountedVector(gym.vector.VectorWrapper):
    """A vector environment of Gymnasium. Where a step only starts an episode, it does not count."""

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any], counter: Counter) -> None:
        super().__init__(env)
        self._counter = counter
        self._resets_in_step = env.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
        self._restarting = np.zeros(env.num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        refuse_dates(options)
        self._restarting[(options or {}).get("reset_mask", slice(None))] = False
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        outcome = _, _, terminated, truncated, _ = self.env.step(actions)
        self._counter.steps += self.num_envs - int(self._restarting.sum())
        if self._resets_in_step:
            self._restarting = terminated | truncated
        return outcome
