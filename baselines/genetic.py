"""pymoo's genetic algorithm, a generation at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from es_gym.support.arrays import Floats

from .whales import Objective


class Generation(NamedTuple):
    """The best point so far, its gain, and how many points have been tried."""

    best: Floats
    gain: float
    tried: int


def evolve(
    gain: Callable[[Floats], float],
    highest: NDArray[Any],
    population: int,
    generations: int,
    rng: np.random.Generator,
) -> Iterator[Generation]:
    """Maximise over the box from 0 to `highest`, and over whole numbers if that holds integers.

    It asks an `Objective` for a generation at once, and ends early if it can breed nothing new.
    """
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling

    class Loss(Problem):  # type: ignore[misc]
        def _evaluate(self, points: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
            gains = gain.gains(points) if isinstance(gain, Objective) else list(map(gain, points))
            out["F"] = -np.array(gains, dtype=float)

    operators = {}
    if highest.dtype.kind == "i":
        whole = {"eta": 3.0, "vtype": float, "repair": RoundingRepair()}
        operators = {"crossover": SBX(**whole), "mutation": PM(**whole)}
        operators["sampling"] = IntegerRandomSampling()
    problem = Loss(n_var=len(highest), xl=0 * highest, xu=highest)
    algorithm = GA(pop_size=population, **operators)
    algorithm.setup(problem, termination=("n_gen", generations), seed=int(rng.integers(2**31)))
    while algorithm.has_next():
        algorithm.next()
        best = algorithm.opt[0]
        yield Generation(best.X, -float(best.F[0]), int(algorithm.evaluator.n_eval))
