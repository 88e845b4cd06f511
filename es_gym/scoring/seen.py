"""Recognising the days that an agent was trained or validated on, in any data set.

A day is known by its date and its fingerprints. Made-up days count as the real days that they were
made from.
"""

from __future__ import annotations

from ..data.fingerprints import fingerprints
from ..errors import InputError
from ..interface import StorageEnv

Days = dict[str, list[str]]
"""Dates, each with its fingerprints."""

USES = {"train": "trained", "validation": "validated"}
"""The splits whose days an agent meets, and what it does on them."""
_ANNOUNCED = {"train": [*USES], "all": [*USES], "validation": ["validation"], "test": []}
"""For each split that is scored, the splits of an agent whose days its name announces."""


def is_held_out(split: str) -> bool:
    """Whether a split's name promises days that an agent has not been trained on."""
    return "train" not in _ANNOUNCED[split]


def days_of(env: StorageEnv) -> Days:
    """The days of an environment's episodes, with the fingerprints that no other day shares."""
    behind = env.market.dataset.real_days_behind(day for days in env.episodes for day in days)
    return {date: list(marks) for date, marks in behind.items()}


def shared(seen: dict[str, Days], env: StorageEnv, same_source: bool) -> dict[str, list[str]]:
    """For each split in `seen`, the dates of the environment's episodes that are among its days.

    Dates are compared as well as fingerprints if the two data sets have the same source. That is
    so if the caller says it, or if they agree on any one date.
    """
    data, scored = env.market.dataset, days_of(env)
    prints = fingerprints(data.frame, data.sites)
    for date, marks in scored.items():  # the sources of made-up days are not in the frame
        prints.setdefault(date, set()).update(marks)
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
            for date in scored
            if (same_source and date in days) or known.intersection(prints.get(date, ()))
        ]
    return {split: dates for split, dates in found.items() if dates}


def overlap(agent: str, met: dict[str, list[str]], split: str) -> str:
    """What `shared` found, in words. Raises unless the split's name announces those days."""
    counts = " and ".join(f"{USES[use]} on {len(dates)}" for use, dates in met.items())
    text = f"{agent} was {counts} of the days in this {split} split"
    if unannounced := [dates[0] for use, dates in met.items() if use not in _ANNOUNCED[split]]:
        raise InputError(
            f"{text}, such as {min(unannounced)}: score it on real days that it has not met, as "
            "in its own fold and splits. Made-up days count as the days that they were made from"
        )
    return text
