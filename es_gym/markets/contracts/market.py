"""The contracts market's rules: capacity for each user's contract, a period at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...data import Dataset
from ...errors import DataError
from ...support.arrays import Floats
from ...support.readonly import frozen
from ..base import ROUNDING, Entry, Episode, Outcome, generator_names, money
from .curves import Point
from .demand import Demand
from .params import ContractsParams
from .stores import ContractStore, Days, Pool, Store
from .tables import Tables

LOOKBACK_DAYS = 28
"""How many earlier days the operator looks at when it decides."""
_TABLE_DAYS = 80  # a day's table takes as long as this many days of steps that have none


@dataclass(slots=True)
class Period:
    """A period's days, and the three terms that sum to its gain."""

    days: Days
    fees: float
    contract_saving: float
    """What the contracts' stores save against meeting base demand from the grid."""
    pool_change: float
    """What the real-time pool earns, less what it would earn with the whole store."""


class Contracts(Demand):
    """An operator divides a store between long-term contracts and real-time rental."""

    name = "contracts"
    currency = "CNY"
    params_type = ContractsParams
    coupled = False

    def __init__(self, dataset: Dataset, params: ContractsParams, engine: str = "fast") -> None:
        super().__init__(dataset, params, engine)
        self.table_steps = _TABLE_DAYS / params.period_days
        self._unshared = lru_cache(4096)(self._without_contracts)

    @property
    def steps(self) -> int:
        return self.params.periods

    @property
    def episode_days(self) -> int:
        return self.params.periods * self.params.period_days

    @property
    def decision_names(self) -> Sequence[str]:
        return [f"{user}_mwh" for user in self.follower_names]

    @property
    def follower_names(self) -> Sequence[str]:
        return generator_names(self.params.users)

    @property
    def legal_decisions(self) -> str:
        p = self.params
        return (
            f"each user gets 0 to {p.max_contract_mwh:g} MWh (0 if its contract is 'none'), "
            f"and all together at most {p.max_total_mwh:g} MWh"
        )

    def is_legal(self, decision: Floats) -> bool:
        return self.broken_rule(decision) is None

    def broken_rule(self, decision: Floats) -> str | None:
        if rule := self._broken_limit(decision, 0, self.max_mwh):  # (13)-(15)
            return rule
        total, most = decision.sum(), self.params.max_total_mwh
        if total - most > ROUNDING:
            return f"the users get {total:g} MWh in all, but the limit is {most:g}"
        return None

    @cached_property
    def stores(self) -> tuple[ContractStore, ...]:
        """A store for each contract, or if they are pooled, for each type of contract."""
        contracts = self.params.contracts
        groups: dict[object, list[int]] = {}
        for user, contract in enumerate(contracts):
            if contract != "none":
                groups.setdefault(contract if self.params.pooled else user, []).append(user)
        return tuple(ContractStore(self, contracts[users[0]], users) for users in groups.values())

    @cached_property
    def pool(self) -> Pool:
        """The real-time pool."""
        return Pool(self)

    @cached_property
    def parts(self) -> tuple[Store, ...]:
        """The pool, and then `stores`."""
        return self.pool, *self.stores

    @cached_property
    def largest_mwh(self) -> Floats:
        """The largest size that a legal decision can give each of `parts`."""
        most = [self.max_mwh[list(store.users)].sum() for store in self.stores]
        set_aside = np.minimum(most, self.params.max_total_mwh)
        return frozen(np.append(self.params.capacity_mwh, set_aside))

    @cached_property
    def smallest_mwh(self) -> Floats:
        """The smallest such size."""
        set_aside = min(self.max_mwh.sum(), self.params.max_total_mwh)
        return frozen(np.append(self.params.capacity_mwh - set_aside, np.zeros(len(self.stores))))

    def period(self, episode: Episode, step: int) -> Days:
        """The days of one of an episode's periods."""
        length = self.params.period_days
        return episode[step * length : (step + 1) * length]

    def days_before(self, period: Days, *, hide_test: bool) -> list[int]:
        """The latest `LOOKBACK_DAYS` days that precede a period's first day and are not in it."""
        hidden = {*period, *(self.test_days if hide_test else ())}
        return [day for day in range(period[0]) if day not in hidden][-LOOKBACK_DAYS:]

    @cached_property
    def test_days(self) -> frozenset[int]:
        """The test split, which a very short data set or one with dated splits may lack."""
        with suppress(DataError):
            return frozenset(self.dataset.split("test"))
        return frozenset()

    def sizes_mwh(self, decision: Floats) -> tuple[list[float], float]:
        """The size of each of `stores`, and that of the pool (25)."""
        each = decision.tolist()
        sizes = [max(sum(each[user] for user in store.users), 0.0) for store in self.stores]
        return sizes, max(self.params.capacity_mwh - sum(sizes), 0.0)

    def step(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> Outcome:
        return self.outcome(self.period(episode, len(past)), decision)

    def outcome(self, days: Days, decision: Floats) -> Outcome:
        """The outcome of a legal decision that is held over any days."""
        days = tuple(days)
        sizes, pool_mwh = self.sizes_mwh(decision)
        whole_pool, unshared_profit, bills = self._unshared(days)
        user_fees = len(days) * self.daily_fee * decision  # (12), (20), (24)
        fees = sum(user_fees.tolist())
        pool, *savings = self._values(days, [pool_mwh, *sizes])
        saving = sum(savings)
        pool_change = pool - whole_pool if any(sizes) else 0.0
        gain = fees + saving + pool_change
        info = {
            "fees": money(fees),
            "contract_saving": money(saving),
            "pool_change": money(pool_change),
            "pool_mwh": pool_mwh,
        }
        detail = Period(days, fees, saving, pool_change)
        follower_profit = 0.0 - (user_fees + bills)
        return Outcome(decision, gain, gain + unshared_profit, follower_profit, info, detail)

    def accounts(self, episode: Episode, past: Sequence[Outcome], outcome: Outcome) -> list[Entry]:
        period, set_aside = outcome.detail, outcome.decision.sum()
        saving = "what the parts set aside save you in meeting the contracts"
        pool = f"{outcome.info['pool_mwh']:.1f} MWh to rent out, not {self.params.capacity_mwh:g}"
        return [
            Entry("Fees", period.fees, f"{set_aside:.1f} MWh for {len(period.days)} days"),
            Entry("Saved on the grid", period.contract_saving, saving),
            Entry("Change in real time", period.pool_change, pool),
        ]

    @property
    def stated_rates(self) -> str:
        p, fees = self.params, zip(self.follower_names, self.daily_fee, strict=True)
        rates = (
            "A contract pays a fee each day for each MWh set aside "
            f"({', '.join(f'{user} {fee:,.2f}' for user, fee in fees)} CNY). In real time a MWh "
            f"rents for {100 * p.rent_share:g}% of the market price. The grid sells at that price, "
            f"and buys for {100 * p.sell_discount:g}% less."
        )
        if p.wear_in_objective:
            depth = " at the rated depth" if p.wear_segments else ""
            rates += f" Wear costs you {p.wear_per_mwh:,.2f} CNY for each MWh discharged{depth}."
        return rates

    def whole_pool(self, days: Days) -> float:
        """What the pool earns over a period if nothing is set aside."""
        return self._values(days, [self.params.capacity_mwh])[0]

    def tangent(self, part: int, days: Days, size_mwh: float) -> Point:
        """What one of `parts` earns over a period, with its slope, on the fast engine."""
        return self._tables.tangents(days, [(part, size_mwh)])[0]

    def unprepared(self, days: Iterable[int]) -> list[int]:
        return self._tables.unprepared(days) if self.engine == "fast" and self.has_sure_key else []

    def prepare(self, day: int) -> None:
        if self.has_sure_key:
            self._tables.prepare(day)

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self.parts, self.smallest_mwh, self.largest_mwh)

    def _values(self, days: Days, sizes_mwh: list[float]) -> list[float]:
        """What the first few of `parts` earn over a period at these sizes."""
        used = [(part, size) for part, size in enumerate(sizes_mwh) if size]
        values = [0.0] * len(sizes_mwh)
        if self.engine == "fast":
            for (part, _), point in zip(used, self._tables.tangents(days, used), strict=True):
                values[part] = point[0]
        else:
            for part, size in used:
                values[part] = self.parts[part].reference_value(days, size)
        return values

    def _without_contracts(self, days: Days) -> tuple[float, float, Floats]:
        """With nothing set aside: what the pool earns, the profit, and the users' energy bills."""
        params, rows = self.params, list(days)
        whole_pool = self.whole_pool(days)
        on_grid = sum(store.grid_value[rows].sum() for store in self.stores)
        bills = self.energy_bill[rows].sum(axis=0)
        fixed_cost = len(days) * params.capacity_mwh * params.daily_cost_per_mwh  # (6)
        return whole_pool, float(whole_pool + on_grid + bills.sum() - fixed_cost), bills
