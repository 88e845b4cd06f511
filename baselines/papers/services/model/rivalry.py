"""The stores as rivals: each asks its own fraction of the fleet's mark-ups, and keeps its takings.

A store's strategy is that fraction, from a grid, for all services and hours of a day. The users
then buy from whom they like. Rivals whose capacity is limited need not settle on one price each,
because one gains by undercutting the others until it pays to go back up. So we take the game's
correlated equilibria: the lotteries over everyone's strategies under which no store, told its own
draw, gains by playing something else. They include every Nash equilibrium, mixed ones too.
"""

from __future__ import annotations

import itertools

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from es_gym.errors import InputError
from es_gym.markets.services import SERVICES, Services
from es_gym.markets.services.follower import rivals_model, sales
from es_gym.solvers import FastQP, solve_problem
from es_gym.support.arrays import Floats

from .measures import operating_costs

MOST_PROFILES = 100_000
"""The most combinations of strategies. Each takes one solve of the users' QP."""


def rival_earnings(
    market: Services, day: int, markups: Floats, levels: int
) -> tuple[Floats, Floats]:
    """Each store's gain and revenue when each asks 1, 2, ... or `levels` parts of `markups`.

    Both have an axis for each store's strategy, and a last one for the store that earns.
    """
    stores = len(market.params.stores)
    if market.params.commitment:
        raise InputError("rival_earnings needs commitment=False")
    if levels < 1 or levels**stores > MOST_PROFILES:
        raise InputError(
            f"levels must be 1 or more, and its power of the number of stores at most "
            f"{MOST_PROFILES:,} (got {levels} for {stores} stores)"
        )
    users, needs = FastQP(rivals_model(market.params)), market.needs(day)
    whole, costs = market.by_hour(market.check(markups))[:, None], operating_costs(market.params)
    gains, revenues = [], []
    for parts in itertools.product(range(1, levels + 1), repeat=stores):
        asked = whole * np.array(parts)[:, None] / levels
        values = {f"{service}_markup": own for service, own in zip(SERVICES, asked, strict=True)}
        sold = sales(users.solve(needs | values, market.where(day)))
        gains.append(np.sum(asked * sold, axis=(0, 2)))
        revenues.append(np.sum((asked + costs) * sold, axis=(0, 2)))
    shape = (*[levels] * stores, stores)
    return np.reshape(gains, shape), np.reshape(revenues, shape)


def equilibrium_range(gains: Floats, amounts: Floats) -> Floats:
    """Each store's least and greatest expected amount, over the correlated equilibria of `gains`.

    The arguments have the layout of `rival_earnings`. The result has a row for each end.
    """
    table = amounts.reshape(-1, amounts.shape[-1])
    chance, weights = cp.Variable(len(table)), cp.Parameter(len(table))
    limits = [chance >= 0, cp.sum(chance) == 1, _temptations(gains) @ chance <= 0]
    problem = cp.Problem(cp.Minimize(weights @ chance), limits)

    def end(own: Floats, sign: int) -> float:
        weights.value = sign * own
        return sign * solve_problem(problem, "the stores' rivalry")

    return np.array([[end(own, sign) for own in table.T] for sign in (1, -1)])


def _temptations(gains: Floats) -> sp.csr_array:
    """What a store wins by playing one strategy when told another, as a map of the lottery.

    There is a row for each store and each such pair.
    """
    profiles = np.arange(gains[..., 0].size).reshape(gains.shape[:-1])
    rows = []
    for store in range(profiles.ndim):
        # Whole hundredths keep the solver's last bits from breaking a tie.
        own, places = (np.moveaxis(a, store, 0) for a in (gains[..., store].round(2), profiles))
        for told, played in itertools.product(range(len(own)), repeat=2):
            entries = np.ravel(own[played] - own[told]), np.ravel(places[told])
            rows.append(sp.csr_array((*entries, [0, len(entries[0])]), shape=(1, profiles.size)))
    return sp.csr_array(sp.vstack(rows))
