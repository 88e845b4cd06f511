"""Running jobs on a Dask cluster."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from es_gym.errors import InputError, MissingExtraError
from es_gym.support.workers import J, R

CONNECT_SECONDS = 10
_POLL_SECONDS = 0.5


def run_on_cluster(
    function: Callable[[J], R], jobs: Sequence[J], address: str
) -> Generator[tuple[J, Future[R]]]:
    """As `run_locally`, on a Dask cluster, which runs a dead worker's job again.

    If the scheduler is lost, every job that is left fails with a `ConnectionError`.
    """
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError.of("--scheduler", "distributed", "dask") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    lost: Future[R] = Future()
    lost.set_exception(ConnectionError(f"lost the Dask scheduler at {address}; a rerun continues"))
    waiting: dict[Future[R], J] = {}
    try:
        executor = client.get_executor(pure=False)
        for job in jobs:
            call = cloudpickle.dumps(partial(function, job))
            waiting[executor.submit(_run, str(Path.cwd()), call)] = job
        while waiting and client.status == "running":
            for future in wait(waiting, _POLL_SECONDS, FIRST_COMPLETED).done:
                yield waiting.pop(future), lost if future.cancelled() else future
        for future in list(waiting):
            finished = future.done() and not future.cancelled()
            yield waiting.pop(future), future if finished else lost
    finally:
        for future in waiting:
            future.cancel()
        with suppress(OSError, TimeoutError):
            client.close(timeout=CONNECT_SECONDS)


def _run(home: str, call: bytes) -> Any:
    """A job may hold a user's classes, so it is unpickled only once their modules can be found."""
    if home not in sys.path:
        sys.path.insert(0, home)
    return pickle.loads(call)()
