"""Runs the published benchmark, whole or in part, and keeps each episode's result.

    python docs/results/measure.py [ID ...] [--tracks ...] [--methods ...] [--metered FOLDER]

What is measured replaces the same methods' results, and the others stay. A rerun goes on from the
jobs in `--out`. `tables.py` and `chart.py` then write the pages. With `--methods`, the five folds
keep their optimum, unless `optimal` is among those.

`--metered` names a folder that holds the data sets belgium-2019 and germany-2023. Without them,
their tracks are left out. docs/real-data.md shows how to build such sets: the first by the recipe
for Elia, and the second by `es-gym data download smard germany-2023 --years 2023 2024`.
"""

from __future__ import annotations

import argparse
import gzip
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import published

from es_gym import registry
from es_gym.support.files import to_json, write_bytes
from es_gym.training.agents.settings import ladder
from es_gym.training.benchmark import Results, benchmark
from es_gym.training.benchmark.summary import Record, summarise

AGENTS = ["ppo", "sac", "linear-ppo"]
TRAINERS = {"shared-ppo": "shared_ppo:shared_ppo"}
"""The methods that are trainers in examples/."""
OTHER_AGENTS = {"HybridLease-v0": ["imitation-ppo"], "Partition-v0": ["shared-ppo"]}
ONE_FOLD = ["woa", "woa-long"]
"""The searches that run in fold 0 alone."""
DRAWS = {"WindLeasePrivate-v0": 3, "ServicesPrivate-v0": 3}
"""With how many draws of private costs each episode of the default data is played."""
REPEATS = {
    "HybridLease-v0": 3,
    "Contracts-v1": 20,
    "Services-v1": 3,
    "ServicesPrivate-v0": 3,
    "HybridPlanning-v0": 200,
}
"""With how many seeds a job of `random` plays each episode, to make at least 1,000 decisions."""
SAMPLES = {"Contracts-v1": None, "HybridLease-v0": 6, "Services-v1": 4, "ServicesPrivate-v0": 4}
"""On how many weeks of a metered set the weekly markets are scored, or None for all."""
SAMPLED_DAYS = 24
"""On how many days the others are."""
BY_YEAR = {
    "train": "2023-01-01:2023-10-31",
    "validation": "2023-11-01:2023-12-31",
    "test": "2024-01-01:2024-12-31",
}

Part = tuple[list[str], dict[str, Any]]
"""Some methods, and the other arguments of the `benchmark` that runs them."""


def parts(track: str, env: str, metered: Path | None) -> Iterator[Part]:
    """What a track runs in one environment."""
    draws = {"draws": DRAWS.get(env, 1)}
    if env not in published.PLANNERS:  # one episode, and no agent that ships
        if track == "five-folds":
            yield ["random"], {"seeds": 5, "repeats": REPEATS[env]}
            yield [name for name in ladder(env) if name != "random"], {"seeds": 5, "repeats": 20}
            yield AGENTS, {"seeds": 5}
    elif track == "five-folds":
        untrained = [name for name in ladder(env) if name not in (*ONE_FOLD, "random")]
        yield ["random"], draws | {"folds": 5, "repeats": REPEATS.get(env, 1)}
        yield [name for name in ladder(env) if name in ONE_FOLD], draws
        yield [*untrained, *AGENTS, *OTHER_AGENTS.get(env, [])], draws | {"folds": 5}
    elif track == "shipped":
        yield ["pretrained"], draws
    elif track == "no-hints":
        if env != "ServicesPrivate-v0":  # it has no hints
            yield ["ppo"], draws | {"arguments": {"hints": False}}
    elif metered and (metered / track).is_dir():
        methods = ["pretrained", "constant", published.PLANNERS[env]]
        methods += [name for name in ("by-worth",) if name in registry.methods(env)]
        arguments: dict[str, Any] = {"dataset": str(metered.resolve() / track)}
        if track == "germany-2023":
            methods, arguments = [*methods, "ppo"], arguments | {"splits": BY_YEAR}
        yield methods, {"arguments": arguments, "sample": SAMPLES.get(env, SAMPLED_DAYS)}
    else:
        print(f"{env}: no data set {track} in --metered, so its track is left out")


def keep(track: str, env: str, jobs: list[Record]) -> None:
    """Put jobs into an id's file, in place of those with the same method and fold."""
    for job in jobs:
        if "dataset" in job["arguments"]:  # its name, in place of the folder that held it
            job["arguments"] = job["arguments"] | {"dataset": job["dataset"]}
    new = {(job["method"], job["fold"]) for job in jobs}
    old = published.results(track, env).jobs
    jobs = [job for job in old if (job["method"], job["fold"]) not in new] + jobs
    order = list(dict.fromkeys((job["setting"], job["method"]) for job in (*old, *jobs)))
    jobs.sort(key=lambda job: order.index((job["setting"], job["method"])))
    text = to_json(Results(summarise(jobs), jobs, []).to_dict())
    published.path_of(track, env).parent.mkdir(parents=True, exist_ok=True)
    write_bytes(published.path_of(track, env), gzip.compress(text.encode(), mtime=0))


def measure(track: str, env: str, asked: argparse.Namespace) -> None:
    """Run one track in one environment. Seed k goes with fold k."""
    for methods, request in parts(track, env, asked.metered):
        if chosen := [name for name in methods if not asked.methods or name in asked.methods]:
            request.setdefault("seeds", request.get("folds", 1))
            request["folder"] = asked.out / track / env
            if "folds" in request and asked.methods and "optimal" not in asked.methods:
                request["against"] = "published"
            chosen = [TRAINERS.get(name, name) for name in chosen]
            done = benchmark([env], chosen, workers=asked.workers, progress=True, **request)
            if done.failures:
                raise SystemExit(f"some jobs failed: {done.failures}")
            keep(track, env, [job for job in done.jobs if not job.get("published")])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("ids", nargs="*", default=published.IDS, metavar="ID")
    parser.add_argument("--tracks", nargs="+", default=published.TRACKS, choices=published.TRACKS)
    parser.add_argument("--methods", nargs="+", help="by default, all that a track has")
    parser.add_argument("--metered", type=Path, metavar="FOLDER")
    parser.add_argument("--out", type=Path, default=Path("results/published"), metavar="FOLDER")
    parser.add_argument("--workers", type=int, help="by default one a core")
    given = parser.parse_args()
    sys.path.append(str(published.HERE.parents[1] / "examples"))
    if strange := [env for env in given.ids if env not in published.IDS]:
        parser.error(f"{strange[0]} is not one of {', '.join(published.IDS)}")
    for env in given.ids:
        for track in given.tracks:
            measure(track, env, given)
