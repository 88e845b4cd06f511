"""Two searches for the store's best prices: the paper's genetic algorithm, and a local one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from es_gym.solvers.hinge import least_fined
from es_gym.support.arrays import Floats

from ....wind_lease.dp import greedy_day
from ....wind_lease.iga import Breeding, adaptive_ga
from .farm import BARRIER, Optimum
from .game import GENES, Accounts, Game

POPULATION = 40
_HELD_ALL_DAY = (0.9, 0.9, 0.2, 0.7), (1, 1, 0, 0.2), (1, 1, 0, 1), (1, 1, 0.9, 1)
"""Starts of the local search, as an hour's genes. All have high rents, which keep leases small."""
_EARLY = (10, 0.3), (1, 0.05)
_LATE = (0.1, 0.03), (0.01, 0.01), (0.001, 0.003), (BARRIER, 0.001)
"""The stages of the local search: the farms' barrier, and how far a gene may move at first."""
_NUDGE = 1e-5


def genetic_search(game: Game, generations: int) -> Floats:
    """The best genes of each generation of `iga`, with its defaults, against farms in segments."""
    breeding = Breeding(
        genes=GENES,
        population=POPULATION,
        generations=generations,
        crossover_rate=0.9,
        mutation_rate=0.1,
        tournament=2,
        pressure=1.0,
        crossover_points=None,
        elites=1,
        bits=None,
    )
    rng = np.random.default_rng([0, game.day])
    return adaptive_ga(lambda genes, _: game.by_segments(genes).gain, breeding, rng)[0]


def local_search(game: Game, rounds: int) -> list[Floats]:
    """Two local optima against the full farms, from the two starts that do best early on.

    The gain has kinks wherever a farm meets a limit. So the farms first keep well inside their
    limits, which smooths their answers, and come closer in each stage of `rounds` steps.
    """
    market, day = game.market, game.day
    hourly = greedy_day(market.terms, market.farms[day], market.hourly_price[day], effort=1)
    starts = [hourly.ravel(), *np.tile(_HELD_ALL_DAY, 24)]
    early = [_climb(game, genes, _EARLY, rounds) for genes in starts]
    early.sort(key=lambda point: -point.gain)
    return [_climb(game, point.genes, _LATE, rounds).genes for point in early[:2]]


class _Point(NamedTuple):
    """Some prices, and the full farms' answer to them."""

    genes: Floats
    optima: list[Optimum]
    accounts: Accounts

    @property
    def gain(self) -> float:
        return float(self.accounts.gain[0])


def _climb(
    game: Game, genes: Floats, stages: tuple[tuple[float, float], ...], rounds: int
) -> _Point:
    """Sequential linear programming. A gene that turns back may move only half as far next time."""
    point = None
    for barrier, first_reach in stages:
        point = _answered(game, point.genes if point else genes, barrier, point)
        reach, last_move = np.full(GENES, first_reach), np.zeros(GENES)
        for _ in range(rounds):
            move, promised = _best_move(game, point, reach)
            trial = _answered(game, (point.genes + move).clip(0, 1), barrier, point)
            if trial.gain <= point.gain:
                reach /= 2
                continue
            growth = 1.5 if trial.gain - point.gain > 0.3 * promised else 1
            reach *= np.where(move * last_move < 0, 0.5, growth)
            point, last_move = trial, move
    assert point is not None
    return point


def _answered(game: Game, genes: Floats, barrier: float, nearby: _Point | None) -> _Point:
    prices = game.prices(genes)
    optima = [
        farm.best(prices[0], barrier, nearby.optima[i] if nearby else None)
        for i, farm in enumerate(game.farms)
    ]
    return _Point(genes, optima, game.accounts(prices, [best.plan[None] for best in optima]))


def _best_move(game: Game, point: _Point, reach: Floats) -> tuple[Floats, float]:
    """The best move within reach if revenue and excesses were linear, and what it would add."""
    prices, here = game.prices(point.genes + _NUDGE * np.eye(GENES)), point.accounts
    each = zip(game.farms, point.optima, strict=True)
    near = game.accounts(prices, [farm.plans_near(best, prices) for farm, best in each])
    move, cost = least_fined(
        (here.revenue - near.revenue) / _NUDGE,
        game.excess_costs,
        ((near.excess - here.excess).T / _NUDGE, here.excess[0]),
        (np.maximum(-reach, -point.genes), np.minimum(reach, 1 - point.genes)),
        game.market.where(game.day),
    )
    return move, here.revenue[0] - cost - point.gain
