"""Exercise 5: Shapley values and the core."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any

from es_gym.markets import services

from .common import close, match, named, numbers, require, task, written

_PLAYERS = ["a", "b", "c"]
_GAME = {
    frozenset(members): float(gain)
    for members, gain in {"": 0, "a": 6, "b": 12, "c": 0, "ab": 30, "ac": 18, "bc": 12}.items()
} | {frozenset("abc"): 48.0}


@task("5.1")
def contributions(function: Callable[..., Any]) -> None:
    """One order of joining a small game."""
    match(
        named(function(_GAME, ("b", "c", "a")), "the result of `contributions`", _PLAYERS),
        [36, 12, 0],
        "on a small game the amounts are wrong. They should sum to the gain of all players.",
        ([48, 12, 12], "those are the coalitions' whole gains. What was there before each joined?"),
        ([6, 12, 0], "those are the players' gains alone. Each joins those before it."),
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
    """Payments that leave one player and one pair short, and one player exactly content."""
    result = written(function(_GAME, {"a": 4.0, "b": 12.0, "c": 32.0}), "the result of `blocking`")
    found = {frozenset(members) for members in result}
    require(
        frozenset("c") not in found, "a coalition blocks although it is paid more than it gains."
    )
    require(frozenset("b") not in found, "a coalition that would gain the same alone stays.")
    require(frozenset("ab") in found, "a blocking coalition is missing. Groups can leave too.")
    require(found == {frozenset("a"), frozenset("ab")}, "compare each coalition's gain and pay.")


@task("5.4")
def least_excess(function: Callable[..., Any]) -> None:
    """A majority game, whose core is empty, and a game whose core has room."""
    majority = {members: 30.0 * (len(members) > 1) for members in _GAME}
    name = "the result of `least_excess`"
    match(
        numbers(function(majority, _PLAYERS), name),
        10,
        "on a majority game the excess is wrong. Do the payments share out exactly the whole gain?",
        tolerance=1e-4,
    )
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
    coalitions = {frozenset(m) for size in range(4) for m in combinations(_PLAYERS, size)}
    whole = isinstance(written(game, "`own_game`"), Mapping) and set(game) == coalitions
    require(whole, "give a gain for each of the eight frozensets of 'a', 'b' and 'c'.")
    gains = numbers(list(game.values()), "the list of gains", (8,))
    require(game[frozenset()] == 0, "the empty coalition gains nothing.")
    stable = services.least_core(game)[1] <= 1e-6 * abs(gains).max()
    require(stable, "this game's core is empty. Its small coalitions are too strong.")
    fair = services.in_core(services.shapley_values(game), game)
    require(not fair, "the Shapley values lie in this game's core. Let two players be rivals.")
