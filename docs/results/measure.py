"""Runs the published benchmark, and takes up its results: summary.json and the shipped agents.

    python docs/results/measure.py METERED_DATA_SET [FOLDER]

The data set is a folder of real data, on which fold 0's agents are scored too. A rerun continues
from the jobs in FOLDER. `tables.py` then writes the pages.
"""

from __future__ import annotations

import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from es_gym.baselines import pretrained
from es_gym.training.agents.runs import Run
from es_gym.training.agents.settings import ladder
from es_gym.training.agents.vector import EPSILON
from es_gym.training.benchmark import Results, benchmark
from es_gym.training.benchmark.summary import summarise

FORMAT = 3
DATASET = "rts-gmlc"
RIVALS = {
    "WindLease-v0": ["greedy"],
    "HybridLease-v0": ["scenario"],
    "Partition-v0": ["by-worth"],
    "Contracts-v1": ["scenario", "constant"],
    "Services-v1": ["constant", "break-even"],
    "WindLeasePrivate-v0": ["nominal", "estimate"],
    "ServicesPrivate-v0": ["nominal", "constant", "estimate"],
}
"""The headline ids, each with the baselines that its agents are compared with."""
STALLED = ["HybridLease-v0"]
"""Where more steps do not help PPO, so that it is also started from an imitation."""
ONE_FOLD = ["woa", "woa-long"]
"""The searches that run in fold 0 alone."""
HINTED = [env for env in RIVALS if env != "ServicesPrivate-v0"]
AGENTS = ("ppo", "sac")
TUNED_ON = 2
"""The fold whose test days are fold 0's validation days, on which settings were chosen."""
_CHECKED_EPISODES = 3


def run(folder: Path, ids: list[str], methods: list[str] | None, **request: Any) -> Results:
    """One part of the benchmark. Seed k goes with fold k."""
    folds = request.setdefault("folds", 1)
    results = benchmark(ids, methods, seeds=folds, folder=folder, progress=True, **request)
    if results.failures:
        raise SystemExit(f"some jobs failed: {results.failures}")
    return results


def leads(results: Results) -> list[dict[str, Any]]:
    """The better agent's lead over each rival, on all folds and without the one tuned on."""
    untuned = Results([], [job for job in results.jobs if job["fold"] != TUNED_ON], [])
    rows = []
    for env, rivals in RIVALS.items():
        own = [row for row in results.summary if row["env"] == env and row["method"] in AGENTS]
        agent = max(own, key=lambda row: row["share"])["method"]
        for rival in rivals:
            both = {"lead": results.lead(env, agent, rival)}
            both["untuned"] = untuned.lead(env, agent, rival)
            rows.append({"env": env, "method": agent, "over": rival} | both)
    return rows


def ship(results: Results, folder: Path, env: str) -> dict[str, Any]:
    """Write fold 0's PPO agent as plain arrays, and return what it gained as a torch model."""
    own = [job for job in results.jobs if (job["env"], job["fold"]) == (env, 0)]
    job = next(job for job in own if job["method"] == "ppo")
    runs = map(Run.open, folder.glob(f"runs/{env}-ppo-seed0-*"))
    trained = next(run for run in runs if run.curve() == job["curve"])
    about = {"env": env, "dataset": DATASET, "steps": job["fit_queries"]}
    about["interface"] = trained.record["interface"]
    policy, size = trained.policy(), len(about["interface"]["observation_names"])
    network = policy.model.policy
    linear = [*network.mlp_extractor.policy_net[::2], network.action_net]
    pretrained.Pretrained(
        about,
        np.zeros(size) if policy.mean is None else policy.mean,
        np.ones(size) if policy.variance is None else np.sqrt(policy.variance + EPSILON),
        [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in linear],
    ).with_ranges().save(pretrained.path_of(env))
    row = next(row for row in summarise(own) if row["method"] == "ppo")
    gains = [episode["gain"] for episode in job["episodes"][:_CHECKED_EPISODES]]
    return {name: row[name] for name in ("share", "share_low", "share_high")} | {"gains": gains}


def main(metered: str, out: str = "results/published") -> None:
    """Run what is missing, and write summary.json and the agents."""
    folder, usual = Path(out), {"dataset": DATASET}
    part = partial(run, folder)
    elsewhere = {"arguments": {"dataset": metered}, "train_dataset": DATASET}
    abroad = [part([env], [*AGENTS, *rivals], **elsewhere) for env, rivals in RIVALS.items()]
    unhinted = part(HINTED, ["ppo"], arguments=usual | {"hints": False})
    planning = part(["HybridPlanning-v0"], None)
    imitated = part(STALLED, ["imitation-ppo"], arguments=usual, folds=5)
    searched = part(["Services-v1"], ONE_FOLD, arguments=usual)
    methods = [name for env in RIVALS for name in ladder(env) if name not in ONE_FOLD]
    plain = part(list(RIVALS), [*dict.fromkeys(methods), *AGENTS], arguments=usual, folds=5)
    jobs = plain.jobs + [job for job in imitated.jobs + searched.jobs if job["method"] != "optimal"]
    results = Results(summarise(jobs), jobs, [])
    summary = {
        "format": FORMAT,
        **{name: getattr(results, name) for name in ("version", "versions", "machine")},
        "summary": results.summary + planning.summary,
        "leads": leads(results),
        "pretrained": {env: ship(results, folder, env) for env in RIVALS},
        "without_hints": unhinted.summary,
        "metered": [row for own in abroad for row in own.summary],
    }
    Path(__file__).with_name("summary.json").write_text(json.dumps(summary, indent=1) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
