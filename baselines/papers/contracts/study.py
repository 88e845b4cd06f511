"""What every part of the report shares: the paper's modes, their contracts, and the days played."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from es_gym.markets.contracts import Accounts, Contracts
from es_gym.markets.contracts.accounts import period_accounts
from es_gym.markets.contracts.stores import Days
from es_gym.solvers import Program
from es_gym.support.arrays import Floats

from ...contracts.methods import cut, two_stage
from . import paper

LENGTHS = {7: "week", 28: "month", 91: "three months", 364: "year"}
MODES = (1, 2, 3, 4, 5)
UNIT = 1e4
"""The paper's unit of money, in CNY."""
_CLOSE = 1e-4  # figures within this share of each other count as equal


@dataclass(frozen=True)
class Study:
    """A market, and the days on which its variants are compared."""

    market: Contracts
    days: Days
    samples: int
    """How many training days the two-stage programme draws."""
    week_count: int
    """How many weeks the slower comparisons play."""
    solvers: dict[str, Program] = field(default_factory=dict)

    @property
    def lengths(self) -> list[int]:
        """The paper's contract lengths that fit into the days."""
        return [length for length in LENGTHS if length <= len(self.days)]

    @property
    def some_weeks(self) -> list[Days]:
        """`week_count` weeks, evenly spread over the days."""
        weeks, count = cut(self.days, 7), self.week_count
        return [weeks[(2 * k + 1) * len(weeks) // (2 * count)] for k in range(count)]

    def mode(self, mode: int, **changes: Any) -> Contracts:
        """The market in one of the modes of table III, with other parameters changed too."""
        market, params = self.market, self.market.params
        by_kind = ["period_energy" if user.kind == "wind" else "capacity" for user in params.users]
        contract = {1: "capacity", 2: "period_energy", 3: "daily_energy", 4: by_kind, 5: "none"}
        changed = params.replace(contract=contract[mode], **changes)
        return Contracts(market.dataset, changed, market.engine)

    def contracts(self, market: Contracts) -> Floats:
        """The decision of the paper's two-stage programme."""
        return two_stage(market, self.samples, seed=0).decision

    def books(self, market: Contracts, decision: Floats, periods: Sequence[Days]) -> Accounts:
        """The accounts of a decision that is held in each of some periods."""
        return period_accounts(market, [(days, decision) for days in periods], self.solvers)


def beside(
    ours: dict[tuple[int, int], Sequence[float]],
    printed: dict[int, list[paper.Row]],
    columns: Sequence[str],
) -> pd.DataFrame:
    """Our rows by mode and contract length, each above the paper's."""
    rows: list[tuple[Any, ...]] = []
    for mode in MODES:
        for (length, name), theirs in zip(LENGTHS.items(), printed[mode], strict=True):
            if (mode, length) in ours:
                rows.append((mode, name, "ours", *ours[mode, length]))
            rows.append((mode, name, "paper", *theirs))
    return pd.DataFrame(rows, columns=["mode", "length", "source", *columns])


def above(high: float, low: float) -> bool:
    """Whether one figure exceeds another by more than rounding."""
    return high - low > _CLOSE * max(abs(high), abs(low))


def by_mode(values: dict[int, float]) -> str:
    """Figures as text, each with its mode."""
    return ", ".join(f"mode {mode} {round(value):,}" for mode, value in values.items())
