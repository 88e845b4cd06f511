"""A full environment, for rules that `es_gym.add_market` cannot state: a stall with two sales.

es-gym solve stall:Stall-v0
"""

import numpy as np

import es_gym
from es_gym.envs.base import MarketEnv
from es_gym.markets.base import Market, Outcome
from es_gym.markets.params import Params
from es_gym.solving.solution import Plan

TOP = 10  # the most that any buyer would pay


class Stall(Market):
    """One buyer values the good at each price up to `TOP`. Who has bought does not buy again."""

    name = "stall"
    currency = "EUR"
    params_type = Params
    coupled = True
    steps = 2
    decision_names = ("price",)
    follower_names = ("buyers",)
    legal_decisions = "the price lies between 0 and 20"

    def is_legal(self, decision):
        return 0 <= decision[0] <= 20

    def step(self, episode, past, decision):
        top = min([TOP, *(outcome.decision[0] for outcome in past)])
        sold = max(top - decision[0], 0)
        gain = decision[0] * sold
        return Outcome(decision, gain, profit=gain, follower_profit=np.array([sold**2 / 2]))


class StallEnv(MarketEnv):
    """The agent sees how many steps it has taken."""

    id = "Stall-v0"
    market_type = Stall
    reward_scale = 10

    def _observation_names(self):
        return ["step"]

    def _observe(self, episode):
        return np.array([len(self.history)], dtype=float)

    def _decode(self, action):
        return 10 * (action + 1)

    def _encode(self, decision):
        return decision / 10 - 1

    def _describe_next(self, episode):
        return ["Name a price."]

    def _describe_outcome(self, outcome):
        return [f"Price: {outcome.decision[0]:g}"]


def optimal(task):
    """Setting the slopes of p (TOP - p) + q (p - q) to zero gives these two prices."""
    return Plan([[2 * TOP / 3], [TOP / 3]], "exact")


es_gym.add_environment(StallEnv, {"optimal": optimal})
