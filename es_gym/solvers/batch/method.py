"""Mehrotra's predictor-corrector method, on eight problems at once.

It follows Nocedal and Wright, "Numerical Optimization", sections 14.2 and 16.6, on the conditions
in `plan`. Every number is `Lanes`, so one pass through a formula serves eight problems. A problem
leaves its lane once it has converged, and the next takes its place. Lanes never mix, so an answer
depends neither on the other problems nor on their order.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.jit import declare_type, jit
from .lanes import WIDTH, Lanes, columns, filled, larger
from .plan import Pattern, Scaled

MOST_ITERATIONS = 60
_PRIMAL_DAMPING, _DUAL_DAMPING = 1e-8, 1e-7
"""Proximal terms, as in PIQP. They allow any order of pivots, and leave the optimum where it is."""
_START_WEIGHT = 0.3
_TO_BOUNDARY = 0.995
"""A step goes this part of the way to where a slack or a multiplier would reach zero."""
_FREE_MOVE = 1e5
"""A unit force moves a free variable by 1 / `_PRIMAL_DAMPING`, and a curved one by about 1."""


class _State(NamedTuple):
    """Eight problems, their points, and the directions in which those move."""

    k: Any
    q: Any
    h: Any
    u: Any
    s: Any
    z: Any
    du: Any
    ds: Any
    dz: Any
    residual: Any
    """K u + q - G' z"""
    shortfall: Any
    """h - (G u - s)"""
    inverse: Any
    """1 / s, regularised."""
    factors: Any
    """1 / D, and then L."""
    units: Any
    """The amount and the price below which errors are judged as they are, not relatively."""
    error: Any


_INDICES: Any = np.zeros(0, np.uint32)
_NUMBERS: Any = np.zeros(0)
_ROWS = np.zeros((0, 0))
_HOLD_NUMBERS = ("is_variable", "g_value", "product_value")
declare_type(
    Pattern(*(_NUMBERS if name in _HOLD_NUMBERS else _INDICES for name in Pattern._fields))
)
declare_type(Scaled(_ROWS, _ROWS, _ROWS, _NUMBERS, _NUMBERS))
declare_type(_State(*columns([0] * len(_State._fields))))


def solve(pattern: Pattern, problems: Scaled, tolerance: float) -> tuple[Floats, Floats, Any]:
    """Each problem's u and z, and its iterations, which are `MOST_ITERATIONS` if it failed."""
    u, s, z = np.empty(problems.q.shape), np.empty(problems.h.shape), np.empty(problems.h.shape)
    iterations = np.zeros(len(u), np.int64)
    _iterate_all(pattern, _state(pattern), problems, u, s, z, iterations, tolerance)
    return u, z, iterations


def tied(pattern: Pattern, problems: Scaled, binding: Any, watched: Floats) -> Any:
    """For each problem, whether it has optima that differ in `watched @ u`.

    Optima differ only by moves that the equalities, the `binding` inequalities and the quadratic
    terms all leave free. So a unit force along `watched` is applied to u, with those held. Only
    the damping resists it along a free move, which then goes very far.
    """
    moves = np.empty(len(watched))
    _push_all(pattern, _state(pattern), problems, binding, watched, moves)
    return ~(moves <= _FREE_MOVE * np.abs(watched).max(axis=1))


def _state(pattern: Pattern) -> _State:
    size, rows = len(pattern.is_variable), len(pattern.g_start) - 1
    lengths: dict[str, Any] = dict.fromkeys(("q", "u", "du", "residual"), size)
    lengths |= dict.fromkeys(("h", "s", "z", "ds", "dz", "shortfall", "inverse"), rows)
    lengths |= {"k": len(pattern.k_row), "factors": size + len(pattern.l_row)}
    lengths |= {"units": 2, "error": 1}
    return _State(*columns([lengths[name] for name in _State._fields]))


@jit
def _push_all(
    p: Pattern, v: _State, problems: Scaled, binding: Any, force: Floats, moves: Floats
) -> None:
    """Write into `moves` how far a force moves each problem's variables in all."""
    for first in range(0, len(moves), WIDTH):
        for lane in range(WIDTH):
            n = min(first + lane, len(moves) - 1)
            _put(v.k, lane, problems.k[n])
            _put(v.du, lane, force[n])
            for i in range(binding.shape[1]):
                v.s[i, lane], v.z[i, lane] = (0.0, 1.0) if binding[n, i] else (1.0, 0.0)
        _factor(p, v)
        _substitute(p, v.factors, v.du)
        total = filled(0.0)
        for j in range(len(p.is_variable)):
            total += abs(p.is_variable[j] * v.du[j])
        v.error[0] = total
        for lane in range(min(WIDTH, len(moves) - first)):
            moves[first + lane] = v.error[0, lane]


