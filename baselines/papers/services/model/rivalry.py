"""The stores as rivals: each asks its own fraction of the fleet's mark-ups, and keeps its takings.

A store's strategy is that fraction, from a grid, for all services and hours of a day. The users
then buy from whom they like. Rivals whose capacity is limited need not settle on one price each,
because one gains by undercutting the others until it pays to go back up. So we take the game's
correlated equilibria: the lotteries over everyone's strategies under which no store, told its own
draw, gains by playing something else. They include every Nash equilibrium, mixed ones too.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from es_gym.errors import InputError
from es_gym.markets.services import SERVICES, Services
from es_gym.markets.services.follower import rivals_model, sales
from es_gym.solvers import FastQP, solve_problem
from es_gym.support.arrays import Floats

MOST_PROFILES = 100_000
"""The most combinations of strategies. Each takes one solve of the users' QP."""


@dataclass(frozen=True)
class Rivalry:
    """Each store's expected gain in the equilibria with the least and the greatest total."""

    worst: Floats
    best: Floats


def rival_gains(market: Services, day: int, markups: Floats, levels: int = 10) -> Floats:
    """Each store's gain when each asks 1, 2, ... or `levels` parts in `levels` of `markups`.

    The result has an axis for each store's strategy, and a last one for the store that gains.
    """
    stores = len(market.params.stores)
    if market.params.commitment:
        raise InputError("rival_gains needs commitment=False")
    if levels < 1 or levels**stores > MOST_PROFILES:
        raise InputError(
            f"levels must be 1 or more, and its power of the number of stores at most "
            f"{MOST_PROFILES:,} (got {levels} for {stores} stores)"
        )
    users, needs = FastQP(rivals_model(market.params)), market.needs(day)
    whole = market.by_hour(market.check(markups))[:, None]
    gains = []
    for parts in itertools.product(range(1, levels + 1), repeat=stores):
        asked = whole * np.array(parts)[:, None] / levels
        values = {f"{service}_markup": own for service, own in zip(SERVICES, asked, strict=True)}
        gains.append(np.sum(asked * sales(users.solve(needs | values, market.where(day))), (0, 2)))
    return np.reshape(gains, (*[levels] * stores, stores))


def equilibria(gains: Floats) -> Rivalry:
    """The worst and the best correlated equilibrium of a game in the layout of `rival_gains`."""
    table = gains.reshape(-1, gains.shape[-1])
    chance = cp.Variable(len(table))
    limits = [chance >= 0, cp.sum(chance) == 1, _temptations(gains) @ chance <= 0]
    ends = []
    for sense in (cp.Minimize, cp.Maximize):
        solve_problem(cp.Problem(sense(table.sum(axis=1) @ chance), limits), "the stores' rivalry")
        ends.append(chance.value @ table)
    return Rivalry(*ends)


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
