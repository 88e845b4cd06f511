"""What a baseline does about an environment's wrappers."""

from __future__ import annotations

import warnings
from typing import Any

import gymnasium as gym

from ..errors import ScoreWarning
from ..interface import unwrap
from ..solving.baseline import Baseline
from ..solving.solution import knowledge
from .policies import layers

_CHANGING = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)


def policy_for(baseline: Baseline, env: Any) -> Any:
    """The baseline as a policy that acts through the wrappers, or its name if it is to be solved.

    Warns if it skips wrappers that would bear on its score.
    """
    inner: Any = unwrap(env)
    if env is inner:
        return baseline.name
    load = getattr(baseline.function, "as_policy", None)
    if load and _keeps_the_coding(env, inner):
        return load()
    observes = knowledge(baseline.function, inner.hints) == "observation"
    if load or (observes and any(isinstance(layer, _CHANGING) for layer in layers(env))):
        warnings.warn(
            f"{baseline.name} cannot act through these wrappers, so it is scored without them. "
            "To silence this, pass the environment that they wrap",
            ScoreWarning,
            stacklevel=3,
        )
    return baseline.name


def _keeps_the_coding(env: Any, inner: Any) -> bool:
    """Whether observations keep their shape and scale, and actions their box."""
    observations, actions = (
        getattr(env, f"single_{part}_space", None) or getattr(env, f"{part}_space")
        for part in ("observation", "action")
    )
    # Stable-Baselines3's normaliser says whether it scales observations. Gymnasium's always does.
    normalised = any(vars(one).get("norm_obs", "obs_rms" in vars(one)) for one in layers(env))
    same_shape = observations.shape == inner.observation_space.shape
    return same_shape and actions == inner.action_space and not normalised
