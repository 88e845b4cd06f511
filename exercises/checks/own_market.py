"""Exercise 8: a market with an operator's store. Each part is solved here on its own."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

import es_gym
from es_gym.support.arrays import Floats

from .common import match, require, task, written
from .models import allows, constraints, cvxpy_errors_explained, least

_WHOLESALE = np.array([50.0, 200, 200, 200, 200, 200])
_DAY = {"wholesale": cp.Constant(_WHOLESALE)}


@task("8.1")
@cvxpy_errors_explained()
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
@cvxpy_errors_explained()
def retailer(function: Callable[..., Any]) -> None:
    """First with no battery, then with one, and then with the battery and the fee together."""

    def costs(
        sold: list[float],
        size: float,
        wanted: float,
        hint: str,
        *mistakes: tuple[float, str],
        wholesale: Floats = _WHOLESALE,
    ) -> None:
        day, bought = {"wholesale": cp.Constant(wholesale)}, cp.Constant(np.array(sold, float))
        operator = written(function(day, bought, size), "the result of `retailer`")
        match(_least_cost(operator), wanted, hint, *mistakes, tolerance=1e-3)

    costs(
        [0, 0, 5, 0, 0, 0],
        0,
        1000,
        "with no battery, 5 MWh should cost their wholesale price.",
        (0, "the retailer delivers for nothing. Tie its imports to `bought`."),
        (2500 / 9, "a battery of size 0 still stores energy."),
    )
    costs(
        [0, 0, 10, 0, 11, 0],
        0,
        4700,
        "with no battery, the fee is wrong. It is due on the part above 8 MWh, in each block.",
        (np.inf, "the retailer cannot serve 10 MWh. Imports above 8 are dear, but allowed."),
        (5500, "the fee is charged on the day's total. Each block has its own 8 MWh."),
        (4500, "the fee is charged in the largest block alone. It is due in every block."),
    )
    costs(
        [0, 0, 5, 0, 0, 0],
        4.5,
        350,
        "with a battery the cost is wrong. Write out how its energy changes in one block.",
        (325, "the battery loses nothing. Only 90% of the charge arrives."),
        (415, "energy is lost on the way out. It is lost on the way in, before it takes up room."),
        (1000, "the battery is never used. Its flows belong in the imports."),
    )
    costs(
        [0, 5, 0, 0, 0, 0],
        4.5,
        350,
        "the battery cannot carry energy past midnight. A cycle may start at any level.",
        wholesale=_WHOLESALE[::-1],
    )
    costs(
        [0, 0, 10, 0, 0, 0],
        4.5,
        1600 + 400 / 0.9,
        "the battery cannot spare the retailer the fee, which is due on imports, not on `bought`.",
        wholesale=np.full(6, 200.0),
    )


@task("8.3")
@cvxpy_errors_explained()
def mean_price_rule(function: Callable[..., Any]) -> None:
    """Push the prices against the rule."""
    _check_rule(function)


@task("8.4")
@cvxpy_errors_explained()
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
    calls = [(follower, ["day"]) for follower in followers.values()]
    for part, arguments in [*calls, (operator, ["day", "bought"])]:
        try:
            inspect.signature(part).bind(*arguments)
        except (TypeError, ValueError) as error:
            require(False, f"a part cannot be called with {arguments}. Use `partial`. ({error})")
    bills = [_bill(followers[name](_DAY), np.arange(1, 7)) for name in ("buses", "vans")]
    cost = _least_cost(operator(_DAY, cp.Constant(np.array([0, 0, 5.0, 0, 0, 0]))))
    match(np.array(bills), [34, 14], "each fleet should have its own terms.", tolerance=1e-4)
    match(cost, 350, "the operator's battery should have the size `size_mwh`.", tolerance=1e-3)
    _check_rule(rule)


def _check_rule(rule: Callable[..., Any]) -> None:
    prices = cp.Variable(6)
    limits = constraints(rule(_DAY, prices), "the result of `mean_price_rule`")
    match(
        -least(-cp.sum(prices) / 6, limits),
        192.5,
        "the highest mean price that the rule allows is wrong.",
        (175, "the rule allows no margin over the wholesale price."),
        tolerance=1e-3,
    )
    for tariff, hint in (
        (np.full(6, 40), "the rule forbids a lower mean, which the regulator would welcome."),
        (np.tile([330, 50], 3), "the rule limits single prices. It should limit only their mean."),
    ):
        require(allows(limits, prices == tariff), hint)


def _bill(follower: Any, prices: Any) -> Any:
    require(isinstance(follower, es_gym.Follower), "a fleet should be an `es_gym.Follower`.")
    require(getattr(follower.buys, "shape", None) == (6,), "`buys` has an entry for each block.")
    limits = constraints(follower.constraints, "`constraints`")
    return least(follower.cost + prices @ follower.buys, limits)


def _least_cost(operator: Any) -> Any:
    require(isinstance(operator, es_gym.Operator), "the retailer should be an `es_gym.Operator`.")
    require(np.prod(getattr(operator.cost, "shape", ())) == 1, "add the cost up to one number.")
    return least(operator.cost, constraints(operator.constraints, "`constraints`"))
