"""Stepping copies of an environment side by side, in this process and in workers.

Each copy has a number, and always lives in the same process. A copy's steps depend only on its seed
and its actions, so the number of processes changes no result. Workers do not import torch.
"""

from __future__ import annotations

import copy
import multiprocessing
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from es_gym.errors import EsGymError
from es_gym.support.workers import cores, follow_parent, interrupts_ignored

_LEAST_TOTAL_SECONDS = 15.0
"""Workers take a few seconds to start, so a run must spend this long on steps to gain from them."""
_LEAST_SHARE_SECONDS = 1e-3
"""The least work that is worth a message to a worker and back."""


class WorkerError(EsGymError, RuntimeError):
    """A process that steps environments has died."""


class Step(NamedTuple):
    """What training needs of a step."""

    observation: Any
    reward: float
    gain: float
    restart: Any
    """The first observation of the next episode if this one has ended, or else None."""


class _Copies:
    """One process's copies of each environment.

    A market holds no episode, and a reset replaces an environment's. So shallow copies can share
    one market's caches, and the tables that the first reset builds.
    """

    def __init__(self, envs: Mapping[str, Any]) -> None:
        self._envs = envs
        self._copies: dict[str, list[Any]] = {}

    def reset(self, role: str, starts: Sequence[dict[str, Any]]) -> list[Any]:
        self._copies[role] = [copy.copy(self._envs[role]) for _ in starts]
        pairs = zip(self._copies[role], starts, strict=True)
        return [env.reset(**start)[0] for env, start in pairs]

    def step(self, role: str, actions: Sequence[Any]) -> list[Step]:
        steps = []
        for env, action in zip(self._copies[role], actions, strict=True):
            observation, reward, ended, _, info = env.step(action)
            steps.append(Step(observation, reward, info["gain"], env.reset()[0] if ended else None))
        return steps


class Crew:
    """The processes that share a run's steps. This process is one of them.

    Args:
        **envs: unwrapped environments, each under the name of its role.

    Attributes:
        worker_seconds: the CPU time that the other processes have spent on steps.
    """

    def __init__(self, **envs: Any) -> None:
        for env in envs.values():
            env.reset(seed=0)
        self.envs = envs
        self.worker_seconds = 0.0
        self._own = _Copies(envs)
        self._links: list[Connection] = []

    def reset(self, role: str, starts: Sequence[dict[str, Any]]) -> list[Any]:
        """Reset a fresh copy with each set of arguments, and return the observations."""
        return self._share("reset", role, starts)

    def step(self, role: str, actions: Any) -> list[Step]:
        """Step each copy. One whose episode ends starts another."""
        return self._share("step", role, actions)

    @contextmanager
    def spread(self, processes: int) -> Iterator[None]:
        """A block in which that many processes share the copies. It must begin with a reset."""
        context = multiprocessing.get_context("spawn")
        with ExitStack() as stack:
            stack.callback(self._links.clear)
            for _ in range(processes - 1):
                ours, theirs = context.Pipe()
                worker = context.Process(target=_serve, args=(theirs,), daemon=True)
                with interrupts_ignored(), theirs:
                    worker.start()
                    for end in (ours.close, worker.join, worker.kill):
                        stack.callback(end)
                self._links.append(ours)
            with _losses_reported():
                for link in self._links:
                    link.send(self.envs)
            yield

    def _share(self, task: str, role: str, items: Any) -> list[Any]:
        count = len(self._links) + 1
        if count == 1:
            return list(getattr(self._own, task)(role, items))
        with _losses_reported():
            for number, link in enumerate(self._links, 1):
                link.send((task, role, items[number::count]))
        results: list[Any] = [None] * len(items)
        results[::count] = getattr(self._own, task)(role, items[::count])
        for number, link in enumerate(self._links, 1):
            with _losses_reported():
                answer, seconds = link.recv()
            if isinstance(answer, Exception):
                raise answer
            results[number::count] = answer
            self.worker_seconds += seconds
        return results


def useful_processes(env: Any, copies: int, steps: int) -> int:
    """How many processes it pays to share `steps` steps among, taken `copies` at a time."""
    most = min(cores(), copies)
    if most == 1 or steps * (seconds := _step_seconds(env)) < _LEAST_TOTAL_SECONDS:
        return 1
    return max(1, min(most, int(copies * seconds / _LEAST_SHARE_SECONDS)))


def _step_seconds(env: Any) -> float:
    """The time of a step with a random action, on days that have been played before."""
    env, random, times = copy.copy(env), np.random.default_rng(0), []
    steps = min(env.market.steps, 3)
    for _ in range(2):
        env.reset(seed=0)
        for action in random.uniform(-1, 1, (steps, *env.action_space.shape)):
            started = time.perf_counter()
            env.step(action)
            times.append(time.perf_counter() - started)
    return min(times[steps:])  # the others may have waited for a core


@contextmanager
def _losses_reported() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise WorkerError(
            "a worker process has died: resume the run, if need be with one worker"
        ) from None


def _serve(link: Connection) -> None:
    """A worker's life: it answers each task with the results or the error, and its CPU time."""
    follow_parent()
    with suppress(EOFError, OSError):
        copies = _Copies(link.recv())
        with threadpool_limits(1):
            while True:
                task, role, items = link.recv()
                started = time.process_time()
                try:
                    answer = getattr(copies, task)(role, items)
                except Exception as error:  # a user's own market may raise anything
                    answer = error
                link.send((answer, time.process_time() - started))
