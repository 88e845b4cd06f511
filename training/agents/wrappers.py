"""The wrappers that an agent is trained behind, and so must be scored behind."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import gymnasium as gym

from es_gym.errors import InputError
from es_gym.scoring.policies import layers
from es_gym.trainers import Wrapper


def wrapped(env: Any, wrappers: Sequence[Wrapper]) -> Any:
    """An environment inside each wrapper in turn."""
    for wrapper in wrappers:
        inner, env = env, wrapper(env)
        if not isinstance(env, gym.Env) or env.unwrapped is not inner.unwrapped:
            raise InputError(
                f"wrapper {wrapper!r} must return the environment that it is given, wrapped, "
                f"and not {env!r}"
            )
    return env


def class_names(env: Any) -> list[str]:
    """The classes of the wrappers round an environment, from the inside out."""
    return [type(layer).__name__ for layer in layers(env) if isinstance(layer, gym.Wrapper)][::-1]


def has_all(env: Any, names: Sequence[str]) -> bool:
    """Whether an environment has wrappers of these classes in this order, perhaps among others."""
    present = iter(class_names(env))
    return all(name in present for name in names)


def refuse_learning_wrappers(env: Any) -> None:
    """Each environment has wrappers of its own, so what one learns is lost to the others."""
    for layer in layers(env):
        if "obs_rms" in vars(layer):
            raise InputError(
                f"{type(layer).__name__} learns its scale in training, and would be scored without "
                "it: keep the moments in the policy, as the setting normalise_observations does"
            )


def pickled(thing: Any, what: str) -> bytes:
    """Wrappers or a trainer as bytes, for a run folder or another process."""
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:  # pickling runs the user's code, which may raise anything
        raise InputError(f"{what} cannot be pickled: {type(error).__name__}: {error}") from error
