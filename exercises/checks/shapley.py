"""Exercise 5: Shapley values and the core."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any

from es_gym.markets import services

from .common import close, match, named, numbers, require, task, written
from .models import cvxpy_errors_explained

# The names have several letters, as the stores' do, so that `frozenset(name)` fails here too.
_PLAYERS = _WIND, _SUN, _STORE = ["wind", "sun", "store"]


def _coalitions(players: Sequence[str]) -> list[frozenset[str]]:
    """Every coalition, the smallest first."""
    return [frozenset(m) for size in range(len(players) + 1) for m in combinations(players, size)]


_GAME = dict(zip(_coalitions(_PLAYERS), [0.0, 6, 12, 0, 30, 18, 10, 48], strict=True))


@task("5.1")
def contributions(function: Callable[..., Any]) -> None:
    """One order of joining a small game, in which a player does harm."""
    match(
        named(function(_GAME, (_SUN, _STORE, _WIND)), "the result of `contributions`", _PLAYERS),
        [38, 12, -2],
        "on a small game the amounts are wrong. They should sum to the gain of all players.",
        ([48, 12, 10], "those are the coalitions' whole gains. What was there before each joined?"),
        ([6, 12, 0], "those are the players' gains alone. Each joins those before it."),
        ([38, 12, 0], "a player who lowers the gain has a negative contribution."),
    )


@task("5.2")
def shapley(function: Callable[..., Any]) -> None:
    """Games of three and of four players."""
    four = _GAME | {members | {"d"}: gain + len(members) for members, gain in _GAME.items()}
    for game, players in ((_GAME, _PLAYERS), (four, [*_PLAYERS, "d"])):
        paid = named(function(game, players), "the result of `shapley`", players)
        whole = close(paid.sum(), game[frozenset(players)])
        require(whole, f"with {len(players)} players the values do not sum to the whole gain.")
        wanted = [services.shapley_values(game)[player] for player in players]
        match(paid, wanted, "the sum is right, but not the split. Does every order count once?")


@task("5.3")
def blocking(function: Callable[..., Any]) -> None:
    """One player and one pair are paid too little. Another player is short only by rounding."""
    paid = {_WIND: 5.99, _SUN: 12 - 1e-9, _STORE: 30.01}
    result = written(function(_GAME, paid), "the result of `blocking`")
    found = {frozenset(members) for members in result}
    require({_STORE} not in found, "a coalition blocks although it is paid more than it gains.")
    require({_SUN} not in found, "a coalition that would gain the same, within 1e-6, stays.")
    require({_WIND, _SUN} in found, "a blocking coalition is missing. Groups can leave too.")
    require({_WIND} in found, "a blocking coalition is missing. So can one player, for a cent.")
    require(len(found) == 2, "compare each coalition's gain and pay.")


@task("5.4")
@cvxpy_errors_explained()
def least_excess(function: Callable[..., Any]) -> None:
    """Two games whose cores are empty, and one whose core has room."""
    majority = {members: 30.0 * (len(members) > 1) for members in _GAME}
    name = "the result of `least_excess`"
    match(
        numbers(function(majority, _PLAYERS), name),
        10,
        "on a majority game the excess is wrong. Do the payments share out exactly the whole gain?",
        tolerance=1e-4,
    )
    rivals = {members: [0.0, 20, 25, 30][len(members)] for members in _GAME}
    hint = "where single players are strong the excess is wrong. They may get less than alone."
    result = function(rivals, _PLAYERS)
    require(result != float("inf"), hint)
    match(numbers(result, name), 10, hint, tolerance=1e-4)
    match(
        numbers(function(_GAME, _PLAYERS), name),
        services.least_core(_GAME)[1],
        "on a game with a core the excess is wrong. It may be negative, and so may a payment.",
        (0, "the excess cannot fall below zero. Two coalitions always have none: leave them out."),
        tolerance=1e-4,
    )


@task("5.5")
def own_game(game: Any) -> None:
    """Any game of three whose core is not empty and lacks the Shapley values."""
    coalitions = set(_coalitions("abc"))
    whole = isinstance(written(game, "`own_game`"), Mapping) and set(game) == coalitions
    require(whole, "give a gain for each of the eight frozensets of 'a', 'b' and 'c'.")
    gains = numbers(list(game.values()), "the list of gains", (8,))
    require(game[frozenset()] == 0, "the empty coalition gains nothing.")
    stable = services.least_core(game)[1] <= 1e-6 * abs(gains).max()
    require(stable, "this game's core is empty. Its small coalitions are too strong.")
    fair = services.in_core(services.shapley_values(game), game)
    require(not fair, "the Shapley values lie in this game's core. Let two players be rivals.")
