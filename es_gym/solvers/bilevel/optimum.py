"""A game's best prices, by a search and then a proof."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import SolverError
from ...support.arrays import Floats
from ..scip import has_scip
from .bounds import gain_bound
from .padm import Search
from .problem import Candidate, PricingProblem, best_of
from .single import best_single_price

_FLATS = np.linspace(0, 1, 21)
_SHADES = (1.0, 1 - 1e-5, 1 - 1e-4, 1 - 5e-4)


class Best(NamedTuple):
    """The best prices found, and how far they are proven."""

    gain: float
    prices: Floats
    bound: float
    """No prices gain more. It is infinite if nothing is proven."""
    hit_time_limit: bool
    queries: int
    """How often the search asked its own copy of the followers."""


def best_prices(
    game: PricingProblem,
    offer: Callable[[Floats], Candidate],
    *,
    restarts: int,
    rng: np.random.Generator,
    seconds: float,
    gap: float,
    guesses: Sequence[Floats] = (),
) -> Best:
    """The best of flat prices, of a search and of SCIP. Each is tried only if a gap remains.

    Args:
        game: the followers, and the limits on prices.
        offer: puts prices to the market itself, which has the last word on rounding and on ties.
        restarts: those of `Search.best`.
        rng: where the restarts come from.
        seconds: SCIP's time. With 0, or without the extra, it is left out.
        gap: the relative gap between gain and bound that is small enough.
        guesses: prices that the caller expects to do well, for the search to try.
    """
    search = Search(game)
    conditions = search.conditions

    def settled(prices: Floats) -> Candidate:
        """The best of some prices and of their polished twin, each shaded ever more."""
        points = [prices]
        with suppress(SolverError):
            points += [twin.prices for twin in [conditions.polished(prices)] if twin]
        return best_of(offer(game.shaded(point, shade)) for point in points for shade in _SHADES)

    def bound() -> float:
        """One that known prices exceed, by more than the solvers' tolerances, is no bound."""
        least = best.gain - 1e-5 * abs(best.gain) - 1e-5
        return max(best.gain, min((each for each in bounds if each >= least), default=np.inf))

    def is_open() -> bool:
        return bound() - best.gain > gap * abs(best.gain) + 1e-5

    best = best_of(offer(game.flat(place)) for place in _FLATS)
    bounds: list[float] = []
    hit_time_limit = False
    # A step that fails, as on badly scaled followers, leaves what the others have found.
    if game.low.size == 1:
        with suppress(SolverError):
            found, inside = best_single_price(game, search.bought, gap / 2)
            bounds.append(max(inside, best.gain))
            best = best_of([best, settled(found.prices)])
    if is_open():
        if relaxed := conditions.relaxed():
            bounds.append(relaxed.gain)
            best = best_of([best, settled(relaxed.prices)])
        with suppress(SolverError):
            bounds.append(gain_bound(game))
    if is_open():
        with suppress(SolverError):
            best = best_of(
                [best, settled(search.best(restarts, rng, [best.prices, *guesses]).prices)]
            )
    if is_open() and seconds and has_scip():
        with suppress(SolverError):
            proof = conditions.prove(seconds, best.gain, gap / 2)
            if proof.prices is not None:
                best = best_of([best, settled(proof.prices)])
            bounds.append(proof.bound)
            hit_time_limit = not proof.finished
    return Best(best.gain, best.prices, bound(), hit_time_limit, search.queries)
