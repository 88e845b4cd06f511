"""Running jobs in processes on this machine."""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import pickle
import re
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle  # type: ignore[import-untyped]
import psutil

from ..errors import InputError, WorkerError

J = TypeVar("J")
R = TypeVar("R")

MOST_WORKERS = 1024
_POLL_SECONDS = 0.2  # on Windows, Ctrl-C does not interrupt a wait
_DIED = "a worker process died, as when it is killed or memory runs out"
_GUARD = re.compile(rb"""__name__\s*(==|!=|in)\s*[(\[{]?["']__main__|["']__main__["']\s*==""")


def cores() -> int:
    """How many cores this process may use."""
    affinity = getattr(psutil.Process(), "cpu_affinity", None)
    return len(affinity()) if affinity else os.cpu_count() or 1


def worker_count(workers: int | None) -> int:
    """The number of processes that a user asked for, by default one a core."""
    if workers is None:
        return cores()
    if not isinstance(workers, int) or not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"workers must be at least 1 and at most {MOST_WORKERS}, not {workers!r}")
    return workers


def run_locally(
    function: Callable[[J], R], jobs: Sequence[J], workers: int
) -> Generator[tuple[J, Future[R]]]:
    """Yield each job with its finished future. Closing the generator stops every worker.

    Each worker has a pool to itself, because a pool that loses one process fails all its jobs.
    The job of a worker that dies ends in a `WorkerError`.
    """
    waiting = deque(jobs)
    others = set(multiprocessing.active_children())
    idle: list[ProcessPoolExecutor] = []
    busy: dict[Future[R], tuple[J, ProcessPoolExecutor]] = {}
    context = multiprocessing.get_context("spawn")
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                job = waiting.popleft()
                pool = idle.pop() if idle else ProcessPoolExecutor(1, context, _follow_parent)
                call = cloudpickle.dumps(partial(function, job))
                with _interrupts_ignored(), _unguarded_script_hidden():
                    busy[pool.submit(_run, call)] = job, pool
            for future in wait(busy, _POLL_SECONDS, FIRST_COMPLETED).done:
                job, pool = busy.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    pool.shutdown()
                    future = Future()
                    future.set_exception(WorkerError(_DIED))
                else:
                    idle.append(pool)
                yield job, future
    finally:
        if busy:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
        for pool in (*idle, *(pool for _, pool in busy.values())):
            pool.shutdown()


def _run(call: bytes) -> Any:
    return pickle.loads(call)()


@contextmanager
def _unguarded_script_hidden() -> Iterator[None]:
    """A worker started in this block does not run a script that has no `if __name__ == ...`.

    Python starts a worker by importing the script, which would then start workers of its own.
    What a job needs of the script travels with it instead.
    """
    script = sys.modules["__main__"]
    path = Path(getattr(script, "__file__", None) or "")
    if not (path.is_file() and _GUARD.search(path.read_bytes())):
        sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


@contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """A worker started in this block ignores Ctrl-C from birth, and leaves it to its parent."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "win32":  # there a child inherits this setting, and not the handler
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
    try:
        yield
    finally:
        if sys.platform == "win32":
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        signal.signal(signal.SIGINT, before)


def _follow_parent() -> None:
    """Make a worker leave Ctrl-C to its parent, and end with it even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
