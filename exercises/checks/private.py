"""Exercise 7: pricing against followers whose costs are private."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .common import match, numbers, require, task


@task("7.1")
def next_rent(function: Callable[..., Any]) -> None:
    """A busy hour, a slack one, and a busy one near the cap."""
    cases = (200, 0.8, 0.5), (200, 0.6, 0.7), (590, 1.0, 0.5)
    match(
        np.array([numbers(function(*case), "the result of `next_rent`") for case in cases]),
        [220, 180, 600],
        "the rent is wrong. It moves by a tenth of itself, according to `used` and `target`.",
        ([180, 220, 531], "that cuts the rent when the store is in demand."),
        ([220, 180, 649], "the rent can rise above the cap of 600."),
    )


@task("7.2")
def likeliest(function: Callable[..., Any]) -> None:
    """One particle's errors cancel, and another is off by a little in both."""
    predicted = np.array([[9.0, 1.0], [6.0, 6.0], [5.0, 5.5], [0.0, 0.0]])
    match(
        numbers(function(predicted, np.array([5.0, 5.0]), 2), "the result of `likeliest`", (2,)),
        [2, 1],
        "those are not the two particles with the least squared error, the best first.",
        ([3, 0], "errors of opposite sign cancel, or the worst come first. Square, and sort."),
    )


@task("7.3")
def best_rent(function: Callable[..., Any]) -> None:
    """The rent that is best for one particle sells nothing to the others."""
    table = np.array([[10.0, 20.0, 0.0], [10.0, 18.0, 0.0], [10.0, 20.0, 45.0]])
    match(
        numbers(function(table, np.array([100.0, 200.0, 300.0])), "the result of `best_rent`"),
        200,
        "that rent does not have the best mean gain.",
        (300, "that rent is best for the most hopeful particle alone."),
        (1, "that is a column's position. Return the rent."),
    )


@task("7.4")
def blindfolded(function: Callable[..., Any]) -> None:
    """Only the memory goes, and the caller's array is left alone."""
    observation = np.array([1.0, 2.0, 3.0, 4.0])
    result = function(observation, ["energy", "last_r_ch", "hour", "mean_r_ch"])
    match(
        numbers(result, "the result of `blindfolded`", (4,)),
        [1, 0, 3, 0],
        "the wrong entries are hidden.",
        ([1, 0, 3, 4], "the means still show what was sold."),
    )
    require(observation.all(), "the observation was changed in place. Return a copy.")
