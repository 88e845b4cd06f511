"""The rules that the hybrid lease and its planning game share: two price coefficients a step."""

from __future__ import annotations

import math
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from cachetools import LRUCache

from ...data import Dataset
from ...solvers import Program, Result
from ...support.arrays import Floats
from ...support.code_hash import package_code
from ...support.readonly import frozen
from ..base import Entry, Episode, Market, Outcome, generator_names, money
from .answer import Quote
from .follower import net_flow, settlement_values
from .params import HybridParams
from .settlement import Answers, DeferredSettlement, Money, Settlement
from .stations import Stations
from .table import Table, Tables, fits, station_rows, tabulate

P = TypeVar("P", bound=HybridParams)

_QUOTES_A_STEP = 12  # how many quotes of a table take as long as one step without it


class HybridMarket(Market[P]):
    """What the daily and the yearly game share: a step quotes prices for some weighted days."""

    currency = "USD"
    coupled = False

    def __init__(self, dataset: Dataset, params: P, engine: str = "fast") -> None:
        super().__init__(dataset, params, engine)
        self.stations = Stations(self, self._most_mwh())
        self.ticks = self.stations.ticks
        self._tick_lists: list[list[float]] = [ticks.tolist() for ticks in self.ticks]
        self._daily_cost_per_mwh = params.annual_cost_per_mwh / 365
        self._ones = np.ones(len(params.stations))  # a product with these is a quick sum
        self._remember = engine == "fast" and params.caches
        self._references: LRUCache[Episode, Settlement] = LRUCache(4096)
        self._operations: LRUCache[tuple[Episode, bytes], Floats] = LRUCache(10_000)
        quotes = len(self.ticks[0]) * len(self.ticks[1])
        each = len(params.stations) * self._days_a_step
        self.table_steps = quotes / _QUOTES_A_STEP if fits(quotes, each) else math.inf

    @property
    def decision_names(self) -> Sequence[str]:
        return "rho_d", "rho_h"

    @property
    def follower_names(self) -> Sequence[str]:
        return generator_names(self.params.stations)

    @property
    def legal_decisions(self) -> str:
        p = self.params
        return (
            f"{p.rho_d_range[0]:g} <= rho_d <= {p.rho_d_range[1]:g} and {p.rho_h_range[0]:g} <= "
            f"rho_h <= {p.rho_h_range[1]:g}, each taken to the nearest multiple of {p.tick:g}"
        )

    def is_legal(self, decision: Floats) -> bool:
        return self.broken_rule(decision) is None

    def broken_rule(self, decision: Floats) -> str | None:
        low, high = np.transpose([self.params.rho_d_range, self.params.rho_h_range])
        return self._broken_limit(decision, low, high)

    def quote(self, decision: Floats) -> Quote:
        """The ticks nearest to a decision."""
        (rho_d, rho_h), (ticks_d, ticks_h) = np.asarray(decision).tolist(), self._tick_lists
        return _nearest(ticks_d, rho_d), _nearest(ticks_h, rho_h)

    def coefficients(self, quote: Quote) -> Floats:
        """The decision that a quote stands for."""
        return np.array([self._tick_lists[0][quote[0]], self._tick_lists[1][quote[1]]])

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

    def accounts(self, episode: Episode, past: Sequence[Outcome], outcome: Outcome) -> list[Entry]:
        result: Settlement = outcome.detail
        alone = self.reference(result.days)
        traded = f"{result.market_result:z,.0f}, against {alone.market_result:z,.0f} with no leases"
        return [
            Entry("Rent from the stations", float(result.rents.sum())),
            Entry(
                "Change in your market result", result.market_result - alone.market_result, traded
            ),
        ]

    @property
    def stated_rates(self) -> str:
        if self.params.rules == "paper":
            result = "what all the stations' output earns with your stores, less their profits"
        else:
            result = "what you earn or pay in the market as you deliver the leased flows"
        return (
            f"Your market result is {result}. Each MWh that departs from a bid is fined "
            f"{100 * self.params.deviation_penalty:g}% of the market price."
        )

    def gain(self, days: Episode, quote: Quote) -> float:
        """A quote's gain."""
        return self.settle(days, quote).profit - self.reference(days).profit

    def settle(self, days: Episode, quote: Quote | None) -> Settlement:
        """Everyone's reply to a quote, and their money. With None, nothing is on offer.

        The replies come from the days' response table if there is one, and otherwise from solves.
        """
        table = self._tables.get(days) if self._remember else None
        if table is None:
            answers = [self.stations.answers(day, quote) for day in days]
            stations = station_rows([answer for own in answers for answer in own])
            return self._account(days, quote, stations, self._operate(days, answers, quote))
        width = len(self._tick_lists[1])
        at = -1 if quote is None else quote[0] * width + range(width)[quote[1]]
        return self._read(table, at, days, quote)

    def reference(self, days: Episode) -> Settlement:
        """The same days when nobody leases."""
        try:
            return self._references[days]
        except KeyError:
            result = self._references[days] = self.settle(days, None)
            frozen(tuple(vars(result).values()))
            return result

    def surface(self, days: Episode, stride: int = 1) -> Floats:
        """The gain of every `stride`-th tick of each coefficient. All ticks make a table."""
        table, skip = self._tables.get(days) if self._remember else None, stride
        if table is None:
            table, skip = self._tabulate(days, stride), 1
            if self._remember and stride == 1:
                self._tables.put(days, table)
        rows, columns = (range(0, len(ticks), stride) for ticks in self.ticks)
        width = len(columns) if skip == 1 else len(self.ticks[1])
        grid = table.places[:-1].reshape(-1, width, table.places.shape[1])[::skip, ::skip]
        profits = []
        for row, places in zip(rows, grid, strict=True):
            rents = np.stack([self.stations.rents(day, row, columns) for day in days], axis=1)
            stations = table.stations[places[:, 1:].reshape(len(columns), len(days), -1)]
            profits.append(self._money(days, rents, stations, table.operator[places[:, 0]]).profit)
        gains: Floats = np.array(profits) - self._read(table, -1, days, None).profit
        return gains

    def unprepared(self, days: Iterable[int]) -> list[int]:
        if not (self._remember and self.has_sure_key):
            return []
        tabled = ((day, self._table_days(day)) for day in days)
        return [day for day, own in tabled if own and self._tables.on_disk(own) is None]

    def prepare(self, day: int) -> None:
        if self._remember and (days := self._table_days(day)):
            self._tables.put(days, self._tables.get(days) or self._tabulate(days, 1))

    def dispatch(self, days: Episode, quote: Quote | None) -> tuple[Answers, Floats]:
        """The stations' answers to a quote, and the real stores' `dis - ch`. This takes solves."""
        answers = tuple(tuple(self.stations.answers(day, quote)) for day in days)
        result = self._solve_operator(days, self.demands(days, answers), quote)
        return answers, frozen(net_flow(result))

    def demands(self, days: Episode, answers: Answers) -> dict[str, Floats]:
        """What the stations' answers ask of the operator, as its model's parameters."""
        if self.params.rules == "paper":
            return {"stations": self.stations.actual_mw[list(days)].sum(axis=1).ravel()}
        flows = np.array([[answer.flow for answer in own] for own in answers])
        return {"stations": (self.stations.rating @ flows).ravel()}

    def operator_values(self, days: Episode) -> dict[str, Floats]:
        """The operator's parameters that do not depend on the stations' answers."""
        weights = self.weights(days)
        price = self.price[list(days)] * (weights / weights.sum())[:, None]
        return settlement_values(self.params, price.ravel())

    def _money(self, days: Episode, rents: Floats, stations: Floats, operator: Floats) -> Money:
        """Everyone's money, from each day's rents and everyone's replies, as rows of a `Table`.

        `stations` has shape (days, stations, 8). A leading axis on all three is for several quotes.
        """
        rating, weights = self.stations.rating, self.weights(days).tolist()
        paid = (stations[..., :-1] @ rents[..., None])[..., 0]  # (2)
        settled = stations[..., -1]
        if weights == [1]:
            paid, settled = paid[..., 0, :], settled[..., 0, :]
        else:
            paid, settled = weights @ paid, weights @ settled
        paid, follower_profit = paid * rating, (settled - paid) * rating  # (1)
        market_result = operator.T[2]
        if self.params.rules == "paper":
            market_result = market_result - follower_profit.sum(axis=-1)  # (23)
        cost = operator[..., :2].dot(self._daily_cost_per_mwh) * sum(weights)  # (20)-(21)
        profit = paid.dot(self._ones) + market_result - cost  # (19), (22)
        return Money(paid, follower_profit, market_result, cost, profit)

    def _account(
        self, days: Episode, quote: Quote | None, stations: Floats, operator: Floats
    ) -> Settlement:
        rents = np.array([self.stations.rent(day, quote or (0, 0)) for day in days])
        stations = stations.reshape(len(days), -1, stations.shape[1])
        paid, follower_profit, result, cost, profit = self._money(days, rents, stations, operator)
        return DeferredSettlement(
            days=days,
            leases=stations[..., :-1],
            rents=paid,
            follower_profit=follower_profit,
            market_result=float(result),
            storage_cost=float(cost),
            profit=float(profit),
            built_mwh=operator[:2],
            rating_mw=self.stations.rating,
            _solve=partial(self.dispatch, days, quote),
        )

    def _read(self, table: Table, at: int, days: Episode, quote: Quote | None) -> Settlement:
        places = table.places[at]
        stations = table.stations.take(places[1:], axis=0)
        return self._account(days, quote, stations, table.operator[places[0]])

    def _tabulate(self, days: Episode, stride: int) -> Table:
        return tabulate(self.stations, partial(self._operate_all, days), days, stride)

    @cached_property
    def _tables(self) -> Tables:
        """Neither the episodes' length nor the splits bear on a table."""
        params = self.params.model_dump(mode="json", exclude={"days"})
        key = [self.name, params, self.dataset.hash, package_code(self), self.source]
        return Tables(key if self.has_sure_key else None)

    def _operate(self, days: Episode, answers: Answers, quote: Quote | None) -> Floats:
        """The operator's best reply to the stations' answers, as a row of `Table.operator`."""
        demands = self.demands(days, answers)
        key = days, b"".join((values.round(9) + 0.0).tobytes() for values in demands.values())
        reply = self._operations.get(key)
        if reply is None:
            built, income = self._built_and_result(self._solve_operator(days, demands, quote))
            reply = frozen(np.append(built, income))
            if self._remember:
                self._operations[key] = reply
        return reply

    def _operate_all(
        self, days: Episode, sets: Sequence[Answers], quotes: Sequence[Quote]
    ) -> Floats:
        return np.array([self._operate(days, *pair) for pair in zip(sets, quotes, strict=True)])

    def _solve_operator(
        self, days: Episode, demands: dict[str, Floats], quote: Quote | None
    ) -> Result:
        values, key = self.operator_values(days) | demands, days if self._remember else None
        program = self._operator(len(days))
        return program.solve(values, self.where(*days), key=key, point=quote or (0, 0))

    def _info(self, result: Settlement) -> dict[str, float]:
        return {
            "lease_income": money(sum(result.rents.tolist())),
            "market_result": money(result.market_result),
        }

    @property
    def _days_a_step(self) -> int:
        return 1

    @abstractmethod
    def _table_days(self, day: int) -> Episode | None:
        """The days of the table that is prepared under a day's name, if there is one."""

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


def _nearest(ticks: list[float], value: float) -> int:
    """The index of the nearest tick. Of two, the lower."""
    above = min(bisect_left(ticks, value), len(ticks) - 1)
    return above - (above > 0 and value - ticks[above - 1] <= ticks[above] - value)
