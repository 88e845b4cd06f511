"""The settings that go to Stable-Baselines3, each with the values that it can work with.

These records only check. A setting that is not given is not passed on, so the library's own
default holds.
"""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from es_gym.markets.params import Fraction, NonNegative, Record

MOST_STEPS = 1_000_000_000
MOST_KEPT_STEPS = 10_000_000
"""The most steps that a rollout or a replay buffer may hold."""

Width = Annotated[int, Field(ge=1, le=4096)]
Draw = Annotated[int, Field(ge=0)]
Size = Annotated[float, Field(gt=0, le=1e6)]
"""A rate, range or weight. The limit keeps its square within a 32-bit float."""
Weight = Annotated[NonNegative, Field(le=1e6)]
_Steps = Annotated[int, Field(ge=1, le=100_000)]
_UNSET: Any = None


class Options(Record):
    """What every algorithm takes."""

    gamma: Fraction = _UNSET
    n_steps: _Steps = _UNSET
    batch_size: Annotated[int, Field(ge=1, le=1_000_000)] = _UNSET
    use_sde: bool = _UNSET
    sde_sample_freq: Annotated[int, Field(ge=-1, le=MOST_STEPS)] = _UNSET
    stats_window_size: _Steps = _UNSET

    def fault(self, envs: int) -> str | None:
        """Why these cannot work together in that many environments, or None if they can."""
        if envs * (self.n_steps or 1) > MOST_KEPT_STEPS:
            return f"envs times n_steps must be at most {MOST_KEPT_STEPS:,}"
        return None


class _OnPolicy(Options):
    n_epochs: Annotated[int, Field(ge=1, le=1000)] = _UNSET
    gae_lambda: Fraction = _UNSET
    clip_range: Size = _UNSET
    clip_range_vf: Size | None = _UNSET
    normalize_advantage: bool = _UNSET
    ent_coef: Annotated[float, Field(ge=-1e6, le=1e6)] = _UNSET
    vf_coef: Weight = _UNSET
    max_grad_norm: Annotated[float, Field(gt=0, le=1e30)] = _UNSET
    target_kl: Size | None = _UNSET

    def fault(self, envs: int) -> str | None:
        if self.normalize_advantage is not False and 1 in (self.batch_size, envs * self.n_steps):
            return "batch_size, and envs times n_steps, must be at least 2 to normalise advantages"
        return super().fault(envs)


class PPOOptions(_OnPolicy):
    """What PPO takes."""

    rollout_buffer_kwargs: dict[str, Any] | None = _UNSET


class RecurrentOptions(_OnPolicy):
    """What recurrent PPO takes. `lstm_hidden_size` goes to its network."""

    lstm_hidden_size: Width = _UNSET

    def fault(self, envs: int) -> str | None:
        if self.normalize_advantage is not False and envs * self.n_steps % self.batch_size == 1:
            return "batch_size leaves a last batch of one step from envs times n_steps: change it"
        return super().fault(envs)


class SACOptions(Options):
    """What SAC takes. `n_critics` goes to its network."""

    n_critics: Annotated[int, Field(ge=1, le=16)] = _UNSET
    buffer_size: Annotated[int, Field(ge=1, le=MOST_KEPT_STEPS)] = _UNSET
    learning_starts: Annotated[int, Field(ge=0, le=MOST_STEPS)] = _UNSET
    tau: Fraction = _UNSET
    train_freq: _Steps | tuple[_Steps, Literal["step", "episode"]] = _UNSET
    gradient_steps: Annotated[int, Field(ge=-1, le=100_000)] = _UNSET
    replay_buffer_kwargs: dict[str, Any] | None = _UNSET
    optimize_memory_usage: bool = _UNSET
    ent_coef: Any = _UNSET
    target_update_interval: _Steps = _UNSET
    target_entropy: Any = _UNSET
    use_sde_at_warmup: bool = _UNSET

    def fault(self, envs: int) -> str | None:
        frequency = self.train_freq or 1
        count, unit = frequency if isinstance(frequency, tuple) else (frequency, "step")
        if unit == "episode" and envs > 1:
            return "a train_freq in episodes needs envs=1"
        if envs * count > MOST_KEPT_STEPS:
            return f"envs times train_freq must be at most {MOST_KEPT_STEPS:,}"
        if self.optimize_memory_usage and (self.buffer_size or 2 * envs) < 2 * envs:
            return "optimize_memory_usage needs a buffer_size of at least twice envs"
        return super().fault(envs)

    @field_validator("train_freq", mode="wrap")
    @classmethod
    def _check_frequency(cls, value: Any, check: Any) -> Any:
        try:
            return check(value)
        except ValueError:
            raise ValueError("give 1 to 100,000 steps, or a pair such as (1, 'episode')") from None

    @field_validator("ent_coef")
    @classmethod
    def _check_coefficient(cls, value: Any) -> Any:
        learnt = isinstance(value, str) and value.startswith("auto_")
        number = _number(value.removeprefix("auto_") if learnt else value)
        if value != "auto" and not (0 < number <= 1e6 or (number == 0 and not learnt)):
            raise ValueError("give a number from 0 to 1e6, 'auto', or a start as in 'auto_0.1'")
        return value

    @field_validator("target_entropy")
    @classmethod
    def _check_entropy(cls, value: Any) -> Any:
        if value != "auto" and not abs(_number(value)) <= 1e6:
            raise ValueError("give a number from -1e6 to 1e6, or 'auto'")
        return value


OPTIONS: dict[str, type[Options]] = {
    "ppo": PPOOptions,
    "sac": SACOptions,
    "recurrent-ppo": RecurrentOptions,
    "imitation-ppo": PPOOptions,
    "linear-ppo": PPOOptions,
}


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
