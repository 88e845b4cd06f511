"""An order of elimination that keeps the factor of a symmetric matrix sparse.

It takes next the unknown that adds the fewest entries (Tinney and Walker, 1967,
doi:10.1109/PROC.1967.6011). That is slower to find than the usual order by approximate degree, but
it is found once, and halves the work of each factorisation in the services market.
"""

from __future__ import annotations

import heapq
import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp

_MOST_WORK = 60
"""Products in a factorisation, for each entry of the matrix. Beyond it, PIQP alone is as quick."""
_MANY_NEIGHBOURS = 48
"""An unknown with more is ranked by their number, which takes no time to count."""


class TooDenseError(ValueError):
    """A matrix has no sparse factor."""


def least_fill(matrix: sp.csr_array) -> tuple[Any, sp.csc_array]:
    """The unknowns in order, and in that order the pattern of L below its diagonal."""
    size, allowed = matrix.shape[0], _MOST_WORK * matrix.nnz
    rows = np.split(matrix.indices, matrix.indptr[1:-1])
    linked = {one: set(row.tolist()) - {one} for one, row in enumerate(rows)}

    def fill(one: int) -> int:
        near = linked[one]
        if len(near) > _MANY_NEIGHBOURS:
            return len(near) ** 2
        return sum(len(near - linked[other]) - 1 for other in near)

    fills = {one: fill(one) for one in linked}
    waiting = sorted((added, one) for one, added in fills.items())
    columns: dict[int, set[int]] = {}
    while linked:
        added, one = heapq.heappop(waiting)
        if one in columns or added != fills[one]:
            continue
        near = columns[one] = linked.pop(one)
        if (allowed := allowed - len(near) ** 2 // 2) < 0:
            raise TooDenseError
        for other in near:
            linked[other] |= near
            linked[other] -= {one, other}
        for other in near:
            fills[other] = fill(other)
            heapq.heappush(waiting, (fills[other], other))
    order = np.array(list(columns))
    below = np.argsort(order)[list(itertools.chain(*columns.values()))]
    starts = np.cumsum([0, *map(len, columns.values())])
    return order, sp.csc_array((np.ones(len(below)), below, starts), (size, size)).sorted_indices()
