"""Points of the unit box as feasible dispatches, so that a whale search needs no penalties.

A point says what fraction of its room each flow takes in each hour. What the flows leave unmet goes
to the last resorts. Every array has a leading axis for the points, and the hours come last.
"""

from __future__ import annotations

import numpy as np

from es_gym.markets.services import SERVICES, Services
from es_gym.markets.services.follower import column, users_model
from es_gym.solvers.compiled import Compiled
from es_gym.support.arrays import Floats, ratio

Dispatches = dict[str, Floats]


class Repair:
    """The map from the box to one day's dispatches, and what they cost the users."""

    def __init__(self, market: Services, day: int, markups: Floats) -> None:
        self._params = params = market.params
        self._needs = market.needs(day)
        self._form = Compiled(users_model(params))
        self._form.update(self._needs | {"markup": markups}, market.where(day), "mowoa")
        self.size = (4 * len(params.stores) + 3 * len(params.units) + 1) * params.hours
        """The numbers in a point: each hour, four a store, three a unit, and the curtailment."""

    def dispatches(self, points: Floats) -> Dispatches:
        """The variables of the users' model by name."""
        params, needs = self._params, self._needs
        rows = points.reshape(len(points), -1, params.hours)
        of_stores, of_units, of_plants = np.split(rows, [4 * len(params.stores), -1], axis=1)
        x = self._stores(*np.split(of_stores, 4, axis=1))
        curtailed = of_plants[:, 0] * needs["green_mw"]
        short = needs["net_load_mw"] + curtailed + (x["charge_mw"] - x["discharge_mw"]).sum(axis=1)
        regulation, reserve = x["regulation_mw"].sum(axis=1), x["reserve_mw"].sum(axis=1)
        if params.units:
            x |= self._units(short, *np.split(of_units, 3, axis=1))
            short -= x["unit_output_mw"].sum(axis=1)
            regulation += x["unit_regulation_mw"].sum(axis=1)
            reserve += x["unit_reserve_mw"].sum(axis=1)
        x["curtailed_mw"] = np.clip(curtailed - short, 0, needs["green_mw"])
        short += x["curtailed_mw"] - curtailed
        x["shed_mw"], x["spilled_mw"] = np.maximum(short, 0), np.maximum(-short, 0)  # (5)
        x["missed_regulation_mw"] = np.maximum(needs["regulation_need_mw"] - regulation, 0)  # (6)
        held = regulation + x["missed_regulation_mw"] + reserve
        x["missed_reserve_mw"] = np.maximum(needs["total_need_mw"] - held, 0)  # (7)
        return x

    def total_costs(self, dispatches: Dispatches) -> Floats:
        """The objective of the users' model at each dispatch."""
        form = self._form
        x = np.zeros((len(dispatches["shed_mw"]), form.size))
        for name, (place, _) in form.variables.items():
            x[:, place] = dispatches[name].reshape(len(x), -1, order="F")
        costs: Floats = np.sum(x * (x @ form.hessian / 2 + form.cost), axis=1) + form.offset
        return costs

    def _stores(
        self, filling: Floats, emptying: Floats, holding: Floats, mix: Floats
    ) -> Dispatches:
        """The stores' flows (14)-(28). `mix` is the part of what is held that is regulation."""
        stores = self._params.stores
        peak, regulating, reserving = (name in self._params.services for name in SERVICES)
        most_in, most_out = column(stores, "charge_mw"), column(stores, "discharge_mw")
        kept, drawn = (
            column(stores, "charge_efficiency"),
            1 / column(stores, "discharge_efficiency"),
        )
        room = peak / np.maximum(filling + emptying, 1)
        charge, discharge = room * filling * most_in, room * emptying * most_out
        # The day is a cycle, so the larger of what goes in and what comes out is cut to the other.
        stored = np.sum(kept * charge, axis=2, keepdims=True)
        taken = np.sum(drawn * discharge, axis=2, keepdims=True)
        charge *= ratio(np.minimum(stored, taken), stored)
        discharge *= ratio(np.minimum(stored, taken), taken)
        held = holding * np.minimum(most_in - charge, most_out - discharge)
        regulation = np.minimum(mix * held, regulating * column(stores, "regulation_mw"))
        reserve = np.minimum(held - regulation, reserving * column(stores, "reserve_mw"))
        # All flows then shrink together until the energy and its headroom fit in the store.
        energy = np.cumsum(kept * charge - drawn * discharge, axis=2)
        energy -= np.min(energy - drawn * (regulation + reserve), axis=2, keepdims=True)
        top = np.max(energy + kept * (regulation + reserve), axis=2, keepdims=True)
        fit = 1 / np.maximum(top / column(stores, "usable_mwh"), 1)
        return {
            "charge_mw": fit * charge,
            "discharge_mw": fit * discharge,
            "regulation_mw": fit * regulation,
            "reserve_mw": fit * reserve,
            "energy_mwh": fit * energy,
        }

    def _units(self, wanted: Floats, running: Floats, holding: Floats, mix: Floats) -> Dispatches:
        """The units' output and services (8)-(12), as near to the `wanted` total as they can go."""
        least, most, ramp = (
            column(self._params.units, field)[:, 0] for field in ("min_mw", "max_mw", "ramp_mw")
        )
        output, held = np.empty((2, *running.shape))
        low, high = least, most
        for hour in range(self._params.hours):
            level = low + running[..., hour] * (high - low)
            short = wanted[:, [hour]] - level.sum(axis=1, keepdims=True)
            room = np.where(short > 0, high, low) - level
            level += room * np.clip(ratio(short, room.sum(axis=1, keepdims=True)), 0, 1)
            headroom = np.minimum(level - low, high - level)
            if self._params.hours > 1:  # more would leave the next hour no feasible output
                headroom = np.minimum(headroom, ramp)
            output[..., hour], held[..., hour] = level, holding[..., hour] * headroom
            low = np.maximum(least, level + held[..., hour] - ramp)
            high = np.minimum(most, level - held[..., hour] + ramp)
        return {
            "unit_output_mw": output,
            "unit_regulation_mw": mix * held,
            "unit_reserve_mw": (1 - mix) * held,
        }
