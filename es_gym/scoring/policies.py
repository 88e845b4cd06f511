"""Every kind of policy, as a function from one observation to one action."""

from __future__ import annotations

import inspect
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ..errors import InputError, ScoreWarning
from ..interface import StorageEnv, interface, is_vector, unwrap

Act = Callable[[Any], Any]


def actor(policy: Any, env: Any) -> Act:
    """A policy at the start of an episode of `env`, or an error if it was made for another."""
    if not hasattr(policy, "predict") and not callable(policy):
        raise InputError(
            "a policy is a model with a method predict, a torch module, a function of the "
            f"observation or a baseline's name, not {policy!r}"
        )
    _check_spaces(policy, env)
    if callable(check := getattr(policy, "check", None)):
        check(env)
    if callable(reset := getattr(policy, "reset", None)):
        reset()
    if hasattr(policy, "predict"):
        return _model(policy, env)
    if (torch := sys.modules.get("torch")) and isinstance(policy, torch.nn.Module):
        return _module(policy, torch)
    return lambda observation: _detached(policy(observation))


def layers(env: Any) -> Iterator[Any]:
    """An environment's wrappers from the outside in, and then the environment itself."""
    while env is not None:
        yield env
        own = vars(env)
        env = own.get("venv") or own.get("env") or (own.get("envs") or [None])[0]


def each_array(change: Callable[[Any], Any], observation: Any) -> Any:
    """An observation with each of its arrays changed, through any dicts and tuples."""
    if isinstance(observation, Mapping):
        return {key: each_array(change, part) for key, part in observation.items()}
    if isinstance(observation, tuple):
        return tuple(each_array(change, part) for part in observation)
    return change(observation)


def warn_if_unscaled(policy: Any, env: Any, seen: list[Any]) -> None:
    """Warn if a model's `VecNormalize` is missing. `seen` is what the model was just shown.

    A saved model keeps only traces of its normaliser: its last observation, and that before
    scaling. An off-policy model keeps the second without a normaliser too, so there the sign is a
    last observation that lies outside the range of `seen`, where the other does not.
    """
    last, original = (getattr(policy, name, None) for name in ("_last_obs", "_last_original_obs"))
    if not isinstance(original, np.ndarray) or _own_normaliser(policy) or normaliser(env):
        return
    doubt = "seems to have been"
    if hasattr(policy, "replay_buffer") and last is None:  # giving it an environment wipes that
        doubt = "may have been"
    elif hasattr(policy, "replay_buffer"):
        low, high = np.min(seen, axis=0), np.max(seen, axis=0)

        def strays(values: Any) -> int:
            return int(np.count_nonzero((values < low - 1e-3) | (values > high + 1e-3)))

        if strays(last) - strays(original) < max(2, 0.15 * original.size):
            return
    warnings.warn(
        f"this model {doubt} trained behind a VecNormalize, which is missing. If that "
        "scaled observations, the score is wrong: pass VecNormalize.load(path, envs) as the "
        "environment",
        ScoreWarning,
        stacklevel=3,
    )


def _check_spaces(policy: Any, env: Any) -> None:
    for part in ("observation", "action"):
        trained = getattr(policy, f"{part}_space", None)
        given = getattr(env, f"single_{part}_space", None) or getattr(env, f"{part}_space")
        if isinstance(trained, gym.Space) and not _same(trained, given):
            raise InputError(
                f"the policy was trained on {part}s of shape {trained.shape} in {trained}, but "
                f"this environment's have shape {given.shape} in {given}: give it the "
                "arguments and wrappers that it was trained with"
            )
    # Spaces of one size can still mean different things, which shows if the model kept its own.
    if is_vector(home := getattr(policy, "env", None)):
        *_, trained_in = layers(home)
        if isinstance(trained_in, StorageEnv) and interface(trained_in) != interface(unwrap(env)):
            raise InputError(
                f"the policy was trained in {trained_in.id} with hints={trained_in.hints}, whose "
                "observations or actions mean other things than this environment's"
            )


def _same(one: gym.Space[Any], other: gym.Space[Any]) -> bool:
    if isinstance(one, gym.spaces.Box) and isinstance(other, gym.spaces.Box):
        ends = (one.low, other.low), (one.high, other.high)
        return one.shape == other.shape and all(np.allclose(*pair) for pair in ends)
    return one == other


