"""The accounts behind a gain: rent, trade, use of the stores, and wear by rainflow counting."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import rainflow

from ...data.days import QUARTERS
from ...errors import InputError
from ...solvers import Program, Result, linear_program
from ...support.arrays import Floats
from ..base import Outcome
from .follower import STEP_HOURS
from .market import Contracts
from .params import ContractsParams
from .stores import Days

_RIPPLE = 1e-6  # a cycle shallower than this share of a store is the solver's noise


@dataclass
class Accounts:
    """Totals over some periods. Arrays have an entry for each user."""

    fees: Floats
    rent: Floats
    energy_bills: Floats
    days: int = 0
    grid_cost: float = 0.0
    """Purchases less sales, for base demand and for the pool."""
    fixed_cost: float = 0.0
    """Investment and upkeep (7)-(8)."""
    linear_wear: float = 0.0
    """Every discharged MWh at `wear_per_mwh`, whether or not the dispatch took it into account."""
    rainflow_wear: float = 0.0
    """The cost (5) of the cycles, each weighted by its depth (3)."""
    cycles: float = 0.0
    """Rainflow cycles, summed over all parts of the store."""
    depth_sum: float = 0.0
    contract_mwh_days: float = 0.0
    contract_throughput_mwh: float = 0.0
    depth_correction: float = 0.0
    """What the dispatch's depth segments charge for wear, less `linear_wear`. Without them, 0."""

    @property
    def priced_wear(self) -> float:
        """Wear at the market's own prices: by depth segment if it has any, and else linear."""
        return self.linear_wear + self.depth_correction

    @property
    def profit(self) -> float:
        """The operator's money after `priced_wear`."""
        income = self.fees.sum() + self.rent.sum() + self.energy_bills.sum()
        return float(income - self.grid_cost - self.fixed_cost - self.priced_wear)

    @property
    def mean_depth(self) -> float:
        """The mean cycle's depth of discharge, as a share of its part's size."""
        return self.depth_sum / self.cycles if self.cycles else 0.0


def accounts(
    market: Contracts, outcomes: Iterable[Outcome], solvers: dict[str, Program] | None = None
) -> Accounts:
    """Dispatch the outcomes' periods again and add up the flows.

    The best dispatch is rarely unique. This one is found by new solvers, so that the same call
    always gives the same answer, but the engines may differ in all that the gain leaves open.
    A series of calls is faster if they share one dict of `solvers`, empty at first; ties then
    depend on the calls before.
    """
    periods = [(outcome.detail.days, outcome.decision) for outcome in outcomes]
    if not periods:
        raise InputError("there are no outcomes to account for: take a step first")
    return period_accounts(market, periods, {} if solvers is None else solvers)


def period_accounts(
    market: Contracts, periods: Iterable[tuple[Days, Floats]], solvers: dict[str, Program]
) -> Accounts:
    """`accounts` for pairs of a period's days and a legal decision, which need not be played."""
    params, users = market.params, len(market.params.users)
    books = Accounts(np.zeros(users), np.zeros(users), np.zeros(users))
    for part in market.parts:
        if part.key not in solvers:
            solvers[part.key] = linear_program(part.day_model(), market.engine)
    for days, decision in periods:
        rows = list(days)
        buy, sell = market.price[rows], market.sell[rows]
        sizes, pool_mwh = market.sizes_mwh(decision)
        books.days += len(days)
        books.fees += len(days) * market.daily_fee * decision
        books.energy_bills += market.energy_bill[rows].sum(axis=0)
        books.fixed_cost += len(days) * params.capacity_mwh * params.daily_cost_per_mwh
        for store, size in zip(market.stores, sizes, strict=True):
            results = store.dispatch(days, size, solvers[store.key])
            ch, dis = _stack(results, "ch_mw", "dis_mw")
            books.grid_cost += (
                STEP_HOURS * (sell * ch - buy * dis).sum() - store.grid_value[rows].sum()
            )
            books.contract_mwh_days += len(days) * size
            books.contract_throughput_mwh += STEP_HOURS * (ch + dis).sum()
            _add_wear(books, params, size, results, STEP_HOURS * dis.sum())
        results = market.pool.dispatch(days, pool_mwh, solvers[market.pool.key])
        put, take, bought, sold = _stack(results, "put_mw", "take_mw", "bought_mw", "sold_mw")
        rented = (put + take).reshape(len(days), -1, QUARTERS)
        books.rent += STEP_HOURS * np.einsum("dt,dut->u", market.rent[rows], rented)
        books.grid_cost += STEP_HOURS * (buy * bought - sell * sold).sum()
        _add_wear(books, params, pool_mwh, results, STEP_HOURS * (sold.sum() + take.sum()))
    return books


def cycles_of(level: Floats) -> tuple[Floats, Floats]:
    """The depth and the count of each rainflow cycle of a level that repeats from day to day."""
    from_peak = np.roll(level, -int(level.argmax())).tolist()
    found = [(c[0], c[2]) for c in rainflow.extract_cycles([*from_peak, from_peak[0]])]
    depths, counts = np.reshape([cycle for cycle in found if cycle[0] > _RIPPLE], (-1, 2)).T
    return depths, counts


def _add_wear(
    books: Accounts,
    params: ContractsParams,
    size_mwh: float,
    results: Sequence[Result],
    out_mwh: float,
) -> None:
    books.linear_wear += params.wear_per_mwh * out_mwh
    if len(prices := params.segment_wear_per_mwh):
        drawn_mw = _stack(results, "drawn_mw")[0].reshape(-1, len(prices), QUARTERS)
        by_segment = STEP_HOURS * float(prices @ drawn_mw.sum(axis=(0, 2)))
        books.depth_correction += by_segment - params.wear_per_mwh * out_mwh
    if size_mwh < _RIPPLE:
        return
    for day in _stack(results, "energy_mwh")[0]:
        depths, counts = cycles_of(day / size_mwh)
        effective_mwh = size_mwh * float(counts * depths @ params.wear_factor(depths))  # (3)
        books.rainflow_wear += params.wear_per_mwh * effective_mwh  # (5)
        books.cycles += counts.sum()
        books.depth_sum += float(counts @ depths)


def _stack(results: Sequence[Result], *names: str) -> list[Floats]:
    return [np.concatenate([result[name] for result in results]) for name in names]
