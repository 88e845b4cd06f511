"""Runs the published benchmark, whole or in part, and keeps each episode's result.

    python docs/results/measure.py [ID ...] [--tracks ...] [--methods ...] [--metered FOLDER]

What is measured replaces the same methods' results, and the others stay. A rerun goes on from the
jobs in `--out`. The optimum always runs, and comes from the files that `optima.py` has written.

`--metered` names a folder that holds the data sets belgium-2019 and germany-2023. Without them,
their tracks are left out. docs/reference/real-data.md shows how to build such sets: the first by
the recipe for Elia, and the second by `es-gym data download smard germany-2023 --years 2023 2024`.
"""

from __future__ import annotations

import argparse
import gzip
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import published

import es_gym
from es_gym import registry
from es_gym.data.splits import FOLDS
from es_gym.support.files import to_json, write_bytes
from es_gym.training.agents.settings import ladder, tuned
from es_gym.training.benchmark import Results, benchmark
from es_gym.training.benchmark.summary import Record, summarise

AGENTS = ["ppo", "sac", "linear-ppo"]
OTHER_AGENTS = {
    "HybridLease-v0": ["imitation-ppo"],
    "Partition-v0": ["shared-ppo"],
    "Rental-v0": ["ppo-gamma-0", "ppo-no-groups"],
}
TRAINERS = {"shared-ppo": "shared_ppo:shared_ppo"}
"""The methods that are trainers in examples/."""
VARIANTS = {
    "ppo-gamma-0": ("ppo", {"gamma": 0.0, "steps": 320_000}),
    "ppo-no-groups": ("ppo", {"group": 1}),
}
"""The methods that are one of our agents with some settings changed."""
ONE_FOLD = ["woa", "woa-long", "ppo-no-groups"]
"""The methods that run in fold 0 alone."""
RANDOM_DECISIONS = 1000
"""The share of `random` rests on at least this many."""
LONG_RUN, SHORT_RUN = 1_000_000, 200_000
"""In `equal-steps` all agents take the fewest steps that any is tuned for. If that is a long run,
they take a short one, so that the track stays quick to rerun."""
NEARLY_EQUAL = 1.07
"""An agent that is tuned for no more than this times those steps keeps its five-fold result."""
DEMO_STEPS = 225_000
SAMPLED_DAYS = 24
SAMPLED_WEEKS = {"HybridLease-v0": 6, "Services-v1": 4, "ServicesPrivate-v0": 4}
"""How much of another data set a market is scored on, where its optimum is slow to find."""
BY_YEAR = {
    "train": "2023-01-01:2023-10-31",
    "validation": "2023-11-01:2023-12-31",
    "test": "2024-01-01:2024-12-31",
}

Part = tuple[list[str], dict[str, Any]]
"""Some methods, and the other arguments of the `benchmark` that runs them."""


