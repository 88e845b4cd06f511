"""The KKT relaxation, tightened by the fact that the payment is prices times amounts.

Without complementarity, the operator can ask high prices and still sell what the followers would
buy at low ones. Those prices times those amounts then exceed the payment that strong duality gives.
To forbid that in a convex QP, each product of a price and a variable becomes a variable itself. A
limit `row x >= floor` stays true when it is multiplied by `price - low` or by `high - price`, and
both results are linear in the products. This is the reformulation-linearisation technique.
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..qp import LiveQP
from .kkt import Conditions
from .problem import PricingProblem

_MOST_MULTIPLIED = 5000
"""With more pairs of a price and a limit than this, the bound would cost more than a search."""


def product_bound(problem: PricingProblem) -> float:
    """No legal prices gain more than this. It is infinite if the QP is too large or unsolved."""
    conditions = _WithProducts(problem)
    relaxed = conditions.relaxed() if 0 < conditions.size <= _MOST_MULTIPLIED else None
    return relaxed.gain if relaxed else np.inf


class _WithProducts(Conditions):
    """The KKT programme with the products in it.

    Only limits among priced variables are multiplied. They join those variables into groups, such
    as one store's flows in one hour, and a price multiplies each group that it is paid on.
    """

    def __init__(self, problem: PricingProblem) -> None:
        super().__init__(problem)
        unpriced = abs(problem.sold).sum(axis=0) == 0
        self._limits = np.flatnonzero((abs(self._rows) @ unpriced == 0) & ~self._far)
        uses = abs(self._rows[self._limits])
        group = connected_components(uses.T @ uses, directed=False)[1]
        members = sp.eye_array(len(group), format="csr")[group]
        multiplied = abs(problem.sold) @ members @ members.T
        self._price_and_variable = multiplied.nonzero()
        self._price_and_limit = (multiplied @ uses.T).nonzero()
        self.size = len(self._price_and_limit[0])

    def _optimality(
        self, x: cp.Variable, prices: cp.Variable
    ) -> tuple[cp.Expression, list[cp.Constraint]]:
        linear_payment, conditions = super()._optimality(x, prices)
        problem = self.problem
        products = cp.Variable(len(self._price_and_variable[0]), name="products")
        # The payment is linear_payment - x' H x, and any tangent to x' H x lies below it.
        point = LiveQP().solve(problem.at(problem.unit_cost), problem.where).x
        tangent = (problem.followers.hessian @ point) @ (2 * x - point)
        paid = problem.sold[self._price_and_variable] @ products
        conditions.append(paid <= linear_payment - tangent)
        return linear_payment, conditions + self._multiplied_limits(x, prices, products)

    def _multiplied_limits(
        self, x: cp.Variable, prices: cp.Variable, products: cp.Variable
    ) -> list[cp.Constraint]:
        """low * slack <= price * slack <= high * slack, for each pair of a price and a limit."""
        price, limit = self._price_and_limit
        rows, floor = self._rows[self._limits[limit]], self._floor[self._limits[limit]]
        product_price, product_variable = self._price_and_variable
        same_price = sp.eye_array(prices.size, format="csr")[price][:, product_price]
        slack = rows @ x - floor
        price_times_row = rows[:, product_variable].multiply(same_price) @ products
        price_times_slack = price_times_row - cp.multiply(floor, prices[price])
        return [
            cp.multiply(self.problem.low.ravel()[price], slack) <= price_times_slack,
            price_times_slack <= cp.multiply(self.problem.high.ravel()[price], slack),
        ]