def _model(model: Any, env: Any) -> Act:
    """A model of Stable-Baselines3 acts deterministically, and carries its recurrent state."""
    scale = _scaling(model, env)
    taken = inspect.signature(model.predict).parameters
    if not {"state", "deterministic"} & taken.keys() and not _takes_any_keyword(taken):
        return lambda observation: _only_row(model.predict(_batch_of_one(scale(observation))))
    if "state" not in taken:
        return lambda observation: model.predict(scale(observation), deterministic=True)[0]
    memory = {"state": None, "episode_start": np.ones(1, dtype=bool)}

    def act(observation: Any) -> Any:
        given = {name: value for name, value in memory.items() if name in taken}
        action, state = model.predict(scale(observation), deterministic=True, **given)
        memory.update(state=state, episode_start=np.zeros(1, dtype=bool))
        return action

    return act


def _batch_of_one(observation: Any) -> Any:
    return each_array(lambda values: np.asarray(values)[None], observation)


def _takes_any_keyword(parameters: Mapping[str, inspect.Parameter]) -> bool:
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())


def _only_row(actions: Any) -> Any:
    """The action from a `predict` that maps a batch to a batch, as in d3rlpy and scikit-learn."""
    if isinstance(actions, tuple) or np.shape(actions := _detached(actions))[:1] != (1,):
        raise InputError(
            "the model's predict must return one row of actions for one row of observations. "
            "Wrap any other in a function from one observation to one action"
        )
    return np.ravel(actions)


def _scaling(model: Any, env: Any) -> Act:
    """What a model's own `VecNormalize` must still do to the environment's observations."""
    own, given = _own_normaliser(model), normaliser(env)
    scaling = [one for one in (own, given) if one is not None and one.norm_obs]
    fresh = any(getattr(one.obs_rms, "count", 1) < 1 for one in scaling)
    if fresh and getattr(model, "num_timesteps", None) != 0:
        raise InputError(
            "the VecNormalize has seen no observation: load the one that the model was trained "
            "with, by VecNormalize.load"
        )
    if given is not None and given.norm_obs:
        if own is not None and not (own.norm_obs and _same_moments(own.obs_rms, given.obs_rms)):
            raise InputError(
                "the environment's VecNormalize scales observations unlike the model's own: leave "
                "it out, or copy the moments with sync_envs_normalization"
            )
    elif own is not None and own.norm_obs:
        if own.observation_space.shape != model.observation_space.shape:
            raise InputError(
                "the model's VecNormalize lay inside another wrapper: put it in the same place "
                "round this environment"
            )
        scale: Act = own.normalize_obs
        return scale
    return lambda observation: observation


def _same_moments(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return all(_same_moments(moments, other[key]) for key, moments in one.items())
    return np.array_equal(one.mean, other.mean) and np.array_equal(one.var, other.var)


def _own_normaliser(model: Any) -> Any:
    return getattr(model, "get_vec_normalize_env", lambda: None)()


def normaliser(env: Any) -> Any:
    """The `VecNormalize` round an environment, or None."""
    return next((layer for layer in layers(env) if "norm_obs" in vars(layer)), None)


def _module(module: Any, torch: Any) -> Act:
    """A module gets a batch of one, with no gradient, dropout or update of running moments."""
    weight = next(module.parameters(), torch.empty(0))

    def tensor(values: Any) -> Any:
        try:
            return torch.as_tensor(values, dtype=weight.dtype, device=weight.device)[None]
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"a torch module takes numbers, but the observation holds {values!r:.60}"
            ) from error

    def act(observation: Any) -> Any:
        modes = [(part, part.training) for part in module.modules()]
        batch = each_array(tensor, observation)
        try:
            with torch.no_grad():
                action = module.eval()(batch)
        except (TypeError, AttributeError) as error:
            if torch.is_tensor(batch):
                raise
            raise InputError(
                f"the module failed on a {type(batch).__name__} of tensors ({error}). If it takes "
                "one tensor, wrap the environment in gymnasium.wrappers.FlattenObservation"
            ) from error
        finally:
            for part, mode in modes:
                part.training = mode
        if not torch.is_tensor(action):
            raise InputError(
                f"a torch module must return one tensor, the action, not a {type(action).__name__}"
            )
        return _detached(action[0] if action.ndim > 1 else action)

    return act


def _detached(action: Any) -> Any:
    return action.detach().cpu().numpy() if hasattr(action, "detach") else action