@jit
def _start_all(p: Pattern, v: _State, problems: Scaled, u: Floats, s: Floats, z: Floats) -> None:
    """Write each problem's starting point into u, s and z."""
    for first in range(0, len(u), WIDTH):
        for lane in range(WIDTH):
            _put_problem(v, lane, problems, min(first + lane, len(u) - 1))
        _start(p, v)
        for lane in range(min(WIDTH, len(u) - first)):
            _take(v.u, lane, u[first + lane])
            _take(v.s, lane, s[first + lane])
            _take(v.z, lane, z[first + lane])


@jit
def _iterate_all(
    p: Pattern,
    v: _State,
    problems: Scaled,
    u: Floats,
    s: Floats,
    z: Floats,
    iterations: Any,
    tolerance: float,
) -> None:
    """Take each problem from its starting point to its optimum, in whichever lane is free."""
    _start_all(p, v, problems, u, s, z)
    held = np.full(WIDTH, -1)
    begun = ended = 0
    while ended < len(u):
        _measure(p, v)
        for lane in range(WIDTH):
            n = held[lane]
            if n >= 0:
                iterations[n] += 1
                if v.error[0, lane] <= tolerance or iterations[n] == MOST_ITERATIONS:
                    _take(v.u, lane, u[n])
                    _take(v.z, lane, z[n])
                    held[lane], ended = -1, ended + 1
        waiting = begun
        for lane in range(WIDTH):
            if held[lane] < 0 and begun < len(u):
                _put_problem(v, lane, problems, begun)
                _put(v.u, lane, u[begun])
                _put(v.s, lane, s[begun])
                _put(v.z, lane, z[begun])
                held[lane], begun = begun, begun + 1
        if begun > waiting:  # the newcomers' residuals
            _measure(p, v)
        if ended < len(u):
            _step(p, v)


@jit
def _start(p: Pattern, v: _State) -> None:
    """Mehrotra's starting point: a least-squares answer, shifted well inside s, z > 0."""
    rows = len(p.g_start) - 1
    for j in range(len(p.is_variable)):
        v.u[j], v.residual[j] = 0.0, v.q[j]
    for i in range(rows):
        v.s[i], v.z[i], v.shortfall[i] = 1.0, _START_WEIGHT, v.h[i]
        v.dz[i] = 0.0
    _factor(p, v)
    _direction(p, v)
    s_shift = z_shift = filled(1e-3)
    for i in range(rows):
        s_shift, z_shift = larger(s_shift, -1.5 * v.ds[i]), larger(z_shift, -1.5 * v.dz[i])
    gap = s_sum = z_sum = filled(0.0)
    for i in range(rows):
        s, z = v.ds[i] + s_shift, v.dz[i] + z_shift
        gap, s_sum, z_sum = gap + s * z, s_sum + s, z_sum + z
    for i in range(rows):
        v.s[i] = v.ds[i] + s_shift + 0.5 * gap / z_sum
        v.z[i] = v.dz[i] + z_shift + 0.5 * gap / s_sum
    for j in range(len(p.is_variable)):
        v.u[j] = v.du[j]


@jit
def _measure(p: Pattern, v: _State) -> None:
    """The residuals, and as `error` the largest of them and of the gap, each relative."""
    amount, price = v.units[0], v.units[1]
    value, dual_value, gap = amount * price, filled(0.0), filled(0.0)
    for j in range(len(p.is_variable)):
        x = abs(p.is_variable[j] * v.u[j])
        amount, value = larger(amount, x), value + x * abs(v.q[j])
        v.residual[j] = v.q[j]
    for e in range(len(p.k_row)):
        row, column = p.k_row[e], p.k_column[e]
        v.residual[row] += v.k[e] * v.u[column]
        if row != column:
            v.residual[column] += v.k[e] * v.u[row]
    for j in range(len(p.is_variable)):
        price = larger(price, abs(p.is_variable[j] * v.residual[j]))
    error = filled(0.0)
    for i in range(len(p.g_start) - 1):
        s, z, h = v.s[i], v.z[i], v.h[i]
        shortfall = h + s
        for e in range(p.g_start[i], p.g_start[i + 1]):
            shortfall -= p.g_value[e] * v.u[p.g_column[e]]
            v.residual[p.g_column[e]] -= p.g_value[e] * z
        v.shortfall[i] = shortfall
        error = larger(error, abs(shortfall) - 1e-14 * s)  # a far limit has its own rounding
        gap, dual_value = gap + s * z, dual_value + h * z
    error = error / amount
    per_price, per_amount = 1 / price, 1 / amount
    for j in range(len(p.is_variable)):
        error = larger(error, abs(v.residual[j]) * (per_price if p.is_variable[j] else per_amount))
    # A NaN anywhere reaches `value` or `gap`, and from there the error.
    v.error[0] = larger(error, gap / larger(abs(dual_value), value))


