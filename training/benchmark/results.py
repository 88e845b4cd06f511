"""A benchmark's results, and their summary."""

from __future__ import annotations

import platform
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from es_gym import __version__
from es_gym.workers import cores

from ..agents.runs import versions
from . import statistics
from .jobs import Job

FORMAT = 1


@dataclass(frozen=True)
class Results:
    """A benchmark's outcome."""

    summary: list[dict[str, Any]]
    """A row for each environment and method."""
    finished: list[tuple[Job, dict[str, Any]]]
    failures: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        """What results.json holds."""
        jobs = [label(job) | {"arguments": job.arguments} | result for job, result in self.finished]
        return {
            "format": FORMAT,
            "version": __version__,
            "versions": versions(),
            "machine": machine(),
            "summary": self.summary,
            "failures": self.failures,
            "jobs": jobs,
        }


def machine() -> str:
    """The hardware, in a few words."""
    name = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    return f"{cores()} cores of {name}, {platform.system()}"


def label(job: Job) -> dict[str, Any]:
    return {"env": job.env, "method": job.method, "seed": job.seed}


def summarise(finished: list[tuple[Job, dict[str, Any]]]) -> list[dict[str, Any]]:
    groups: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    splits = {}
    for job, result in finished:
        groups[job.env, job.method].append(result)
        splits[job.env] = job.arguments["split"]

    def column(results: list[dict[str, Any]], name: str) -> Any:
        return np.array([[row[name] for row in r["episodes"]] for r in results], dtype=float)

    rows = []
    for (env, method), results in groups.items():
        first, gains = results[0], column(results, "gain")
        row = {"env": env, "dataset": first["dataset"], "split": splits[env], "method": method}
        row |= {"seeds": len(results), "episodes": gains.shape[1], "currency": first["currency"]}
        row["gain"] = float(statistics.iqm(gains.sum(axis=1)))
        best = groups.get((env, "optimal"))
        optimal = column(best, "gain")[0] if best else np.full(gains.shape[1], np.nan)
        estimates = {
            "share": statistics.share(gains, optimal),
            "regret": statistics.regret(gains, optimal),
            "lead": (None, None, None),
        }
        if method != "constant" and (constant := groups.get((env, "constant"))):
            estimates["lead"] = statistics.share(gains - column(constant, "gain"), optimal)
        for name, estimate in estimates.items():
            row |= dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))
        kinds = {episode["kind"] for episode in best[0]["episodes"]} if best else set()
        bound = column(best, "bound").sum() if best else np.nan
        row["optimal_kind"] = "/".join(sorted(kinds)) or None
        row["optimal_gap"] = float(1 - optimal.sum() / bound) if bound > 0 else None
        # The lower median leaves out what a method spends once, on compiling or fitting.
        seconds = np.quantile(column(results, "seconds"), 0.5, method="lower")
        row["seconds_per_decision"] = float(seconds) / first["steps"]
        times = [r["training_seconds"] for r in results if "training_seconds" in r]
        rows.append(row | {"training_seconds": float(np.mean(times)) if times else None})
    return rows
