"""Dynamic programming for the wind lease.

The value of the store's state is kept on a grid: over energy, and under `limits="fined"` over PRC
too. At each grid point, Nelder-Mead searches the four prices. The day is then played forward, with
a longer search at each state that is really reached. The greedy plan is that forward pass alone,
with every state worth nothing.

The compiled functions use plain loops, since array expressions take Numba seconds each to compile.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from es_gym.markets.wind_lease.closed_form import (
    ANSWER,
    CAPACITY,
    FINED,
    START,
    play_hour,
    prices_at,
)
from es_gym.solving.queries import count
from es_gym.support.arrays import Floats
from es_gym.support.jit import jit

Stage = tuple[Floats, Floats, float, float, float, bool, Floats, Floats, Floats]
"""Terms, farms, price, energy, PRC, is the hour the last, grid, next hour's values, scratch."""

_OVERRUNS = np.array([0.4, 2.0, 10.0])  # grid points beyond each limit, in capacities


class DayValues:
    """What the store's state is worth in each hour of a day, and the best prices on the grid."""

    def __init__(
        self, terms: Floats, farms: Floats, prices: Floats, levels: int, effort: int
    ) -> None:
        self._terms, self._farms, self._prices = terms, farms, prices
        self.rng = np.random.default_rng(0)
        shares = np.linspace(0, 1, levels)
        if terms[FINED]:
            shares = np.concatenate([-_OVERRUNS[::-1], shares, 1 + _OVERRUNS])
        self._grid = grid = shares * terms[CAPACITY]
        shape = len(grid), len(grid) if terms[FINED] else 1
        self._values, policy = np.zeros((25, *shape)), np.full((25, *shape, 4), 0.5)
        self._answers = np.empty((farms.shape[1], len(ANSWER)))
        for hour in range(23, 0, -1):
            for i, j in np.ndindex(shape):
                near = policy[[hour + 1, hour, hour], [i, i - 1, i], [j, j, j - 1]]
                starts = _starts(self.rng, near, 24 * effort)
                found = _search(self.stage(hour, grid[i], grid[j]), starts, 2 * effort, 110)
                self._values[hour, i, j], policy[hour, i, j] = found
        policy[0] = policy[1]
        self.policy = policy.reshape(25, -1, 4)
        """For each hour, the best point of the unit box in each state of the grid."""

    def stage(self, hour: int, energy: float, leased: float, terms: Floats | None = None) -> Stage:
        """An hour's problem in a state. Other `terms` hold for that hour alone."""
        now = self._terms if terms is None else terms, self._farms[hour], self._prices[hour]
        return *now, energy, leased, hour == 23, self._grid, self._values[hour + 1], self._answers

    def best(self, hour: int, energy: float, leased: float, terms: Floats) -> Floats:
        """An hour's best point of the unit box, by a short search from those of the grid."""
        return _search(self.stage(hour, energy, leased, terms), self.policy[hour], 2, 110)[1]

    def worth(self, hour: int, energy: float, leased: float, terms: Floats, unit: Floats) -> float:
        """An hour's gain at a point of the unit box, plus the value of the state that it leaves."""
        count()
        return _worth(self.stage(hour, energy, leased, terms), unit)


def plan_day(terms: Floats, farms: Floats, prices: Floats, levels: int, effort: int) -> Floats:
    """The best point of the unit box for each hour of a day."""
    values = DayValues(terms, farms, prices, levels, effort)
    return _play_forward(values.stage, terms[START], values.policy, effort, values.rng)


def greedy_day(terms: Floats, farms: Floats, prices: Floats, effort: int) -> Floats:
    """For each hour in turn, the point of the unit box that gains most in that hour alone."""
    grid, worthless = np.array([0, terms[CAPACITY]]), np.zeros((2, 2))
    answers = np.empty((farms.shape[1], len(ANSWER)))

    def stage(hour: int, energy: float, leased: float) -> Stage:
        last = hour == 23
        return terms, farms[hour], prices[hour], energy, leased, last, grid, worthless, answers

    return _play_forward(
        stage, terms[START], np.empty((24, 0, 4)), effort, np.random.default_rng(0)
    )


def _play_forward(
    stage: Callable[[int, float, float], Stage],
    start_mwh: float,
    known: Floats,
    effort: int,
    rng: np.random.Generator,
) -> Floats:
    """Search each hour in the state that the hours before leave, also from its `known` points."""
    units = np.empty((24, 4))
    energy = leased = start_mwh
    for hour in range(24):
        now = stage(hour, energy, leased)
        _, units[hour] = _search(now, _starts(rng, known[hour], 200 * effort), 6 * effort, 250)
        terms, farms, price, _, _, last, _, _, answers = now
        decision = prices_at(terms, units[hour])
        _, energy, leased, _ = play_hour(
            terms, farms, price, decision, energy, leased, last, answers
        )
    return units


