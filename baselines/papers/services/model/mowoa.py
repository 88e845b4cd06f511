"""A multi-objective whale search for the users' dispatch, as a cross-check of their QP.

The paper solves the users' game (4) this way, and leaves the algorithm to another work. Ours keeps
an archive of the dispatches that no other beats for wind, PV and grid at once. Each whale follows a
leader from the archive, and leaders in its sparse parts are preferred.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from es_gym.errors import InputError
from es_gym.markets.params import Count, Record
from es_gym.markets.services import Services
from es_gym.markets.services.users import Bill
from es_gym.support.arrays import Floats

from ....common import Seed
from ....whales import check_effort, swim
from .repair import Repair

_Size = Annotated[int, Field(ge=4, le=10_000)]


class _Options(Record):
    population: _Size
    iterations: Count
    archive: _Size
    seed: Seed


@dataclass(frozen=True)
class Front:
    """The archive at the end of a search, with the least total cost first."""

    costs: Floats
    """A row for each dispatch, and a column for each of wind, PV and grid."""
    dispatches: dict[str, Floats]
    """The variables of the users' model by name, with one more axis in front for the dispatches."""
    least_by_iteration: list[float]
    """The archive's least total cost at the start and after each iteration."""


def mowoa(
    market: Services,
    day: int,
    markups: Floats,
    *,
    population: int = 100,
    iterations: int = 500,
    archive: int = 100,
    seed: int = 0,
) -> Front:
    """Search for the users' answer to one day's mark-ups, with each user's cost as an objective."""
    _Options.build(population=population, iterations=iterations, archive=archive, seed=seed)
    check_effort(population, iterations)
    if market.params.commitment:
        raise InputError("mowoa needs commitment=False")
    markups = market.check(markups)
    repair, rng = Repair(market, day, markups), np.random.default_rng(seed)
    bill = Bill(market, day, markups)

    def costs_of(whales: Floats) -> Floats:
        dispatches = repair.dispatches(whales)
        return bill.split(dispatches, repair.total_costs(dispatches))

    whales = rng.random((population, repair.size))
    kept, costs = _archived(whales, costs_of(whales), archive)
    progress = [float(costs[0].sum())]
    for reach in np.linspace(2, 0, iterations, endpoint=False):
        # The archive is in order of merit, so the earlier of two draws wins a tournament.
        leaders = kept[rng.integers(len(kept), size=(2, population)).min(axis=0)]
        whales = swim(whales, leaders, reach, rng)
        kept, costs = _archived(
            np.vstack([kept, whales]), np.vstack([costs, costs_of(whales)]), archive
        )
        progress.append(float(costs[0].sum()))
    return Front(costs, repair.dispatches(kept), progress)


def _archived(whales: Floats, costs: Floats, most: int) -> tuple[Floats, Floats]:
    """At most `most` undominated whales and their costs: the cheapest, then the least crowded."""
    distinct = np.unique(costs, axis=0, return_index=True)[1]
    front = distinct[NonDominatedSorting().do(costs[distinct], only_non_dominated_front=True)]
    cheapest = np.arange(len(front)) == costs[front].sum(axis=1).argmin()
    kept = front[np.lexsort([-calc_crowding_distance(costs[front]), ~cheapest])[:most]]
    return whales[kept], costs[kept]
