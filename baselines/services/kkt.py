"""The operator's problem as one programme, with the users' optimality conditions as constraints."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from es_gym.markets.services import Services

from .matrices import matrices

COMPLEMENTARY = ("slack", "dual")
"""The variables of which, entry by entry, one must be zero."""


def kkt_model(market: Services, day: int) -> cp.Problem:
    """The programme without its complementarity. The variable `markups` is the flat decision.

    Strong duality turns the gain, a product of mark-ups and quantities, into a concave function.
    Where the users are indifferent, the programme picks the answer that suits the operator.
    """
    users = matrices(market, [day])
    equal, floor = users.equality, users.floors[:, 0]
    x = cp.Variable(len(users.cost), name="x")
    markups = cp.Variable(users.sold.shape[0], name="markups")
    slack, dual = (cp.Variable(np.count_nonzero(~equal), name=name) for name in COMPLEMENTARY)
    free_dual = cp.Variable(np.count_nonzero(equal), name="free_dual")
    gradient = cp.multiply(users.curvature, x) + users.cost + users.sold.T @ markups
    conditions = [
        gradient == users.rows[equal].T @ free_dual + users.rows[~equal].T @ dual,
        users.rows[equal] @ x == floor[equal],
        users.rows[~equal] @ x == floor[~equal] + slack,
        slack >= 0,
        dual >= 0,
        markups >= 0,
        markups <= market.params.max_markup,
    ]
    dual_value = floor[equal] @ free_dual + floor[~equal] @ dual
    gain = dual_value - users.cost @ x - users.curvature @ cp.square(x)
    return cp.Problem(cp.Maximize(gain), conditions)