def _starts(rng: np.random.Generator, known: Floats, drawn: int) -> Floats:
    draws = rng.uniform(-0.15, 1.15, (drawn, 4))  # some land on the faces
    return np.vstack([known, draws.clip(0, 1)])


def _search(stage: Stage, starts: Floats, runs: int, length: int) -> tuple[float, Floats]:
    """Climb from the most promising starts, and once more from the best point found."""
    worths, climbs = _worths(stage, starts), []
    for _ in range(runs):
        start = starts[worths.argmax()]
        worths[np.abs(starts - start).sum(axis=1) < 0.3] = -np.inf  # look elsewhere next
        climbs.append(_nelder_mead(stage, start, 0.5, length))
    climbs.append(_nelder_mead(stage, max(climbs, key=lambda climb: climb[0])[1], 0.1, length))
    count(len(starts) + sum(climb[2] for climb in climbs))
    return climbs[-1][:2]


@jit
def _worths(stage: Stage, units: Floats) -> Floats:
    worths = np.empty(len(units))
    for k in range(len(units)):
        worths[k] = _worth(stage, units[k])
    return worths


@jit
def _worth(stage: Stage, unit: Floats) -> float:
    """An hour's gain, plus the value of the state that it leaves, interpolated on the grid."""
    terms, farms, price, energy, leased, last, grid, after, answers = stage
    gain, energy, leased, _ = play_hour(
        terms, farms, price, prices_at(terms, unit), energy, leased, last, answers
    )
    i, up, x = _cell(grid, energy)
    j, right, y = _cell(grid, leased) if terms[FINED] else (0, 0, 0.0)
    low = (1 - y) * after[i, j] + y * after[i, right]
    high = (1 - y) * after[up, j] + y * after[up, right]
    return float(gain + (1 - x) * low + x * high)


@jit
def _cell(grid: Floats, level: float) -> tuple[int, int, float]:
    """The grid points round a level, and the weight of the upper one."""
    upper = 1
    while upper < len(grid) - 1 and grid[upper] < level:
        upper += 1
    return upper - 1, upper, (level - grid[upper - 1]) / (grid[upper] - grid[upper - 1])


@jit
def _worth_at(stage: Stage, z: Floats, unit: Floats) -> float:
    """`_worth` at the point sin(z)^2, so that a free search can reach the faces of the box."""
    for k in range(4):
        unit[k] = math.sin(z[k]) ** 2
    return _worth(stage, unit)


@jit
def _nelder_mead(
    stage: Stage, start: Floats, size: float, length: int
) -> tuple[float, Floats, int]:
    """The best worth and point after about `length` trials, and how many trials it took."""
    unit, worths = np.empty(4), np.empty(7)
    points = np.empty((7, 4))  # the simplex, and two trial points
    for i in range(5):
        for k in range(4):
            points[i, k] = math.asin(math.sqrt(start[k])) + size * (i == k)
        worths[i] = _worth_at(stage, points[i], unit)
    used = 5
    while True:
        worst = best = 0
        for i in range(5):
            worst = i if worths[i] < worths[worst] else worst
            best = i if worths[i] > worths[best] else best
        if used >= length or worths[best] - worths[worst] <= 0.01:
            return _worth_at(stage, points[best], unit), unit, used + 1
        reach = 2.0  # reflect the worst point through the centre of the others
        worths[6] = -np.inf
        for trial in (5, 6):
            for k in range(4):
                total = points[0, k] + points[1, k] + points[2, k] + points[3, k] + points[4, k]
                points[trial, k] = points[worst, k] + reach * (total - 5 * points[worst, k]) / 4
            worths[trial] = _worth_at(stage, points[trial], unit)
            used += 1
            beaten = 0
            for i in range(5):
                beaten += worths[i] < worths[5]
            if 2 <= beaten <= 4:
                break
            reach = 3.0 if beaten == 5 else 0.5 + beaten  # then expand, or contract
        trial = 6 if worths[6] > worths[5] else 5
        if worths[trial] > worths[worst]:
            worths[worst] = worths[trial]
            for k in range(4):
                points[worst, k] = points[trial, k]
        else:
            for i in range(5):
                for k in range(4):
                    points[i, k] = (points[i, k] + points[best, k]) / 2
                worths[i] = _worth_at(stage, points[i], unit)
            used += 5
