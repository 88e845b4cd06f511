"""Exercise 3: partitions, Nash bargaining and ADMM."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .common import close, match, numbers, require, task, written

_VALUE, _BREAKDOWN = (190.0, 110.0, 20.0), (100.0, 80.0, 50.0)


@task("3.1")
def splits(function: Callable[..., Any]) -> None:
    """Count the splits of two small stations."""
    for units, plants, count in ((3, 2, 10), (4, 3, 35)):
        found = [tuple(s) for s in written(function(units, plants), "the result of `splits`")]
        require(all(len(s) == plants for s in found), "a split has one number for each plant.")
        legal = all(min(s) >= 0 and sum(s) <= units for s in found)
        require(legal, "a split hands out units that the station does not have.")
        require(len(set(found)) == len(found), "a split appears twice.")
        require(any(sum(s) < units for s in found), "the operator may keep some units.")
        require(len(found) == count, "some splits are missing. A plant may get none, or all.")


@task("3.2")
def surplus(function: Callable[..., Any]) -> None:
    """Two plants and a spot zone, with three units."""
    table = np.array([[100.0, 130, 145, 150], [50, 62, 70, 75], [0, 11, 21, 30]])
    got = [numbers(function(table, s), "the result of `surplus`") for s in ((1, 0), (2, 1))]
    match(
        np.array(got),
        [21, 27],
        "on a small table the surplus is wrong. How many units does the spot zone keep?",
        ([201, 207], "that is the total value. What would the parties have without sharing?"),
        ([30, 57], "that is the plants' gain alone. A leased unit leaves the spot zone."),
        ([51, 57], "without sharing the spot zone is not empty."),
    )
    match(
        numbers(function(table, (0, 3)), "the result of `surplus`"),
        -5,
        "a split that is worse than no sharing should have a negative surplus.",
    )


@task("3.3")
def payments(function: Callable[..., Any]) -> None:
    """Equal powers, unequal ones, and a day with no deal."""
    value, breakdown = np.array(_VALUE), np.array(_BREAKDOWN)
    name, equal = "the result of `payments`", np.ones(3)
    paid = numbers(function(value, breakdown, equal), name, (3,))
    require(close(paid.sum(), 0), "the payments do not sum to zero. What one pays, others get.")
    match(
        paid,
        [60, 0, -60],
        "with equal powers, moving money between two parties would still raise the product.",
        ([-60, 0, 60], "the signs are reversed. A positive number is money that a party pays."),
        (value - value.mean(), "that equalises profits. Bargaining starts from breakdown points."),
    )
    match(
        numbers(function(np.r_[value, 15], np.r_[breakdown, 5], np.arange(1.0, 5)), name, (4,)),
        [80, 10, -60, -30],
        "four parties with unequal powers pay wrongly. At the optimum, compare power over gain.",
    )
    match(
        numbers(function(value, breakdown + 40, equal), name, (3,)),
        0,
        "money changes hands although the surplus is negative. Would anyone sign?",
    )


@task("3.4")
def admm_round(function: Callable[..., Any]) -> None:
    """A buyer with the value 100 x - x^2 / 2, and a seller with the cost z^2, in three hours."""

    def ask(price: Any, offered: Any, penalty: float) -> Any:
        return (100 - price + penalty * offered) / (1 + penalty)

    def offer(price: Any, asked: Any, penalty: float) -> Any:
        return (price + penalty * asked) / (2 + penalty)

    result = function(ask, offer, np.array([5.0, 5, -55]), np.array([15.0, 95, -5]), 3.0)
    asked, offered, price = numbers(result, "the result of `admm_round`", (3, 3))
    match(asked, [25, 5, -15], "the plants should answer the last price and the last offer.")
    match(offered, [18, 22, -10], "the operator should answer the last price and the new request.")
    match(
        price,
        [36, 44, -20],
        "the new price is wrong. Each one moves from the old one, by its own new disagreement.",
        ([-6, 146, 10], "the price falls although more is asked for than offered."),
        ([22, 78, -10], "the price moves the right way, by the wrong amount. A MW is not a price."),
        ([36, 44, 0], "a price may be negative here."),
        *[
            (rising, "the price should fall where more is offered than asked for.")
            for rising in ([36, 95, -5], [36, 146, 10])
        ],
    )
