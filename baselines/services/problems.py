"""The services market's days as pricing problems, which the bilevel methods take."""

from __future__ import annotations

from es_gym.markets.services import Services
from es_gym.markets.services.follower import users_model
from es_gym.solvers.bilevel import PricingProblem
from es_gym.solvers.compiled import Compiled


class DailyProblems:
    """One compilation of the users' problem serves every day. It leaves out `commitment`."""

    def __init__(self, market: Services) -> None:
        self._market = market
        self._form = Compiled(users_model(market.params.replace(commitment=False), sparse=True))

    def on(self, day: int) -> PricingProblem:
        """A day's problem. Its prices are the mark-ups, so the operator has no unit cost."""
        market = self._market
        values, where, cap = market.needs(day), market.where(day), market.params.max_markup
        return PricingProblem.of(self._form, values, "markup", where, low=0.0, high=cap)
