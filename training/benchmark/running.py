"""Running a benchmark's jobs, and keeping those that are done."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from es_gym import __version__, ids
from es_gym.errors import InputError
from es_gym.files import remove_partial, sole_use, to_json, write_text
from es_gym.workers import cores, run_locally

from .cluster import run_on_cluster
from .jobs import Job, plan, run_job
from .report import write_report
from .results import FORMAT, Results, label, summarise


def benchmark(
    env_ids: Sequence[str] | None = None,
    methods: Sequence[str] | None = None,
    *,
    seeds: int = 3,
    folder: str | os.PathLike[str] = "results/benchmark",
    arguments: dict[str, Any] | None = None,
    train_dataset: str | None = None,
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Run every job that `folder` does not hold yet, and write the report there.

    Args:
        env_ids: by default, all.
        methods: baselines' names, "ppo", "sac", run folders and `module:function` policies.
            "optimal" always runs. A method runs in each environment that has it.
        seeds: how many seeds, from 0, for each method that draws random numbers.
        folder: where jobs, runs and the report are kept.
        arguments: the environments' arguments, such as `dataset` and the `split` to score on.
        train_dataset: the data set that agents train on, if not the one they are scored on.
        settings: changes to the tuned training settings, such as `steps`.
        workers: processes on this machine; by default one a core.
        scheduler: a Dask scheduler's address, to run there instead.
        progress: whether to show a progress bar.
    """
    for name, count in (("seeds", seeds), ("workers", workers)):
        if count is not None and count < 1:
            raise InputError(f"{name} must be at least 1, not {count}")
    folder = Path(folder)
    jobs = plan(
        env_ids or ids(), methods, seeds, folder, arguments or {}, train_dataset, settings or {}
    )
    folder.mkdir(parents=True, exist_ok=True)
    with sole_use(folder, f"another benchmark is running in {folder}"):
        done, failures = _run(jobs, folder, workers or cores(), scheduler, progress)
        finished = [(job, done[job.name]) for job in jobs if job.name in done]
        results = Results(summarise(finished), finished, failures)
        write_report(results, folder)
    return results


def _run(
    jobs: list[Job], folder: Path, workers: int, scheduler: str | None, progress: bool
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    done = {job.name: kept for job in jobs if (kept := _kept(job, folder)) is not None}
    todo = sorted((job for job in jobs if job.name not in done), key=lambda j: j.kind != "agent")
    failures = []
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
                    failures.append(label(job) | {"error": cause, "mistake": mistake})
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


def _kept(job: Job, folder: Path) -> Any:
    """A job's result from an earlier run, or None if there is none that can be trusted."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        entry = json.loads((folder / "jobs" / f"{job.name}.json").read_text("utf-8"))
        if job.depends_on is not None and entry["format"] == FORMAT and entry["result"]["episodes"]:
            return entry["result"]
    return None
