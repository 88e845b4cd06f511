"""The adaptive genetic algorithm of Zhu et al. (2025), whose rates follow fitness."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from es_gym.errors import InputError
from es_gym.support.arrays import Floats
from es_gym.support.jit import jit
from es_gym.support.readonly import FrozenDict

Integers = NDArray[np.int64]
Objective = Callable[[Floats, Integers | None], Floats]
"""The value of each row of genes. After the first call, it is also told each row's mother: the row
of the call before from which it was bred."""

TABLE_4: dict[str, Any] = FrozenDict(
    population=2000,
    generations=400,
    crossover_rate=0.5,
    mutation_rate=0.3,
    tournament=10,
    pressure=0.5,
    crossover_points=224,
    elites=20,
    bits=20,
)
"""The paper's settings."""

# The paper asks for 0 < k1 < k2 < 1, 0 < k3 < k4 < 1 and 0 < delta < 1, and gives no values. We
# take table 4's two "initial" rates for k2 and k4, and assume the rest.
K1_OVER_K2, K3_OVER_K4, DELTA = 8 / 9, 1 / 2, 0.5
MUTATION_SPREAD = 0.2
MOST_INDIVIDUALS = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Breeding:
    """How a population of points in the unit box is bred."""

    genes: int
    population: int
    generations: int
    crossover_rate: float
    """The chance that two parents below the mean fitness are crossed: k2 of (34)."""
    mutation_rate: float
    """The chance that a gene mutates if the mother is below the mean fitness: k4 of (35)."""
    tournament: int
    """How many individuals, drawn at random, compete to be one parent."""
    pressure: float
    """The chance that the fittest of them wins. If it does not, the next has this chance."""
    crossover_points: int | None
    """At how many places a child switches between its parents. With None, it blends them."""
    elites: int
    """How many of the fittest survive unchanged."""
    bits: int | None
    """The binary digits of a gene, of which a mutation flips one. With None, a gene is a real
    number, and a mutation adds Gaussian noise."""

    def __post_init__(self) -> None:
        if self.elites >= self.population:
            raise InputError(f"elites must be fewer than the population of {self.population}")
        if (self.crossover_points or 0) > (gaps := self.genes * (self.bits or 1) - 1):
            raise InputError(
                f"crossover_points must be at most {gaps}, the number of gaps between the "
                f"{'bits' if self.bits else 'genes, since bits is not given'}"
            )
        if (bred := self.population * self.generations) > MOST_INDIVIDUALS:
            raise InputError(
                f"population times generations must be at most {MOST_INDIVIDUALS:,}, not {bred:,}"
            )

    @property
    def top(self) -> int:
        """The whole number that codes a gene of 1."""
        return (1 << (self.bits or 1)) - 1

    def coded(self, genes: Floats) -> Integers:
        """Genes as whole numbers of `bits` binary digits."""
        return np.rint(genes * self.top).astype(np.int64)

    def nearest(self, genes: Floats) -> Floats:
        """The nearest genes that an individual can have."""
        return self.coded(genes.clip(0, 1)) / self.top if self.bits else genes.clip(0, 1)


def adaptive_ga(
    objective: Objective, how: Breeding, rng: np.random.Generator
) -> tuple[Floats, list[float]]:
    """Maximise over the unit box. Returns the best genes and their value in each generation."""
    genes = how.nearest(rng.random((how.population, how.genes)))
    values = objective(genes, None)
    champions, progress = [genes[values.argmax()].copy()], [float(values.max())]
    for _ in range(how.generations):
        fitness = (values + abs(values.min())) / (abs(values.min() + values.max()) + DELTA)  # (33)
        mother, father = _select(fitness, how, rng)
        better = np.maximum(fitness[mother], fitness[father])
        crossing = how.crossover_rate * _disturbance(better, fitness, K1_OVER_K2)  # (34)
        mutating = how.mutation_rate * _disturbance(fitness[mother], fitness, K3_OVER_K4)  # (35)
        children = genes[mother]
        crossed = rng.random(how.population) < crossing
        children[crossed] = _cross(children[crossed], genes[father[crossed]], crossed, how, rng)
        children = _mutate(children, rng.random(genes.shape) < mutating[:, None], how, rng)
        elites = np.argsort(-values, kind="stable")[: how.elites]
        children[: how.elites], mother[: how.elites] = genes[elites], elites
        genes, values = children, objective(children, mother)
        champions.append(genes[values.argmax()].copy())
        progress.append(float(values.max()))
    return np.array(champions), progress


def _disturbance(own: Floats, fitness: Floats, at_most: float) -> Floats:
    """The factor on a rate: 1 below the mean fitness, and above it the less, the fitter."""
    spread = np.ptp(fitness)
    if spread == 0:
        return np.ones(len(own))
    return np.where(own >= fitness.mean(), at_most * (fitness.max() - own) / spread, 1.0)


def _select(fitness: Floats, how: Breeding, rng: np.random.Generator) -> Integers:
    """A mother and a father for each child, each the winner of a tournament."""
    rivals = rng.integers(how.population, size=(2, how.population, how.tournament))
    ranking = np.argsort(-fitness[rivals], axis=-1, kind="stable")
    rank = np.zeros((2, how.population, 1), dtype=np.int64)
    if how.pressure < 1:
        rank = np.minimum(rng.geometric(how.pressure, rank.shape), how.tournament) - 1
    winners: Integers = np.take_along_axis(rivals, np.take_along_axis(ranking, rank, -1), -1)
    return winners[..., 0]


def _cross(
    mothers: Floats,
    fathers: Floats,
    crossed: NDArray[np.bool_],
    how: Breeding,
    rng: np.random.Generator,
) -> Floats:
    """The children of the pairs that are crossed."""
    if how.crossover_points is None:
        blend = rng.uniform(-0.25, 1.25, (how.population, how.genes))[crossed]
        blended = mothers + blend * (fathers - mothers)
        return how.nearest(blended) if how.bits else blended
    masks = np.zeros(mothers.shape, dtype=np.int64)
    _mark_fathers_bits(masks, how.bits or 1, how.crossover_points, rng)
    if how.bits is None:
        return np.where(masks, fathers, mothers)
    return (how.coded(mothers) & ~masks | how.coded(fathers) & masks) / how.top


@jit
def _mark_fathers_bits(masks: Integers, bits: int, points: int, rng: np.random.Generator) -> None:
    """Cut each row's string of bits at `points` different gaps, and set every second stretch."""
    for row in range(len(masks)):
        gaps, cuts, side = masks.shape[1] * bits - 1, points, 0
        for gene in range(masks.shape[1]):
            mask = 0
            for _ in range(bits):
                mask = 2 * mask + side
                cut = int(rng.random() * gaps < cuts) if cuts else 0
                gaps, cuts, side = gaps - 1, cuts - cut, side ^ cut
            masks[row, gene] = mask


def _mutate(
    children: Floats, mutated: NDArray[np.bool_], how: Breeding, rng: np.random.Generator
) -> Floats:
    if how.bits is None:
        return how.nearest(children + mutated * rng.normal(0, MUTATION_SPREAD, children.shape))
    codes = how.coded(children[mutated])
    children[mutated] = (codes ^ (1 << rng.integers(how.bits, size=len(codes)))) / how.top
    return children
