"""The hybrid lease's rules: two price coefficients for a day."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from cachetools import LRUCache

from ...arrays import Floats
from ...data import Dataset
from ...solvers import Program, Result
from ..base import ROUNDING, Episode, Market, Outcome, generator_names, money
from .follower import net_flow, operator_model, settlement_values
from .params import HybridLeaseParams, HybridParams
from .sheet import Answer, Quote
from .stations import Stations, program_for

P = TypeVar("P", bound=HybridParams)
Answers = Sequence[Sequence[Answer]]
"""Each station's answer on each of a step's days."""


@dataclass(frozen=True, slots=True)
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

    @property
    def largest_lease_mwh(self) -> Floats:
        """Each station's largest lease of D and of H, of shape (stations, 2)."""
        return largest_leases(self.answers, self.rating_mw)

    @property
    def profit(self) -> float:
        """The operator's profit (19)."""
        return float(self.rents.sum()) + self.market_result - self.storage_cost


def largest_leases(answers: Answers, rating_mw: Floats) -> Floats:
    """Each station's largest lease of D and of H, over all days and phases."""
    leases = np.array([[answer.lease for answer in own] for own in answers]).max(axis=0)
    largest: Floats = (
        np.column_stack([leases[:, 0], leases[:, 1:].max(axis=1)]) * rating_mw[:, None]
    )
    return largest


