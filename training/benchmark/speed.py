"""The speed benchmark.

Each measurement has a fresh process to itself and, unless it is of prepared tables, an empty disk
cache. Time is the process's own CPU time, so other work on the machine counts for little. Only what
measures threads goes by the wall clock.
"""

from __future__ import annotations

import math
import os
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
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
from es_gym.errors import InputError, unknown
from es_gym.interface import unwrap
from es_gym.support.arrays import Floats
from es_gym.support.workers import cores, run_locally

from .batch_speed import YARDSTICK, stepping, training

Row = dict[str, Any]
SCALES = ((1, 14), (10, 14), (1, 140))
"""Multiples of the participants, each with a number of days."""
SAMPLES = (30, 100, 300)
MOST_SECONDS = 3600
_SCALED = {
    "WindLease-v0": "farms",
    "HybridLease-v0": "stations",
    "Partition-v0": "plants",
    "Contracts-v0": "users",
}
FORMAT = 3
"""Of the tables as JSON. Format 2 had no `batch`, and its `training` compared processes."""
TABLES = ("steps", "scale", "saa", "batch", "training")
_BATCH_SIZES = {"Services-v1": (8, 64, 512), "Rental-v0": (64, 512, 4096)}
_TRAINING_STEPS = 6400
"""For each of the `seconds`."""


def speed(
    env_ids: Sequence[str] | None = None,
    *,
    seconds: float = 5.0,
    progress: bool = False,
    tables: Sequence[str] = TABLES,
) -> dict[str, pd.DataFrame]:
    """Tables of steps a second, alone and in batches, and of how time grows with a market's size.

    For the table `steps`, it prepares the training days of markets that have response tables, in
    the usual disk cache.
    """
    if not 0 < seconds <= MOST_SECONDS:
        raise InputError(f"seconds must be positive and at most {MOST_SECONDS}, not {seconds}")
    for table in set(tables) - set(TABLES):
        raise unknown("table", table, TABLES)
    names = [registry.entry(env_id).reference for env_id in env_ids or es_gym.ids()]
    todo: list[tuple[str, partial[Row]]] = []
    for name in names:
        env = es_gym.make(name)
        market = unwrap(env).market
        if "steps" in tables:
            es_gym.prepare(env, days=market.dataset.split("train"), progress=progress)
        states = ["cold", *["prepared"] * bool(market.table_steps), "cvxpy"]
        todo += [("steps", partial(_steps, name, state, seconds)) for state in states]
        if name in _SCALED:
            todo += [("scale", partial(_scale, name, *scale)) for scale in SCALES]
        for count in () if market.table_steps else _BATCH_SIZES.get(name, [64]):
            todo.append(("batch", partial(stepping, name, count, cores(), seconds)))
    todo += [("saa", partial(_saa, n)) for n in SAMPLES if "Contracts-v0" in names]
    if "Services-v1" in names:
        steps = math.ceil(_TRAINING_STEPS * seconds)
        todo.append(("training", partial(training, "Services-v1", steps, cores())))
    todo = [(table, measure) for table, measure in todo if table in tables]
    rows: dict[str, list[Row]] = {}
    for table, measure in tqdm(todo, unit="measurement", disable=not progress):
        with closing(run_locally(_isolated, [measure], 1)) as outcomes:
            rows.setdefault(table, []).extend(future.result() for _, future in outcomes)
    return {table: pd.DataFrame(own) for table, own in rows.items()}


def _isolated(measure: partial[Row]) -> Row:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        if "prepared" not in measure.args:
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


def _steps(env_id: str, state: str, seconds: float) -> Row:
    """Random steps over the training split, in turns with the yardstick.

    Cold is a whole first pass where there are tables to learn, and goes on until the time is up.
    Prepared includes reading the tables. The CVXPY engine stops when its time is up.
    """
    rng = np.random.default_rng(0)
    env = es_gym.make(env_id, engine="cvxpy" if state == "cvxpy" else "fast")
    inner, yardstick = unwrap(env), gym.make(YARDSTICK)
    spare = inner.market.dataset.dates[inner.market.dataset.split("validation")[0]]
    _play(env, [{"date": spare} if len(inner.episodes) > 1 else None], np.inf, rng)  # compiles
    first_pass = deque({"episode": n} for n in rng.permutation(len(inner.episodes)).tolist())
    once = state == "cold" and bool(inner.market.table_steps)

    def starts() -> Iterator[Row | None]:
        while first_pass or not once:
            yield first_pass.popleft() if first_pass else None

    own, beside = np.zeros((2, 2))
    while (first_pass and state != "cvxpy") or (own[1] < seconds and not once):
        own += _play(env, starts(), seconds / 10, rng)
        beside += _play(yardstick, repeat(None), seconds / 50, rng)
    rate, pendulum = own[0] / own[1], beside[0] / beside[1]
    row = {"env": inner.id, "state": state, "steps/s": rate, f"{YARDSTICK} steps/s": pendulum}
    return row | {f"ratio to {YARDSTICK}": rate / pendulum}


def _scale(env_id: str, times: int, days: int) -> Row:
    """A first pass over all days, where no participant is a scaled copy of another."""
    base, field = es_gym.load_dataset(), _SCALED[env_id]
    usual = getattr(unwrap(es_gym.make(env_id)).market.params, field)
    people = [one.model_dump() for one in usual] * times
    sources = base.assign_sites([one["kind"] for one in people])
    frame = {"price": base.frame["price"]}
    for i, source in enumerate(sources):
        for part in ("actual", "forecast"):
            frame[f"site_{i}.{part}"] = base.frame[f"{source}.{part}"].shift(-96 * i)
    sites = {f"site_{i}": one["kind"] for i, one in enumerate(people)}
    table = pd.DataFrame(frame).iloc[: days * 96]
    data = es_gym.Dataset(table, name="wide", currency="USD", utc_offset_hours=-8, sites=sites)
    rng = np.random.default_rng(0)
    _play(es_gym.make(env_id), [None], np.inf, rng)  # compiles
    short = {"periods": 1} if env_id == "Contracts-v0" else {}
    env = es_gym.make(env_id, dataset=data, split="all", **{field: people}, **short)
    episodes = [{"episode": n} for n in range(len(unwrap(env).episodes))]
    steps, used = _play(env, episodes, np.inf, rng)
    row = {
        "env": env_id,
        "participants": len(people),
        "days": days,
        "ms a step": 1e3 * used / steps,
    }
    return row | {"ms a participant": 1e3 * used / steps / len(people)}


def _saa(samples: int) -> Row:
    env = es_gym.make("Contracts-v0", periods=1)
    es_gym.solve(env, "random", cache=False)
    started = time.process_time()
    es_gym.solve(env, "saa", samples=samples, cache=False)
    return {"sampled days": samples, "seconds": time.process_time() - started}
