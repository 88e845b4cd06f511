"""The partition market's rules: whole units for each plant, hour by hour, for a day."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data import Dataset
from ...errors import InputError
from ...solvers import Program, linear_program
from ...support.arrays import Floats, finite_array, hourly, ratio
from ..base import Entry, Episode, Market, Outcome, generator_names, money, monies
from .accounts import Deliveries, deliveries
from .bargaining import nash_bargain
from .fast import CHARGE, DISCHARGE, ENERGY, run_zones, terms_of
from .follower import TIE_WEIGHTS, plant_model, spot_model
from .params import HOURS, PartitionParams
from .prediction import predicted_output

_NO_WEIGHTS = np.zeros(HOURS)


@dataclass(frozen=True, slots=True)
class Schedule:
    """The partition so far, with the hours not yet decided left in the spot zone."""

    units: Floats
    """Of shape (zones, 24). The spot zone is last, here and below."""
    value: Floats
    """Each zone's value for the day, before payments."""


@dataclass(frozen=True, slots=True)
class Dispatch:
    """How the zones run under a partition. Arrays have a row a zone, the spot zone last."""

    charge_mw: Floats
    discharge_mw: Floats
    energy_mwh: Floats
    """At the 25 full hours, relative to the level at which units change hands."""
    plants: Deliveries
    """With a row a plant."""


