"""Sharing the fleet's gain among its stores: Shapley values, the paper's weights and the core.

A game is a mapping from each non-empty coalition, a collection of names, to its gain:

>>> game = {("a",): 1.0, ("b",): 2.0, ("a", "b"): 5.0}
>>> shapley_values(game)
{'a': 2.0, 'b': 3.0}
>>> in_core(shapley_values(game), game)
True
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np

from ...errors import InputError
from ...solvers import solve_problem
from ...support.arrays import Floats
from .params import Store

Coalition = tuple[str, ...]
Game = Mapping[Any, float]
"""Each non-empty coalition's gain. A key is a tuple or frozenset of names, in any order."""

T = TypeVar("T")
_MOST_PLAYERS = 16


def coalition_gains(
    stores: Sequence[Store], gain: Callable[[tuple[Store, ...]], float]
) -> dict[Coalition, float]:
    """The game in which a coalition is worth `gain(its stores)`, asked once for each of 2^n - 1."""
    if len(stores) > _MOST_PLAYERS:
        raise InputError(
            f"a game has a gain for every coalition, so it takes at most {_MOST_PLAYERS} stores, "
            f"not {len(stores)}"
        )
    return {tuple(store.name for store in fleet): gain(fleet) for fleet in _coalitions(stores)}


def shapley_values(game: Game) -> dict[str, float]:
    """What each player adds to those before it, averaged exactly over every order of joining."""
    players, gains = _read(game)
    values = dict.fromkeys(players, 0.0)
    for coalition, gain in gains.items():
        weight = 1 / (len(players) * math.comb(len(players) - 1, len(coalition) - 1))
        for player in coalition:
            values[player] += weight * (gain - gains.get(coalition - {player}, 0.0))
    return values


def paper_weights(stores: Sequence[Store]) -> dict[str, float]:
    """Each store's fraction of the gain by (29)-(30): `(1 - phi) / (n - 1)`, which sums to 1.

    `phi` is the mean of the store's share of the operating costs per MWh and its share of the
    regulation mileage factors.
    """
    if len(stores) == 1:
        return {stores[0].name: 1.0}
    costs = [store.operating_cost for store in stores]
    phi = (_shares(costs) + _shares([_mileage_factor(store) for store in stores])) / 2
    weights = (1 - phi) / (len(stores) - 1)
    return {store.name: float(weight) for store, weight in zip(stores, weights, strict=True)}


def excesses(payments: Mapping[str, float], game: Game) -> dict[Coalition, float]:
    """How much more each coalition gains on its own than its members are paid."""
    players, gains = _read(game)
    if set(payments) != set(players):
        raise InputError(f"payments must name the players {players}, not {list(payments)}")
    return {
        members: gains[frozenset(members)] - sum(payments[player] for player in members)
        for members in _coalitions(players)
    }


def in_core(payments: Mapping[str, float], game: Game, tolerance: float = 1e-6) -> bool:
    """Whether payments share out the full coalition's gain, and no coalition gains by leaving.

    `tolerance` is relative to the game's largest gain.
    """
    *parts, whole = excesses(payments, game).values()
    slack = tolerance * max(abs(gain) for gain in game.values())
    return all(excess <= slack for excess in (*parts, abs(whole)))


def least_core(game: Game) -> tuple[dict[str, float], float]:
    """Payments that make the largest excess smallest, and that excess.

    The core is empty exactly when the excess is positive.
    """
    players, gains = _read(game)
    whole = gains.pop(frozenset(players))
    if not gains:
        return {players[0]: whole}, 0.0
    members = np.array([[player in coalition for player in players] for coalition in gains], float)
    paid, excess = cp.Variable(len(players)), cp.Variable()
    limits = [cp.sum(paid) == whole, members @ paid + excess >= np.array(list(gains.values()))]
    least = solve_problem(cp.Problem(cp.Minimize(excess), limits), "the least core")
    return dict(zip(players, np.asarray(paid.value).tolist(), strict=True)), least


def _coalitions(members: Sequence[T]) -> Iterator[tuple[T, ...]]:
    """Every non-empty subset, smallest first."""
    for size in range(1, len(members) + 1):
        yield from itertools.combinations(members, size)


def _read(game: Game) -> tuple[list[str], dict[frozenset[str], float]]:
    """A game's players in order of appearance and its gains, or an error if it is incomplete."""
    players: dict[str, None] = {}
    gains: dict[frozenset[str], float] = {}
    for key, gain in game.items():
        if isinstance(key, str) or not isinstance(key, Collection):
            raise InputError(f"a coalition is a tuple of names, such as ({key!r},), not {key!r}")
        if not math.isfinite(gain) or (gain and not key):
            raise InputError(f"coalition {key!r} cannot gain {gain}")
        if frozenset(key) in gains:
            raise InputError(f"coalition {key!r} is in the game twice")
        if key:
            players |= dict.fromkeys(key if isinstance(key, Sequence) else sorted(key))
            gains[frozenset(key)] = float(gain)
    if not players:
        raise InputError("the game has no players")
    for members in _coalitions(list(players)):
        if frozenset(members) not in gains:
            raise InputError(f"the game has no gain for coalition {members!r}")
    return list(players), gains


def _mileage_factor(store: Store) -> float:
    if store.mileage_factor is None:
        return store.regulation_mw / store.charge_mw  # (15), (22)
    return store.mileage_factor


def _shares(values: Sequence[float]) -> Floats:
    return np.divide(values, sum(values)) if any(values) else np.full(len(values), 1 / len(values))
