"""What the core needs from an environment, without importing one."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError
from .markets.base import Episode, Market, Outcome
from .support.arrays import Floats


@runtime_checkable
class StorageEnv(Protocol):
    """An unwrapped es_gym environment. `es_gym.envs.base.MarketEnv` documents each member."""

    id: str
    market: Market[Any]
    split: str
    fold: int
    hints: bool
    episodes: list[Episode]
    episode: Episode | None
    draw_number: int | None
    history: list[Outcome]
    previous: list[Outcome]
    resets: int
    reward_scale: float
    observation_names: list[str]
    action_names: list[str]

    def encode(self, decision: ArrayLike) -> NDArray[np.float32]: ...

    def decode(self, action: ArrayLike) -> Floats: ...

    def replay_coded(
        self, rules: Market[Any], episode: Episode, decisions: Iterable[ArrayLike]
    ) -> list[Outcome]: ...

    def pick_episode(self, date: str | dt.date | None, episode: int | None) -> Episode | None: ...

    def cache_key(self) -> list[Any]: ...

    def market_for(self, episode: Episode | None, draw: int = 0) -> Market[Any]: ...

    def play_on_copy(
        self, episode: Episode, rules: Market[Any], past: list[Outcome], act: Callable[[Any], Any]
    ) -> Floats: ...

    def describe(self) -> str: ...

    def figure(self, optimum: bool = False, label: str = "agent") -> Any: ...


def unwrap(env: Any) -> StorageEnv:
    """The es_gym environment inside any wrappers, or inside a vector environment of one.

    If that runs in another process, this is a copy of it as it stands.
    """
    inner = getattr(env, "unwrapped", env)
    if is_vector(inner):
        if inner.num_envs != 1:
            raise InputError(
                f"a vector environment must hold one environment, not {inner.num_envs}"
            )
        (inner,) = inner.get_attr("unwrapped")
    if not isinstance(inner, StorageEnv):
        raise InputError(
            f"expected one es_gym environment, as from gymnasium.make('es_gym/...'), not {env!r}"
        )
    return inner


def interface(env: StorageEnv) -> dict[str, Any]:
    """What gives an observation and an action their meaning."""
    names = {name: list(getattr(env, name)) for name in ("observation_names", "action_names")}
    return {"hints": env.hints} | names


def interface_difference(own: dict[str, Any], found: dict[str, Any]) -> str | None:
    """How an agent was trained, where that differs from an environment's interface."""
    if own["hints"] != found["hints"]:
        return f"with hints={own['hints']}, not hints={found['hints']}"
    for kind in ("observation", "action"):
        old, new = own[f"{kind}_names"], found[f"{kind}_names"]
        if len(old) != len(new):
            return f"on {kind}s of shape ({len(old)},), but this environment's have ({len(new)},)"
        for was, now in zip(old, new, strict=True):
            if was != now:
                return f"on {kind}s that have {was!r} where this environment's have {now!r}"
    return None


def is_vector(env: Any) -> bool:
    """Whether this is a vector environment, of Gymnasium or of Stable-Baselines3."""
    return hasattr(getattr(env, "unwrapped", env), "num_envs")


def played(env: Any, decisions: Iterable[ArrayLike], **start: Any) -> StorageEnv:
    """The unwrapped environment, after a reset with the options `start` and then the decisions."""
    inner = unwrap(env)
    env.reset(options=start)
    for decision in decisions:
        env.step(inner.encode(decision))
    return inner
