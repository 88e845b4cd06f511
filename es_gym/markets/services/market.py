"""The services market's rules: a day's mark-ups on three services, day after day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import cvxpy as cp
import numpy as np

from ...data import Dataset
from ...errors import DataError
from ...solvers import (
    SCIP_OPTIONS,
    BatchQP,
    CvxpyProgram,
    FastQP,
    Program,
    Result,
    ScipQP,
    quadratic_program,
    require_scip,
)
from ...solvers.family import Family
from ...solvers.program import Layout
from ...support.arrays import Floats, hourly
from ...support.code_hash import is_ours
from ..base import DailyMarket, Entry, Episode, Outcome, Request, money, monies
from .follower import (
    MODES,
    column,
    cost_values,
    model_without_storage,
    sales,
    users_model,
    with_unit_reserve,
)
from .params import SERVICES, ServicesParams

_UNRELATED_WEIGHTS = np.sqrt([[1], [2], [3]])


@dataclass(frozen=True, slots=True)
class Day:
    """The users' answer to a day's mark-ups."""

    day: int
    dispatch: Result
    """The variables of `follower` by name, such as "charge_mw". Its value is the users' cost."""
    sold: Floats
    """What each store sells, of shape (services, stores, hours)."""
    paid: Floats
    """The mark-ups paid for it, in the same shape."""


