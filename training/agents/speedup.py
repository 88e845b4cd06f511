"""Measuring what training gains from several cores."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

import es_gym

from .tables import prepare_if_it_pays
from .train import train


def parallel_speedup(
    env_id: str, steps: int, algorithm: str = "ppo", workers: int = 2, **changes: Any
) -> dict[str, Any]:
    """Train one agent in one process and again in `workers`, and compare the wall-clock times.

    The times include starting the workers, validation and checkpoints. `changes` go to `train`.
    The result is a row for a table, whose `same_result` says whether the two curves are equal.
    """
    prepare_if_it_pays(es_gym.make(env_id, **changes.get("arguments", {})), steps, workers)
    seconds, curves = [], []
    with tempfile.TemporaryDirectory() as scratch:
        # The first training in a process pays for imports and compiling, so it is not timed.
        warm_up: dict[str, Any] = changes | {"steps": 1, "checkpoints": 1}
        train(env_id, algorithm, folder=Path(scratch, "warm-up"), **warm_up)
        for number, count in enumerate((1, workers)):
            started, folder = time.perf_counter(), Path(scratch, str(number))
            run = train(env_id, algorithm, folder=folder, steps=steps, workers=count, **changes)
            seconds.append(time.perf_counter() - started)
            curves.append([(row["steps"], row["gain"]) for row in run.curve()])
    return {
        "env": run.env_id,
        "algorithm": algorithm,
        "steps": curves[0][-1][0],
        "workers": workers,
        "seconds_alone": seconds[0],
        "seconds_shared": seconds[1],
        "speedup": seconds[0] / seconds[1],
        "same_result": curves[0] == curves[1],
    }
