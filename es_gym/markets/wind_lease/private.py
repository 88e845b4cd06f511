"""The wind lease, with each farm's shortfall cost and curtailment cost private."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...support.arrays import Floats
from ...support.jit import jit
from ...support.readonly import frozen
from ..base import Outcome
from ..private import Ends, PrivateMarket, Range
from .closed_form import COSTS, answer_in
from .market import WindLease
from .params import WindLeaseParams

_SOLD = ("leased_ch_mw", "leased_dis_mw", "charge_mwh", "discharge_mwh")


def _half_to_twice(name: str) -> Any:
    return Field(default_factory=lambda given: (given[name] / 2, given[name] * 2))


class WindLeasePrivateParams(WindLeaseParams):
    """Each range is by default from half to twice the cost that it is named after."""

    shortfall_cost_range: Ends = _half_to_twice("shortfall_cost")
    """Drawn for each farm, uniformly in its logarithm. All must exceed `max_discharge_price`."""
    curtailment_cost_range: Ends = _half_to_twice("curtailment_cost")
    """Drawn for each farm, uniformly in its logarithm."""

    @model_validator(mode="after")
    def _always_concave(self) -> Self:
        if self.shortfall_cost_range[0] <= self.max_discharge_price:
            raise ValueError("all of shortfall_cost_range must exceed max_discharge_price")
        return self


@jit
def write_sold(answers: Floats, sold: Floats) -> None:
    """What the farms buy, by `_SOLD` for each in turn. Their bids go to the market, unseen."""
    for i in range(len(answers)):
        answer = answer_in(answers, i)
        sold[4 * i] = answer.high_mw - answer.bid_mw
        sold[4 * i + 1] = answer.bid_mw - answer.low_mw
        sold[4 * i + 2], sold[4 * i + 3] = answer.charge_mwh, answer.discharge_mwh


class WindLeasePrivate(PrivateMarket[WindLeaseParams], WindLease):
    """Wind farms lease from a store that does not know what their errors cost them."""

    name = "private wind lease"
    params_type = WindLeasePrivateParams
    params: WindLeasePrivateParams

    @property
    def shared(self) -> Sequence[str]:
        return ["_program"] * (self.engine == "cvxpy")

    @property
    def ranges(self) -> Mapping[str, Range]:
        return {
            f"{farm}_{cost}": Range(*getattr(self.params, f"{cost}_range"))._replace(log=True)
            for farm in self.follower_names
            for cost in ("shortfall_cost", "curtailment_cost")
        }

    def cost_label(self, name: str) -> str:
        farm, kind, _ = name.rsplit("_", 2)
        return f"{farm}'s cost of {kind} (CNY/MWh)"

    @property
    def sold_names(self) -> Sequence[str]:
        return [f"{farm}_{name}" for farm in self.follower_names for name in _SOLD]

    @property
    def sold_scale(self) -> Floats:
        shares = np.array([farm.share for farm in self.farms_at(0, 0)])
        return np.outer(self.params.power_mw * shares, [1, 1, 0.25, 0.25]).ravel()

    @property
    def decision_scale(self) -> Floats:
        return np.repeat([self.params.max_rent, self.params.max_discharge_price], 2)

    def sold(self, outcome: Outcome) -> Floats:
        answers = outcome.detail.answers
        write_sold(answers, sold := np.empty(len(_SOLD) * len(answers)))
        return sold

    def _attributes_for(self, costs: dict[str, float]) -> dict[str, Any]:
        terms = self.terms.copy()
        terms[COSTS:] = list(costs.values())
        return {"terms": frozen(terms)}