class Services(DailyMarket[ServicesParams]):
    """A fleet of stores sells peak shaving, regulation and reserve to a small power system."""

    name = "services"
    currency = "CNY"
    params_type = ServicesParams

    def __init__(self, dataset: Dataset, params: ServicesParams, engine: str = "fast") -> None:
        peak_mw = dataset.load_mw.max()
        if peak_mw <= 0:
            raise DataError(f"the load of data set {dataset.name!r} is never above zero")
        if params.commitment:
            require_scip("commitment=True")
        super().__init__(dataset, params, engine)
        self.hours = np.arange(params.hours) + params.first_hour
        """The hours of the day that are traded."""
        self.load_mw = hourly(dataset.load_mw)[:, self.hours] * params.peak_load_mw / peak_mw
        """Like the four series after it, of shape (days, hours). Its scale comes from the whole
        data set's peak, which may lie in a test day."""
        self.green_mw = hourly(self.output_mw(params.plants)[1].sum(axis=1))[:, self.hours]
        self.net_load_mw = self.load_mw - self.green_mw
        self.regulation_need_mw = params.regulation_need * np.abs(self.net_load_mw)  # (6)
        self.total_need_mw = self.regulation_need_mw + params.reserve_need * self.green_mw  # (7)

    @property
    def decision_names(self) -> Sequence[str]:
        return [f"{service}_{hour:02}" for service in SERVICES for hour in self.block_starts]

    @property
    def decision_shape(self) -> tuple[int, ...]:
        return len(SERVICES), self.params.blocks

    @property
    def block_starts(self) -> list[int]:
        """Each block's first hour."""
        return [int(block[0]) for block in np.split(self.hours, self.params.blocks)]

    @property
    def follower_names(self) -> Sequence[str]:
        return ("users",)

    @property
    def legal_decisions(self) -> str:
        return f"every mark-up lies between 0 and {self.params.max_markup:g}"

    def is_legal(self, decision: Floats) -> bool:
        return self.broken_rule(decision) is None

    def broken_rule(self, decision: Floats) -> str | None:
        return self._broken_limit(decision, 0, self.params.max_markup)

    def step(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> Outcome:
        return self._outcome(decision, self.answer(episode[len(past)], decision))

    @property
    def batches(self) -> bool:
        """A user's subclass may have changed a rule, so it steps in turn."""
        return is_ours(type(self)) and self.engine == "fast" and not self.params.commitment

    def step_many(self, requests: Sequence[Request]) -> list[Outcome]:
        """Where the users' tied answers would pay differently, `step` picks among them."""
        if not self.batches or not requests:
            return super().step_many(requests)
        days = [one.episode[len(one.past)] for one in requests]
        needs = [one.market.needs(day) for one, day in zip(requests, days, strict=True)]
        values = {name: np.array([own[name] for own in needs]) for name in needs[0]}
        values["markup"] = markups = np.array([one.decision for one in requests])
        family, sold, layout = self._batch_form
        # It differs between any answers that differ in what a service earns or sells.
        weights = (1 + markups / (self.params.max_markup or 1)) * _UNRELATED_WEIGHTS
        watched = (sold.T @ weights.reshape(len(requests), -1).T).T
        optima, settled = BatchQP().attempt(family.at(values, len(requests))[0], watched)
        return [
            self._outcome(one.decision, self._day(day, one.decision, Result(value, x, layout)))
            if found
            else one.market.step(*one[1:])
            for one, day, value, x, found in zip(
                requests, days, optima.value.tolist(), optima.x, settled, strict=True
            )
        ]

    def _outcome(self, decision: Floats, answer: Day) -> Outcome:
        gain = float(answer.paid.sum())  # (13)
        info = {
            "service_gain": monies(answer.paid.sum(axis=(1, 2)).tolist()),
            "store_gain": monies(answer.paid.sum(axis=(0, 2)).tolist()),
            "utilisation": money(self.utilisation(answer)),
        }
        return Outcome(decision, gain, gain, np.array([-answer.dispatch.value]), info, answer)

    def accounts(self, episode: Episode, past: Sequence[Outcome], outcome: Outcome) -> list[Entry]:
        day = outcome.detail
        services = "peak shaving", "regulation", "reserve"
        return [
            Entry(f"Mark-ups on {service}", float(paid.sum()), f"{sold.sum():z.1f} MWh sold")
            for service, sold, paid in zip(services, day.sold, day.paid, strict=True)
        ]

    @property
    def stated_rates(self) -> str:
        costs = ", ".join(f"{s.name} {s.operating_cost:,g}" for s in self.params.stores)
        return (
            f"The users pay each store's operating cost ({costs} CNY/MWh), and your mark-up on "
            "top. Your gain is the mark-ups alone."
        )

    def answer(self, day: int, markups: Floats) -> Day:
        """The users' equilibrium on a day."""
        dispatch = self._users.solve(self.needs(day) | {"markup": markups}, self.where(day))
        return self._day(day, markups, dispatch)

    def _day(self, day: int, markups: Floats, dispatch: Result) -> Day:
        sold = sales(dispatch)
        return Day(day, with_unit_reserve(dispatch), sold, self.by_hour(markups)[:, None] * sold)

    def needs(self, day: int) -> dict[str, Floats]:
        """A day's values for the parameters of the models in `follower`."""
        names = "net_load_mw", "green_mw", "regulation_need_mw", "total_need_mw"
        return {name: getattr(self, name)[day] for name in names} | cost_values(self.params)

    def cost_without_storage(self, day: int) -> float:
        """What a day costs the users when nothing is shared."""
        return self._users_alone.solve(self.needs(day), self.where(day)).value

    def by_hour(self, markups: Floats) -> Floats:
        """Values for blocks, along the last axis, as values for hours."""
        return np.repeat(markups, self.params.hours // self.params.blocks, axis=-1)

    def by_block(self, series: Floats) -> Floats:
        """The sum over each block's hours, along the last axis."""
        sums: Floats = series.reshape(*series.shape[:-1], self.params.blocks, -1).sum(axis=-1)
        return sums

    def utilisation(self, answer: Day) -> float:
        """The mean hourly change in a store's state of charge, summed over the stores (31)."""
        state = answer.dispatch["energy_mwh"] / column(self.params.stores, "usable_mwh")
        before = state[:, np.arange(-1, self.params.hours - 1)]
        return float(np.abs(state - before).sum() / self.params.hours)

    def readings(self, answer: Day) -> dict[str, tuple[Floats, str]]:
        """Each store's level at the end of each hour and its unit: its gauge's, or else MWh."""
        readings = {}
        for store, energy in zip(self.params.stores, answer.dispatch["energy_mwh"], strict=True):
            readings[store.name] = energy, "MWh"
            if gauge := store.gauge:
                level = gauge.empty + (gauge.full - gauge.empty) * energy / store.usable_mwh
                readings[store.name] = level, gauge.unit
        return readings

    @cached_property
    def _users(self) -> Program:
        if not self.params.commitment:
            return quadratic_program(
                users_model(self.params, sparse=self.engine == "fast"), self.engine
            )
        if self.engine == "fast":
            return ScipQP(users_model(self.params, relaxed=True), binary=MODES)
        return CvxpyProgram(users_model(self.params), cp.SCIP, scip_params=SCIP_OPTIONS)

    @cached_property
    def _batch_form(self) -> tuple[Family, Any, Layout]:
        """The users' problem for many values, the matrix that gives its sales, and its layout."""
        form = cast(FastQP, self._users).form
        return Family([form]), form.priced("markup"), form.variables

    @cached_property
    def _users_alone(self) -> Program:
        return quadratic_program(model_without_storage(self.params), self.engine)
