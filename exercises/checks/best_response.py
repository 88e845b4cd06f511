"""Exercise 1: a station's best response and its demand curve."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from .common import match, numbers, require, task, written
from .models import allows, constraints, cvxpy_errors_explained, least


@task("1.1")
@cvxpy_errors_explained()
def settlement(function: Callable[..., Any]) -> None:
    """Quarter-hours on, above and below the bid, and then one at a negative price."""
    name = "the result of `settlement`"

    def money(*rows: list[float]) -> Any:
        result = written(function(*np.array(rows, float)), name)
        return numbers(getattr(result, "value", result), name)

    bid, price = [10.0, 10, 12, 10, 5], [20.0, 20, 40, 40, 80]
    match(
        money([10, 16, 10, 10, 5], bid, price),
        390,
        "on a few quarter-hours the money is wrong. Work out one by hand, and compare.",
        (1560, "the result is too large. Output is in MW, prices are per MWh: how long is a step?"),
        (430, "nothing is lost by missing the bid. Does a miss in either direction cost money?"),
        (470, "the station earns more by missing its bid. Look at the penalty's sign."),
        (380, "the station is paid for its bid. It is paid for what it delivers."),
        *[
            (one_way, "only some misses cost money, not those in either direction.")
            for one_way in (406, 414, 422)
        ],
    )
    match(
        money([10, 15], [10, 10], [40, -20]),
        5,
        "at a negative price the money is wrong. Delivering then costs money, and so does a miss.",
    )
    concave = function(cp.Variable(5), np.array(bid), np.array(price)).is_concave()
    require(concave, "the money is right, but CVXPY cannot maximise it. Use `cp.abs` and `@`.")


@task("1.2")
@cvxpy_errors_explained()
def store_limits(function: Callable[..., Any]) -> None:
    """Push a 10 MWh store against each limit in turn."""
    charge, discharge, energy = (cp.Variable(96) for _ in range(3))
    limits = constraints(function(charge, discharge, energy, 10.0), "the result of `store_limits`")

    def most(amount: Any, *more: Any) -> Any:
        return -least(-amount, [*limits, *more])

    require(allows(limits, charge == 0, discharge == 0), "your store cannot even stand idle.")
    for name, variable in (("charge", charge), ("discharge", discharge), ("energy", energy)):
        require(most(-variable[40]) < 1e-4, f"`{name}` can be negative.")
    power = np.array([most(flow[40]) for flow in (charge, discharge, charge + discharge)])
    rise = energy[40] - energy[39]
    charging_once = charge[39:42] == np.array([0, 4, 0]), discharge[39:42] == 0
    probes = [
        (power, 5, "the power limit is wrong. Both flows share it, and either may use it all."),
        (most(energy[40]), 8, "the store holds the wrong amount. Can all of a lease be filled?"),
        (most(-energy[40]), 0, "the store cannot be emptied."),
        (most(cp.sum(discharge), charge == 0), 0, "the store gives energy that it never took in."),
        (
            most(cp.sum(discharge), cp.sum(charge) == 10),
            9.025,
            "a round trip returns the wrong amount. Energy is lost on the way in and out.",
        ),
        (
            most(rise, *charging_once),
            0.95,
            "the store fills at the wrong speed or time. How long is a step, and which one moves "
            "`energy[t]`?",
        ),
        (most(-rise, *charging_once), -0.95, "energy can vanish. Its balance is an equality."),
    ]
    for got, wanted, hint in probes:
        match(got, wanted, hint, tolerance=1e-4)
    any_level = all(allows(limits, energy == level) for level in (0.1, 7.9))
    require(any_level, "the level at midnight is fixed. A cycle may start at any level.")
    across_midnight = allows(limits, energy[-1] == 1, energy[0] == 0)
    require(across_midnight, "the first quarter-hour cannot use what the last one left.")


@task("1.3")
def best_lease(function: Callable[..., Any]) -> None:
    """A value curve whose slopes are 30, 10 and 2."""
    sizes, values = np.array([[0.0, 2, 5, 10], [100, 160, 190, 200]])
    got = [
        numbers(function(sizes, values, r), "the result of `best_lease`") for r in (1, 5, 20, 40)
    ]
    match(
        np.array(got),
        [10, 5, 2, 0],
        "at some rent another size would leave the station more money after paying.",
        ([3, 2, 1, 0], "that is a position in `sizes`. Return the size itself."),
        ([10] * 4, "the lease ignores the rent. Rent is paid on every MWh leased."),
    )


@task("1.4")
def surplus(function: Callable[..., Any]) -> None:
    """A straight demand curve, from 8 MWh at no rent to nothing at 40, and a staircase."""
    rents = np.linspace(0, 50, 501)
    leases = np.maximum(8 - rents / 5, 0)
    got = [numbers(function(rents, leases, r), "the result of `surplus`") for r in (10.0, 30.0)]
    match(
        np.array(got),
        [90, 10],
        "on a straight demand curve the area is wrong. Sketch it: it is a triangle.",
        ([70, 150], "that area lies at rents below the one paid. Which rents did it not pay?"),
        ([150, 70], "that is the lease's whole worth. The station also pays rent."),
        ([60, 60], "that is the rent paid, which goes to the operator."),
        tolerance=0.7,
    )
    stairs = np.select([rents < 15, rents < 45], [8.0, 1.0])
    match(
        numbers(function(rents, stairs, 10.0), "the result of `surplus`"),
        70,
        "on a staircase the area is wrong. Integrate the curve, which need not be straight.",
        tolerance=1,
    )


@task("1.5")
def band_top(function: Callable[..., Any]) -> None:
    """Output from 10 to 110 MW, which is more often low than high."""
    outputs = 10 + 100 * np.random.default_rng(0).permutation(np.linspace(0, 1, 1001)) ** 2
    name = "the result of `band_top`"
    match(
        np.array([numbers(function(outputs, *terms), name) for terms in ((100, 1e3), (350, 500))]),
        [91, 19],
        "moving the top would still pay. Set the last MW's expected saving equal to its rent.",
        ([11, 59], "the band grows as the rent rises. When is the last MW used?"),
        ([0.9, 0.3], "that is a probability. Return the output in MW that belongs to it."),
        *[
            (even, "the outputs are not spread evenly. Count how many lie above the top.")
            for even in ([99, 33], [100, 40])
        ],
        tolerance=0.3,
    )
