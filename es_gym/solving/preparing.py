"""Filling a market's response tables ahead of training."""

from __future__ import annotations

import random
from collections.abc import Iterable
from contextlib import closing
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from ..errors import EsGymError
from ..interface import unwrap
from ..markets.base import Market
from ..support import cache
from ..support.workers import run_locally, worker_count

_CHUNK_DAYS = 4


def prepare(
    env: Any,
    *,
    days: Iterable[int] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> int:
    """Compute the response tables that the disk cache lacks, and return for how many days.

    With its day's table, a step needs no solver. Tables never change a result, and every process,
    seed and fold shares them. A market that has no tables needs no preparing.

    Args:
        env: an es_gym environment, wrapped or not.
        days: indices of days; by default the whole data set.
        workers: processes; by default one a core. With 1, this process does the work.
        progress: whether to show a progress bar.
    """
    market, workers = unwrap(env).market, worker_count(workers)
    todo = market.unprepared(range(len(market.dataset)) if days is None else days)
    # Each process takes its own order, so that two of them at once share the work.
    random.Random().shuffle(todo)
    chunks = [todo[start : start + _CHUNK_DAYS] for start in range(0, len(todo), _CHUNK_DAYS)]
    with tqdm(total=len(todo), desc="prepare", unit="day", disable=not (progress and todo)) as bar:
        if workers == 1 or len(chunks) <= 1:
            for day in todo:
                _prepare(market, [day])
                bar.update()
        else:
            with closing(run_locally(partial(_prepare, market), chunks, workers)) as outcomes:
                for chunk, future in outcomes:
                    future.result()
                    bar.update(len(chunk))
    return len(todo)


def _prepare(market: Market[Any], days: list[int]) -> None:
    with threadpool_limits(1):
        for day in days:
            if market.unprepared([day]):
                market.prepare(day)
                if market.unprepared([day]):
                    raise UnkeptError(f"the tables cannot be kept in {cache.folder()}")


class UnkeptError(EsGymError, OSError):
    """The disk cache cannot be written, so preparing would be wasted."""
