"""Everyone's money for one step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Floats
from ..base import Episode
from .answer import Answer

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
    """Everyone's money for one step: a day, or in planning a year."""

    days: Episode
    answers: Answers
    rents: Floats
    """What each station pays."""
    follower_profit: Floats
    market_result: float
    """The operator's M."""
    storage_cost: float
    built_mwh: Floats
    flow_mw: Floats
    """The real stores' `dis - ch`: one of possibly several best."""
    rating_mw: Floats

    @cached_property
    def leases(self) -> Floats:
        """MWh of D and of H in each phase, per MW of rating, of shape (days, stations, 7)."""
        return leases_of(self.answers)

    @cached_property
    def profit(self) -> float:
        """The operator's profit (19)."""
        return float(self.rents.sum()) + self.market_result - self.storage_cost

    @property
    def largest_lease_mwh(self) -> Floats:
        """Each station's largest lease of D and of H, of shape (stations, 2)."""
        return largest_leases(self.leases, self.rating_mw)


class DeferredSettlement(Settlement):
    """A settlement whose dispatch, `answers` and `flow_mw`, is solved when first asked for."""

    _solve: Callable[[], tuple[Answers, Floats]]

    def __init__(self, **known: Any) -> None:
        vars(self).update(known)

    def __getattr__(self, name: str) -> Any:
        if name not in ("answers", "flow_mw"):
            raise AttributeError(name)
        vars(self).update(zip(("answers", "flow_mw"), self._solve(), strict=True))
        return vars(self)[name]


def leases_of(answers: Answers) -> Floats:
    """The leases in some answers, of shape (days, stations, 7)."""
    return np.array([[answer.lease for answer in own] for own in answers])


def largest_leases(leases: Floats, rating_mw: Floats) -> Floats:
    """Each station's largest lease of D and of H, over all days and phases."""
    most = leases.max(axis=0)
    largest: Floats = np.column_stack([most[:, 0], most[:, 1:].max(axis=1)]) * rating_mw[:, None]
    return largest
