"""Training settings: the tuned ones in the folder `tuned`, and a user's changes to them."""

from __future__ import annotations

import tomllib
from functools import cache
from importlib import resources
from typing import Annotated, Any, Self

from pydantic import Field

from es_gym import registry
from es_gym.data.remix import MOST_DAYS, Factors
from es_gym.errors import InputError, unknown
from es_gym.markets.params import Record

from .options import MOST_STEPS, OPTIONS, Draw, Size, Weight, Width

ALGORITHMS = tuple(OPTIONS)
USUAL_ALGORITHMS = ("ppo", "sac")
"""Those that a benchmark trains unless told otherwise. They need no extra."""
_STARTS_FROM = {"recurrent-ppo": ["ppo"], "imitation-ppo": ["ppo"], "linear-ppo": ["ppo"]}
"""The algorithms whose settings another one takes where it has none of its own."""


class Budget(Record):
    """The settings that every trainer takes. `tuned/defaults.toml` explains each field."""

    steps: Annotated[int, Field(ge=1, le=MOST_STEPS)]
    remix: Annotated[int, Field(ge=0, le=MOST_DAYS)] = 0
    price_level: Factors = (1, 1)
    price_spread: Factors = (1, 1)


class Settings(Budget):
    """How one of our own agents is trained."""

    envs: Annotated[int, Field(ge=1, le=4096)]
    group: Annotated[int, Field(ge=1, le=4096)] = 1
    checkpoints: Annotated[int, Field(ge=1, le=10_000)]
    learning_rate: Size
    anneal: bool
    layers: Annotated[tuple[Width, ...], Field(max_length=16)]
    normalise_observations: bool
    normalise_rewards: bool
    log_std_init: Annotated[float, Field(ge=-20, le=20)] | None = None
    weight_decay: Weight = 0.0
    optimism: Size | None = None
    imitation: Annotated[int, Field(ge=0, le=1_000_000)] = 0
    imitation_draws: Annotated[tuple[Draw, ...], Field(min_length=1, max_length=1000)] = (0,)
    algorithm: dict[str, Any]
    """Every other name, passed to Stable-Baselines3."""

    def checked_for(self, algorithm: str) -> Self:
        """These settings with the algorithm's own checked, each alone and all together."""
        record = OPTIONS[algorithm]
        for name in self.algorithm:
            if name not in record.model_fields:
                known = sorted([*record.model_fields, *own_names()])
                raise unknown(f"{algorithm} setting", name, known)
        if self.layers and algorithm == "linear-ppo":
            raise InputError("linear-ppo has no hidden layer: use ppo to set layers")
        if self.imitation and algorithm == "recurrent-ppo":
            raise InputError("imitation fits single steps, so recurrent-ppo cannot start from it")
        if self.envs % self.group:
            raise InputError(f"group must divide envs, but they are {self.group} and {self.envs}")
        checked = record.build(**self.algorithm)
        options = {name: getattr(checked, name) for name in self.algorithm}
        if fault := checked.fault(self.envs):
            raise InputError(fault)
        return self.replace(algorithm=options)


def tuned(env_id: str, algorithm: str, /, **changes: Any) -> Settings:
    """The tuned settings of an algorithm in an environment, with some changed."""
    if algorithm not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    values: dict[str, Any] = {}
    if not registry.is_coupled(env_id):
        values["gamma"] = 0.0
    for tables in (_file(), _section(env_id)):
        for name in (*_STARTS_FROM.get(algorithm, ()), algorithm):
            values |= tables.get(name, {})
    if algorithm == "linear-ppo":
        values["layers"] = ()
    values |= changes
    own = {name: values.pop(name) for name in own_names() if name in values}
    settings = Settings.build(**own, algorithm=values)
    check_remix(settings)
    return settings.checked_for(algorithm)


def check_remix(settings: Budget) -> None:
    """Refuse factors on the prices of made-up days, if the settings ask for no such days."""
    for name in ("price_level", "price_spread"):
        if not settings.remix and getattr(settings, name) != (1, 1):
            raise InputError(f"{name} changes only made-up days: give remix too, as in remix=2000")


def own_names() -> list[str]:
    """The settings that are not Stable-Baselines3's."""
    return [name for name in Settings.model_fields if name != "algorithm"]


def ladder(env_id: str) -> dict[str, dict[str, Any]]:
    """The baselines that a benchmark runs unless told otherwise: each label, with its options."""
    listed = _section(env_id).get("baselines")
    if listed is None:  # a user's own market
        listed = {name: {} for name in registry.methods(env_id) if name != "optimal"}
    usual: dict[str, Any] = {n: {} for n in ("random", "constant") if n in registry.methods(env_id)}
    return usual | dict(listed)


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
