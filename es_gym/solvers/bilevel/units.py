"""A pricing problem in units of its own, in which prices, amounts and money are all near 1."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...support.arrays import Floats
from ..matrices import Matrices
from ..scaling import LIKE_SIZES, priced_units, scaled_matrix, spread, typical
from .problem import Dispatch, PricingProblem

_LEAST_PRICE, _MOST_PRICE = 2**-3, 2**20
"""For ties, the unit of money keeps prices that differ in size between these, if it can."""


class Rescaled(NamedTuple):
    """A problem in its own units, and what one of each is in the original's."""

    problem: PricingProblem
    money: float
    prices: Floats
    follower_variables: Floats
    operator_variables: Floats


def rescaled(
    problem: PricingProblem, prices: Floats, enlarged: float = 1.0, *, for_ties: bool = False
) -> Rescaled:
    """The problem in the followers' natural units at some prices, with amounts' `enlarged`.

    Units `for_ties` keep even the smallest price well above a solver's tolerance. The largest can
    then be too large for a search.
    """
    priced = problem.at(prices)
    sizes = np.maximum(np.abs(problem.low), np.abs(problem.high)).ravel()
    units, amounts = priced_units(
        priced if priced.cost.any() else problem.at(problem.high), problem.sold, sizes
    )
    if for_ties and spread(scaled_sizes := [sizes * amounts / units.money]) > LIKE_SIZES:
        least, most = typical(scaled_sizes, quantile=0.0), typical(scaled_sizes, quantile=1.0)
        units = units.times(1.0, min(1.0, max(least / _LEAST_PRICE, most / _MOST_PRICE)))
    units, amounts = units.times(enlarged, enlarged), enlarged * amounts
    price_units = (units.money / amounts).reshape(problem.low.shape)
    operator, operator_units = problem.operator, np.zeros(0)
    if operator:
        model, demand = operator
        served = _row_units(demand, units.variables)
        operator_units = model.units(served, units.money).variables
        demand = scaled_matrix(demand, served, units.variables)
        operator = Dispatch(model.scaled(served, units.money), demand)
    scaled = replace(
        problem,
        followers=units.scaled(problem.followers),
        sold=scaled_matrix(problem.sold, amounts, units.variables),
        low=problem.low / price_units,
        high=problem.high / price_units,
        unit_cost=problem.unit_cost / price_units,
        operator=operator,
        rules=problem.rules.scaled(price_units.ravel(), 1.0) if problem.rules else None,
    )
    return Rescaled(scaled, units.money, price_units, units.variables, operator_units)


def _row_units(matrix: sp.csr_array, variables: Floats) -> Floats:
    """A unit for each row of a matrix: its largest term, to a power of two."""
    terms = abs(scaled_matrix(matrix, np.ones(matrix.shape[0]), variables))
    largest = terms.max(axis=1).toarray().ravel()
    units: Floats = np.exp2(np.round(np.log2(np.where(largest > 0, largest, 1))))
    return units


def without_unrelated(problem: PricingProblem) -> PricingProblem:
    """The problem without the followers' variables that nothing ties to what they buy.

    Those cannot change the gain, but a large revenue among them would use up a solver's digits.
    """
    followers = problem.followers
    rows = abs(followers.matrix)
    graph = sp.block_array([[abs(followers.hessian), rows.T], [rows, None]], format="csr")
    graph.eliminate_zeros()
    groups = connected_components(graph, directed=False)[1]
    purchases = problem.operator.demand if problem.operator else problem.sold
    related = np.isin(groups, groups[purchases.indices])
    kept, kept_rows = np.split(related, [len(followers.cost)])
    if kept.all() or not kept.any():
        return replace(problem, followers=replace(followers, offset=0.0))
    smaller = Matrices(
        hessian=sp.csc_array(followers.hessian[kept][:, kept]),
        cost=followers.cost[kept],
        offset=0.0,
        matrix=sp.csr_array(followers.matrix[kept_rows][:, kept]),
        equality=followers.equality[kept_rows],
        floor=followers.floor[kept_rows],
        lower=followers.lower[kept],
        upper=followers.upper[kept],
    )
    operator = problem.operator and problem.operator._replace(demand=purchases[:, kept])
    return replace(problem, followers=smaller, sold=problem.sold[:, kept], operator=operator)
