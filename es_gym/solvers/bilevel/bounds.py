"""A bound on the gain that takes two solves: `most_cost(game) - least_cost(game)`.

The gain is the followers' objective at their answer, less what that answer would cost them if the
prices were the unit costs. The first is at most `most_cost`, and the second at least `least_cost`.
"""

from __future__ import annotations

import numpy as np

from ..qp import LiveQP
from .problem import PricingProblem
from .quota import Rationed


def gain_bound(game: PricingProblem) -> float:
    """No legal prices gain more than this."""
    return most_cost(game) - least_cost(game)


def least_cost(game: PricingProblem) -> float:
    """The followers' optimal objective at prices that equal the operator's unit costs."""
    return LiveQP().solve(game.at(game.unit_cost), game.where).value


def most_cost(game: PricingProblem) -> float:
    """The highest optimal objective that any legal prices give the followers.

    By duality, it is their cost if they buy at the highest prices and sell at the lowest.
    """
    return Rationed(game).solve(np.zeros(game.low.shape))[0]
