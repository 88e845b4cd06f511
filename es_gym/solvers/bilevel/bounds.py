"""Bounds on the gain that take a few convex solves.

The gain is the followers' objective at their answer, less what that answer would cost them if the
prices were the unit costs. The first is at most `most_cost`, and the second at least `least_cost`.
`products` has a bound that is often tighter than their difference.
"""

from __future__ import annotations

import numpy as np

from ..qp import LiveQP
from .problem import PricingProblem
from .products import product_bound
from .quota import Rationed


def gain_bound(game: PricingProblem) -> float:
    """No legal prices gain more than this."""
    return min(most_cost(game) - least_cost(game), product_bound(game))


def least_cost(game: PricingProblem) -> float:
    """The followers' optimal objective at prices that equal the operator's unit costs."""
    return LiveQP().solve(game.at(game.unit_cost), game.where).value


def most_cost(game: PricingProblem) -> float:
    """The highest optimal objective that any legal prices give the followers.

    By duality, it is their cost if they buy at the highest prices and sell at the lowest.
    """
    return LiveQP().solve(Rationed(game).at(np.zeros(game.low.shape)), game.where).value