def parts(track: str, env: str, metered: Path | None) -> Iterator[Part]:
    """What a track runs in one environment."""
    draws = {"draws": published.draws(env)}
    inner: Any = es_gym.make(env, split="all").unwrapped
    if env not in published.MARKETS:  # one episode, and no agent that ships
        if track == "five-folds":
            yield ["random"], {"seeds": 5, "repeats": RANDOM_DECISIONS // 5}
            yield [name for name in ladder(env) if name != "random"], {"seeds": 5, "repeats": 20}
            yield AGENTS, {"seeds": 5}
    elif track == "five-folds":
        repeats = math.ceil(RANDOM_DECISIONS / (len(inner.episodes) * inner.market.steps))
        yield ["random"], draws | {"folds": FOLDS, "repeats": repeats}
        for name in [*ladder(env), *AGENTS, *OTHER_AGENTS.get(env, [])]:
            if name != "random":
                yield [name], draws | {"folds": 1 if name in ONE_FOLD else FOLDS}
    elif track == "equal-steps":
        fewest = min(tuned(env, name).steps for name in AGENTS)
        steps = fewest if fewest < LONG_RUN else SHORT_RUN
        longer = [name for name in AGENTS if tuned(env, name).steps > NEARLY_EQUAL * steps]
        yield longer, draws | {"folds": FOLDS, "settings": {"steps": steps, "checkpoints": 5}}
    elif track == "shipped":
        yield ["pretrained"], draws
    elif track == "no-hints":
        if inner.hints and not hasattr(inner.market, "definition"):
            yield ["ppo"], draws | {"arguments": {"hints": False}}
    elif track == "demo":
        if env == "WindLease-v0":
            yield ["constant", "ppo"], {"settings": {"steps": DEMO_STEPS}}
    elif track not in published.METERED:
        if can_use(env, track):
            yield on_other_data(env, {"dataset": track})
    elif metered and (metered / track).is_dir():
        methods, request = on_other_data(env, {"dataset": str(metered.resolve() / track)})
        if track == "germany-2023":
            methods.append("ppo")
            request["arguments"]["splits"] = BY_YEAR
        yield methods, request
    else:
        print(f"{env}: no data set {track} in --metered, so its track is left out")


def can_use(env: str, dataset: str) -> bool:
    """Whether a data set has all that a market needs."""
    try:
        es_gym.make(env, dataset=dataset)
    except es_gym.DataError as error:
        print(f"{env} is left out: {error}")
        return False
    return True


def on_other_data(env: str, arguments: dict[str, Any]) -> Part:
    """The shipped agent beside the best rule and planner of the five folds, and `constant`."""
    rivals = [published.best(env, knows) for knows in ("observation", "model")]
    methods = list(dict.fromkeys(["pretrained", "constant", *filter(None, rivals)]))
    sample = SAMPLED_DAYS if registry.is_coupled(env) else SAMPLED_WEEKS.get(env)
    return methods, {"arguments": arguments, "sample": sample}


def keep(track: str, env: str, jobs: list[Record]) -> None:
    """Put jobs into an id's file, in place of those with the same method and fold."""
    for job in jobs:
        if "dataset" in job["arguments"]:  # its name, in place of the folder that held it
            job["arguments"] = job["arguments"] | {"dataset": job["dataset"]}
    new = {(job["method"], job["fold"]) for job in jobs}
    old = published.results(track, env).jobs
    jobs = [job for job in old if (job["method"], job["fold"]) not in new] + jobs
    order = list(dict.fromkeys((job["setting"], job["method"]) for job in (*old, *jobs)))
    jobs.sort(key=lambda job: (order.index((job["setting"], job["method"])), job["fold"]))
    text = to_json(Results(summarise(jobs), jobs, []).to_dict())
    published.path_of(track, env).parent.mkdir(parents=True, exist_ok=True)
    write_bytes(published.path_of(track, env), gzip.compress(text.encode(), mtime=0))


def run(env: str, methods: list[str], request: dict[str, Any]) -> list[Record]:
    """The jobs of some methods and the optimum. Seed k goes with fold k."""
    agent, changes = VARIANTS.get(methods[0], (None, {}))
    if agent:
        methods, label, request = [agent], methods[0], request | {"settings": changes}
    named = [TRAINERS.get(name, name) for name in methods]
    done = benchmark([env], named, **{"seeds": request.get("folds", 1)} | request)
    if done.failures:
        raise SystemExit(f"some jobs failed: {done.failures}")
    return [
        job | {"method": label, "options": changes} if job["method"] == agent else job
        for job in done.jobs
    ]


def measure(track: str, env: str, asked: argparse.Namespace) -> None:
    """Run one track in one environment."""
    where = {"folder": asked.out / track / env, "workers": asked.workers, "progress": True}
    for number, (methods, request) in enumerate(parts(track, env, asked.metered)):
        chosen = [name for name in methods if not asked.methods or name in asked.methods]
        if chosen or (number == 0 and "optimal" in (asked.methods or ())):
            keep(track, env, run(env, chosen or ["optimal"], request | where))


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
