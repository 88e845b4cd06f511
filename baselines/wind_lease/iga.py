"""The adaptive genetic algorithm of Zhu et al. (2025), whose rates follow fitness."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from es_gym.arrays import Floats

# The paper asks for 0 < k1 < k2 < 1, 0 < k3 < k4 < 1 and 0 < delta < 1, and gives no values.
K1, K2, K3, K4, DELTA = 0.8, 0.9, 0.05, 0.1, 0.5
MUTATION_SPREAD = 0.2


def adaptive_ga(
    objective: Callable[[Floats], Floats],
    size: int,
    population: int,
    generations: int,
    rng: np.random.Generator,
) -> tuple[Floats, list[float]]:
    """Maximise over the unit box. Returns the best genes, and the best value by generation.

    `objective` takes a row of genes for each individual.
    """
    genes = rng.random((population, size))
    values = objective(genes)
    progress = [float(values.max())]
    for _ in range(generations):
        fitness = (values + abs(values.min())) / (abs(values.min() + values.max()) + DELTA)  # (33)
        rivals = rng.integers(population, size=(2, population, 2))
        winners = np.take_along_axis(rivals, fitness[rivals].argmax(axis=-1)[..., None], axis=-1)
        mother, father = winners[..., 0]
        better = np.maximum(fitness[mother], fitness[father])
        crossed = rng.random(population) < _rate(better, fitness, K1, K2)  # (34)
        blend = rng.uniform(-0.25, 1.25, genes.shape) * crossed[:, None]
        children = genes[mother] + blend * (genes[father] - genes[mother])
        mutated = rng.random(genes.shape) < _rate(fitness[mother], fitness, K3, K4)[:, None]  # (35)
        children = np.clip(children + mutated * rng.normal(0, MUTATION_SPREAD, genes.shape), 0, 1)
        children[0] = genes[values.argmax()]  # the best always survives
        genes, values = children, objective(children)
        progress.append(float(values.max()))
    return genes[values.argmax()], progress


def _rate(own: Floats, fitness: Floats, fit_rate: float, unfit_rate: float) -> Floats:
    """The fitter an individual above the mean, the less it is disturbed."""
    spread = np.ptp(fitness)
    if spread == 0:
        return np.full(len(own), unfit_rate)
    return np.where(own >= fitness.mean(), fit_rate * (fitness.max() - own) / spread, unfit_rate)