class HybridMarket(Market[P]):
    """What the daily and the yearly game share: a step quotes prices for some weighted days."""

    currency = "USD"
    coupled = False

    def __init__(self, dataset: Dataset, params: P, engine: str = "fast") -> None:
        super().__init__(dataset, params, engine)
        self.stations = Stations(self, self._most_mwh())
        self.ticks = self.stations.ticks
        self._remember = engine == "fast" and params.caches
        self._references: LRUCache[Episode, Settlement] = LRUCache(4096)
        self._settlements: LRUCache[tuple[Episode, Quote], Settlement] = LRUCache(10_000)
        self._operations: LRUCache[tuple[Episode, bytes], Result] = LRUCache(2048)

    @property
    def decision_names(self) -> Sequence[str]:
        return "rho_d", "rho_h"

    @property
    def follower_names(self) -> Sequence[str]:
        return generator_names(self.params.stations)

    @property
    def rules(self) -> str:
        p = self.params
        return (
            f"{p.rho_d_range[0]:g} <= rho_d <= {p.rho_d_range[1]:g} and {p.rho_h_range[0]:g} <= "
            f"rho_h <= {p.rho_h_range[1]:g}, each taken to the nearest multiple of {p.tick:g}"
        )

    def is_legal(self, decision: Floats) -> bool:
        low, high = np.transpose([self.params.rho_d_range, self.params.rho_h_range])
        return bool(((low - ROUNDING <= decision) & (decision <= high + ROUNDING)).all())

    def quote(self, decision: Floats) -> Quote:
        """The ticks nearest to a decision."""
        i, j = (int(np.abs(t - rho).argmin()) for t, rho in zip(self.ticks, decision, strict=True))
        return i, j

    def coefficients(self, quote: Quote) -> Floats:
        """The decision that a quote stands for."""
        return np.array([self.ticks[0][quote[0]], self.ticks[1][quote[1]]])

    def step(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> Outcome:
        days, quote = self.days_of(episode, len(past)), self.quote(decision)
        result = self.settle(days, quote)
        gain = result.profit - self.reference(days).profit
        return Outcome(
            self.coefficients(quote),
            gain,
            result.profit,
            result.follower_profit,
            self._info(result),
            result,
        )

    def gain(self, days: Episode, quote: Quote) -> float:
        """A quote's gain."""
        return self.settle(days, quote).profit - self.reference(days).profit

    def settle(self, days: Episode, quote: Quote) -> Settlement:
        """Everyone's answer to a quote, and their money."""
        result = self._settlements.get((days, quote))
        if result is None:
            result = self.account(days, quote, [self.stations.answers(day, quote) for day in days])
            if self._remember:
                self._settlements[days, quote] = result
        return result

    def reference(self, days: Episode) -> Settlement:
        """The same days when nobody leases."""
        if days not in self._references:
            answers = [self.stations.answers(day, None) for day in days]
            self._references[days] = self.account(days, (0, 0), answers)
        return self._references[days]

    def surface(self, days: Episode, stride: int = 1) -> Floats:
        """The gain of every `stride`-th tick of each coefficient."""
        gains = np.full([len(ticks[::stride]) for ticks in self.ticks], np.nan)
        # Coarse grids come first, since what they prove saves solves on the finer ones.
        for spacing in (8, 4, 2, 1):
            rows, columns = ([*range(0, size - 1, spacing), size - 1] for size in gains.shape)
            for i in rows:
                columns.reverse()  # to and fro, so that each solve starts from a neighbour
                for j in columns:
                    if np.isnan(gains[i, j]):
                        gains[i, j] = self.gain(days, (i * stride, j * stride))
        return gains

    def station_money(self, days: Episode, quote: Quote, answers: Answers) -> tuple[Floats, Floats]:
        """Each station's rent and profit."""
        rents, settled = np.zeros((2, len(self.stations.rating)))
        for day, weight, own in zip(days, self.weights(days), answers, strict=True):
            rent = self.stations.rent(day, quote)
            rents += weight * (np.array([answer.lease for answer in own]) @ rent)
            settled += weight * np.array([answer.settled for answer in own])
        return rents * self.stations.rating, (settled - rents) * self.stations.rating

    def demands(self, days: Episode, answers: Answers) -> dict[str, Floats]:
        """What the stations' answers ask of the operator, as its model's parameters."""
        if self.params.rules == "paper":
            return {"stations": self.stations.actual_mw[list(days)].sum(axis=1).ravel()}
        flows = np.array([[answer.flow for answer in own] for own in answers])
        return {"stations": (self.stations.rating @ flows).ravel()}

    def account(self, days: Episode, quote: Quote, answers: Answers) -> Settlement:
        """The operator's best reply to the stations' answers, and everyone's money."""
        rents, follower_profit = self.station_money(days, quote, answers)
        demands = self.demands(days, answers)
        key = days, b"".join((values.round(9) + 0.0).tobytes() for values in demands.values())
        result = self._operations.get(key)
        if result is None:
            values = self.operator_values(days) | demands
            result = self._operator(len(days)).solve(
                values, self.where(*days), key=days if self._remember else None, point=quote
            )
            if self._remember:
                self._operations[key] = result
        built, market_result = self._built_and_result(result)
        if self.params.rules == "paper":
            market_result -= follower_profit.sum()  # (23)
        cost = self.params.annual_cost_per_mwh @ built * self.weights(days).sum() / 365
        flow, rating = net_flow(result), self.stations.rating
        return Settlement(
            days, answers, rents, follower_profit, market_result, cost, built, flow, rating
        )

    def operator_values(self, days: Episode) -> dict[str, Floats]:
        """The operator's parameters that do not depend on the stations' answers."""
        weights = self.weights(days)
        price = self.price[list(days)] * (weights / weights.sum())[:, None]
        return settlement_values(self.params, price.ravel())

    def _info(self, result: Settlement) -> dict[str, float]:
        return {
            "lease_income": money(result.rents.sum()),
            "market_result": money(result.market_result),
        }

    @abstractmethod
    def days_of(self, episode: Episode, step: int) -> Episode:
        """The days that a step quotes for."""

    @abstractmethod
    def weights(self, days: Episode) -> Floats:
        """How many days each of a step's days stands for."""

    @abstractmethod
    def _most_mwh(self) -> Floats:
        """The most that each station may lease of each store."""

    @abstractmethod
    def _operator(self, days: int) -> Program:
        """The operator's model for so many days."""

    @abstractmethod
    def _built_and_result(self, result: Result) -> tuple[Floats, float]:
        """The stores' sizes and the step's market income, from a solve of the operator's model."""


class HybridLease(HybridMarket[HybridLeaseParams]):
    """Stations lease a daily and a phase store, whose sizes are given."""

    name = "hybrid lease"
    params_type = HybridLeaseParams

    @property
    def steps(self) -> int:
        return self.params.days

    @property
    def episode_days(self) -> int:
        return self.params.days

    def days_of(self, episode: Episode, step: int) -> Episode:
        return (episode[step],)

    def weights(self, days: Episode) -> Floats:
        return np.ones(1)

    def operator_values(self, days: Episode) -> dict[str, Floats]:
        return super().operator_values(days) | {"built": np.array(self.params.built_mwh)}

    def _most_mwh(self) -> Floats:
        return np.tile(self.params.built_mwh, (len(self.params.stations), 1))

    def _operator(self, days: int) -> Program:
        return self._program

    @cached_property
    def _program(self) -> Program:
        p, big = self.params, max(self.params.built_mwh)
        return program_for(
            p, self.engine, lambda m: operator_model(p, 1, planning=False, big=m), big
        )

    def _built_and_result(self, result: Result) -> tuple[Floats, float]:
        return np.array(self.params.built_mwh), result.value
