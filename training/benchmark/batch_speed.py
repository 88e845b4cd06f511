"""What the speed benchmark measures of vector environments."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np

import es_gym
from es_gym.interface import unwrap
from es_gym.support.arrays import Floats

YARDSTICK = "Pendulum-v1"
_TURNS = 10


def _clocks() -> Floats:
    """The CPU time of all threads, and the wall clock."""
    return np.array([time.process_time(), time.perf_counter()])


def stepping(env_id: str, count: int, threads: int, seconds: float) -> dict[str, Any]:
    """Random steps in one environment, in a vector environment, and in the yardstick's, in turns.

    Args:
        env_id: the market.
        count: how many environments both vector environments have. The yardstick's is Gymnasium's
            sync one. Ours restarts within an episode's last step, so all its steps are decisions.
        threads: ours steps on one thread, and also on this many.
        seconds: the CPU time for each of the four.
    """
    rng, single = np.random.default_rng(0), es_gym.make(env_id)
    envs = es_gym.make_vec(env_id, count, autoreset_mode="SameStep")
    yardstick = gym.make_vec(YARDSTICK, count, "sync")
    size = len(unwrap(single).action_names)

    def step_alone() -> int:
        if single.step(rng.uniform(-1, 1, size).astype(np.float32))[2]:
            single.reset()
        return 1

    def step_all(workers: int) -> int:
        envs.workers = workers
        envs.step(rng.uniform(-1, 1, (count, size)).astype(np.float32))
        return count

    def step_yardstick() -> int:
        yardstick.step(rng.uniform(-1, 1, (count, 1)).astype(np.float32))
        return count

    players: list[Callable[[], int]] = [step_alone, *(partial(step_all, n) for n in (1, threads))]
    players.append(step_yardstick)
    for env in (single, envs, yardstick):
        env.reset(seed=0)
    for play in players:
        play()  # compiles
    turns = [[_timed(play, seconds / _TURNS) for play in players] for _ in range(_TURNS)]
    totals = np.sum(turns, axis=0)
    rates = totals[:, :1] / totals[:, 1:]
    (alone, alone_wall), (batched, _), (_, threaded_wall), (beside, _) = rates
    return {
        "env": unwrap(single).id,
        "environments": count,
        "steps/s of one": alone,
        "steps/s": batched,
        "ratio": batched / alone,
        f"ratio to {YARDSTICK}": batched / beside,
        "threads": threads,
        "ratio by the wall clock": threaded_wall / alone_wall,
    }


def _timed(play: Callable[[], int], seconds: float) -> Floats:
    """The steps taken in about that much CPU time, and what they took on both clocks."""
    steps, started = 0, _clocks()
    while time.process_time() - started[0] < seconds:
        steps += play()
    return np.append(steps, _clocks() - started)


def training(env_id: str, steps: int, threads: int, **changes: Any) -> dict[str, Any]:
    """The time of one PPO run: in turn, in batches, and in batches on several threads.

    It includes validation and checkpoints. `changes` go to `train`.
    """
    from ..agents.train import train

    def run(steps: int, workers: int = 1) -> tuple[Floats, list[tuple[float, float]]]:
        with tempfile.TemporaryDirectory() as folder:
            started = _clocks()
            done = train(env_id, folder=Path(folder), steps=steps, workers=workers, **changes)
            return _clocks() - started, [(row["steps"], row["gain"]) for row in done.curve()]

    run(1)  # the first run in a process pays for imports and compiling
    inner = unwrap(es_gym.make(env_id))
    with mock.patch.object(type(inner.market), "batches", False):
        (in_turn, in_turn_wall), _ = run(steps)
    (batched, _), curve = run(steps)
    (_, threaded_wall), threaded_curve = run(steps, threads)
    return {
        "env": inner.id,
        "steps": curve[-1][0],
        "seconds in turn": in_turn,
        "seconds batched": batched,
        "ratio": in_turn / batched,
        "threads": threads,
        "ratio by the wall clock": in_turn_wall / threaded_wall,
        "same curve on threads": curve == threaded_curve,
    }
