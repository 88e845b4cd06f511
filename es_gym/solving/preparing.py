"""Filling a market's response tables ahead of training."""

from __future__ import annotations

import datetime as dt
import random
import warnings
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from ..data import Dataset
from ..errors import EsGymError, InputError, WorkerError
from ..interface import unwrap
from ..markets.base import Market
from ..support import cache
from ..support.workers import run_locally, worker_count

Day = int | str | dt.date
_CHUNK_DAYS = 4


def prepare(
    env: Any,
    *,
    days: Iterable[Day] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> int:
    """Compute the response tables that the disk cache lacks, and return for how many days.

    With its day's table, a step needs no solver. Tables never change a result, and every process,
    seed and fold shares them. A market that has no tables needs no preparing.

    Args:
        env: an es_gym environment, wrapped or not.
        days: dates, or indices of days; by default the whole data set.
        workers: processes; by default one a core. With 1, this process does the work.
        progress: whether to show a progress bar.
    """
    market, workers = unwrap(env).market, worker_count(workers)
    todo = market.unprepared(_indices(market.dataset, days))
    if market.table_steps and not market.has_sure_key and not todo:
        warnings.warn(
            "nothing is prepared: the market or its data set is a class of your own, so its tables "
            "stay off the disk. For a market, give add_environment a cache_key",
            stacklevel=2,
        )
    # Each process takes its own order, so that two of them at once share the work.
    random.Random().shuffle(todo)
    chunks = [todo[start : start + _CHUNK_DAYS] for start in range(0, len(todo), _CHUNK_DAYS)]
    with tqdm(total=len(todo), desc="prepare", unit="day", disable=not (progress and todo)) as bar:
        if workers == 1 or len(chunks) <= 1:
            for day in todo:
                _prepare(market, [day])
                bar.update()
        else:
            _prepare_in_workers(market, chunks, workers, bar.update)
    return len(todo)


def _indices(dataset: Dataset, days: Iterable[Day] | Day | None) -> list[int]:
    if days is None:
        return list(range(len(dataset)))
    if isinstance(days, str | dt.date):
        days = [days]
    if not isinstance(days, Iterable):
        raise InputError(f"days must be a list of dates or of indices, not {days!r}")
    return list(dict.fromkeys(_index(dataset, day) for day in days))


def _index(dataset: Dataset, day: Day) -> int:
    if isinstance(day, str | dt.date):
        return dataset.day(day)
    if (
        isinstance(day, bool)
        or not isinstance(day, int | np.integer)
        or not 0 <= day < len(dataset)
    ):
        raise InputError(
            f"day {day!r} is not in {dataset.name}: give a date, or an index from 0 to "
            f"{len(dataset) - 1}"
        )
    return int(day)


def _prepare_in_workers(
    market: Market[Any], chunks: list[list[int]], workers: int, done: Callable[[int], Any]
) -> None:
    """The days of a worker that dies go to another, unless workers keep dying."""
    deaths = 0
    while chunks:
        waiting, chunks = chunks, []
        with closing(run_locally(partial(_prepare, market), waiting, workers)) as outcomes:
            for chunk, future in outcomes:
                try:
                    future.result()
                    done(len(chunk))
                except WorkerError as error:
                    chunks.append(chunk)
                    if (deaths := deaths + 1) > workers:
                        raise WorkerError(
                            f"{error}, {deaths} times. The tables so far are kept: prepare again "
                            "with fewer workers. A script that has `if __name__ == '__main__':` "
                            "must call prepare under it"
                        ) from None


def _prepare(market: Market[Any], days: list[int]) -> None:
    with threadpool_limits(1):
        for day in days:
            if market.unprepared([day]):
                market.prepare(day)
                if market.unprepared([day]):
                    raise UnkeptError(f"the tables cannot be kept in {cache.folder()}")


class UnkeptError(EsGymError, OSError):
    """The disk cache cannot be written, so preparing would be wasted."""
