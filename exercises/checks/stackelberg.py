"""Exercise 2: the Stackelberg price, and lease income counted twice."""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from .common import match, numbers, task

_NOBODY = SimpleNamespace(profit=-40.0, rents=np.zeros(2), follower_profit=np.array([100.0, 50]))
_LEASED = SimpleNamespace(
    profit=-15.0, rents=np.array([20.0, 10]), follower_profit=np.array([108.0, 53])
)
# In the paper's books the operator's gain and the stations' add up to the rents.
_IN_THE_PAPER = SimpleNamespace(**vars(_LEASED) | {"profit": -21.0})


@task("2.1")
def leader_price(function: Callable[..., Any]) -> None:
    """Two markets, with income counted once and twice."""
    name = "the result of `leader_price`"
    match(
        np.array([numbers(function(*market, 1), name) for market in ((80, 20), (50, 6))]),
        [50, 28],
        "with k = 1 another price earns more. Differentiate the profit, and set that to zero.",
        ([40, 25], "that price maximises income. Serving a lease also costs something."),
        ([20, 6], "at a price equal to its cost the leader earns nothing."),
    )
    match(
        np.array([numbers(function(80, 20, k), name) for k in (2, 4)]),
        [45, 42.5],
        "k = 1 is right, but k = 2 is not. Which term of the profit does k multiply?",
    )


@task("2.2")
def best_quote(function: Callable[..., Any]) -> None:
    """Two small tables, neither of them square."""
    rho_d, rho_h = np.array([0.5, 1.0]), np.array([2.0, 3.0, 4.0])
    tables = np.array([[[1, 5, 2], [3, 0, 9]], [[-4, -1, -9], [-2, -3, -5]]], float)
    got = [numbers(function(t, rho_d, rho_h), "the result of `best_quote`", (2,)) for t in tables]
    match(
        np.array(got),
        [[1.0, 4], [0.5, 3]],
        "another quote gains more. Rows belong to `rho_d`, and columns to `rho_h`.",
        ([[1, 2], [0, 1]], "those are positions in the table. Return the coefficients."),
        ([[4.0, 1], [3, 0.5]], "the coefficients are the wrong way round."),
    )


@task("2.3")
def gains(function: Callable[..., Any]) -> None:
    """A settlement with two stations."""
    match(
        numbers(function(_LEASED, _NOBODY), "the result of `gains`", (2,)),
        [25, 11],
        "on a small settlement the gains are wrong. Give the operator's, then all stations' sum.",
        ([-15, 161], "those are profits. A gain is measured from the day when nobody leases."),
        ([25, -19], "`follower_profit` is already net of rent."),
    )


@task("2.4")
def gain_counted_once(function: Callable[..., Any]) -> None:
    """A settlement under the paper's rules."""
    match(
        numbers(function(_IN_THE_PAPER, _NOBODY), "the result of `gain_counted_once`"),
        -11,
        "on a small settlement the gain is wrong. Write out the paper's profit term by term.",
        (19, "that is the paper's own gain, in which rent still appears twice."),
        (-41, "now rent does not count at all. The operator does receive it once."),
        (-51, "that is a profit. A gain is measured from the day when nobody leases."),
        (11, "that is the stations' gain. Whose loss is it?"),
    )
