"""How many threads a computation may use."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from threadpoolctl import ThreadpoolController

from .workers import cores

_UNTHREADED = ("disabled", "sequential")
_chosen: ContextVar[int | None] = ContextVar("threads", default=None)
_libraries = cache(ThreadpoolController)


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """In this block, and in this thread alone, `thread_count` is `count`. None changes nothing."""
    token = _chosen.set(count or _chosen.get())
    try:
        yield
    finally:
        _chosen.reset(token)


def thread_count() -> int:
    """One thread a core, unless `OMP_NUM_THREADS` or `threadpoolctl` allows fewer."""
    if chosen := _chosen.get():
        return chosen
    # A library that was built without threads, such as the BLAS inside SCS, always reports one.
    pools = [p for p in _libraries().info() if p.get("threading_layer") not in _UNTHREADED]
    limits = [pool["num_threads"] for pool in pools if pool["num_threads"]]
    if not limits and multiprocessing.parent_process():
        return 1  # no library shows a limit, as on Apple's BLAS, and a worker has siblings
    if (asked := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        limits.append(int(asked))
    return max(1, min([cores(), *limits]))
