"""What is tried when a user's market is made, so that a fault shows now and not in training."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...errors import InputError
from ...solvers.accurate import AccurateSolver
from ...support.arrays import Floats
from ...support.cache import cached
from ...support.code_hash import package_code
from .market import OwnMarket
from .private import OwnPrivateMarket
from .situation import Indices, Situations

_STEPS_AT_THE_ENDS = 240
"""With `steps`, the ends of the ranges are tried on as many days as have this many."""
_DAYS_AT_ONCE = 512


def check_market(market: OwnMarket) -> None:
    """Raise if some day has no answer at the lowest or the highest decisions, or a mix of them."""
    _check_convex_buys(market)
    cached(["solvable", market.digest, package_code(market)], lambda: _check_solvable(market))


def _check_convex_buys(market: OwnMarket) -> None:
    """A convex `buys` is only bounded from below, so nothing may pay for overstating it."""
    parties, prices = market.parties, market.decisions.prices
    convex = [each.model.who for each in parties.followers if each.model.convex_buys]
    if convex and min(market.decisions.low[:prices].min(), market.unit_cost.min()) < 0:
        raise InputError(
            f"{convex[0]}: buys is not affine, and so is convex only if neither a price nor "
            "unit_cost is negative"
        )
    if convex and parties.shared_limits:
        limits, link = parties.shared_limits.unpriced(market.situation_at(0)).linked(parties.flows)
        moves, solver = limits.directions(), AccurateSolver()
        for less in -np.eye(prices, link.shape[0]):
            if not solver.is_feasible(moves.with_equalities(link, less)):
                raise InputError(
                    f"{convex[0]}: buys is not affine, so shared_limits may only set upper "
                    "limits on what is bought"
                )


def _check_solvable(market: OwnMarket) -> bool:
    rng, days = np.random.default_rng(0), np.arange(len(market.dataset))
    ends: list[Callable[[tuple[int, int]], Floats]] = [np.zeros, np.ones]
    if market.parties.joint:
        ends.append(lambda shape: rng.integers(2, size=shape).astype(float))
    some = days
    if market.definition.steps:
        some = days[:: -(-len(days) * market.day_steps // _STEPS_AT_THE_ENDS)]
    for drawn, chosen in _cases(market, some):
        for places in ends:
            _play(drawn, chosen, places)
    if market.definition.steps and market.answering.can_batch:
        _play(market, days, rng.random)
    return True


def _cases(market: OwnMarket, days: Indices) -> Iterator[tuple[OwnMarket, Indices]]:
    """The days, and then each private cost at its ends: on all of them if it limits anything."""
    yield market, days
    if isinstance(market, OwnPrivateMarket):
        limits = [limit for each in market.parties.all for limit in each.model.problem.constraints]
        limiting = {parameter.name() for limit in limits for parameter in limit.parameters()}
        for name in market.ranges:
            for end in (0.0, 1.0):
                drawn = market.with_costs([end if own == name else 0.5 for own in market.ranges])
                yield drawn, days if name in limiting else days[:1]


def _play(market: OwnMarket, days: Indices, places: Callable[[tuple[int, int]], Floats]) -> None:
    """Play each of some days by itself. `places` gives the decisions' places, in a given shape."""

    def decide(done: int, now: Situations) -> Floats:
        return market.decisions.many_at(now, places((len(now.day), market.low.size)))

    for part in np.array_split(days, -(-len(days) // _DAYS_AT_ONCE)):
        list(market.played(part[:, None], decide, solving=market.fast_solving))
