"""The five-fold results that ship with the package, and joining them with a new method.

`five_folds/ID.json.gz` holds an id's results, as results.json does. docs/results/measure.py writes
the files.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from es_gym import registry
from es_gym.errors import InputError

from .jobs import Job, identity
from .planning import Request
from .results import Results
from .summary import Record

FOLDER = Path(__file__).parent / "five_folds"
_SUFFIX = ".json.gz"


def published_ids() -> list[str]:
    """The ids that have published results."""
    return [row.id for row in registry.TABLE if (FOLDER / f"{row.id}{_SUFFIX}").is_file()]


def published(env_id: str) -> Results:
    """See `es_gym.published`."""
    own_id = registry.entry(env_id).id
    if own_id not in published_ids():
        raise InputError(
            f"{own_id} has no published results; these ids have: {', '.join(published_ids())}"
        )
    return Results.load(FOLDER / f"{own_id}{_SUFFIX}")


def as_published(asked: Request, env_id: str) -> Request:
    """A request for one id with the published folds and draws, or an error on what differs."""
    optima = [job for job in published(env_id).jobs if job["method"] == "optimal"]
    own_folds, own_draws = 1 + max(job["fold"] for job in optima), optima[0]["draws"]
    if not asked.methods:
        raise InputError("name the methods to run against the published results")
    differences = {
        "folds": asked.folds not in (1, own_folds),
        "draws": asked.draws not in (1, own_draws),
        "sample": asked.sample is not None,
        "train_dataset": asked.train_dataset not in (None, optima[0]["dataset"]),
    }
    for name, value in asked.arguments.items():
        differences[name] = differences.get(name) or any(
            identity(env_id, job["arguments"] | {name: value}) != identity(env_id, job["arguments"])
            for job in optima
        )
    if changed := [name for name, differs in differences.items() if differs]:
        raise InputError(
            f"{' and '.join(changed)} would differ from the published results of "
            f"{optima[0]['env']}, which have {optima[0]['dataset']}, the default parameters and "
            f"splits, folds={own_folds} and draws={own_draws}: leave that out, or run the rivals "
            "yourself without `against`"
        )
    return replace(
        asked, env_ids=[env_id], arguments={}, train_dataset=None, folds=own_folds, draws=own_draws
    )


def split_off(jobs: list[Job]) -> tuple[list[Job], list[Record]]:
    """The planned jobs that must still run, and the published ones that join them."""
    new = [job for job in jobs if job.method != "optimal"]
    records = [own for env in dict.fromkeys(job.env for job in jobs) for own in published(env).jobs]
    tables = {(record["env"], record["setting"]) for record in records}
    for job in new:
        if (job.env, job.setting) not in tables:
            raise InputError(
                f"run {job.method} was trained with {job.setting}, unlike the published results"
            )
    taken = {(job.env, job.method) for job in new}
    for record in records:
        record["published"] = True
        if (record["env"], record["method"]) in taken:
            record["method"] += " (published)"
    return new, records
