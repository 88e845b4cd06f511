"""The zones' CVXPY models, in parts that the steps, the MILP and ADMM put together.

A part's data may be arrays, parameters or variables. Every series has an entry an hour, so a sum
of MW is in MWh.
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from ...support.arrays import Floats
from ..parts import Part, maximise
from .params import HOURS, PartitionParams

TIE_WEIGHTS = 1e-3 * np.sqrt(1 + np.arange(HOURS))
"""A cost per MWh that makes a dispatch unique: of equally good ones, the earliest wins."""


class Zone:
    """The units that one party holds in each hour, run as one store."""

    def __init__(self, params: PartitionParams, units: cp.Expression | Floats) -> None:
        self.params = params
        self.units = units
        self.charge_mw = cp.Variable(HOURS, name="charge_mw")
        self.discharge_mw = cp.Variable(HOURS, name="discharge_mw")
        self.energy_mwh = cp.Variable(HOURS + 1, name="energy_mwh")
        """Relative to the level at which units change hands."""
        self.flow_mw = self.discharge_mw - self.charge_mw  # (12), (32), with the sign mended
        self.throughput_mw = self.charge_mw + self.discharge_mw  # (27)

    def operation(self) -> Part:
        """The zone's running cost (34) and physical limits."""
        cost = self.params.throughput_cost * cp.sum(self.throughput_mw)
        return Part(-cost, [*self._power_limits(), *self._energy_balance(), *self._energy_limits()])

    def _power_limits(self) -> list[cp.Constraint]:  # (14)-(15)
        return [
            self.charge_mw >= 0,
            self.discharge_mw >= 0,
            self.throughput_mw <= self.params.unit_power_mw * self.units,
        ]

    def _energy_balance(self) -> list[cp.Constraint]:  # (18), (20)
        p, energy = self.params, self.energy_mwh
        stored = p.charge_efficiency * self.charge_mw - self.discharge_mw / p.discharge_efficiency
        return [energy[1:] == energy[:-1] + stored, energy[0] == 0, energy[HOURS] == 0]

    def _energy_limits(self) -> list[cp.Constraint]:  # (10), (19), at both ends of each hour
        low, high = self.params.unit_range_mwh
        ends = self.energy_mwh[:-1], self.energy_mwh[1:]
        return [
            *(energy >= low * self.units for energy in ends),
            *(energy <= high * self.units for energy in ends),
        ]


def plant_sales(
    params: PartitionParams,
    tariff: float,
    actual_mw: cp.Expression | Floats,
    plan_mw: cp.Expression | Floats,
    flow_mw: cp.Expression,
) -> Part:
    """What a plant earns when a store adds `flow_mw` to its output."""
    generation = cp.Variable(HOURS, name="generation_mw")
    shortfall = cp.Variable(HOURS, name="shortfall_mw")  # below the band (25)
    in_band = cp.Variable(HOURS, name="in_band_mw")  # above the band's lower edge
    delivered = generation + flow_mw
    value = (
        tariff * cp.sum(delivered)  # (22)
        - params.generation_cost * cp.sum(actual_mw)  # (23)
        - params.shortfall_cost * cp.sum(shortfall)  # (24)
    )
    constraints = [
        generation >= 0,
        generation <= actual_mw,
        delivered == (1 - params.band) * plan_mw - shortfall + in_band,  # (39)
        shortfall >= 0,
        in_band >= 0,
        in_band <= 2 * params.band * plan_mw,
    ]
    return Part(value, constraints)


def spot_sales(zone: Zone, price: cp.Expression | Floats) -> Part:
    """What the operator earns with the units that it keeps: (31) and (33)."""
    return Part(price @ zone.flow_mw + zone.params.unit_hour_payment * cp.sum(zone.units), [])


def plant_model(params: PartitionParams, tariff: float) -> cp.Problem:
    """A plant's zone (21)-(25), before lease payments."""
    zone = Zone(params, _series("units"))
    sales = plant_sales(params, tariff, _series("actual_mw"), _series("plan_mw"), zone.flow_mw)
    return maximise(sales, zone.operation(), _tie_break(zone))


def spot_model(params: PartitionParams) -> cp.Problem:
    """The operator's zone (30)-(33), before lease payments."""
    zone = Zone(params, _series("units"))
    return maximise(spot_sales(zone, _series("price")), zone.operation(), _tie_break(zone))


def _tie_break(zone: Zone) -> Part:
    return Part(-_series("tie_weights") @ zone.throughput_mw, [])


def _series(name: str) -> cp.Parameter:
    return cp.Parameter(HOURS, name=name)
