"""The whale optimisation algorithm of Mirjalili and Lewis (2016), in the unit box."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from es_gym.arrays import Floats


def whale_search(
    gain: Callable[[Floats], float],
    size: int,
    population: int,
    iterations: int,
    rng: np.random.Generator,
) -> tuple[Floats, list[float]]:
    """The best point found, and the best gain at the start and after each iteration."""
    whales = rng.random((population, size))
    gains = [gain(whale) for whale in whales]
    best, progress = whales[np.argmax(gains)], [max(gains)]
    for reach in np.linspace(2, 0, iterations, endpoint=False):
        stride, turn = rng.uniform(-1, 1, (2, population, 1)) * [[[reach]], [[1]]]
        weight, choice = rng.random((2, population, 1))
        # A long stride explores round a random whale; a short one closes in on the best.
        target = np.where(
            np.abs(stride) < 1, best, whales[rng.integers(population, size=population)]
        )
        encircling = target - stride * np.abs(2 * weight * target - whales)
        spiralling = best + np.abs(best - whales) * np.exp(turn) * np.cos(2 * np.pi * turn)
        whales = np.clip(np.where(choice < 0.5, encircling, spiralling), 0, 1)
        gains = [gain(whale) for whale in whales]
        if max(gains) > progress[-1]:
            best = whales[np.argmax(gains)]
        progress.append(max(progress[-1], *gains))
    return best, progress
