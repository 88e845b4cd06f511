"""Exercise 4: contracts under uncertainty and the value of information."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .common import OTHER_RULES, OUTCOMES, match, numbers, task

# Five weeks and three sizes.
_GAINS = np.array([[10.0, 8, -20], [12, 9, -10], [7, 6, 0], [0, 14, 20], [1, 13, 30]])


@task("4.1")
def here_and_now(function: Callable[..., Any]) -> None:
    """A table on which the usual rules disagree, with its columns in two orders."""
    for shift in (1, 2):
        match(
            numbers(function(np.roll(OUTCOMES, shift, axis=1)), "the result of `here_and_now`"),
            shift,
            "another column gains more on average. Rows are weeks, and columns are sizes.",
            (10, "that is a gain. Return the column's number."),
            *[((column + shift) % 4, hint) for column, hint in OTHER_RULES.items()],
        )


@task("4.2")
def perfect_information(function: Callable[..., Any]) -> None:
    """Two small tables."""
    match(
        numbers(function(_GAINS), "the result of `perfect_information`"),
        5.8,
        "on a small table the value is wrong. Who chooses before the mean is taken, who after?",
        (15.8, "that is the whole gain with hindsight. Some of it needs no information."),
        (29, "that is a total over the weeks. Give the value for one week."),
        (-5.8, "information cannot hurt here. Look at the order of the two terms."),
    )
    match(
        numbers(function(OUTCOMES), "the result of `perfect_information`"),
        5.4,
        "without the oracle, the operator takes the size with the best mean.",
    )


@task("4.3")
def gain_with_signal(function: Callable[..., Any]) -> None:
    """A signal that helps in the past and misleads in one later week."""
    later = np.array([[3.0, 5, 0], [2, 4, 12], [9, 6, 3]])
    result = function(_GAINS, np.array([0, 0, 0, 1, 1]), later, np.array([0, 1, 1]))
    match(
        numbers(result, "the result of `gain_with_signal`"),
        6,
        "on a small table the gain is wrong. Each new week gets the size fitted to its signal.",
        (20 / 3, "the sizes were fitted on the new weeks, which the operator has not seen."),
        (26 / 3, "that is the gain with hindsight. The operator knows only the signal."),
        (5, "every week gets the same size, so the signal goes unused."),
        (15.8, "that is the gain in the past weeks. Score the rule on the new ones."),
        (5.25, "each signal counts the same in your mean, but each week should."),
    )
    # Each size gains its column's number in the new week, whose label is not the first.
    past, labels = np.vstack([-OUTCOMES, OUTCOMES]), np.repeat([0, 1], 5)
    result = function(past, labels, np.arange(4.0)[None], np.array([1]))
    match(
        numbers(result, "the result of `gain_with_signal`"),
        0,
        "a label should get the size with the best mean over all its past weeks.",
    )


@task("4.4")
def promise_and_truth(function: Callable[..., Any]) -> None:
    """Two samples with repeats. In the second, the repeats decide the choice."""
    for drawn, promised, true in (([2, 3, 4, 4], 20, 4), ([1, 1, 1, 1, 1, 1, 3], 72 / 7, 6)):
        result = function(_GAINS, np.array(drawn))
        promise, truth = numbers(result, "the result of `promise_and_truth`", (2,))
        match(
            promise,
            promised,
            "the promise is wrong. Choose and score on the drawn rows alone, repeats included.",
            (_GAINS[drawn].max(axis=1).mean(), "that promise has hindsight. Choose one size."),
        )
        match(
            truth,
            true,
            "the truth is wrong. Hold the sample's choice in every week of the table.",
            (10, "that is the truth for the best size. The sample may have chosen another."),
        )
