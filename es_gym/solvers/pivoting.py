"""The simplex method on a dense tableau, for a long run of LPs that differ a little.

The LP is `minimise cost' x` with `lower <= x <= upper`. Its last variables are the rows'
activities, `matrix @ x`, so every constraint is a bound. One variable for each row is *basic*. The
others rest at a bound, and the *tableau* holds each basic variable as a linear function of them.
Its extra last row does the same for the objective, and so holds the *reduced costs*.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats
from ..support.jit import jit

Indices = NDArray[np.integer[Any]]
"""Those of a `State` are unsigned, which spares compiled code the check for a negative index."""

PROOF = 1e-9
"""How closely an answer must meet the conditions of optimality. HiGHS is held to the same."""
_SLACK = 1e-10  # an error that is not worth a pivot
_SMALLEST_PIVOT = 1e-7
_NOISE = 1e-12  # an entry below this is what rounding left of a zero
_NONE: Any = np.int64(-1)  # with a plain -1, Numba would compile its callees once more


class State(NamedTuple):
    """An LP and a basis of it. The matrix is in compressed rows."""

    starts: Indices
    columns: Indices
    entries: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    x: Floats
    tableau: Floats
    basic: Indices
    resting: Indices


@jit
def follow(
    s: State, priced: Indices, costs: Floats, bounded: Indices, lowers: Floats, uppers: Floats
) -> Floats:
    """The optimum of an LP for each row of `costs`, `lowers` and `uppers`, in turn.

    `priced` and `bounded` are the variables whose costs and bounds those rows give. It stops before
    the first LP whose answer it cannot prove, and the state is then of no more use.
    """
    optima = np.empty((len(costs), len(s.resting)))
    for k in range(len(costs)):
        if len(bounded):
            _set_bounds(s, bounded, lowers[k], uppers[k])
            _dual(s)
        _set_costs(s, priced, costs[k])
        _primal(s)
        if not _is_proven(s):
            return optima[:k]
        for j in range(len(s.resting)):
            optima[k, j] = s.x[j]
    return optima


@jit
def _set_bounds(s: State, variables: Indices, lower: Floats, upper: Floats) -> None:
    """Take new bounds. Each resting variable goes to the bound that its reduced cost favours."""
    for k, variable in enumerate(variables):
        s.lower[variable], s.upper[variable] = lower[k], upper[k]
    places, shifts, count = np.empty_like(s.resting), np.empty(len(s.resting)), 0
    for j, variable in enumerate(s.resting):
        low, high, reduced = s.lower[variable], s.upper[variable], s.tableau[-1, j]
        to_upper = s.x[variable] >= high if abs(reduced) <= PROOF else reduced < 0
        bound = high if to_upper and high < np.inf else low
        if bound != s.x[variable]:
            places[count], shifts[count] = j, bound - s.x[variable]
            s.x[variable] = bound
            count += 1
    for i, variable in enumerate(s.basic):
        total = 0.0
        for k in range(count):
            total += s.tableau[i, places[k]] * shifts[k]
        s.x[variable] += total


@jit
def _set_costs(s: State, variables: Indices, cost: Floats) -> None:
    """Take new costs, and bring the reduced costs up to date."""
    change, reduced = np.zeros(len(s.cost)), s.tableau[-1]
    for k, variable in enumerate(variables):
        change[variable] = cost[k] - s.cost[variable]
        s.cost[variable] = cost[k]
    for j, variable in enumerate(s.resting):
        reduced[j] += change[variable]
    for i, variable in enumerate(s.basic):
        if change[variable] != 0:
            row, by = s.tableau[i], change[variable]
            for j in range(len(reduced)):
                reduced[j] += by * row[j]


@jit
def _primal(s: State) -> None:
    """Pivot until no resting variable would lower the cost by moving. The bounds stay met."""
    x, lower, upper, reduced = s.x, s.lower, s.upper, s.tableau[-1]
    rows, column, rooms = np.empty_like(s.basic), np.empty(len(s.basic)), np.empty(len(s.basic))
    for _ in range(4 * len(x)):
        entering, best = _NONE, _SLACK
        for j, v in enumerate(s.resting):
            if _room(x[v], lower[v], upper[v], -reduced[j]) > 0 and abs(reduced[j]) > best:
                entering, best = j, abs(reduced[j])
        if entering < 0:
            return
        v = s.resting[entering]
        sign, span = -np.sign(reduced[entering]), upper[v] - lower[v]
        count = _gather(s, entering, rows, column)
        for k in range(count):
            v = s.basic[rows[k]]
            rooms[k] = _room(x[v], lower[v], upper[v], sign * column[k])
        k = _first_to_block(rooms[:count], column, span)
        if k < 0 and span == np.inf:
            return
        leaving, step = (_NONE, span) if k < 0 else (rows[k], rooms[k] / abs(column[k]))
        _move(s, entering, sign * step, leaving, rows[:count], column)


@jit
def _dual(s: State) -> None:
    """Pivot until every basic variable is within its bounds. The reduced costs keep their signs."""
    x, lower, upper, reduced = s.x, s.lower, s.upper, s.tableau[-1]
    rows, column, rooms = np.empty_like(s.basic), np.empty(len(s.basic)), np.empty(len(reduced))
    for _ in range(4 * len(x)):
        leaving, shortfall = _NONE, _SLACK
        for i, v in enumerate(s.basic):
            missing = min(max(x[v], lower[v]), upper[v]) - x[v]
            if abs(missing) > abs(shortfall):
                leaving, shortfall = i, missing
        if leaving < 0:
            return
        row = s.tableau[leaving]
        for j, v in enumerate(s.resting):
            helps = row[j] != 0 and _room(x[v], lower[v], upper[v], row[j] * shortfall) > 0
            rooms[j] = abs(reduced[j]) if helps else np.inf
        entering = _first_to_block(rooms, row, np.inf)
        if entering < 0:
            return
        count = _gather(s, entering, rows, column)
        _move(s, entering, shortfall / row[entering], leaving, rows[:count], column)


@jit
def _room(x: float, low: float, high: float, direction: float) -> float:
    """How far a variable is from the bound that lies in a direction."""
    return max(high - x if direction > 0 else x - low, 0.0)


@jit
def _first_to_block(rooms: Floats, rates: Floats, longest: float) -> int:
    """Harris's ratio test: of the rooms that a step uses up first, or nearly so, the steepest.

    It is -1 if a step of `longest` uses up none.
    """
    for k in range(len(rooms)):
        if abs(rates[k]) > _SMALLEST_PIVOT:
            longest = min(longest, (rooms[k] + _NOISE) / abs(rates[k]))
    first, steepest = -1, _SMALLEST_PIVOT
    for k in range(len(rooms)):
        if abs(rates[k]) > steepest and rooms[k] / abs(rates[k]) <= longest < np.inf:
            first, steepest = k, abs(rates[k])
    return first


@jit
def _gather(s: State, j: int, rows: Indices, column: Floats) -> int:
    """Write the rows and entries of a tableau column that are not zero, and return how many."""
    count = 0
    for i in range(len(rows)):
        rows[count], column[count] = i, s.tableau[i, j]
        count += column[count] != 0
    return count


@jit
def _move(s: State, j: int, step: float, leaving: int, rows: Indices, column: Floats) -> None:
    """Move resting variable `j`, and swap it with the basic one in row `leaving` if that is one."""
    s.x[s.resting[j]] += step
    for k, i in enumerate(rows):
        s.x[s.basic[i]] += step * column[k]
    if leaving >= 0:
        _pivot(s.tableau, leaving, j, rows, column)
        s.basic[leaving], s.resting[j] = s.resting[j], s.basic[leaving]
    x, low, high = s.x[s.resting[j]], s.lower[s.resting[j]], s.upper[s.resting[j]]
    s.x[s.resting[j]] = low if x - low <= high - x else high


@jit
def _pivot(tableau: Floats, r: int, q: int, rows: Indices, column: Floats) -> None:
    """Solve row `r` for column `q`, and put it into the other rows. Zeros are skipped."""
    pivot, width = tableau[r, q], tableau.shape[1]
    tableau[r, q] = -1.0
    places, entries, count = np.empty(width, np.uint64), np.empty(width), 0
    for j in range(width):
        if tableau[r, j] != 0:
            tableau[r, j] /= -pivot
            places[count], entries[count] = j, tableau[r, j]
            count += 1
    for k in range(len(rows) + 1):
        i, factor = (rows[k], column[k]) if k < len(rows) else (len(tableau) - 1, tableau[-1, q])
        if i != r:
            tableau[i, q] = 0.0
            for n in range(count):
                entry = tableau[i, places[n]] + factor * entries[n]
                tableau[i, places[n]] = entry if abs(entry) > _NOISE else 0.0


@jit
def _is_proven(s: State) -> bool:
    """Whether `x` is optimal, by the LP's own matrix. Errors in the tableau cannot fool this.

    It must meet every constraint, and with the rows' duals no variable may have both a reduced cost
    and room to move against it.
    """
    size, reduced = len(s.resting), s.cost.copy()
    for j, variable in enumerate(s.resting):
        if variable >= size:
            reduced[variable] = s.tableau[-1, j]
    for i in range(len(s.basic)):
        activity, dual = 0.0, reduced[size + i]
        for k in range(s.starts[i], s.starts[i + 1]):
            activity += s.entries[k] * s.x[s.columns[k]]
            reduced[s.columns[k]] -= s.entries[k] * dual
        if not abs(activity - s.x[size + i]) <= PROOF:
            return False
    for v, x in enumerate(s.x):
        low, high = s.lower[v], s.upper[v]
        if not low - PROOF <= x <= high + PROOF:
            return False
        if _room(x, low, high, -reduced[v]) > 0 and not abs(reduced[v]) <= PROOF:
            return False
    return True