class Partition(Market[PartitionParams]):
    """Plants and the operator's spot zone share whole storage units, and split the surplus."""

    name = "partition"
    currency = "CNY"
    params_type = PartitionParams
    coupled = True
    may_decline = True  # (35) admits no deal with a negative surplus

    def __init__(self, dataset: Dataset, params: PartitionParams, engine: str = "fast") -> None:
        super().__init__(dataset, params, engine)
        self.actual_mw, self.plan_mw = map(hourly, self.output_mw(params.plants))
        """Of shape (days, plants, 24)."""
        self.predicted_mw = predicted_output(params, dataset.dates, self.actual_mw)
        """What the operator takes the output to be when it partitions."""
        self.tariffs = np.array([plant.tariff for plant in params.plants])
        self.spot = len(params.plants)
        """The spot zone's index, which follows the plants'."""
        self._terms = terms_of(params)

    @property
    def as_predicted(self) -> Partition:
        """The market as the operator expects it: one in which the prediction comes true."""
        return self._as_predicted if self.params.prediction_error else self

    @cached_property
    def _as_predicted(self) -> Partition:
        return _PredictedPartition(self.dataset, self.params, self.engine)

    @property
    def steps(self) -> int:
        return HOURS

    @property
    def decision_names(self) -> Sequence[str]:
        return [f"{name}_units" for name in self.follower_names]

    @property
    def decision_shape(self) -> tuple[int, ...]:
        return (self.spot,)

    @property
    def follower_names(self) -> Sequence[str]:
        return generator_names(self.params.plants)

    @property
    def party_names(self) -> Sequence[str]:
        """A name for each entry of a settlement's arrays."""
        return [*self.follower_names, "operator"]

    @property
    def legal_decisions(self) -> str:
        return f"each plant gets a whole number of units from 0, at most {self.params.units} in all"

    def is_legal(self, decision: Floats) -> bool:
        return self.broken_rule(decision) is None

    def broken_rule(self, decision: Floats) -> str | None:
        for plant, units in enumerate(decision.tolist()):
            if units < 0 or units % 1:
                name = self.follower_names[plant]
                return f"{name} must get a whole number of units from 0, not {units:.12g}"
        if (total := decision.sum()) > self.params.units:
            return f"the plants get {total:g} units in all, but there are {self.params.units}"
        return None

    def step(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> Outcome:
        day, hour = episode[0], len(past)
        before = self.schedule(day, past)
        units, value = before.units.copy(), before.value.copy()
        now = decision.tolist()
        now.append(self.params.units - sum(now))
        units[:, hour] = now
        if zones := self._changed_zones(units[:, hour - 1].tolist(), now):
            for zone, amount in zip(zones, self._values(day, zones, units), strict=True):
                value[zone] = amount
        schedule, change = Schedule(units, value), value - before.value
        gain = sum(change.tolist())
        info = {"settlement": self.settlement(day, schedule)} if hour == HOURS - 1 else {}
        return Outcome(decision, gain, gain / len(value), change[:-1], info, schedule)

    def accounts(self, episode: Episode, past: Sequence[Outcome], outcome: Outcome) -> list[Entry]:
        changes, leased = outcome.follower_profit.tolist(), float(outcome.decision.sum())
        plants = zip(self.follower_names, changes, strict=True)
        rate, note = self.params.unit_hour_payment, "the change over the whole day"
        spot, forgone = outcome.gain - sum(changes), leased * rate
        return [
            *(Entry(f"{name}'s sales less its fines and costs", x, note) for name, x in plants),
            Entry("Your trade at the market price", spot + forgone, note),
            Entry("Capacity payment given up", -forgone, f"{leased:g} leased, at {rate:,.2f} each"),
        ]

    @property
    def stated_rates(self) -> str:
        p = self.params
        tariffs = zip(self.follower_names, self.tariffs, strict=True)
        return (
            f"Each unit that you keep earns a capacity payment of {p.unit_hour_payment:,.2f} CNY "
            f"an hour. A plant is paid a tariff ({', '.join(f'{n} {t:,g}' for n, t in tariffs)} "
            f"CNY/MWh) for output up to {100 * p.band:g}% above its plan, and is fined "
            f"{p.shortfall_cost:,g} CNY/MWh for falling more than {100 * p.band:g}% short. A unit "
            f"has {p.unit_power_mw:g} MW and {p.unit_capacity_mwh:g} MWh, and costs "
            f"{p.throughput_cost:,g} CNY for each MWh that goes in or out."
        )

    def schedule(self, day: int, past: Sequence[Outcome]) -> Schedule:
        """The schedule after the hours so far."""
        if past:
            last: Schedule = past[-1].detail
            return last
        return Schedule(self._unshared_units(), self.breakdown(day))

    def schedule_of(self, day: int, decisions: ArrayLike) -> Schedule:
        """The schedule of a whole day's decisions, at the cost of one solve a zone."""
        rows = finite_array(decisions, (HOURS, self.spot), "a partition")
        units = self._unshared_units()
        units[:-1] = np.transpose([self.check(row) for row in rows])
        units[-1] -= units[:-1].sum(axis=0)
        return Schedule(units, self._zone_values(day, units))

    def breakdown(self, day: int) -> Floats:
        """Each party's breakdown point: its zone's value with every unit in the spot zone."""
        return self._zone_values(day, self._unshared_units())

    def zone_value(self, day: int, zone: int, units: Floats) -> float:
        """The most that a zone can earn in a day with `units` in each hour, before payments."""
        held = np.empty((self.spot + 1, HOURS))  # no other zone's row is read
        held[zone] = _checked_units(units, (HOURS,))
        return self._values(day, [zone % len(held)], held)[0]

    def dispatch(self, day: int, units: Floats) -> Dispatch:
        """The zones' best dispatch with ties broken, so that both engines give the same one."""
        units = _checked_units(units, (self.spot + 1, HOURS))
        runs = self._run(day, range(len(units)), units, TIE_WEIGHTS)
        charge, discharge = runs[:, CHARGE:DISCHARGE], runs[:, DISCHARGE:ENERGY]
        output, flow = (self.actual_mw[day], self.plan_mw[day]), (discharge - charge)[:-1]
        plants = deliveries(self.params, self.tariffs[:, None], *output, flow)
        return Dispatch(charge, discharge, runs[:, ENERGY:], plants)

    def settlement(self, day: int, schedule: Schedule) -> dict[str, Any]:
        """The bargain over a schedule, and how its zones run."""
        return self.settle(self.breakdown(day), schedule, self.dispatch(day, schedule.units))

    def settle(self, breakdown: Floats, schedule: Schedule, run: Dispatch) -> dict[str, Any]:
        """The settlement for given breakdown points, values and runs."""
        bargain = nash_bargain(schedule.value, breakdown)
        leased = monies((run.charge_mw + run.discharge_mw)[:-1].sum(axis=1))  # (27)
        traded = np.append(leased, -leased.sum())  # (28)
        figures = {
            "payment": bargain.payment,
            "price_per_mwh": ratio(bargain.payment, traded),  # (26)
            "profit": bargain.profit,
            "utilisation": self._utilisation(schedule.units, run.energy_mwh),
            "leased_mwh": leased,
            "delivered_mwh": run.plants.delivered_mw.sum(axis=1),
            "curtailment_mwh": run.plants.curtailed_mw.sum(axis=1),
            "shortfall_mwh": run.plants.shortfall_mw.sum(axis=1),
        }
        return {
            "deal": bargain.deal,
            "surplus": money(bargain.surplus),
            "breakdown": breakdown,
            "value": schedule.value.copy(),
            **{name: monies(amounts.tolist()) for name, amounts in figures.items()},
        }

    def _utilisation(self, units: Floats, energy_mwh: Floats) -> Floats:
        """Stored energy over capacity, for each plant's zone (54) and then the station (55)."""
        capacity = self.params.unit_capacity_mwh * units.sum(axis=1)
        stored = self.params.handover_soc * capacity + energy_mwh[:, :HOURS].sum(axis=1)
        stored[-1], capacity[-1] = stored.sum(), capacity.sum()
        return ratio(stored, capacity)

    def _changed_zones(self, before: list[float], now: list[float]) -> Sequence[int]:
        """The zones whose value an hour's decision can have changed.

        Later hours are still in the spot zone, so a plant's units must end this hour at the
        handover level. They can then do nothing unless it held some in the hour before as well.
        """
        if self.engine == "cvxpy":
            return range(len(now))
        plants = [zone for zone in range(self.spot) if now[zone] and before[zone]]
        return [*plants, self.spot] if now[-1] < self.params.units else []

    def _unshared_units(self) -> Floats:
        units = np.zeros((self.spot + 1, HOURS))
        units[-1] = self.params.units
        return units

    def _zone_values(self, day: int, units: Floats) -> Floats:
        return np.array(self._values(day, range(len(units)), units))

    def _values(self, day: int, zones: Sequence[int], units: Floats) -> list[float]:
        return list(map(money, self._run(day, zones, units, _NO_WEIGHTS)[:, 0].tolist()))

    def _run(self, day: int, zones: Sequence[int], units: Floats, ties: Floats) -> Floats:
        """Some zones' best days, as `run_zones` gives them. `units` has a row for every zone."""
        actual, plan, price = self.actual_mw[day], self.plan_mw[day], self.hourly_price[day]
        if self.engine == "fast":
            chosen = np.array(zones, np.int64)
            return run_zones(self._terms, self.tariffs, actual, plan, price, chosen, units, ties)
        rows = []
        for zone in zones:
            values = {"units": units[zone], "tie_weights": ties}
            if zone == self.spot:
                values["price"] = price
            else:
                values |= {"actual_mw": actual[zone], "plan_mw": plan[zone]}
            best = self._programs[zone].solve(values, self.where(day))
            rows.append(
                np.r_[best.value, best["charge_mw"], best["discharge_mw"], best["energy_mwh"]]
            )
        return np.array(rows)

    @cached_property
    def _programs(self) -> list[Program]:
        """The CVXPY engine's, one for each zone."""
        models = [plant_model(self.params, plant.tariff) for plant in self.params.plants]
        return [linear_program(model, self.engine) for model in (*models, spot_model(self.params))]


class _PredictedPartition(Partition):
    name = "partition as predicted"  # which keeps its results apart in the disk cache

    def __init__(self, dataset: Dataset, params: PartitionParams, engine: str = "fast") -> None:
        super().__init__(dataset, params, engine)
        self.actual_mw = self.predicted_mw
        self._seal()


def _checked_units(units: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Compiled code checks no index, so nothing of another shape may reach it."""
    held = np.ascontiguousarray(finite_array(units, shape, "units"))
    if held.min() < 0:
        raise InputError("units must not be negative")
    return held


def apportion(weights: Floats, units: int) -> Floats:
    """Whole units in proportion to weights, by largest remainder. None if all weights are 0.

    Of equal remainders, the first wins.
    """
    parts = weights.tolist()  # a few numbers go faster in lists than through NumPy
    total = math.fsum(parts)
    if not total:
        return np.zeros(len(parts))
    quotas = [part * units / total for part in parts]
    shares = [math.floor(quota) for quota in quotas]
    ranked = sorted(range(len(parts)), key=lambda i: shares[i] - quotas[i])
    for i in ranked[: units - sum(shares)]:
        shares[i] += 1
    return np.array(shares, float)


def granted(wanted: list[int], units: int) -> Floats:
    """The whole units that the plants ask for, or all units in proportion if that is too many."""
    asked = np.array(wanted, float)
    return apportion(asked, units) if sum(wanted) > units else asked
