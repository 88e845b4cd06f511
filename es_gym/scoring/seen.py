"""Recognising the days that an agent was trained or validated on, in any data set.

A date alone does not identify a day, since two countries share their dates. So each day also has
fingerprints: a short hash of the hourly shape of its price, and one of each site's output. A shape
stays the same under another name, currency, rating, time zone or date.
"""

from __future__ import annotations

import hashlib
from collections import Counter

import numpy as np
import pandas as pd

from ..data import Dataset
from ..errors import InputError
from ..interface import StorageEnv

Days = dict[str, list[str]]
"""Dates, each with its fingerprints."""

USES = {"train": "trained", "validation": "validated"}
"""The splits whose days an agent meets, and what it does on them."""
_ANNOUNCED = {"train": [*USES], "all": [*USES], "validation": ["validation"], "test": []}
"""For each split that is scored, the splits of an agent whose days its name announces."""

_LEVELS = 1000
"""A shape is rounded to this many levels between the day's lowest and highest value."""
_FEWEST_LEVELS = 8
"""A shape with fewer distinct levels is so plain that other days may have it by chance."""


def is_held_out(split: str) -> bool:
    """Whether a split's name promises days that an agent has not been trained on."""
    return "train" not in _ANNOUNCED[split]


def days_of(env: StorageEnv) -> Days:
    """The days of an environment's episodes, with the fingerprints that no other day shares."""
    prints = _fingerprints(env.market.dataset)
    counts = Counter(mark for marks in prints.values() for mark in marks)
    return {
        date: sorted(mark for mark in prints.get(date, ()) if counts[mark] == 1)
        for date in _dates(env)
    }


def shared(seen: dict[str, Days], env: StorageEnv, same_source: bool) -> dict[str, list[str]]:
    """For each split in `seen`, the dates of the environment's episodes that are among its days.

    Dates are compared as well as fingerprints if the two data sets have the same source. That is
    so if the caller says it, or if they agree on any one date.
    """
    prints = _fingerprints(env.market.dataset)
    same_source = same_source or any(
        prints.get(date, set()).intersection(marks)
        for days in seen.values()
        for date, marks in days.items()
    )
    found = {}
    for split, days in seen.items():
        known = {mark for marks in days.values() for mark in marks}
        found[split] = [
            date
            for date in _dates(env)
            if (same_source and date in days) or known.intersection(prints.get(date, ()))
        ]
    return {split: dates for split, dates in found.items() if dates}


def overlap(agent: str, met: dict[str, list[str]], split: str) -> str:
    """What `shared` found, in words. Raises unless the split's name announces those days."""
    counts = " and ".join(f"{USES[use]} on {len(dates)}" for use, dates in met.items())
    text = f"{agent} was {counts} of the days in this {split} split"
    if unannounced := [dates[0] for use, dates in met.items() if use not in _ANNOUNCED[split]]:
        raise InputError(
            f"{text}, such as {min(unannounced)}: keep its own data, fold and splits, or give "
            "splits whose days it has not met"
        )
    return text


def _dates(env: StorageEnv) -> list[str]:
    return sorted({str(env.market.dataset.dates[day]) for days in env.episodes for day in days})


def _fingerprints(dataset: Dataset) -> dict[str, set[str]]:
    """The fingerprints of each day in UTC, so that they do not depend on where days are cut."""
    columns = ["price", *(f"{site}.actual" for site in dataset.sites)]
    means = dataset.frame[columns].resample("h").mean()
    dates = pd.date_range(means.index[0].floor("D"), means.index[-1], freq="D")
    hours = pd.date_range(dates[0], periods=24 * len(dates), freq="h")
    series = means.reindex(hours).to_numpy().reshape(len(dates), 24, -1).transpose(0, 2, 1)
    above = series - series.min(axis=2, keepdims=True)
    with np.errstate(invalid="ignore"):
        # The offset keeps round numbers, which are common, away from the rounding edge.
        shapes = np.nan_to_num(np.round(_LEVELS * above / above.max(axis=2, keepdims=True) + 0.031))
    return {
        str(date.date()): {
            hashlib.blake2s(shape.tobytes(), digest_size=6).hexdigest()
            for shape in day.astype("<i2")
            if len(set(shape.tolist())) >= _FEWEST_LEVELS
        }
        for date, day in zip(dates, shapes, strict=True)
    }
