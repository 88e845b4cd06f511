"""A belief over private costs, as particles that explain the sales so far."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.stats import qmc

from es_gym.support.arrays import Floats

from .planner import Planner, Sale

_EXPLAINED = 1e-5
"""A squared error a step, in typical sizes, below which two particles explain the sales alike."""
_FRESH = 0.25
"""How often a new particle takes one cost from the whole range, so that none is settled by luck."""


class Belief:
    """Particles are points of the unit box, each a supposed draw.

    Followers answer without noise, so a particle is judged by its squared error in the quantities
    sold. After each sale the worse half makes way for new particles near the better half.

    Args:
        planner: the episode's model.
        particles: how many there are.
        moves: how often after each sale the worse half is replaced.
        rng: where the particles come from.
    """

    def __init__(
        self, planner: Planner, particles: int, moves: int, rng: np.random.Generator
    ) -> None:
        self._planner, self._moves, self._rng = planner, moves, rng
        self._points: Floats = qmc.Halton(len(planner.task.market.ranges), seed=rng).random(
            particles
        )
        self._errors = np.zeros(particles)

    def likeliest(self, number: int) -> Floats:
        """The particles that explain the sales best. Among equals they are a random sample."""
        return self._points[:number]

    def update(self, sales: Sequence[Sale]) -> None:
        """Take in the last of the sales."""
        floor, size = _EXPLAINED * len(sales), len(self._points)
        self._errors += self._error(self._points, sales, len(sales) - 1)
        self._keep_best(floor, size)
        for _ in range(self._moves):
            if self._errors[-1] <= floor:
                break
            new = self._near(self._points[: size // 2])
            errors = sum(self._error(new, sales, step) for step in range(len(sales)))
            self._points, self._errors = (
                np.vstack([self._points, new]),
                np.append(self._errors, errors),
            )
            self._keep_best(floor, size)

    def _error(self, points: Floats, sales: Sequence[Sale], step: int) -> Floats:
        missed = self._planner.answers(points, sales, step) - sales[step].sold
        errors: Floats = np.square(missed / self._planner.task.market.sold_scale).sum(axis=1)
        return errors

    def _keep_best(self, floor: float, size: int) -> None:
        order = np.lexsort([self._rng.random(len(self._errors)), np.maximum(self._errors, floor)])
        self._points, self._errors = self._points[order[:size]], self._errors[order[:size]]

    def _near(self, parents: Floats) -> Floats:
        """Differential evolution: better parents move by differences between parents."""
        rng, (number, costs) = self._rng, parents.shape
        one, other, *rivals = rng.integers(number, size=(4, number))
        step = rng.random((number, 1)) * (parents[one] - parents[other])
        new = parents[np.min(rivals, axis=0)] + step + rng.normal(0, 0.005, parents.shape)
        fresh = rng.random(parents.shape) < _FRESH / costs
        inside = np.clip(1 - np.abs(1 - np.abs(new)), 0, 1)
        return np.where(fresh, rng.random(parents.shape), inside)
