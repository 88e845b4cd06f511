"""The speed benchmark. Each measurement has a fresh process and an empty disk cache to itself."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

import es_gym
from es_gym import registry
from es_gym.arrays import Floats
from es_gym.errors import InputError
from es_gym.interface import unwrap
from es_gym.workers import run_locally

Row = dict[str, Any]
YARDSTICK = "Pendulum-v1"
STATIONS = (6, 15, 30, 60)
SAMPLES = (30, 100, 300)


def speed(
    env_ids: Sequence[str] | None = None, *, seconds: float = 5.0, progress: bool = False
) -> dict[str, pd.DataFrame]:
    """Tables of steps a second, and of how the hybrid lease and `saa` scale if they are asked for.

    Time is the process's own CPU time, so other work on the machine counts for little.
    """
    if not 0 < seconds < np.inf:
        raise InputError(f"seconds must be positive, not {seconds}")
    names = [registry.entry(env_id).id for env_id in env_ids or es_gym.ids()]
    measurements: dict[str, list[Callable[[], Row]]] = {
        "steps": [
            partial(_steps, name, engine, seconds) for name in names for engine in ("fast", "cvxpy")
        ],
        "stations": [partial(_stations, n) for n in STATIONS if "HybridLease-v0" in names],
        "saa": [partial(_saa, n) for n in SAMPLES if "Contracts-v0" in names],
    }
    todo = [(table, measure) for table, group in measurements.items() for measure in group]
    rows: dict[str, list[Row]] = {}
    for table, measure in tqdm(todo, unit="measurement", disable=not progress):
        with closing(run_locally(_isolated, [measure], 1)) as outcomes:
            rows.setdefault(table, []).extend(future.result() for _, future in outcomes)
    tables = {table: pd.DataFrame(own) for table, own in rows.items()}
    steps = tables["steps"]
    reference = steps[steps["engine"] == "cvxpy"].set_index("env")["warm steps/s"]
    steps.insert(4, "warm / cvxpy", steps["warm steps/s"] / steps["env"].map(reference))
    return tables


def _isolated(measure: Callable[[], Row]) -> Row:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        os.environ["ES_GYM_CACHE"] = folder
        return measure() | {"peak MB": _peak_megabytes()}


def _peak_megabytes() -> float:
    if sys.platform == "win32":
        return float(psutil.Process().memory_info().peak_wset / 2**20)
    if sys.platform == "linux":  # getrusage would count the parent's memory too
        with Path("/proc/self/status").open() as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 2**10
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _play(
    env: gym.Env[Any, Any], starts: Iterable[Row | None], seconds: float, rng: np.random.Generator
) -> Floats:
    """Steps taken and seconds used, with random actions, until the starts or the time run out."""
    steps, used = 0, 0.0
    for options in starts:
        actions = rng.uniform(-1, 1, (200, *(env.action_space.shape or ()))).astype(np.float32)
        started = time.process_time()
        env.reset(options=options)
        for action in actions:
            steps += 1
            if any(env.step(action)[2:4]):
                break
        used += time.process_time() - started
        if used >= seconds:
            break
    return np.array([steps, used])


def _steps(env_id: str, engine: str, seconds: float) -> Row:
    """Cold is the first pass over the training split. Warm repeats one episode.

    The slow engine stops its pass when its time is up. Warm play alternates with the yardstick.
    """
    rng = np.random.default_rng(0)
    env, yardstick = es_gym.make(env_id, engine=engine), gym.make(YARDSTICK)
    inner = unwrap(env)
    spare = inner.market.dataset.dates[inner.market.dataset.split("validation")[0]]
    env.reset(options={"date": spare} if len(inner.episodes) > 1 else {"episode": 0})
    env.step(np.zeros(len(inner.action_names)))  # compile before the clock starts
    split = ({"episode": number} for number in range(len(inner.episodes)))
    cold = _play(env, split, np.inf if engine == "fast" else seconds, rng)
    warm, beside = np.zeros((2, 2))
    while warm[1] < seconds:
        warm += _play(env, repeat({"episode": 0}), seconds / 10, rng)
        beside += _play(yardstick, repeat(None), seconds / 50, rng)
    rate, pendulum = warm[0] / warm[1], beside[0] / beside[1]
    row = {"env": env_id, "engine": engine, "cold steps/s": cold[0] / cold[1], "warm steps/s": rate}
    return row | {f"{YARDSTICK} steps/s": pendulum, f"warm / {YARDSTICK}": rate / pendulum}


def _stations(count: int) -> Row:
    """A step's time when no station is a scaled copy of another: each has a site of its own."""
    base = es_gym.load_dataset()
    sites, frame = {}, {"price": base.frame["price"]}
    for i in range(count):
        source = list(base.sites)[i % 2 * 4 + i // 2 % 4]
        sites[f"site_{i}"] = base.sites[source]
        for part in ("actual", "forecast"):
            frame[f"site_{i}.{part}"] = base.frame[f"{source}.{part}"]
    table = pd.DataFrame(frame).iloc[: 14 * 96]
    data = es_gym.Dataset(table, name="wide", currency="USD", utc_offset_hours=-8, sites=sites)
    stations = [{"kind": kind, "rating_mw": 10 + i % 16} for i, kind in enumerate(sites.values())]
    env = es_gym.make("HybridLease-v0", dataset=data, split="all", stations=stations)
    rng = np.random.default_rng(0)
    _play(env, [{"episode": 1}], np.inf, rng)
    steps, used = _play(env, [{"episode": 0}] * 8, np.inf, rng)
    return {
        "stations": count,
        "ms a step": 1e3 * used / steps,
        "ms a station": 1e3 * used / steps / count,
    }


def _saa(samples: int) -> Row:
    env = es_gym.make("Contracts-v0", periods=1)
    es_gym.solve(env, "random", cache=False)
    started = time.process_time()
    es_gym.solve(env, "saa", samples=samples, cache=False)
    return {"sampled days": samples, "seconds": time.process_time() - started}
