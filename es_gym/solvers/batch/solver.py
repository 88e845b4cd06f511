"""Many LPs or convex QPs in one call: together where they share their matrices, else by PIQP."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from cachetools import LRUCache, cached

from ...support.threads import thread_count
from ..compiled import Compiled
from ..matrices import Matrices
from ..program import Result, Values
from ..qp import LiveQP, Optimum
from . import method
from .lanes import WIDTH
from .ordering import TooDenseError
from .plan import Plan, structure

_THREAD_WORK = 100_000
"""The least that is worth a thread, in products of one factorisation of each of its problems."""
_MOST_AT_ONCE = 128
"""More would take more memory, and be no quicker."""


class BatchQP:
    """Solves many problems at once, eight at a time on each of `thread_count()` threads.

    An answer depends on its own problem alone, to the last bit: not on the others, their order or
    the number of threads. It agrees with `LiveQP`'s to the solvers' tolerance, and among tied
    optima it is one near their centre. A problem that does not converge goes to `LiveQP`, and so
    does one whose factors would be dense.

    Args:
        tolerance: for the residuals and the duality gap, each relative to the size of its terms.
        **settings: those of `LiveQP`.

    Attributes:
        passed_on: how many problems have gone to `LiveQP`.
    """

    def __init__(self, tolerance: float = 1e-9, **settings: float) -> None:
        self._tolerance = tolerance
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
        found: dict[int, Optimum | None] = {}
        for members in kinds.values():
            found.update(zip(members, self._together([problems[i] for i in members]), strict=True))
        names = [where] * len(problems) if isinstance(where, str) else where
        return [found[i] or self._alone(problem, names[i]) for i, problem in enumerate(problems)]

    def results(
        self, form: Compiled, values: Sequence[Values], where: Sequence[str]
    ) -> list[Result]:
        """What `FastQP(form).solve` gives for each set of parameter values."""
        optima = self.solve(form.matrices_for(values, where), where) if values else []
        return [Result(form.sign * best.value, best.x, form.variables) for best in optima]

    def _together(self, problems: list[Matrices]) -> list[Optimum | None]:
        if (plan := _plan(problems[0])) is None:
            return [None] * len(problems)
        count, solve = len(problems), partial(_converged, plan, self._tolerance)
        worth = min(count // WIDTH, count * len(plan.pattern.pair_place) // _THREAD_WORK)
        threads = min(worth, thread_count()) if worth > 1 else 1
        size = min(-(-count // threads), _MOST_AT_ONCE)
        parts = [problems[first : first + size] for first in range(0, count, size)]
        if threads == 1:
            return [best for part in parts for best in solve(part)]
        with ThreadPoolExecutor(threads) as pool:  # it ends here, so a later fork is safe
            return [best for solved in pool.map(solve, parts) for best in solved]

    def _alone(self, problem: Matrices, where: str) -> Optimum:
        self.passed_on += 1
        return self._single.solve(problem, where)


@cached(LRUCache(16), key=structure, lock=threading.Lock())
def _plan(problem: Matrices) -> Plan | None:
    try:
        return Plan(problem)
    except TooDenseError:
        return None


def _converged(plan: Plan, tolerance: float, problems: list[Matrices]) -> list[Optimum | None]:
    with np.errstate(all="ignore"):  # a problem that diverges may leave infinities
        scaled = plan.scaled(problems)
        u, z, iterations = method.solve(plan.pattern, scaled, tolerance)
        optima = zip(plan.optima(problems, scaled, u, z), iterations, strict=True)
    return [best if taken < method.MOST_ITERATIONS else None for best, taken in optima]
