"""A user's market in which some of the followers' costs are private."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from ...errors import unknown
from ...support.arrays import Floats
from ...support.readonly import FrozenDict
from ..base import Outcome, monies
from ..private import PrivateMarket, Range
from .arguments import private_ranges
from .decisions import entry_names
from .market import OwnMarket, OwnParams
from .sizes import typical_sizes


class OwnPrivateParams(OwnParams):
    """`private` gives other ranges to some of the private costs."""

    private: Annotated[dict[str, tuple[float, float]], AfterValidator(private_ranges)] = (
        FrozenDict()
    )


class OwnPrivateMarket(PrivateMarket[OwnParams], OwnMarket):
    """The costs are parameters of the followers' models. The public market takes their middles."""

    params_type = OwnPrivateParams

    @property
    def ranges(self) -> Mapping[str, Range]:
        return {name: Range(*ends) for name, ends in self.cost_ranges().items()}

    @property
    def sold_names(self) -> Sequence[str]:
        prices, given = self.decision_names[: self.decisions.prices], self.definition.price_names
        sold = [f"{name}_sold" if given else name.replace("price", "sold") for name in prices]
        states = [each for own in self.states.shapes.items() for each in entry_names(*own)]
        return [*sold, *(f"{states[i]}_left" for i in self.seen_state)]

    @cached_property
    def sold_scale(self) -> Floats:
        quantity = typical_sizes(self.without_costs).quantity
        state = _largest(self.states.low, self.states.high)[self.seen_state]
        return np.append(np.full(self.decisions.prices, quantity), state)

    @property
    def decision_scale(self) -> Floats:
        return _largest(self.low, self.high)

    def sold(self, outcome: Outcome) -> Floats:
        """The followers' total, and then what the operator sees of the state that is left."""
        detail = outcome.detail
        return monies(np.append(detail.bought.sum(axis=0), detail.state_vector[self.seen_state]))

    def _attributes_for(self, costs: dict[str, float]) -> dict[str, Any]:
        return {"_costs": costs}

    def _when(self, day: int, step: int) -> str:
        drawn = ", ".join(f"{name}={cost:g}" for name, cost in (self.costs or {}).items())
        return super()._when(day, step) + (f" with {drawn}" if drawn else "")

    def cost_ranges(self) -> Mapping[str, tuple[float, float]]:
        defined, changed = self.definition.private, dict(self.params)["private"]
        for name in changed.keys() - defined.keys():
            raise unknown("private cost", name, defined)
        return {**defined, **changed}


def _largest(low: Floats, high: Floats) -> Floats:
    largest = np.maximum(np.abs(low), np.abs(high)).ravel()
    return np.where(largest > 0, largest, 1.0)
