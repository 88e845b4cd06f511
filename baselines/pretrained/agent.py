"""A trained agent as plain arrays, which acts with NumPy alone.

An agent's file is a NumPy archive with no pickle, in format 1:

about               JSON: `format`, `env`, `dataset`, `steps`, the environment's `interface`, and
                    `ranges`: the lowest and the highest of each input on the training days
mean, deviation     what an observation is shifted and divided by
weight_<n>, bias_<n>    the layers in order
"""

from __future__ import annotations

import itertools
import json
import warnings
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import default_rng
from numpy.typing import ArrayLike, NDArray

from es_gym import registry
from es_gym.errors import InputError, ScoreWarning
from es_gym.interface import interface, interface_difference, unwrap
from es_gym.scoring import seen
from es_gym.scoring.playing import play
from es_gym.solving.queries import count
from es_gym.solving.solution import Method, Plan, Task, knows
from es_gym.support.arrays import Floats, finite_array
from es_gym.support.cache import digest

FORMAT = 1
_CLIP = 10.0
_MARGIN = 0.25
"""An input is well outside its range if it lies beyond it by this part of the range's width."""
_LEAST_WIDTH = 0.2  # inputs are of order 1, but some hardly vary, such as PV at night

Weights = NDArray[np.float32]


@dataclass(eq=False)
class Pretrained:
    """A network of tanh layers, as a function from an observation to an action.

    It was trained on fold 0 of the data set that `about` names.
    """

    about: dict[str, Any]
    mean: Floats
    deviation: Floats
    layers: list[tuple[Weights, Weights]]
    _accepted: set[str] = field(default_factory=set, init=False, repr=False)

    def __call__(self, observation: ArrayLike) -> Weights:
        given = finite_array(observation, self.mean.shape, "an observation")
        for message in self.doubts([given]):
            warnings.warn(message, ScoreWarning, stacklevel=1)
        return self.act(given)

    def act(self, observation: ArrayLike) -> Weights:
        """The action, with no check on the observation."""
        values = np.clip(
            (np.asarray(observation) - self.mean) / self.deviation, -_CLIP, _CLIP
        ).astype(np.float32)
        for weight, bias in self.layers[:-1]:
            values = np.tanh(weight @ values + bias)
        weight, bias = self.layers[-1]
        action: Weights = np.clip(weight @ values + bias, -1, 1)
        return action

    def doubts(self, observations: ArrayLike) -> list[str]:
        """A warning that names the input furthest from its range in training, if any is far."""
        values = np.asarray(observations)
        low, high = np.array(self.about.get("ranges", [values.min(axis=0), values.max(axis=0)]))
        beyond = np.maximum(low - values, values - high).max(axis=0)
        beyond /= np.maximum(high - low, _LEAST_WIDTH)
        if beyond.max() <= _MARGIN:
            return []
        name = self.about["interface"]["observation_names"][beyond.argmax()]
        return [
            f"{name} lies well outside the values that the pretrained agent of "
            f"{self.about['env']} was trained on, so it may do badly here"
        ]

    def with_ranges(self) -> Pretrained:
        """The agent with `ranges` from its training days, played by itself and at random."""
        env, rng = registry.make(self.about["env"], dataset=self.about["dataset"]), default_rng(0)

        def at_random(_: object) -> Floats:
            return rng.uniform(-1, 1, len(self.layers[-1][1]))

        episodes = range(len(unwrap(env).episodes))
        played = (play(policy, env, n) for n in episodes for policy in (self.act, at_random))
        met = np.concatenate([episode.observations for episode in played])
        ranges = [met.min(axis=0).tolist(), met.max(axis=0).tolist()]
        return replace(self, about=self.about | {"ranges": ranges})

    def check(self, env: Any) -> None:
        """Refuse an environment with other spaces, or whose held-out days the agent has met."""
        inner, name = unwrap(env), f"the pretrained agent of {self.about['env']}"
        if difference := interface_difference(self.about["interface"], interface(inner)):
            raise InputError(f"{name} was trained {difference}: keep the default arguments")
        key = digest([inner.market.dataset.hash, inner.split, inner.episodes])
        if seen.is_held_out(inner.split) and key not in self._accepted:
            seen.overlap(name, seen.shared(self._days, inner, same_source=False), inner.split)
            self._accepted.add(key)

    @cached_property
    def hash(self) -> str:
        """A hash of the agent's numbers."""
        return digest([self.about, self.mean, self.deviation, self.layers])

    @cached_property
    def _days(self) -> dict[str, seen.Days]:
        env, data = self.about["env"], self.about["dataset"]
        envs = {split: registry.make(env, dataset=data, split=split) for split in seen.USES}
        return {split: seen.days_of(unwrap(own)) for split, own in envs.items()}

    def save(self, path: Path) -> None:
        """Write the agent's file."""
        about = json.dumps({"format": FORMAT} | self.about)
        arrays: dict[str, Any] = {"about": about, "mean": self.mean, "deviation": self.deviation}
        for number, (weight, bias) in enumerate(self.layers):
            arrays |= {f"weight_{number}": weight, f"bias_{number}": bias}
        np.savez_compressed(path, **arrays)


def path_of(env_id: str) -> Path:
    """Where an environment's agent lies, if it has one."""
    return Path(__file__).with_name(f"{registry.entry(env_id).id}.npz")


@cache
def load(env_id: str) -> Pretrained:
    """The agent that ships for an environment."""
    if not path_of(env_id).is_file():
        shipped = ", ".join(row.id for row in registry.TABLE if path_of(row.id).is_file())
        raise InputError(f"no agent ships for {env_id}, only for {shipped}")
    with np.load(path_of(env_id), allow_pickle=False) as arrays:
        numbers = itertools.takewhile(lambda n: f"bias_{n}" in arrays, itertools.count())
        layers = [(arrays[f"weight_{n}"], arrays[f"bias_{n}"]) for n in numbers]
        about = json.loads(arrays["about"].item())
        return Pretrained(about, arrays["mean"], arrays["deviation"], layers)


def methods_for(env_id: str) -> dict[str, Method]:
    """The baseline `pretrained` by its name, or nothing where no agent ships."""

    @knows("observation")
    def pretrained(task: Task[Any]) -> Plan:
        """The PPO agent that ships with the package, trained on fold 0 of the default data."""
        assert task.play is not None
        agent = load(env_id)
        count(0, fit_queries=agent.about["steps"])
        observations = []

        def act(observation: Floats) -> Weights:
            observations.append(observation)
            return agent.act(observation)

        decisions = task.play(act)
        doubts = agent.doubts(observations)
        return Plan(decisions, details={"warnings": doubts} if doubts else {})

    vars(pretrained)["check"] = lambda env: load(env_id).check(env)
    vars(pretrained)["key"] = lambda: load(env_id).hash
    vars(pretrained)["as_policy"] = lambda: load(env_id)
    return {"pretrained": pretrained} if path_of(env_id).is_file() else {}
