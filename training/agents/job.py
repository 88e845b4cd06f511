"""What a trainer is handed: one fold's training days, a seed, and a curve to add to."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import es_gym
from es_gym.errors import InputError
from es_gym.interface import unwrap
from es_gym.scoring.playing import play
from es_gym.support.clock import Stopwatch
from es_gym.trainers import Wrapper

from .checkpoints import Curve
from .counting import Counted, CountedVector, Counter, elsewhere
from .settings import Budget, scoring_split
from .wrappers import refuse_learning_wrappers, wrapped


class TrainingJob:
    """One seed's training in one fold. The steps taken in its environments are its queries.

    Attributes:
        env_id: the environment's id.
        arguments: the environment's arguments, with the fold.
        seed: the seed of its environments and made-up days. Seed your own generators with it.
        steps: how many steps to take. Nothing stops a trainer there; the table shows what it took.
        folder: the job's own, for anything that you want to keep.
        wrappers: those round each of its environments.
        curve: a row for each `checkpoint` so far, with `steps`, `seconds` and `gain`.
    """

    def __init__(
        self,
        env_id: str,
        arguments: dict[str, Any],
        seed: int,
        budget: Budget,
        folder: Path,
        wrappers: Sequence[Wrapper] = (),
        workers: int = 1,
    ) -> None:
        self.env_id, self.arguments, self.seed = env_id, arguments, seed
        self.steps, self.folder, self.wrappers = budget.steps, folder, tuple(wrappers)
        self.workers = workers
        self.curve: Curve = []
        self._budget, self._counter, self._process = budget, Counter(), os.getpid()
        self._seeds = np.random.default_rng(seed)
        self._other_queries, self._earlier_seconds, self._clock = 0, 0.0, Stopwatch()

    def make(self) -> Any:
        """A seeded environment of the training days, inside the wrappers."""
        env = es_gym.make(self.env_id, **self._training_arguments)
        env = wrapped(Counted(env, self._counter), self.wrappers)
        env.reset(seed=self._next_seed())
        return env

    def make_vec(self, num_envs: int, api: str = "gymnasium", autoreset_mode: Any = None) -> Any:
        """A seeded vector of such environments, from `es_gym.make_vec`.

        Args:
            num_envs: how many environments there are.
            api: "gymnasium", or "sb3" for a vector environment of Stable-Baselines3.
            autoreset_mode: Gymnasium's.
        """
        options = {"workers": self.workers, "autoreset_mode": autoreset_mode}
        options |= {"wrappers": list(self.wrappers)} | self._training_arguments
        envs = es_gym.make_vec(self.env_id, num_envs, api, **options)
        if api == "sb3":
            from .vector import CountedVecEnv  # imports torch

            envs.seed(self._next_seed())
            return CountedVecEnv(envs, self._counter)
        envs.reset(seed=self._next_seed())
        return CountedVector(envs, self._counter)

    def checkpoint(self, policy: Any) -> float:
        """A policy's total gain on the validation days. It joins the curve, and costs no query."""
        env = self.validation
        numbers = range(len(unwrap(env).episodes))
        gain = sum(play(policy, env, number, seed=self.seed).gain for number in numbers)
        self.curve.append({"steps": self.steps_taken, "seconds": self.seconds, "gain": gain})
        return gain

    def resume(self, curve: Curve) -> None:
        """Count steps and seconds on from the end of a `curve` that an interrupted job saved."""
        self.curve = list(curve)
        last = curve[-1] if curve else {"steps": 0, "seconds": 0.0}
        self._counter.steps, self._earlier_seconds = int(last["steps"]), last["seconds"]
        self._clock = Stopwatch()

    def add_cost(self, queries: int = 0, seconds: float = 0.0) -> None:
        """Own up to what the job cannot see, such as answers asked of the market itself."""
        self._other_queries += queries
        self._earlier_seconds += seconds

    @property
    def steps_taken(self) -> int:
        """The steps so far, in all its environments."""
        return self._counter.steps

    @property
    def queries(self) -> int:
        """The steps so far, and the queries of `add_cost`."""
        return self.steps_taken + self._other_queries

    @property
    def seconds(self) -> float:
        """The CPU seconds so far."""
        return self._earlier_seconds + self._clock.seconds

    @cached_property
    def validation(self) -> Any:
        """The environment that `checkpoint` plays."""
        split = scoring_split(self.env_id, "validation")
        env = es_gym.make(self.env_id, **self.arguments | {"split": split}).unwrapped
        env = wrapped(env, self.wrappers)
        refuse_learning_wrappers(env)
        return env

    @cached_property
    def real_days(self) -> Any:
        """A bare environment of the real training days. Its steps are not counted."""
        return es_gym.make(self.env_id, **self.arguments).unwrapped

    @cached_property
    def all_days(self) -> Any:
        """The same, with any made-up days."""
        if not self._budget.remix:
            return self.real_days
        real, budget = self.real_days.market.dataset, self._budget
        made_up = real.remix(budget.remix, self.seed, budget.price_level, budget.price_spread)
        arguments = self.arguments | {"dataset": real.with_made_up_days(made_up)}
        env: Any = es_gym.make(self.env_id, **arguments).unwrapped
        if len(env.episodes) == len(self.real_days.episodes):
            raise InputError(f"remix gives {env.id} no more episodes: it picks its own days")
        return env

    @property
    def _training_arguments(self) -> dict[str, Any]:
        if os.getpid() != self._process:
            raise elsewhere()
        if not self._budget.remix:
            return self.arguments
        return self.arguments | {"dataset": self.all_days.market.dataset}

    def _next_seed(self) -> int:
        return int(self._seeds.integers(2**30))
