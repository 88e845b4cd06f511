"""The best run of one store, by dynamic programming over concave piecewise-linear functions.

The store's *level* is the energy that it holds, a step's *move* is the change in that level, and
its *flow* is its discharge less its charge. All are energies: for steps shorter than an hour,
multiply powers by the step's length.

The most that the steps so far can earn is a concave piecewise-linear function of the level that
they end on. It is kept as *pieces*, each a slope and a length, steepest first. A step's earnings
are such a function of its move, and the best way to reach a level through one more step is to
merge the two lists. The limits on the level then cut pieces from both ends. Nothing is put on a
grid, so the result is the linear programme's optimum.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats
from ..support.jit import jit

Run = tuple[float, Floats, Floats, Floats]
"""The earnings, each step's charge and discharge, and the levels from the start to the end."""

_MOVE, _EARNED, _CHARGE, _DISCHARGE = range(4)  # what is kept for a corner of a step's earnings
_LOSSLESS = 1e-9  # a store that loses less than this share gains nothing by wasting energy
_SLACK = 1e-9  # the share by which rounding may miss a limit on the level


@jit
def best_run(
    edges: Floats,
    prices: Floats,
    wear: Floats,
    power: Floats,
    low: Floats,
    high: Floats,
    charge_efficiency: float,
    discharge_efficiency: float,
) -> Run:
    """Maximise what a store's flows earn over T steps, less its wear.

    Compiled functions may call this one. Nothing checks the arguments.

    Args:
        edges: of shape (T, K + 1), rising along each row. They cut a step's flow into K bands. The
            first and last are limits on the flow, which admit zero and may be infinite.
        prices: of shape (T, K), falling along each row: what a unit of flow earns in each band. A
            flow of zero earns nothing.
        wear: each step's cost for a unit charged or discharged, at least zero.
        power: each step's limit on charge plus discharge. The store may do both in one step.
        low: the T + 1 lowest levels, from the start to the end.
        high: the highest. Make the two equal to fix the level at the start or the end.
        charge_efficiency: the share of a charge that is stored.
        discharge_efficiency: the share of the energy taken out that is discharged.

    Returns:
        The best run. If no run keeps to the limits, its earnings are minus infinity. Of
        equally good runs any may come back; a little wear that differs by step picks one.

    >>> edges, prices = np.array([[-np.inf, np.inf]] * 2), np.array([[10.0], [50.0]])
    >>> low, high = np.zeros(3), np.array([0.0, 4.0, 0.0])
    >>> best_run(edges, prices, np.ones(2), np.full(2, 5.0), low, high, 1.0, 1.0)
    (152.0, array([4., 0.]), array([0., 4.]), array([0., 4., 0.]))
    """
    corners, counts = _corners(edges, prices, wear, power, charge_efficiency, discharge_efficiency)
    moves, end = _best_moves(corners, counts, low, high)
    steps = len(power)
    earned, charge, discharge = 0.0, np.zeros(steps), np.zeros(steps)
    level = np.zeros(steps + 1)
    if np.isnan(end):
        return -np.inf, charge, discharge, level
    level[steps] = end
    for t in range(steps - 1, -1, -1):  # backwards, each move being a mix of two corners
        right = 0
        while right < counts[t] - 1 and corners[t, right, _MOVE] < moves[t]:
            right += 1
        left = max(right - 1, 0)
        width = corners[t, right, _MOVE] - corners[t, left, _MOVE]
        mix = min((moves[t] - corners[t, left, _MOVE]) / width, 1.0) if width else 0.0
        before, after = corners[t, left], corners[t, right]
        earned += (1 - mix) * before[_EARNED] + mix * after[_EARNED]
        charge[t] = (1 - mix) * before[_CHARGE] + mix * after[_CHARGE]
        discharge[t] = (1 - mix) * before[_DISCHARGE] + mix * after[_DISCHARGE]
        level[t] = min(max(level[t + 1] - moves[t], low[t]), high[t])
    return earned, charge, discharge, level


