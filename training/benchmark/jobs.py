"""A benchmark's job: one method with one seed, on the episodes of one split in one fold."""

from __future__ import annotations

import re
import sys
import threading
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

import es_gym
from es_gym import registry
from es_gym.errors import InputError
from es_gym.interface import unwrap
from es_gym.scoring.playing import play
from es_gym.scoring.policies import warn_if_unscaled
from es_gym.support.cache import digest
from es_gym.support.code_hash import package_code
from es_gym.trainers import Wrapper

from ..agents.policies import load_policy
from ..agents.runs import Run
from ..agents.wrappers import class_names, has_all, wrapped
from .trainers import Training

MOST_SEEDS = 1000

# Seeding is global, so a Dask worker with several threads must still take one job at a time.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs."""

    reference: str
    """The environment's id, as another process finds it."""
    arguments: dict[str, Any]
    """The environment's, with the split and the fold to score on."""
    setting: str
    """How the arguments differ from those that the benchmark was given; mostly empty."""
    market: str
    """The `identity` of the environment."""
    method: str
    """The label in the tables."""
    kind: Literal["baseline", "agent", "policy"]
    seed: int | None
    """None for a method that draws no random numbers."""
    depends_on: Any
    """What else the result depends on. None if that is unknown, so that it is never reused."""
    options: dict[str, Any] = field(default_factory=dict)
    """A baseline's options."""
    source: str = ""
    """A baseline's name, or a user's run folder or `module:name`."""
    home: str = ""
    """The benchmark's working directory."""
    sample: int | None = None
    """On how many evenly spread episodes the method runs, if not on all."""
    draws: int = 1
    """With how many draws of private costs each episode is played."""
    repeats: int = 1
    """With how many seeds a baseline plays each episode. No other job has any of them."""
    wrappers: tuple[Wrapper, ...] = ()
    """The benchmark's. A baseline decides in the bare market, and has none."""
    training: Training | None = None
    """How an agent comes by its policy."""

    @property
    def env(self) -> str:
        """The environment's plain id."""
        return registry.plain_id(self.reference)

    @property
    def name(self) -> str:
        """A file name that differs whenever the result may."""
        key = [self.market, self.setting, self.depends_on, self.sample, self.draws, self.repeats]
        key.append(_scoring())
        return file_name(self.env, self.method, self.seed, key)

    def label(self) -> dict[str, Any]:
        """What the results call the job."""
        names = {"env": self.env, "setting": self.setting, "method": self.method}
        return names | {"seed": self.seed, "fold": self.arguments.get("fold", 0)}


def file_name(env: str, method: str, seed: int | None, key: Any) -> str:
    """A readable name, with a hash of all these and the package's version."""
    label = re.sub(r"[^\w.-]+", "_", f"{env}-{method}")[:60]
    hashed = digest([es_gym.__version__, env, method, key])[:10]
    return f"{label}{'' if seed is None else f'-seed{seed}'}-{hashed}"


def identity(env: str, arguments: dict[str, Any]) -> str:
    """A hash of the environment that some arguments give, with its code."""
    return digest([unwrap(es_gym.make(env, **arguments)).cache_key(), registry.entry(env).source])


def _scoring() -> str:
    return package_code(run_job)


def run_job(job: Job) -> dict[str, Any]:
    """Do a job. The result has a list with an entry an episode under `episodes`."""
    with _ONE_AT_A_TIME, threadpool_limits(1):
        if job.home not in sys.path:  # where a user's own market and policies lie
            sys.path.insert(0, job.home)
        if identity(job.reference, job.arguments) != job.market:
            raise InputError("this worker has another version of the market or data: restart it")
        env = es_gym.make(job.reference, **job.arguments)
        inner = unwrap(env)
        market, total = inner.market, len(inner.episodes)
        count = min(job.sample or total, total)
        numbers = ((np.arange(count) + 0.5) * total / count).astype(int).tolist()
        result, rows = (_solved if job.kind == "baseline" else _played)(job, env, numbers)
        firsts = [inner.episodes[number][0] for number in numbers]
        return result | {
            "steps": market.steps,
            "draws": job.draws,
            "currency": market.currency,
            "dataset": market.dataset.name,
            "may_decline": market.may_decline,
            "episodes": [
                {"date": str(market.dataset.dates[day]), "week": market.dataset.week(day)} | row
                for day, row in zip(firsts, rows, strict=True)
            ],
        }


Scores = tuple[dict[str, Any], list[dict[str, Any]]]
"""What holds for the whole job, and a row for each episode."""


def _solved(job: Job, env: Any, numbers: list[int]) -> Scores:
    seeds: list[dict[str, Any]] = [{}]
    if job.seed is not None:
        seeds = [{"seed": job.seed + MOST_SEEDS * repeat} for repeat in range(job.repeats)]
    draws: list[dict[str, Any]] = [{"draw": draw} if draw else {} for draw in range(job.draws)]
    plays = [job.options | seed | draw for seed in seeds for draw in draws]
    solutions = [
        [es_gym.solve(env, job.source, episode=number, **options) for options in plays]
        for number in numbers
    ]
    first = solutions[0][0]
    result = {"knows": first.knows, "options": job.options, "fit_queries": first.fit_queries}
    result["repeats"] = len(seeds)
    return result, [
        _means(own, "gain", "seconds", "bound", "queries")
        | {"kind": "/".join(sorted({found.kind for found in own}))}
        for own in solutions
    ]


def _played(job: Job, env: Any, numbers: list[int]) -> Scores:
    result: dict[str, Any] = {"knows": "observation", "fit_queries": None}
    if job.training:
        given = job.reference, env, job.wrappers, job.home
        policy, wrappers, result = job.training.run(*given, whole=job.sample is None)
    elif Path(job.source).is_absolute():
        run = Run.open(job.source)
        policy, curve, wrappers = run.policy(), run.curve(), _with_runs_own(job.wrappers, run, env)
        imitated = run.record.get("imitation_queries", 0)
        result["fit_queries"] = curve[-1]["steps"] + imitated if curve else None
    else:
        policy, wrappers = load_policy(job.source, job.home), job.wrappers
    if wrappers:
        env = wrapped(env, wrappers)
        result["wrappers"] = class_names(env)
    seeded = partial(play, policy, env, seed=job.seed or 0)  # a wrapper may draw random numbers
    played = [[seeded(number, draw) for draw in range(job.draws)] for number in numbers]
    observations = [seen for own in played for draw in own for seen in draw.observations]
    warn_if_unscaled(policy, env, observations)
    result["first_decisions"] = [step.decision.tolist() for step in played[0][0].outcomes]
    return result, [_means(own, "gain", "seconds") | {"queries": 0} for own in played]


def _means(draws: list[Any], *names: str) -> dict[str, Any]:
    """The mean of each attribute over an episode's plays, or None if one of them lacks it."""
    columns = {name: [getattr(draw, name) for draw in draws] for name in names}
    return {name: None if None in own else mean(own) for name, own in columns.items()}


def _with_runs_own(wrappers: tuple[Wrapper, ...], run: Run, env: Any) -> tuple[Wrapper, ...]:
    """A run's wrappers, and round them the benchmark's, unless it was trained behind those."""
    own = tuple(run.wrappers())
    return (
        own if has_all(wrapped(env, own), class_names(wrapped(env, wrappers))) else own + wrappers
    )
