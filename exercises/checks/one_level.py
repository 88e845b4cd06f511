"""Exercise 9: a leader's problem as one level, by the follower's KKT conditions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from .common import match, numbers, require, task, written
from .models import allows, constraints, cvxpy_errors_explained

_MOST = np.array([4.0, 5, 9])


@task("9.1")
@cvxpy_errors_explained()
def linear_conditions(function: Callable[..., Any]) -> None:
    """The optimum of a factory that needs 6 MWh, and points that each break one condition."""
    optimum: dict[str, Any] = {
        "costs": [20, 50, 90],
        "amounts": [4, 2, 0],
        "marginal": 50,
        "at_most": [30, 0, 0],
        "at_zero": [0, 0, 40],
    }
    variables = {name: cp.Variable(np.shape(value)) for name, value in optimum.items()}
    costs, *unknowns = variables.values()
    result = function(costs, _MOST, 6.0, *unknowns)
    limits = constraints(result, "the result of `linear_conditions`")

    def holds(**changes: Any) -> bool:
        point = optimum | changes
        return allows(limits, *(variables[name] == np.array(point[name]) for name in point))

    require(holds(), "a true optimum breaks your conditions. Look at the signs in stationarity.")
    require(
        holds(costs=[-80, -50, -10], marginal=-50),
        "`marginal` cannot be negative. The shadow price of an equality may have either sign.",
    )
    breaches: list[tuple[dict[str, Any], str]] = [
        ({"amounts": [4, 1, 0]}, "the factory may take less than it needs."),
        ({"amounts": [4, 3, 0]}, "the factory may take more than it needs."),
        ({"amounts": [5, 1, 0]}, "a source may give more than `most`."),
        ({"amounts": [4, 3, -1]}, "an amount may be negative."),
        ({"at_most": [30, 0, -1], "at_zero": [0, 0, 39]}, "`at_most` may be negative."),
        ({"at_most": [29, 0, 0], "at_zero": [-1, 0, 40]}, "`at_zero` may be negative."),
        ({"marginal": 49}, "stationarity is missing, or is not an equality."),
        ({"marginal": 51}, "stationarity is missing, or is not an equality."),
        ({"costs": [21, 49, 90]}, "stationarity should hold for each source, not for their sum."),
    ]
    for changes, hint in breaches:
        require(not holds(**changes), hint)


@task("9.2")
@cvxpy_errors_explained()
def either_zero(function: Callable[..., Any]) -> None:
    """Each side up to its own bound, and never both. Either bound may be the larger."""
    for most_shadow in (100.0, 2.0):
        slack, shadow = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
        result = function(slack, shadow, _MOST, most_shadow)
        limits = constraints(result, "the result of `either_zero`")
        for entry in range(3):
            both = allows(limits, slack[entry] >= 0.1, shadow[entry] >= 0.1)
            require(not both, "a slack and its shadow price can both be positive.")
        require(allows(limits, slack == _MOST), "a slack cannot reach `most_slack`.")
        require(allows(limits, shadow == most_shadow), "a shadow price cannot reach `most_shadow`.")
        between = allows(limits, slack == 1) and allows(limits, shadow == 1)
        require(between, "either may lie anywhere between zero and its bound.")
        mixed = allows(limits, slack[0] == 1, shadow[1] == 1)
        require(mixed, "one limit decides for the others. Each has its own entry of `binds`.")


@task("9.3")
@cvxpy_errors_explained()
def income(function: Callable[..., Any]) -> None:
    """Optima at which the battery, the generator and the grid in turn give the last MWh."""
    optima: list[tuple[Any, ...]] = [
        (6.0, [1, 5, 0], 60, [0, 10, 0]),
        (6.0, [4, 2, 0], 50, [30, 0, 0]),
        (11.0, [4, 5, 2], 90, [70, 40, 0]),
    ]
    got, name = [], "the result of `income`"
    for need, *values in optima:
        unknowns = [cp.Variable(np.shape(value), value=np.array(value, float)) for value in values]
        result = written(function(np.array([50.0, 90]), _MOST, need, *unknowns), name)
        require(isinstance(result, cp.Expression), f"{name} should be a formula, with no `.value`.")
        require(result.is_affine(), "two variables are still multiplied. Use complementarity.")
        got.append(numbers(result.value, name))
    match(
        np.array(got),
        [60, 80, 80],
        "at a true optimum that is not the price times the MWh sold. Go through the sum again.",
        ([310, 180, 510], "that is the factory's whole cost. Part of it goes to your rivals."),
        ([110, 200, 560], "the shadow prices of the upper limits are missing."),
    )


@task("9.4")
@cvxpy_errors_explained()
def tied_sales(function: Callable[..., Any]) -> None:
    """Both ties, and prices just beside them."""
    name = "the result of `tied_sales`"
    at_ties = np.array([numbers(function(price), name, (2,)) for price in (70, 100)])
    require(np.ptp(at_ties[0]) > 0.01, "that is one best mix of many.")
    match(
        at_ties,
        [[3, 8], [0, 3]],
        "at a tie the range is wrong. Search the mixes that cost no more than the cheapest.",
        ([[8, 3], [3, 0]], "give the least first."),
        ([[0, 8], [0, 8]], "that range holds every legal mix. Keep to the cheapest ones."),
        tolerance=0.01,
    )
    match(
        np.array([numbers(function(price), name, (2,)) for price in (69.5, 70.5, 100.5)]),
        [[8, 8], [3, 3], [0, 0]],
        "beside a tie only one mix is best. Allow no more than 1e-6 above the least cost.",
        tolerance=0.01,
    )
