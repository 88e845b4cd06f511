"""The contracts market's rules: capacity for each user's contract, a period at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ..base import ROUNDING, Episode, Outcome, generator_names, money
from .demand import Demand
from .params import ContractsParams
from .stores import ContractStore, Days, Pool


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
    def rules(self) -> str:
        p = self.params
        return (
            f"each user gets 0 to {p.max_contract_mwh:g} MWh (0 if its contract is 'none'), "
            f"and all together at most {p.max_total_mwh:g} MWh"
        )

    def is_legal(self, decision: Floats) -> bool:
        spare = (self.max_mwh - decision).min(), self.params.max_total_mwh - decision.sum()
        return bool(min(decision.min(), *spare) >= -ROUNDING)  # (13)-(15)

    @cached_property
    def stores(self) -> list[ContractStore]:
        """A store for each contract, or if they are pooled, for each type of contract."""
        contracts = self.params.contracts
        groups: dict[object, list[int]] = {}
        for user, contract in enumerate(contracts):
            if contract != "none":
                groups.setdefault(contract if self.params.pooled else user, []).append(user)
        return [ContractStore(self, contracts[users[0]], users) for users in groups.values()]

    @cached_property
    def pool(self) -> Pool:
        """The real-time pool."""
        return Pool(self)

    def period(self, episode: Episode, step: int) -> Days:
        """The days of one of an episode's periods."""
        length = self.params.period_days
        return episode[step * length : (step + 1) * length]

    def sizes_mwh(self, decision: Floats) -> tuple[list[float], float]:
        """The size of each of `stores`, and that of the pool (25)."""
        each = decision.tolist()
        sizes = [max(sum(each[user] for user in store.users), 0.0) for store in self.stores]
        return sizes, max(self.params.capacity_mwh - sum(sizes), 0.0)

    def step(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> Outcome:
        return self.outcome(self.period(episode, len(past)), decision)

    def outcome(self, days: Days, decision: Floats) -> Outcome:
        """The outcome of a legal decision that is held over any days."""
        params, rows = self.params, np.array(days)
        sizes, pool_mwh = self.sizes_mwh(decision)
        user_fees = len(days) * self.daily_fee * decision  # (12), (20), (24)
        fees = float(user_fees.sum())
        saving = sum(s.value(days, size) for s, size in zip(self.stores, sizes, strict=True))
        whole_pool = self.pool.value(days, params.capacity_mwh)
        pool_change = self.pool.value(days, pool_mwh) - whole_pool
        gain = fees + saving + pool_change

        bills = self.energy_bill[rows].sum(axis=0)
        unshared = whole_pool + self._grid_value[rows].sum() + bills.sum()
        fixed_cost = len(days) * params.capacity_mwh * params.daily_cost_per_mwh  # (6)
        info = {
            "fees": money(fees),
            "contract_saving": money(saving),
            "pool_change": money(pool_change),
            "pool_mwh": pool_mwh,
        }
        profit = float(gain + unshared - fixed_cost)
        detail = Period(days, fees, saving, pool_change)
        return Outcome(decision, gain, profit, 0.0 - (user_fees + bills), info, detail)

    @cached_property
    def _grid_value(self) -> Floats:
        return sum((store.grid_value for store in self.stores), np.zeros(len(self.dataset)))
