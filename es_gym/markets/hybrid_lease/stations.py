"""The stations' answers to a pair of coefficients, one at a time or for a whole grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray

from ...solvers import FastLP, Program, Result, linear_program
from ...solvers.sweep import SweepLP
from ...support.arrays import Floats, hourly
from ...support.readonly import ReadOnly
from ..base import Market
from .answer import SAME, Answer, Quote, lease_key
from .follower import RelaxFirst, net_flow, settlement_values, station_model
from .params import PHASES, HybridParams

_KEPT_ANSWERS = 100_000  # about 250 MB


def program_for(
    p: HybridParams, engine: str, model: Callable[[float | None], cp.Problem], big: float
) -> Program:
    """A model on an engine, with binaries if the parameters ask for them."""
    if p.exclusive and engine == "fast":
        return RelaxFirst(FastLP(model(None)), model(big))
    return linear_program(model(big if p.exclusive else None), engine)


class Stations(ReadOnly):
    """Every station's best answer. The fast engine saves solves, and changes no answer.

    A station's problem scales with its rating, apart from the limit on leases. So a smaller station
    on the same site answers for a larger one, unless its lease would break the larger one's limit.

    Args:
        market: the market that the stations are in.
        most_mwh: the most that each station may lease, of shape (stations, 2).
    """

    def __init__(self, market: Market[Any], most_mwh: Floats) -> None:
        self._market = market
        self._params: HybridParams = market.params
        stations = self._params.stations
        actual_mw, forecast_mw = market.output_mw(stations)
        self.rating = np.array([station.rating_mw for station in stations])
        self.actual_mw, self.forecast_mw = actual_mw, hourly(forecast_mw)
        self.ticks = self._params.ticks
        level = np.abs(market.price)
        levels = [level.mean(axis=1, keepdims=True), level.reshape(len(level), PHASES, -1).mean(2)]
        self._level = np.maximum(np.hstack(levels), self._params.price_floor)
        self._most = np.repeat(most_mwh, [1, PHASES], axis=1) / self.rating[:, None]
        self._sites = market.dataset.assign_sites([station.kind for station in stations])
        self._smallest_first = np.argsort(self.rating, kind="stable").tolist()
        self._fast = market.engine == "fast"
        self._remember = self._fast and self._params.caches
        self._kept: LRUCache[tuple[int, int, Quote], Answer] = LRUCache(_KEPT_ANSWERS)
        self._seal()

    def rent(self, day: int, quote: Quote) -> Floats:
        """What a MWh of D costs for the day, and a MWh of H in each phase (2)."""
        rent: Floats = self._level[day] * self.ticks[1][quote[1]]
        rent[0] = self._level[day, 0] * self.ticks[0][quote[0]]
        return rent

    def rents(self, day: int, row: int, columns: Sequence[int]) -> Floats:
        """`rent` for several quotes that share their first coefficient."""
        rents = np.outer(self.ticks[1][np.asarray(columns)], self._level[day])
        rents[:, 0] = self.rent(day, (row, 0))[0]
        return rents

    def answers(self, day: int, quote: Quote | None) -> list[Answer]:
        """Each station's answer to a quote. With None, nothing is on offer."""
        found: dict[int, Answer] = {}
        latest: dict[str, Answer] = {}
        for station in self._smallest_first:
            site = self._sites[station]
            answer = latest.get(site)
            if answer is None or (answer.lease > self._most[station] + SAME).any():
                answer = self._answer(day, station, quote)
            found[station] = answer
            if self._fast:
                latest[site] = answer
        return [found[station] for station in range(len(found))]

    def sweep(
        self, day: int, rows: Sequence[int], columns: Sequence[int], answers: list[Answer]
    ) -> NDArray[np.int32]:
        """Each station's answer to every quote of a grid, as an index into `answers`.

        The distinct answers are appended to that list. The shape is (rows, columns, stations).
        """
        index = np.full((len(rows), len(columns), len(self.rating)), -1, np.int32)
        if not self._remember or self._params.exclusive:
            numbers: dict[tuple[int, bytes], int] = {}
            for i, j in _to_and_fro(len(rows), len(columns)):
                for station, answer in enumerate(self.answers(day, (rows[i], columns[j]))):
                    key = station, lease_key(answer.lease)
                    index[i, j, station] = numbers.setdefault(key, len(answers))
                    if numbers[key] == len(answers):
                        answers.append(answer)
            return index
        latest: dict[str, tuple[int, int]] = {}
        for station in self._smallest_first:
            site, first = self._sites[station], len(answers)
            if site in latest:
                smaller, first = latest[site]
                leases = np.array([answer.lease for answer in answers[first:]])
                fits = (leases <= self._most[station] + SAME).all(axis=1)
                theirs = index[..., smaller]
                index[..., station] = np.where(fits[theirs - first], theirs, -1)
            self._fill(day, station, rows, columns, index[..., station], answers)
            latest[site] = station, first
        return index

    def _fill(
        self,
        day: int,
        station: int,
        rows: Sequence[int],
        columns: Sequence[int],
        index: NDArray[np.int32],
        answers: list[Answer],
    ) -> None:
        """Solve a station's LP wherever `index` is still negative, to and fro along its rows."""
        values = self._values(day, station)
        self._sweeper.start(values, self._market.where(day))
        numbers: dict[bytes, int] = {}
        for i, row in enumerate(rows):
            todo = np.flatnonzero(index[i] < 0)[:: -1 if i % 2 else 1]
            if not len(todo):
                continue
            optima = self._sweeper.solve(self.rents(day, row, [columns[j] for j in todo]))
            leases = optima["lease"]
            moved = np.append(True, np.abs(np.diff(leases, axis=0)).max(axis=1) > SAME / 100)
            found = []
            for k in np.flatnonzero(moved).tolist():
                found.append(numbers.setdefault(lease_key(leases[k]), len(answers)))
                if found[-1] == len(answers):
                    answers.append(_answer_of(optima.result(k), values))
            index[i, todo] = np.array(found)[moved.cumsum() - 1]
            # Who leases no D gives the same answer at every higher price for it.
            without = todo[leases[:, 0] < SAME]
            index[i + 1 :, without] = index[i, without]

    def _answer(self, day: int, station: int, quote: Quote | None) -> Answer:
        if quote is None or not self._remember:
            return self._solve(day, station, quote)
        if (day, station, quote) not in self._kept:
            self._kept[day, station, quote] = self._solve(day, station, quote)
        return self._kept[day, station, quote]

    def _solve(self, day: int, station: int, quote: Quote | None) -> Answer:
        values = self._values(day, station) | {"rent": self.rent(day, quote or (0, 0))}
        if quote is None:
            values["most"] = np.zeros(1 + PHASES)
        key = (day, station) if self._remember and quote else None
        point = (quote[0], 2 * quote[1]) if quote else ()
        result = self._program.solve(values, self._market.where(day), key=key, point=point)
        return _answer_of(result, values)

    def _values(self, day: int, station: int) -> dict[str, Floats]:
        """A station's parameters other than the rents, per MW of its rating."""
        rating = self.rating[station]
        return settlement_values(self._params, self._market.price[day]) | {
            "actual": self.actual_mw[day, station] / rating,
            "bid": np.repeat(self.forecast_mw[day, station] / rating, 4),
            "most": self._most[station],
        }

    @cached_property
    def _program(self) -> Program:
        params, big = self._params, float(self._most.max())
        return program_for(params, self._market.engine, lambda m: station_model(params, m), big)

    @cached_property
    def _sweeper(self) -> SweepLP:
        return SweepLP(station_model(self._params), "rent")


def _answer_of(result: Result, values: dict[str, Floats]) -> Answer:
    flow, price = net_flow(result), values["price"]
    # At a price of zero any output is as good as another: report that nothing is curtailed.
    output = np.where(price == 0, values["actual"], result["generation"]) + flow
    settled = price @ output - values["penalty"] @ (result["over"] + result["under"])
    return Answer(np.maximum(result["lease"], 0), flow, output, float(settled))


def _to_and_fro(height: int, width: int) -> list[Quote]:
    """Every place of a grid, in an order in which each solve starts from a neighbour's."""
    return [(i, j) for i in range(height) for j in range(width)[:: -1 if i % 2 else 1]]
