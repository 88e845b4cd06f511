"""Exercise 7: pricing against followers whose costs are private."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .common import OTHER_RULES, OUTCOMES, match, numbers, require, task


@task("7.1")
def next_rent(function: Callable[..., Any]) -> None:
    """A busy hour, a slack one, a busy one near the cap, and one exactly on target."""
    cases = (200, 0.4, 0.3), (300, 0.6, 0.7), (590, 1.0, 0.5), (100, 0.5, 0.5)
    *rents, on_target = (numbers(function(*case), "the result of `next_rent`") for case in cases)
    match(
        np.array(rents),
        [220, 270, 600],
        "the rent is wrong. It moves by a tenth of itself, according to `used` and `target`.",
        ([180, 330, 531], "that cuts the rent when the store is in demand."),
        ([220, 270, 649], "the rent can rise above the cap of 600."),
    )
    match(on_target, 90, "`used` that equals `target` is not above it.")


@task("7.2")
def likeliest(function: Callable[..., Any]) -> None:
    """Errors that cancel, and errors that each usual measure ranks in another order."""
    sold = np.array([5.0, 8, 2])
    errors = np.array([[4, -4, 0], [2, 2, 2], [0, 0, 4], [-3, 1, 0.5], [5, 5, 5]])
    match(
        numbers(function(sold + errors, sold, 3), "the result of `likeliest`", (3,)),
        [3, 1, 2],
        "those are not the particles with the least squared error, the best first.",
        ([2, 3, 1], "those have the least absolute error. Square it."),
        ([4, 0, 2], "the worst come first."),
        *[
            (signed, "errors of opposite sign cancel. Square each, and then add them up.")
            for signed in ([3, 0, 2], [0, 3, 2])
        ],
    )


@task("7.3")
def best_rent(function: Callable[..., Any]) -> None:
    """A table on which the usual rules disagree, with its columns in two orders."""
    rents = np.array([100.0, 250, 320, 500])
    for shift in (1, 2):
        result = function(np.roll(OUTCOMES, shift, axis=1), rents)
        match(
            numbers(result, "the result of `best_rent`"),
            rents[shift],
            "that rent does not have the best mean gain.",
            (shift, "that is a column's position. Return the rent."),
            *[(rents[(column + shift) % 4], hint) for column, hint in OTHER_RULES.items()],
        )


@task("7.4")
def blindfolded(function: Callable[..., Any]) -> None:
    """Only the memory goes, and the caller's array is left alone."""
    observation = np.array([1.0, 2.0, 3.0, 4.0, 5.0])
    result = function(observation, ["energy", "last_r_ch", "hour", "mean_r_ch", "day_mean_price"])
    match(
        numbers(result, "the result of `blindfolded`", (5,)),
        [1, 0, 3, 0, 5],
        "the wrong entries are hidden.",
        ([1, 0, 3, 4, 5], "the means still show what was sold."),
        ([1, 0, 3, 0, 0], "too much is hidden. Look only at how a name starts."),
    )
    require(observation.all(), "the observation was changed in place. Return a copy.")
