"""Many LPs or convex QPs in one call: together where they share their matrices, else by PIQP."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from ...support.arrays import Floats
from ...support.threads import thread_count
from ..compiled import Compiled
from ..family import Family
from ..matrices import Matrices
from ..program import Result, Values
from ..qp import LiveQP, Optimum
from ..stack import Optima, Stack, structure
from . import method
from .lanes import WIDTH
from .ordering import TooDenseError
from .plan import Plan

Mask = NDArray[np.bool_]

_THREAD_WORK = 100_000
"""The least that is worth a thread, in products of one factorisation of each of its problems."""
_MOST_AT_ONCE = 100_000
"""Variables, over all problems. More would take more memory, and be no quicker."""
_LEAST_DUAL = 1e-5
"""A dual below this part of a problem's typical cost may be none."""


class BatchQP:
    """Solves many problems at once, eight at a time on each of `thread_count()` threads.

    An answer depends on its own problem alone, to the last bit: not on the others, their order or
    the number of threads. It agrees with `LiveQP`'s to the solvers' tolerance, and among tied
    optima it is one near their centre. A problem that does not converge goes to `LiveQP`, and so
    does one whose factors would be dense.

    Args:
        tolerance: for the residuals and the duality gap, each relative to the size of its terms.
        noise: a number below this, and below this part of the largest, may be what an earlier
            solve has left in place of zero. It then has no say in a problem's units.
        **settings: those of `LiveQP`.

    Attributes:
        passed_on: how many problems have gone to `LiveQP`.
    """

    def __init__(self, tolerance: float = 1e-9, *, noise: float = 0.0, **settings: float) -> None:
        self._tolerance, self._noise = tolerance, noise
        self._single = LiveQP(**settings)
        self.passed_on = 0

    def solve(self, problems: Sequence[Matrices], where: str | Sequence[str]) -> list[Optimum]:
        """Each problem's optimum. `where` names the market and day in errors, for all or each.

        Problems with equal constraint matrices, the same pattern in their Hessians and the same
        limits infinite are solved together. The plans for the last few such kinds are kept.
        """
        kinds: defaultdict[tuple[bytes, ...], list[int]] = defaultdict(list)
        for i, problem in enumerate(problems):
            kinds[structure(problem)].append(i)
        found: dict[int, Optimum] = {}
        for members in kinds.values():
            optima, settled = self.attempt(Stack.of([problems[i] for i in members]))
            for row, i in enumerate(members):
                if settled[row]:
                    found[i] = Optimum(float(optima.value[row]), *(own[row] for own in optima[1:]))
                else:
                    name = where if isinstance(where, str) else where[i]
                    found[i] = self._alone(problems[i], name)
        return [found[i] for i in range(len(problems))]

    def results(
        self, form: Compiled, values: Sequence[Values], where: Sequence[str]
    ) -> list[Result]:
        """What `FastQP(form).solve` gives for each of some `values`. `where` names each."""
        if not values:
            return []
        arrays = {name: np.array([own[name] for own in values], float) for name in form.parameters}
        problems, _ = Family([form]).at(arrays, len(values))
        optima = self.solve([problems.problem(i) for i in range(len(values))], where)
        return [Result(form.sign * best.value, best.x, form.variables) for best in optima]

    def attempt(
        self, problems: Stack, watched: Floats | None = None, least_dual: float = 0.0
    ) -> tuple[Optima, Mask]:
        """The optima that the batch method finds by itself, and which problems it has settled.

        Args:
            problems: one or more.
            watched: a weight for each variable, in one row or a row for each problem. A problem is
                not settled if it has tied optima that differ in the weighted sum.
            least_dual: a limit with a smaller dual counts as having none, when ties are sought.
        """
        count, size = problems.cost.shape
        if (plan := _plan(problems)) is None:
            arrays = problems.offset, problems.cost, problems.floor, problems.cost
            return Optima(*(np.zeros(array.shape) for array in arrays)), np.zeros(count, bool)
        weights = None if watched is None else np.broadcast_to(watched, (count, size))

        def solved(rows: slice) -> tuple[Optima, Mask]:
            part = problems if rows == slice(None) else problems.part(rows)
            with np.errstate(all="ignore"):  # a problem that diverges may leave infinities
                scaled = plan.scaled(part, self._noise)
                u, z, iterations = method.solve(plan.pattern, scaled, self._tolerance)
                settled = iterations < method.MOST_ITERATIONS
                if weights is not None:
                    binding = z > np.maximum(least_dual / scaled.price, _LEAST_DUAL)[:, None]
                    force = plan.over_u(weights[rows])
                    settled &= ~method.tied(plan.pattern, scaled, binding, force)
                return plan.optima(part, scaled, u, z), settled

        worth = min(count // WIDTH, count * len(plan.pattern.pair_place) // _THREAD_WORK)
        threads = min(worth, thread_count()) if worth > 1 else 1
        length = min(-(-count // threads), max(_MOST_AT_ONCE // size, WIDTH))
        if length >= count:
            return solved(slice(None))
        parts = [slice(first, first + length) for first in range(0, count, length)]
        if threads == 1:
            optima, settled = zip(*map(solved, parts), strict=True)
        else:
            with ThreadPoolExecutor(threads) as pool:  # it ends here, so a later fork is safe
                optima, settled = zip(*pool.map(solved, parts), strict=True)
        return Optima(*map(np.concatenate, zip(*optima, strict=True))), np.concatenate(settled)

    def _alone(self, problem: Matrices, where: str) -> Optimum:
        self.passed_on += 1
        return self._single.solve(problem, where)


@cached(LRUCache(16), key=structure, lock=threading.Lock())
def _plan(problems: Stack) -> Plan | None:
    try:
        return Plan(problems)
    except TooDenseError:
        return None
