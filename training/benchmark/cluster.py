"""Running jobs on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, as_completed

from es_gym.errors import InputError, MissingExtraError
from es_gym.workers import J, R

CONNECT_SECONDS = 10


def run_on_cluster(
    function: Callable[[J], R], jobs: Sequence[J], address: str
) -> Generator[tuple[J, Future[R]]]:
    """As `run_locally`, on a Dask cluster, which runs a dead worker's job again."""
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError.of("--scheduler", "distributed", "dask") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        executor = client.get_executor(pure=False)
        futures = {executor.submit(function, job): job for job in jobs}
        try:
            for future in as_completed(futures):
                yield futures[future], future
        finally:
            for future in futures:
                future.cancel()