@jit
def _corners(
    edges: Floats, prices: Floats, wear: Floats, power: Floats, eta_in: float, eta_out: float
) -> tuple[Floats, NDArray[np.int64]]:
    """The corners of each step's earnings as a function of its move, and how many each step has.

    At a corner the flow is zero or on an edge, and the store either works one way only or uses all
    its power, wasting energy by working both ways. The corners are the upper hull of those points.
    """
    steps, bands = prices.shape
    points, counts = np.empty((steps, 2 * bands + 4, 4)), np.empty(steps, np.int64)
    loss = 1 / eta_out - eta_in
    for t in range(steps):
        count, last = 0, np.nan
        for edge in range(bands + 1, -1, -1):
            flow = 0.0 if edge > bands else min(max(edges[t, edge], -power[t]), power[t])
            if flow == last:
                continue
            last, sales = flow, 0.0
            for band in range(bands):
                start, stop = edges[t, band], edges[t, band + 1]
                sold = min(max(flow, start), stop) - min(max(0.0, start), stop)
                sales += prices[t, band] * sold
            spare = (power[t] - abs(flow)) / 2
            for way in range(2 if spare > 0 and loss > _LOSSLESS else 1):
                charge, discharge = max(-flow, 0.0) + way * spare, max(flow, 0.0) + way * spare
                move, place = eta_in * charge - discharge / eta_out, count
                while place and points[t, place - 1, _MOVE] > move:  # keep the moves in order
                    for field in range(4):
                        points[t, place, field] = points[t, place - 1, field]
                    place -= 1
                points[t, place, _MOVE] = move
                points[t, place, _EARNED] = sales - wear[t] * (charge + discharge)
                points[t, place, _CHARGE], points[t, place, _DISCHARGE] = charge, discharge
                count += 1
        counts[t] = _keep_upper_hull(points[t], count)
    return points, counts


@jit
def _keep_upper_hull(points: Floats, count: int) -> int:
    """Move the corners of the upper hull of points, in order of move, to the front. Count them."""
    kept = 1
    for point in range(1, count):
        move, earned = points[point, _MOVE], points[point, _EARNED]
        if move == points[kept - 1, _MOVE]:
            if earned <= points[kept - 1, _EARNED]:
                continue
            kept -= 1
        while kept > 1:  # drop the corners that lie under the line to this point
            x0, y0 = points[kept - 2, _MOVE], points[kept - 2, _EARNED]
            x1, y1 = points[kept - 1, _MOVE], points[kept - 1, _EARNED]
            if (y1 - y0) * (move - x0) > (earned - y0) * (x1 - x0):
                break
            kept -= 1
        for field in range(4):
            points[kept, field] = points[point, field]
        kept += 1
    return kept


@jit
def _best_moves(
    corners: Floats, counts: NDArray[np.int64], low: Floats, high: Floats
) -> tuple[Floats, float]:
    """Each step's best move, and the level at the end, which is NaN if the limits cannot be kept.

    Every step starts from its lowest move, and each piece remembers its step. Every allowed level
    needs the pieces that the lower limit cuts off, so those are added to their steps' moves.
    """
    steps, size = len(counts), corners.shape[0] * corners.shape[1] + 1
    slope, length, owner = np.empty(size), np.empty(size), np.empty(size, np.int64)
    moves = np.zeros(steps + 1)  # the last entry is for the choice of a level to start from
    slope[0], length[0], owner[0] = 0.0, high[0] - low[0], steps
    first, end = 0, 1  # the pieces that are left
    bottom, top = low[0], high[0]  # the levels that they span
    for t in range(steps):
        moves[t] = corners[t, 0, _MOVE]
        bottom, top = bottom + moves[t], top + corners[t, counts[t] - 1, _MOVE]
        for corner in range(1, counts[t]):
            width = corners[t, corner, _MOVE] - corners[t, corner - 1, _MOVE]
            rise = corners[t, corner, _EARNED] - corners[t, corner - 1, _EARNED]
            steepness, place = rise / width, end
            while place > first and slope[place - 1] < steepness:
                slope[place], length[place] = slope[place - 1], length[place - 1]
                owner[place] = owner[place - 1]
                place -= 1
            slope[place], length[place], owner[place] = steepness, width, t
            end += 1

        floor, ceiling = low[t + 1], high[t + 1]
        if max(bottom, floor) - min(top, ceiling) > _SLACK * (1 + abs(bottom) + abs(top)):
            return moves, np.nan
        under, over = floor - bottom, top - ceiling
        while under > 0 and first < end:
            cut = min(under, length[first])
            moves[owner[first]] += cut
            under, length[first] = under - cut, length[first] - cut
            first += length[first] == 0
        while over > 0 and first < end:
            cut = min(over, length[end - 1])
            over, length[end - 1] = over - cut, length[end - 1] - cut
            end -= length[end - 1] == 0
        bottom, top = max(bottom, floor), min(top, ceiling)

    for piece in range(first, end):  # where the last level is free, it rises while that pays
        if slope[piece] > 0:
            moves[owner[piece]] += length[piece]
            bottom += length[piece]
    return moves, min(bottom, high[steps])
