"""A whole episode's decisions in a user's market with state, by a beam search.

It is dynamic programming forwards. At each step it keeps a few paths, the beam, that end in
different states, and tries several decisions after each. The next round does the same, ever nearer
to the best path so far. Every gain comes from the market's own step, and nothing is proven.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from es_gym.markets.own.market import OwnMarket
from es_gym.markets.own.situation import Indices, Situation
from es_gym.support.arrays import Floats

from .sampling import Effort, anywhere, near, tried


def beam_search(
    market: OwnMarket,
    steps: Sequence[Situation],
    effort: Effort,
    rng: np.random.Generator,
    start: Floats | None = None,
) -> Floats:
    """The places of each step's decision.

    Args:
        market: the rules, with any private costs.
        steps: an episode's, or any of a market without state.
        effort: its trials are those of one step, after all the beam's paths together.
        rng: where the trials come from.
        start: places to improve. Without them, a first round tries decisions from all over.
    """
    best = _round(market, steps, effort.trials, None, 0.0, rng) if start is None else start
    for radius in effort.radii:
        best = _round(market, steps, effort.trials, best, radius, rng)
    return best


def _round(
    market: OwnMarket,
    steps: Sequence[Situation],
    trials: int,
    best: Floats | None,
    radius: float,
    rng: np.random.Generator,
) -> Floats:
    """The best path of one round. The beam's first path is always `best`, so none is lost."""
    width = round(trials**0.5) if market.coupled else 1
    states, gains, choices = market.states.start[None], np.zeros(1), []
    for done, step in enumerate(steps):
        parents = np.arange(trials) % len(states)
        now = market.situations_at(np.full(trials, step.day), step.step, states[parents])
        if best is None:
            places = anywhere((trials, market.low.size), rng)
        else:
            places = near(best[None, done], trials, radius, rng)[0]
            places[: len(states)] = best[done]
        last = done + 1 == len(steps)
        result = tried(market, now, places, last)
        totals, left = gains[parents] + result.gain, market.states.clipped(result.state)
        totals[~market.states.in_range(result.state).all(axis=1)] = -np.inf
        kept = (
            np.array([totals.argmax()])
            if last or width == 1
            else _kept(market, left, totals, width, rng)
        )
        states, gains = left[kept], totals[kept]
        choices.append((parents[kept], places[kept]))
    path, row = [], 0
    for parents, places in reversed(choices):
        path.append(places[row])
        row = parents[row]
    return np.array(path[::-1])


def _kept(
    market: OwnMarket, states: Floats, gains: Floats, width: int, rng: np.random.Generator
) -> Indices:
    """The first path, and the best among those that end near each of some states.

    Of two paths that end near each other, one may have gained more only by leaving less. So they
    are compared after the trend of the gain in the state has been taken off.
    """
    alive = np.flatnonzero(gains > -np.inf)
    if len(alive) < 2:
        return np.append(0, alive)
    states, gains = states[alive], gains[alive]
    spread = np.maximum(states.std(axis=0), 1e-7 * (market.states.high - market.states.low) + 1e-12)
    points = (states - states.mean(axis=0)) / spread
    centres = points[rng.permutation(len(points))[:width]]
    cells = (np.square(centres).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
    terms, best = np.column_stack([points, np.ones(len(points))]), np.arange(len(points))
    for _ in range(2):  # the second trend is that of the best paths alone
        above_trend = gains - terms @ np.linalg.lstsq(terms[best], gains[best], rcond=1e-6)[0]
        order = np.lexsort([-above_trend, cells])
        best = order[np.flatnonzero(np.diff(cells[order], prepend=-1))]
    return np.append(0, alive[best])
