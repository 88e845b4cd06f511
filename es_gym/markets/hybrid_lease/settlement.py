"""Everyone's money for one step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..base import Episode
from .sheet import Answer

Answers = Sequence[Sequence[Answer]]
"""Each station's answer on each of a step's days."""


class Money(NamedTuple):
    """The sums of a `Settlement`, for one quote or along a leading axis for several."""

    rents: Floats
    follower_profit: Floats
    market_result: Floats
    storage_cost: Floats
    profit: Floats


@dataclass(frozen=True, eq=False)
class Settlement:
    """Everyone's money for one step: a day, or in planning a year.

    The dispatch, in `answers` and `flow_mw`, is worked out when it is first asked for.
    """

    days: Episode
    leases: Floats
    """MWh of D and of H in each phase, per MW of rating, of shape (days, stations, 7)."""
    rents: Floats
    """What each station pays."""
    follower_profit: Floats
    market_result: float
    """The operator's M."""
    storage_cost: float
    profit: float
    """The operator's profit (19)."""
    built_mwh: Floats
    rating_mw: Floats
    _solve: Callable[[], tuple[Answers, Floats]] = field(repr=False)

    @property
    def largest_lease_mwh(self) -> Floats:
        """Each station's largest lease of D and of H, of shape (stations, 2)."""
        return largest_leases(self.leases, self.rating_mw)

    @property
    def answers(self) -> Answers:
        """Each station's answer on each day."""
        return self._dispatch[0]

    @property
    def flow_mw(self) -> Floats:
        """The real stores' `dis - ch`: one of possibly several best."""
        return self._dispatch[1]

    @cached_property
    def _dispatch(self) -> tuple[Answers, Floats]:
        return self._solve()


def leases_of(answers: Answers) -> Floats:
    """The leases in some answers, of shape (days, stations, 7)."""
    return np.array([[answer.lease for answer in own] for own in answers])


def largest_leases(leases: Floats, rating_mw: Floats) -> Floats:
    """Each station's largest lease of D and of H, over all days and phases."""
    most = leases.max(axis=0)
    largest: Floats = np.column_stack([most[:, 0], most[:, 1:].max(axis=1)]) * rating_mw[:, None]
    return largest