@jit
def _step(p: Pattern, v: _State) -> None:
    """One iteration: predict with s z = 0, and then correct towards the central path."""
    rows = len(p.g_start) - 1
    _factor(p, v)
    for i in range(rows):
        v.dz[i] = -v.z[i] * v.s[i]
    primal, dual = _direction(p, v)
    gap = predicted = filled(0.0)
    for i in range(rows):
        gap += v.s[i] * v.z[i]
        predicted += (v.s[i] + primal * v.ds[i]) * (v.z[i] + dual * v.dz[i])
    ratio = predicted / gap
    target = ratio * ratio * ratio * gap / rows
    for i in range(rows):
        v.dz[i] = target - v.ds[i] * v.dz[i] - v.s[i] * v.z[i]
    primal, dual = _direction(p, v)
    for i in range(rows):
        v.s[i] += primal * v.ds[i]
        v.z[i] += dual * v.dz[i]
    for j in range(len(p.is_variable)):
        v.u[j] += (primal if p.is_variable[j] else dual) * v.du[j]


@jit
def _direction(p: Pattern, v: _State) -> tuple[Lanes, Lanes]:
    """Newton's direction, and the primal and dual steps that it allows.

    On entry `dz` holds the change that is wanted in s z.
    """
    rows = len(p.g_start) - 1
    for j in range(len(p.is_variable)):
        v.du[j] = -v.residual[j]
    for i in range(rows):
        pull = (v.dz[i] + v.z[i] * v.shortfall[i]) * v.inverse[i]
        for e in range(p.g_start[i], p.g_start[i + 1]):
            v.du[p.g_column[e]] += p.g_value[e] * pull
    _substitute(p, v.factors, v.du)
    s_fall = z_fall = filled(_TO_BOUNDARY)
    for i in range(rows):
        ds = -v.shortfall[i]
        for e in range(p.g_start[i], p.g_start[i + 1]):
            ds += p.g_value[e] * v.du[p.g_column[e]]
        dz = (v.dz[i] - v.z[i] * ds) * v.inverse[i]
        ds += _DUAL_DAMPING * dz
        fall = -ds / v.s[i]
        v.ds[i], v.dz[i] = ds, dz
        s_fall, z_fall = larger(s_fall, fall), larger(z_fall, -dz / v.z[i])
    return _TO_BOUNDARY / s_fall, _TO_BOUNDARY / z_fall


@jit
def _factor(p: Pattern, v: _State) -> None:
    """Factor K + G' W G as L D L', where W = z / s. It overwrites `ds`."""
    size, factors, weight = len(p.is_variable), v.factors, v.ds
    for j in range(size):
        factors[j] = _PRIMAL_DAMPING if p.is_variable[j] else -_DUAL_DAMPING
    for e in range(len(p.l_row)):
        factors[size + e] = 0.0
    for e in range(len(p.k_place)):
        factors[p.k_place[e]] += v.k[e]
    for i in range(len(p.g_start) - 1):
        v.inverse[i] = 1 / (v.s[i] + _DUAL_DAMPING * v.z[i])
        weight[i] = v.z[i] * v.inverse[i]
    for e in range(len(p.product_place)):
        factors[p.product_place[e]] += p.product_value[e] * weight[p.product_row[e]]
    pair = np.uint64(0)
    for j in range(size):
        inverse = factors[j] = 1 / factors[j]
        end = size + p.l_start[j + 1]
        for a in range(size + p.l_start[j], end):
            entry = factors[a] * inverse
            for b in range(a, end):
                factors[p.pair_place[pair]] -= entry * factors[b]
                pair += np.uint64(1)
            factors[a] = entry


@jit
def _substitute(p: Pattern, factors: Any, x: Any) -> None:
    """Solve L D L' x = b, where x holds b on entry."""
    size = len(p.is_variable)
    for j in range(size):
        known = x[j]
        for e in range(p.l_start[j], p.l_start[j + 1]):
            x[p.l_row[e]] -= factors[size + e] * known
    for j in range(size - 1, -1, -1):
        total = x[j] * factors[j]
        for e in range(p.l_start[j], p.l_start[j + 1]):
            total -= factors[size + e] * x[p.l_row[e]]
        x[j] = total


@jit
def _put_problem(v: _State, lane: int, problems: Scaled, n: int) -> None:
    _put(v.k, lane, problems.k[n])
    _put(v.q, lane, problems.q[n])
    _put(v.h, lane, problems.h[n])
    v.units[0, lane] = min(1.0, 1 / problems.amount[n])
    v.units[1, lane] = min(1.0, 1 / problems.price[n])


@jit
def _put(column: Any, lane: int, numbers: Floats) -> None:
    for i in range(len(numbers)):
        column[i, lane] = numbers[i]


@jit
def _take(column: Any, lane: int, numbers: Floats) -> None:
    for i in range(len(numbers)):
        numbers[i] = column[i, lane]
