"""Exercise 8: a market with an operator's store. Each part is solved here on its own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

import es_gym

from .common import match, require, task, written

_WHOLESALE = np.array([50.0, 200, 200, 200, 200, 200])
_DAY = {"wholesale": cp.Constant(_WHOLESALE)}


@task("8.1")
def fleet(function: Callable[..., Any]) -> None:
    """A fleet that needs 5 MWh, at rising prices and at negative ones."""
    follower = written(function(_DAY, 5, np.array([2.0, 0, 2, 4, 4, 4])), "the result of `fleet`")
    rising = np.arange(1.0, 7)
    match(
        _bill(follower, rising),
        12,
        "at rising prices the bill is wrong. Does the fleet keep to all three limits?",
        (0, "the fleet buys nothing. It has to charge `need_mwh`."),
        (5, "the fleet takes more in a block than `most_mwh` allows."),
        (2, "the fleet sells energy back. What is the least that it can take?"),
        tolerance=1e-4,
    )
    hint = "at negative prices the fleet takes more than it needs."
    match(_bill(follower, -rising), -29, hint, tolerance=1e-4)


@task("8.2")
def retailer(function: Callable[..., Any]) -> None:
    """One cheap block, and then a sale in a dear one."""

    def cost(sold: float, size: float) -> Any:
        bought = cp.Constant(np.array([0, 0, sold, 0, 0, 0]))
        return _least_cost(written(function(_DAY, bought, size), "the result of `retailer`"))

    match(
        cost(5, 0),
        1000,
        "with no battery, 5 MWh should cost their wholesale price.",
        (0, "the retailer delivers for nothing. Tie its imports to `bought`."),
        (2500 / 9, "a battery of size 0 still stores energy."),
        tolerance=1e-3,
    )
    match(
        cost(10, 0),
        2200,
        "with no battery, the cost of 10 MWh is wrong. The fee is due on the part above 8 MWh.",
        (np.inf, "the retailer cannot serve 10 MWh. Imports above 8 are dear, but allowed."),
        tolerance=1e-3,
    )
    match(
        cost(5, 4.5),
        350,
        "with a battery the cost is wrong. Write out how its energy changes in one block.",
        (325, "the battery loses nothing. Only 90% of the charge arrives."),
        (1000, "the battery is never used. Its flows belong in the imports."),
        tolerance=1e-3,
    )


@task("8.3")
def mean_price_rule(function: Callable[..., Any]) -> None:
    """Push the prices against the rule."""
    _check_rule(function)


@task("8.4")
def parts(function: Callable[..., Any]) -> None:
    """Call each part as `add_market` will."""
    found = written(function(4.5), "the result of `parts`")
    keys = ["followers", "operator", "price_rules"]
    fits = isinstance(found, Mapping) and set(found) == set(keys)
    require(fits, f"`parts` should return a dict with the keys {keys}.")
    followers, operator, rule = (found[key] for key in keys)
    named = isinstance(followers, Mapping) and set(followers) == {"buses", "vans"}
    require(named, "`followers` should be a dict with the names in `FLEETS`.")
    functions = all(map(callable, [*followers.values(), operator, rule]))
    require(functions, "give the functions themselves. `add_market` will call them.")
    try:
        bills = [_bill(followers[name](_DAY), np.ones(6)) for name in ("buses", "vans")]
        cost = _least_cost(operator(_DAY, cp.Constant(np.array([0, 0, 5.0, 0, 0, 0]))))
    except TypeError as error:
        require(False, f"a part needs more than `day` and `bought`. Use `partial`. ({error})")
    match(np.array(bills), [20, 10], "each fleet should have its own terms.", tolerance=1e-4)
    match(cost, 350, "the operator's battery should have the size `size_mwh`.", tolerance=1e-3)
    _check_rule(rule)


def _check_rule(rule: Callable[..., Any]) -> None:
    prices = cp.Variable(6)
    limits = written(rule(_DAY, prices), "the result of `mean_price_rule`")
    match(
        -_least(-cp.sum(prices) / 6, limits),
        192.5,
        "the highest mean price that the rule allows is wrong.",
        (175, "the rule allows no margin over the wholesale price."),
        tolerance=1e-3,
    )
    for tariff, hint in (
        (np.full(6, 40), "the rule forbids a lower mean, which the regulator would welcome."),
        (np.tile([330, 50], 3), "the rule limits single prices. It should limit only their mean."),
    ):
        require(np.isfinite(_least(0, [*limits, prices == tariff])), hint)


def _bill(follower: Any, prices: Any) -> Any:
    require(isinstance(follower, es_gym.Follower), "a fleet should be an `es_gym.Follower`.")
    require(getattr(follower.buys, "shape", None) == (6,), "`buys` has an entry for each block.")
    return _least(follower.cost + prices @ follower.buys, follower.constraints)


def _least_cost(operator: Any) -> Any:
    require(isinstance(operator, es_gym.Operator), "the retailer should be an `es_gym.Operator`.")
    require(np.prod(getattr(operator.cost, "shape", ())) == 1, "add the cost up to one number.")
    return _least(operator.cost, operator.constraints)


def _least(cost: Any, limits: Any) -> Any:
    """The optimum, which is infinite if there is none."""
    listed = isinstance(limits, list | tuple) and all(isinstance(x, cp.Constraint) for x in limits)
    require(listed, "the constraints should be a list of CVXPY constraints.")
    problem = cp.Problem(cp.Minimize(cost), list(limits))
    require(problem.is_dcp(), "the constraints should be linear, and the cost convex.")
    return problem.solve(cp.CLARABEL)
