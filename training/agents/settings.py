"""Training settings: the tuned ones in the folder `tuned`, and a user's changes to them."""

from __future__ import annotations

import tomllib
from functools import cache
from importlib import resources
from typing import Any

from es_gym import registry
from es_gym.errors import unknown
from es_gym.markets.params import Count, Positive, Record

ALGORITHMS = ("ppo", "sac")


class Settings(Record):
    """How one agent is trained. `tuned/defaults.toml` explains each field."""

    steps: Count
    envs: Count
    checkpoints: Count
    learning_rate: Positive
    anneal: bool
    layers: tuple[Count, ...]
    normalise_observations: bool
    normalise_rewards: bool
    log_std_init: float | None = None
    weight_decay: float = 0.0
    optimism: Positive | None = None
    algorithm: dict[str, Any]
    """Every other name, passed to Stable-Baselines3 as it is."""


def tuned(env_id: str, algorithm: str, **changes: Any) -> Settings:
    """The tuned settings of an algorithm in an environment, with some changed."""
    if algorithm not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    values = _file()[algorithm] | _section(env_id).get(algorithm, {}) | changes
    own = {name: values.pop(name) for name in own_names() if name in values}
    return Settings.build(**own, algorithm=values)


def own_names() -> list[str]:
    """The settings that are not Stable-Baselines3's."""
    return [name for name in Settings.model_fields if name != "algorithm"]


def usual_baselines(env_id: str) -> list[str]:
    """The baselines that a benchmark runs unless told otherwise."""
    return ["random", "constant", *_section(env_id).get("baselines", [])]


def scoring_split(env_id: str, wanted: str) -> str:
    """`wanted`, or "train" for an environment that has nothing to generalise."""
    return wanted if _section(env_id).get("generalises", True) else "train"


def _section(env_id: str) -> dict[str, Any]:
    own = _file().get(registry.entry(env_id).id, {})
    return (_section(own["like"]) if "like" in own else {}) | dict(own)


@cache
def _file() -> dict[str, Any]:
    files = resources.files(__package__).joinpath("tuned").iterdir()
    tables = [
        tomllib.loads(file.read_text("utf-8")) for file in files if file.name.endswith(".toml")
    ]
    return {name: table for own in tables for name, table in own.items()}
