"""A user's market in which some of the followers' costs are private."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from ...errors import unknown
from ...support.arrays import Floats
from ...support.readonly import FrozenDict
from ..base import Outcome, monies
from ..private import PrivateMarket, Range
from .definition import private_ranges
from .market import OwnMarket, OwnParams


class OwnPrivateParams(OwnParams):
    """`private` gives other ranges to some of the private costs."""

    private: Annotated[dict[str, tuple[float, float]], AfterValidator(private_ranges)] = (
        FrozenDict()
    )


class OwnPrivateMarket(PrivateMarket[OwnParams], OwnMarket):
    """The costs are parameters of the followers' models. The public market takes their middles."""

    params_type = OwnPrivateParams

    @property
    def shared(self) -> Sequence[str]:
        return ("typical",)

    @property
    def ranges(self) -> Mapping[str, Range]:
        return {name: Range(*ends) for name, ends in self._cost_ranges().items()}

    @property
    def sold_names(self) -> Sequence[str]:
        return [name.replace("price", "sold") for name in self.decision_names]

    @property
    def sold_scale(self) -> Floats:
        return np.full(self.low.size, self.typical[1])

    @property
    def decision_scale(self) -> Floats:
        largest = np.maximum(np.abs(self.low), np.abs(self.high)).ravel()
        return np.where(largest > 0, largest, 1.0)

    def sold(self, outcome: Outcome) -> Floats:
        return monies(outcome.detail.bought.sum(axis=0).ravel().tolist())

    def _attributes_for(self, costs: dict[str, float]) -> dict[str, Any]:
        return {"_costs": costs}

    def _cost_ranges(self) -> Mapping[str, tuple[float, float]]:
        defined, changed = self.definition.private, dict(self.params)["private"]
        for name in changed.keys() - defined.keys():
            raise unknown("private cost", name, defined)
        return {**defined, **changed}
