"""Scoring a population of schedules quickly. A schedule is a day's 24 points of the unit box.

A child usually shares its first hours with its mother, and often the whole day. So the running
totals of every schedule are kept, and only the hours from a child's first change on are played.
The rows are shared among threads. Neither of these changes a single bit of the result.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import ANSWER, PROFIT, START, play_hour, prices_at
from es_gym.solving.queries import count
from es_gym.support.arrays import Floats
from es_gym.support.jit import jit
from es_gym.support.threads import thread_count

from .iga import Integers, Objective

# The columns of a schedule's totals, which have a row for midnight and one after each hour.
GAIN, FARMS, ENERGY, LEASED = range(4)
_ROWS_A_THREAD = 16  # fewer are not worth waking it for


@contextmanager
def scorer(market: WindLease, day: int) -> Iterator[Objective]:
    """The day's gain as an objective. Its threads end with the block, so a later fork is safe."""
    hours = market.terms, market.farms[day], market.hourly_price[day]
    threads = thread_count()
    older, older_totals = np.empty((0, 24, 4)), np.empty((0, 25, 4))

    def gains(genes: Floats, mothers: Integers | None) -> Floats:
        nonlocal older, older_totals
        units, totals = genes.reshape(-1, 24, 4), np.empty((len(genes), 25, 4))
        rows = np.full(len(genes), -1) if mothers is None else np.ascontiguousarray(mothers)
        parts = max(1, min(threads, len(genes) // _ROWS_A_THREAD))
        shared = (*hours, units, totals, rows, older, older_totals)
        others = [pool.submit(_play, *shared, part, parts) for part in range(1, parts)]
        _play(*shared, 0, parts)
        for other in others:
            other.result()
        count(24 * len(genes))
        older, older_totals = units, totals
        return totals[:, -1, GAIN].copy()

    with ThreadPoolExecutor(threads) as pool:
        yield gains


def farms_profits(market: WindLease, day: int, genes: Floats) -> Floats:
    """The farms' total profit over the day under each schedule."""
    hours = market.terms, market.farms[day], market.hourly_price[day]
    units, totals = genes.reshape(-1, 24, 4), np.empty((len(genes), 25, 4))
    _play(*hours, units, totals, np.arange(len(genes)) - 1, units, totals, 0, 1)
    return totals[:, -1, FARMS]


@jit
def _play(
    terms: Floats,
    farms: Floats,
    prices: Floats,
    units: Floats,
    totals: Floats,
    mothers: Integers,
    older: Floats,
    older_totals: Floats,
    first: int,
    stride: int,
) -> None:
    """Fill in every `stride`-th row of `totals`. A mother is a row of `older`, or -1 for none."""
    answers = np.empty((farms.shape[1], len(ANSWER)))
    for i in range(first, len(units), stride):
        own, mother = totals[i], mothers[i]
        own[0, GAIN] = own[0, FARMS] = 0.0
        own[0, ENERGY] = own[0, LEASED] = terms[START]
        same = mother >= 0
        for hour in range(24):
            for k in range(4):
                same = same and units[i, hour, k] == older[mother, hour, k]
            if same:
                for k in range(4):
                    own[hour + 1, k] = older_totals[mother, hour + 1, k]
                continue
            gain, own[hour + 1, ENERGY], own[hour + 1, LEASED], _ = play_hour(
                terms,
                farms[hour],
                prices[hour],
                prices_at(terms, units[i, hour]),
                own[hour, ENERGY],
                own[hour, LEASED],
                hour == 23,
                answers,
            )
            own[hour + 1, GAIN] = own[hour, GAIN] + gain
            own[hour + 1, FARMS] = own[hour, FARMS]
            for farm in range(len(answers)):
                own[hour + 1, FARMS] += answers[farm, PROFIT]
