"""The whale optimisation algorithm of Mirjalili and Lewis (2016), in the unit box."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from es_gym.errors import InputError
from es_gym.support.arrays import Floats

MOST_TRIALS = 10_000_000


@dataclass(frozen=True)
class Objective:
    """The gain at points of the unit box. A call asks for one point's."""

    gains: Callable[[Floats], list[float]]
    """Takes a row for each point, so that a market can answer them together."""

    def __call__(self, point: Floats) -> float:
        return self.gains(point[None])[0]


def check_effort(population: int, iterations: int) -> None:
    """Refuse a search that would not end in any reasonable time."""
    if population * iterations > MOST_TRIALS:
        raise InputError(
            f"population times iterations must not exceed {MOST_TRIALS:,} "
            f"(got {population * iterations:,})"
        )


def whale_search(
    objective: Objective,
    size: int,
    population: int,
    iterations: int,
    rng: np.random.Generator,
) -> tuple[Floats, list[float]]:
    """The best point found, and the best gain at the start and after each iteration."""
    whales = rng.random((population, size))
    gains = objective.gains(whales)
    best, progress = whales[np.argmax(gains)], [max(gains)]
    for reach in np.linspace(2, 0, iterations, endpoint=False):
        whales = swim(whales, best, reach, rng)
        gains = objective.gains(whales)
        if max(gains) > progress[-1]:
            best = whales[np.argmax(gains)]
        progress.append(max(progress[-1], *gains))
    return best, progress


def swim(whales: Floats, best: Floats, reach: float, rng: np.random.Generator) -> Floats:
    """The whales after one move. `best` is one leader for all, or a leader for each.

    `reach` is the longest stride. It falls from 2 to 0 over a search.
    """
    population = len(whales)
    stride, turn = rng.uniform(-1, 1, (2, population, 1)) * [[[reach]], [[1]]]
    weight, choice = rng.random((2, population, 1))
    # A long stride explores round a random whale; a short one closes in on the best.
    target = np.where(np.abs(stride) < 1, best, whales[rng.integers(population, size=population)])
    encircling = target - stride * np.abs(2 * weight * target - whales)
    spiralling = best + np.abs(best - whales) * np.exp(turn) * np.cos(2 * np.pi * turn)
    moved: Floats = np.clip(np.where(choice < 0.5, encircling, spiralling), 0, 1)
    return moved
