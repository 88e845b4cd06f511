"""A whole episode's decisions in a user's market with state, by an evolution strategy.

The beam search judges a path by what it has gained so far. That tells little where a decision pays
only much later, as when it lowers the day's peak. CMA-ES (Hansen and Ostermeier, 2001,
doi:10.1162/106365601750190398) judges whole episodes alone.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from es_gym.markets.own.market import OwnMarket
from es_gym.markets.own.situation import Situation
from es_gym.support.arrays import Floats

from .sampling import anywhere, inside, tried

_POPULATION, _MOST_GENERATIONS = 96, 300
_CONVERGED = 2e-4
"""It ends once half a generation lies within this part of its best gain."""
_NEAR, _WIDE, _MARGIN = 0.02, 0.15, 0.02
_MOST_CORRELATED = 200
"""With more numbers than this, each keeps only a spread of its own."""


def evolved(
    market: OwnMarket,
    steps: Sequence[Situation],
    rng: np.random.Generator,
    start: Floats | None = None,
) -> Floats:
    """The best places found for an episode's `steps`, with a row for each.

    It keeps near any `start`. Otherwise it ranges widely, from the best of some constant decisions.
    """
    import cma

    radius = _NEAR
    if start is None:
        constants = np.repeat(anywhere((_POPULATION, market.low.size), rng)[:, None], len(steps), 1)
        start, radius = constants[episode_gains(market, steps, constants).argmax()], _WIDE
    options = {
        "popsize": _POPULATION,
        "CMA_diagonal": start.size > _MOST_CORRELATED,
        "randn": lambda *shape: rng.normal(size=shape),
        "seed": np.nan,  # which leaves NumPy's global generator alone
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(
        (start.ravel() + _MARGIN) / (1 + 2 * _MARGIN), radius, options
    )
    best_gain, best = -np.inf, start
    for _ in range(_MOST_GENERATIONS):
        points = strategy.ask()
        # Points beyond the box fold back into it. Were they clipped, they would all look alike.
        folded = 1 - np.abs(1 - np.reshape(points, (-1, *start.shape)) % 2)
        places = inside(folded * (1 + 2 * _MARGIN) - _MARGIN, rng)
        gains = episode_gains(market, steps, places)
        if gains.max() > best_gain:
            best_gain, best = gains.max(), places[gains.argmax()]
        if gains.max() - np.median(gains) <= _CONVERGED * abs(gains.max()):
            break
        strategy.tell(points, (-gains).argsort().argsort().tolist())
    return best


def episode_gains(market: OwnMarket, steps: Sequence[Situation], places: Floats) -> Floats:
    """What each of many episodes' places gain. It is minus infinity if a state leaves its range."""
    states, gains = None, np.zeros(len(places))
    for done, step in enumerate(steps):
        now = market.situations_at(np.full(len(places), step.day), step.step, states)
        result = tried(market, now, places[:, done], done + 1 == len(steps))
        gains += np.where(market.states.in_range(result.state).all(axis=1), result.gain, -np.inf)
        states = market.states.clipped(result.state)
    return gains
