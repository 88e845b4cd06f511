"""The store's side of one day's game. Its prices are coded as 96 genes, as in `iga`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from es_gym.markets.base import Outcome
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import ANSWER, START, prices_at, settle
from es_gym.support.arrays import Floats
from es_gym.support.jit import jit

from .farm import WholeDayFarm
from .segments import plans_by_segments

GENES = 96


class Accounts(NamedTuple):
    """The store's day under each of some prices."""

    gain: Floats
    """(45), which is net of the fines and of the cost of the final level."""
    revenue: Floats
    """(24), which is not."""
    excess: Floats
    """A column for each limit: by how many MW or MWh it is overrun, or if negative, kept."""


class Game:
    """One day of a market, with whole-day farms. The paper's market has `limits="fined"`."""

    def __init__(self, market: WindLease, day: int) -> None:
        self.market, self.day = market, day
        self.farms = [WholeDayFarm(market, day, i) for i in range(len(market.params.farms))]
        self.excess_costs = np.repeat([market.params.fine, market.params.end_cost], [6 * 24, 2])
        """What a unit of each column of `Accounts.excess` costs the store, if it is positive."""

    def prices(self, genes: Floats) -> Floats:
        """For each row of genes, the prices of shape (24, 4)."""
        return _prices(self.market.terms, genes.reshape(-1, 4)).reshape(-1, 24, 4)

    def accounts(self, prices: Floats, plans: list[Floats]) -> Accounts:
        """The market's accounts of many days' prices, given each farm's plans at them."""
        market, day = self.market, self.day
        bands = np.stack(plans, axis=1).reshape(len(prices), -1, 3, 24)
        hours = _settled(market.terms, market.farms[day], market.hourly_price[day], prices, bands)
        p, (gain, energy, prc, _) = market.params, hours
        leases = np.diff(bands.sum(axis=1), axis=1).reshape(len(prices), -1)
        levels, missed = np.hstack([energy, prc]), energy[:, -1:] - p.start_mwh
        limits = leases - p.power_mw, -levels, levels - p.capacity_mwh  # (40)-(42)
        excess, gain = np.hstack([*limits, missed, -missed]), gain.sum(axis=1)  # (44)
        return Accounts(gain, gain + excess.clip(0) @ self.excess_costs, excess)

    def by_segments(self, genes: Floats) -> Accounts:
        """The accounts of each row of genes, if the farms are those of `segments`."""
        prices = self.prices(genes)
        return self.accounts(prices, [plans_by_segments(farm, prices) for farm in self.farms])

    def play(self, genes: Floats) -> list[Outcome]:
        """The market's outcomes of one row of genes, with the full farms."""
        (prices,) = self.prices(genes)
        bands = np.array([farm.best(prices).plan.clip(0).reshape(3, 24) for farm in self.farms])
        outcomes: list[Outcome] = []
        for hour in range(24):
            outcomes.append(self.market.step((self.day,), outcomes, prices[hour], bands[..., hour]))
        return outcomes


@jit
def _prices(terms: Floats, units: Floats) -> Floats:
    prices = np.empty_like(units)
    for i in range(len(units)):
        prices[i, 0], prices[i, 1], prices[i, 2], prices[i, 3] = prices_at(terms, units[i])
    return prices


@jit
def _settled(terms: Floats, farms: Floats, price: Floats, prices: Floats, bands: Floats) -> Floats:
    """The four results of `settle`, for each row of prices and each hour."""
    results, answers = np.empty((4, len(prices), 24)), np.empty((farms.shape[1], len(ANSWER)))
    for i in range(len(prices)):
        energy = prc = terms[START]
        for t in range(24):
            for farm in range(len(answers)):
                for k in range(3):
                    answers[farm, k] = max(bands[i, farm, k, t], 0.0)
            four = prices[i, t, 0], prices[i, t, 1], prices[i, t, 2], prices[i, t, 3]
            hour = settle(terms, farms[t], price[t], four, energy, prc, t == 23, answers)
            results[0, i, t], results[1, i, t], results[2, i, t], results[3, i, t] = hour
            _, energy, prc, _ = hour
    return results
