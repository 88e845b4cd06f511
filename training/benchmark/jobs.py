"""A benchmark's jobs: one method with one seed, on every episode of one environment's split."""

from __future__ import annotations

import hashlib
import inspect
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from threadpoolctl import threadpool_limits

import es_gym
from es_gym import registry
from es_gym.cache import digest
from es_gym.errors import InputError, unknown
from es_gym.evaluation import rollout
from es_gym.interface import unwrap

from ..agents.policies import is_run, load_policy
from ..agents.runs import Run, storable
from ..agents.settings import ALGORITHMS, scoring_split, tuned, usual_baselines

# Seeding is global, so a Dask worker with several threads must still take one job at a time.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs."""

    env: str
    arguments: dict[str, Any]
    """The environment's, with the split to score on."""
    method: str
    kind: Literal["baseline", "agent", "policy"]
    seed: int | None
    """None for a method that draws no random numbers."""
    depends_on: Any
    """What else the result depends on. None if that is unknown, so that it is never reused."""
    training: dict[str, Any] = field(default_factory=dict)
    """An agent's keyword arguments to `train`."""
    source: str = ""
    """A user's policy: its run folder or `module:name`."""
    home: str = ""
    """The directory that `source` is relative to, or that an agent's run folder goes in."""

    @property
    def name(self) -> str:
        """A file name that differs whenever the result may."""
        key = [es_gym.__version__, self.env, self.arguments, self.method, self.depends_on]
        label = re.sub(r"[^\w.-]+", "_", f"{self.env}-{self.method}")[:60]
        return f"{label}{'' if self.seed is None else f'-seed{self.seed}'}-{digest(key)[:10]}"


def plan(
    env_ids: Sequence[str],
    methods: Sequence[str] | None,
    seeds: int,
    folder: Path,
    arguments: dict[str, Any],
    train_dataset: str | None,
    settings: dict[str, Any],
) -> list[Job]:
    """The jobs of a benchmark. Every mistake that can be seen beforehand is raised here."""
    env_ids = list(dict.fromkeys(registry.entry(env_id).id for env_id in env_ids))
    jobs = []
    for env_id in env_ids:
        own = storable({"split": scoring_split(env_id, "test")} | arguments)
        data = unwrap(es_gym.make(env_id, **own)).market.dataset.hash
        baselines = registry.methods(env_id)
        for method in dict.fromkeys(
            [*(methods or [*usual_baselines(env_id), *ALGORITHMS]), "optimal"]
        ):
            if method in baselines:
                drawn = "seed" in inspect.signature(baselines[method]).parameters
                for seed in range(seeds) if drawn and method != "optimal" else [None]:
                    jobs.append(Job(env_id, own, method, "baseline", seed, data))
            elif method in ALGORITHMS:
                from ..agents.agent import check_settings

                chosen = tuned(env_id, method, **settings)
                check_settings(method, chosen)
                training, trained_on = _training(env_id, own, train_dataset)
                depends_on = [data, trained_on, chosen]
                training, runs = {"arguments": training} | settings, str(folder.resolve() / "runs")
                jobs += [
                    Job(env_id, own, method, "agent", seed, depends_on, training, home=runs)
                    for seed in range(seeds)
                ]
            elif is_run(method):
                run = Run.open(method)
                if run.record["env"] == env_id:
                    run.policy()
                    model = hashlib.sha256((run.folder / "model.zip").read_bytes()).hexdigest()
                    source = str(run.folder.resolve())
                    jobs.append(Job(env_id, own, method, "policy", None, [data, model], {}, source))
            elif ":" in method:
                load_policy(method)
                home = str(Path.cwd())
                jobs.append(Job(env_id, own, method, "policy", None, None, {}, method, home))
    for method in set(methods or ()) - {job.method for job in jobs}:
        if is_run(method):
            raise InputError(f"run {method} is for {Run.open(method).record['env']}")
        known = [name for env_id in env_ids for name in registry.methods(env_id)]
        raise unknown("method", method, dict.fromkeys([*known, *ALGORITHMS]))
    return jobs


def _training(
    env_id: str, arguments: dict[str, Any], dataset: str | None
) -> tuple[dict[str, Any], str]:
    """The arguments to train with, and the hash of their data."""
    training = {name: value for name, value in arguments.items() if name != "split"}
    training = storable(training | ({"dataset": dataset} if dataset else {}))
    return training, unwrap(es_gym.make(env_id, **training)).market.dataset.hash


def run_job(job: Job) -> dict[str, Any]:
    """Do a job. The result has a list with an entry an episode under `episodes`."""
    with _ONE_AT_A_TIME, threadpool_limits(1):
        env = es_gym.make(job.env, **job.arguments)
        inner = unwrap(env)
        numbers = range(len(inner.episodes))
        result: dict[str, Any] = {"steps": inner.market.steps, "currency": inner.market.currency}
        result["dataset"] = inner.market.dataset.name
        dates = [str(inner.market.dataset.dates[days[0]]) for days in inner.episodes]
        if job.kind == "baseline":
            options: dict[str, Any] = {} if job.seed is None else {"seed": job.seed}
            solutions = [es_gym.solve(env, job.method, episode=n, **options) for n in numbers]
            rows = [
                {"gain": s.gain, "seconds": s.seconds, "kind": s.kind, "bound": s.bound}
                for s in solutions
            ]
        else:
            if job.kind == "agent":
                run = _trained(job)
                policy = run.policy()
                result |= {"curve": run.curve(), "training_seconds": run.record["seconds"]}
            else:
                policy = load_policy(job.source, job.home)
            rows = []
            for number in numbers:
                gain, _, seconds = rollout(policy, env, number)
                rows.append({"gain": gain, "seconds": seconds})
                if number == 0:
                    result["first_decisions"] = [step.decision.tolist() for step in inner.history]
        return result | {"episodes": [{"date": d} | r for d, r in zip(dates, rows, strict=True)]}


def _trained(job: Job) -> Run:
    from ..agents.train import resume, train

    folder = Path(job.home, job.name)
    if (folder / "run.json").exists():
        return resume(folder)
    return train(job.env, job.method, seed=job.seed or 0, folder=folder, **job.training)
