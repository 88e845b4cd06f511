"""Running a benchmark's jobs, and keeping those that are done."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from es_gym import __version__, ids, make, registry
from es_gym.errors import InputError, unknown
from es_gym.support.files import remove_partial, sole_use, to_json, write_text
from es_gym.support.workers import run_locally, worker_count
from es_gym.trainers import Trainer, Wrapper, checked_wrappers

from ..agents.tables import prepare_if_it_pays
from .cluster import run_on_cluster
from .jobs import Job, run_job
from .planning import Request, plan
from .published import as_published, published_ids, split_off
from .report import check_folder, write_report
from .results import FORMAT, Results
from .summary import summarise


def benchmark(
    env_ids: Sequence[str] | None = None,
    methods: Sequence[str | Trainer] | None = None,
    *,
    seeds: int = 3,
    folds: int = 1,
    folder: str | os.PathLike[str] = "results/benchmark",
    arguments: dict[str, Any] | None = None,
    train_dataset: str | None = None,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    draws: int = 1,
    sample: int | None = None,
    repeats: int = 1,
    wrappers: Sequence[Wrapper] | None = None,
    against: str | None = None,
) -> Results:
    """Run every job that `folder` does not hold yet, and write the report there.

    Args:
        env_ids: by default all, or with `against` all that have published results.
        methods: baselines' names or labels, algorithms, run folders, trainers, and `module:name`
            for a trainer or a policy. "optimal" always runs. A method runs in each environment
            that has it.
        seeds: how many seeds, from 0, for each method that draws random numbers.
        folds: how many folds, from 0. Seed k goes with fold k, and five test every week once.
        folder: where jobs, runs and the report are kept.
        arguments: the environments' arguments, such as `dataset` and the `split` to score on.
        train_dataset: the data set that agents train on, if not the one they are scored on.
        settings: changes to the tuned training settings, such as `steps`, and trainers' options.
        workers: processes on this machine; by default one a core.
        scheduler: a Dask scheduler's address, to run there instead.
        progress: whether to show a progress bar.
        draws: where followers have private costs, with how many draws of them each episode is
            played. An episode's result is the mean over its draws.
        sample: on how many evenly spread episodes of each fold every method is scored, if not all.
        repeats: with how many seeds of its own a job of a baseline that draws random numbers plays
            each episode. An episode's result is their mean.
        wrappers: applied in order round the environments of every agent and policy, in training and
            in scoring. Baselines decide in the bare market.
        against: "published" takes the published folds, draws, rivals and optimum, and runs only
            `methods`. `Results.leads` then has their lead over each rival.
    """
    folder, workers = Path(folder), worker_count(workers)
    if against not in (None, "published"):
        raise unknown("value of against", against, ["published"])
    request = Request(
        env_ids=env_ids or (published_ids() if against else ids()),
        methods=methods,
        seeds=seeds,
        folds=folds,
        folder=folder,
        arguments=arguments or {},
        train_dataset=train_dataset,
        settings=settings or {},
        draws=draws,
        sample=sample,
        repeats=repeats,
        wrappers=checked_wrappers(wrappers),
    )
    if against:
        requests = [as_published(request, env) for env in request.env_ids]
        jobs, records = split_off(plan(*requests))
    else:
        jobs, records = plan(request), []
    check_folder(folder)
    (folder / "jobs").mkdir(parents=True, exist_ok=True)
    with sole_use(folder, f"another benchmark is running in {folder}"):
        done, failures = _run(jobs, folder, workers, scheduler, progress)
        records += [
            job.label() | {"kind": job.kind, "arguments": job.arguments} | done[job.name]
            for job in jobs
            if job.name in done
        ]
        results = Results(summarise(records), records, failures)
        write_report(results, folder)
    return results


def _run(
    jobs: list[Job], folder: Path, workers: int, scheduler: str | None, progress: bool
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    done = {job.name: kept for job in jobs if (kept := _kept(job, folder)) is not None}
    todo = sorted((job for job in jobs if job.name not in done), key=lambda j: j.kind != "agent")
    failures = []
    if not scheduler:
        _prepare(todo, workers, progress)
    outcomes = (
        run_on_cluster(run_job, todo, scheduler)
        if scheduler
        else run_locally(run_job, todo, workers)
    )
    bar = tqdm(total=len(jobs), initial=len(done), unit="job", leave=False, disable=not progress)
    try:
        with bar, closing(outcomes):
            for job, future in outcomes:
                if (error := future.exception()) is not None:
                    mistake = isinstance(error, InputError)
                    kind = "" if mistake else f"{type(error).__name__}: "
                    cause = kind + " ".join(str(error).split())
                    failures.append(job.label() | {"error": cause, "mistake": mistake})
                else:
                    done[job.name] = future.result()
                    entry = {"format": FORMAT, "version": __version__, "result": done[job.name]}
                    write_text(folder / "jobs" / f"{job.name}.json", to_json(entry))
                bar.set_postfix_str(f"{job.env} {job.method}", refresh=False)
                bar.update()
    finally:
        if not scheduler:
            remove_partial(folder / "runs")
    return done, failures


def _prepare(jobs: list[Job], workers: int, progress: bool) -> None:
    """Fill response tables on all cores first, where the agents' steps together make that pay."""
    steps: Counter[str] = Counter()
    markets = {}
    for job in jobs:
        if job.training:
            steps[job.env] += job.training.learner.budget.steps
            markets[job.env, to_json(job.training.arguments)] = job, job.training.arguments
    for job, arguments in markets.values():
        env = make(job.reference, **arguments)
        prepare_if_it_pays(env, steps[job.env], workers, progress)


def _kept(job: Job, folder: Path) -> Any:
    """A job's result from an earlier run, or None if there is none that can be trusted."""
    if not registry.entry(job.reference).has_sure_key:
        return None
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        entry = json.loads((folder / "jobs" / f"{job.name}.json").read_text("utf-8"))
        if job.depends_on is not None and entry["format"] == FORMAT and entry["result"]["episodes"]:
            return entry["result"]
    return None
