"""The services market, with three of the users' costs private."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...support.arrays import Floats
from ..base import Outcome
from ..private import Ends, PrivateMarket, Range
from .follower import column
from .market import Services
from .params import ServicesParams

_DRAWN = ("curtailment_cost", "missed_service_cost")
_FACTOR = "energy_cost_factor"
_LABELS = {
    "curtailment_cost": "the users' cost of curtailment (CNY/MWh)",
    "missed_service_cost": "the users' cost of a missed service (CNY/MW)",
    _FACTOR: "the factor on the thermal units' fuel cost",
}


class ServicesPrivateParams(ServicesParams):
    """The ranges from which the users' costs are drawn."""

    curtailment_cost_range: Ends = (100.0, 400.0)
    """Drawn uniformly."""
    missed_service_cost_range: Ends = (250.0, 550.0)
    """Drawn uniformly."""
    energy_cost_factor_range: Ends = (0.7, 1.3)
    """Drawn uniformly. It is one factor on every unit's `energy_cost`."""

    @model_validator(mode="after")
    def _none_fixed(self) -> Self:
        for name in self.model_fields_set.intersection(_DRAWN):
            raise ValueError(f"{name} is drawn here: give {name}_range, with equal ends to fix it")
        return self


class ServicesPrivate(PrivateMarket[ServicesParams], Services):
    """A fleet of stores sells services to users whose alternatives it cannot price."""

    name = "private services"
    params_type = ServicesPrivateParams

    @property
    def shared(self) -> Sequence[str]:
        return ("_users",)

    @property
    def ranges(self) -> Mapping[str, Range]:
        params = self.without_costs.params
        return {name: Range(*getattr(params, f"{name}_range")) for name in (*_DRAWN, _FACTOR)}

    def cost_label(self, name: str) -> str:
        return _LABELS[name]

    @property
    def sold_names(self) -> Sequence[str]:
        return [f"sold_{name}" for name in self.decision_names]

    @property
    def sold_scale(self) -> Floats:
        params = self.params
        ratings = ("discharge_mw", "regulation_mw", "reserve_mw")
        most = [max(column(params.stores, rating).sum(), 1e-3) for rating in ratings]
        scale: Floats = np.repeat(most, params.blocks) * params.hours / params.blocks / 2
        return scale

    @property
    def decision_scale(self) -> Floats:
        return np.full(len(self.decision_names), self.params.max_markup)

    def sold(self, outcome: Outcome) -> Floats:
        return self.by_block(outcome.detail.sold.sum(axis=1)).ravel().round(4) + 0.0

    def _attributes_for(self, costs: dict[str, float]) -> dict[str, Any]:
        public = {name: getattr(self.params, name) for name in ServicesParams.model_fields}
        units = [u.replace(energy_cost=u.energy_cost * costs[_FACTOR]) for u in self.params.units]
        drawn = {name: costs[name] for name in _DRAWN}
        return {"params": ServicesParams.build(**public | drawn | {"units": units})}
