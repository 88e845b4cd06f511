"""Searching for one step's decisions by trying many at once, ever nearer to the best so far.

A decision is given as places, from 0 (the lowest) to 1 (the highest), as `Decisions` codes it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from es_gym.markets.own.answers import Steps
from es_gym.markets.own.market import OwnMarket
from es_gym.markets.own.situation import Situations
from es_gym.solving.queries import count
from es_gym.support.arrays import Floats

_EDGE = 2e-4
"""Trials keep about this far from the ends. Prices there often tie, and a trial breaks no tie."""
_ANYWHERE = 0.15
"""How often a trial of the first rounds takes one number from anywhere in its range."""


class Effort(NamedTuple):
    """A search's trials in each round, and how far each round moves from the best so far."""

    trials: int
    radii: Floats

    @classmethod
    def of(cls, market: OwnMarket, trials: int, rounds: int, finest: float) -> Effort:
        """More for more numbers in a decision, and much less where steps are solved in turn."""
        more = max(market.low.size / 3, 1) ** 0.5
        if not market.answering.can_batch:
            trials, rounds = max(trials // 16, 4), max(rounds // 2, 2)
        return cls(round(trials * more), np.geomspace(0.3, finest, round(rounds * more)))


def tried(market: OwnMarket, now: Situations, places: Floats, last: Any) -> Steps:
    """What a row of places brings about in each situation, with ties left as they fall."""
    count(len(places))
    return market.advance(now, market.decisions.many_at(now, places), last, "rough")


def anywhere(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Places from all over, some of them near the ends."""
    return inside(rng.uniform(-0.05, 1.05, shape), rng)


def near(best: Floats, trials: int, radius: float, rng: np.random.Generator) -> Floats:
    """Trials round each row of `best`, along a new second axis. The first is that row itself.

    Each moves only some numbers, and by a distance of its own, so that it can follow a kink. All
    rows get the same moves, so that their results differ by less chance.
    """
    shape = trials, best.shape[-1]
    moving = rng.random(shape) < 0.5
    moving[np.arange(trials), rng.integers(shape[1], size=trials)] = True
    moves = moving * rng.normal(size=shape) * radius * 0.2 ** rng.random((trials, 1))
    places = best[:, None] + moves
    if radius > 0.02:
        jumps = rng.random(shape) < _ANYWHERE / shape[1]
        places = np.where(jumps, rng.random(shape), places)
    places = inside(places, rng)
    places[:, 0] = best
    return places


def at_the_ends(places: Floats) -> Floats:
    """Places with those that only `_EDGE` keeps from an end moved there."""
    return np.where(np.minimum(places, 1 - places) <= _EDGE, np.round(places), places)


def best_places(
    score: Callable[[Floats], Floats],
    shape: tuple[int, int],
    effort: Effort,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The best places of several searches that run side by side, and their scores.

    Args:
        score: takes places of shape (searches, trials, numbers), and scores each trial.
        shape: the number of searches, and of a decision's numbers.
        effort: how long to search.
        rng: where the trials come from.
    """
    searches, size = shape
    places = np.repeat(anywhere((1, 2 * effort.trials, size), rng), searches, axis=0)
    for radius in (*effort.radii, None):
        scores = score(places)
        best = places[np.arange(searches), scores.argmax(axis=1)]
        if radius:
            places = near(best, effort.trials, radius, rng)
    return best, scores.max(axis=1)


def inside(places: Floats, rng: np.random.Generator) -> Floats:
    """The nearest places that keep about `_EDGE` from the ends."""
    edge = _EDGE * rng.uniform(0.3, 1, places.shape[-2:])
    return np.clip(places, edge, 1 - edge)
