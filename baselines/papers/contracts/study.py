"""The paper's five modes, with contracts from its two-stage programme, played on the same days."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

import es_gym
from es_gym.markets.contracts import Accounts, Contracts
from es_gym.markets.contracts.accounts import period_accounts
from es_gym.markets.contracts.follower import STEP_HOURS
from es_gym.markets.contracts.stores import Days
from es_gym.solvers import Program
from es_gym.support.arrays import Floats

from ...contracts.methods import cut, two_stage
from . import printed

LENGTHS = {7: "week", 28: "month", 91: "three months", 364: "year"}
MODES = (1, 2, 3, 4, 5)
WEAR_SEGMENTS = 8

Books = dict[int, Accounts]
"""Accounts by mode."""


@dataclass(frozen=True)
class Study:
    """A market, the days on which its modes are compared, and each run once it is asked for."""

    market: Contracts
    days: Days
    samples: int
    """How many training days the two-stage programme draws."""
    week_count: int
    """How many weeks the slower comparisons play."""
    solvers: dict[str, Program] = field(default_factory=dict)

    @cached_property
    def by_length(self) -> dict[int, Books]:
        """The accounts of all the days, for each length of contract that fits into them."""
        books: dict[int, Books] = {n: {} for n in LENGTHS if n <= len(self.days)}
        for mode in MODES:
            market = self.mode(mode)
            for length, own in books.items():
                # Length enters the dispatch only by the limit on a whole period's throughput (22).
                if length == 7 or "period_energy" in market.params.contracts:
                    book = self._play(market, cut(self.days, length))
                own[mode] = book
        return books

    @cached_property
    def scarce_ratio(self) -> float:
        """The `throughput_ratio` at which mode 3's dispatch would use all its energy on average."""
        book = self.by_length[7][3]
        used = book.contract_throughput_mwh / (book.contract_mwh_days or 1)
        return used or self.market.params.throughput_ratio

    @cached_property
    def scarce(self) -> Books:
        """Modes 2 and 3 with the same contracts as before, but at `scarce_ratio`."""
        return {mode: self._some_weeks(mode, throughput_ratio=self.scarce_ratio) for mode in (2, 3)}

    @cached_property
    def wear_priced(self) -> Books:
        """Table V: the dispatch prices wear by depth."""
        segments = self.market.params.wear_segments or WEAR_SEGMENTS
        return {mode: self._some_weeks(mode, wear_segments=segments) for mode in MODES}

    @cached_property
    def wear_ignored(self) -> Books:
        """Table VI: the dispatch ignores wear."""
        return {mode: self._some_weeks(mode, wear_in_objective=False) for mode in MODES}

    @cached_property
    def rent_in_full(self) -> dict[int, Floats]:
        """By mode, each user's rent over all the days if the pool had to serve all its demand."""
        days, rents = list(self.days), {}
        for mode in MODES:
            market = self.mode(mode)
            asked_mw = np.abs(market.fluctuation_mw[days])
            rents[mode] = STEP_HOURS * np.einsum("dt,dut->u", market.rent[days], asked_mw)
        return rents

    def pooling(self, mode: int) -> dict[str, Accounts]:
        """Table VIII: contracts with and without pooling, and one more user of each kind."""
        users = self.market.params.users
        more = users + tuple({user.kind: user for user in reversed(users)}.values())
        markets = {
            "separate": self.mode(mode),
            "pooled": self.mode(mode, pooled=True),
            "separate, users added": self.mode(mode, users=more),
            "pooled, users added": self.mode(mode, pooled=True, users=more),
        }
        return {case: self._play(market, self._weeks) for case, market in markets.items()}

    def mode(self, mode: int, **changes: Any) -> Contracts:
        """The market in one of the modes of table III, with other parameters changed too."""
        market, params = self.market, self.market.params
        by_kind = ["period_energy" if user.kind == "wind" else "capacity" for user in params.users]
        contract = {1: "capacity", 2: "period_energy", 3: "daily_energy", 4: by_kind, 5: "none"}
        if mode == 3:  # the market has one fee for both energy contracts, and table IV has two
            dearer = printed.FEE_RATIOS[3] / printed.FEE_RATIOS[2]
            changes["energy_premium"] = params.energy_premium * dearer
        changed = params.replace(contract=contract[mode], **changes)
        return Contracts(market.dataset, changed, market.engine)

    @property
    def _weeks(self) -> list[Days]:
        weeks, count = cut(self.days, 7), self.week_count
        return [weeks[(2 * k + 1) * len(weeks) // (2 * count)] for k in range(count)]

    def _some_weeks(self, mode: int, **changes: Any) -> Accounts:
        """A mode's usual contracts, dispatched under other parameters in evenly spread weeks."""
        return self._play(self.mode(mode, **changes), self._weeks, sized_for=self.mode(mode))

    def _play(
        self, market: Contracts, periods: Sequence[Days], sized_for: Contracts | None = None
    ) -> Accounts:
        decision = two_stage(sized_for or market, self.samples, seed=0).decision
        return period_accounts(market, [(days, decision) for days in periods], self.solvers)


def study_of(arguments: dict[str, Any], quick: bool) -> Study:
    """A study of a year of the split, or if `quick` of four weeks. A short split wraps round."""
    env: Any = es_gym.make("Contracts-v1", **arguments).unwrapped
    length, samples, weeks = (28, 10, 1) if quick else (364, printed.SAMPLES, 13)
    days = np.resize(env.market.dataset.split(arguments["split"]), length)
    return Study(env.market, tuple(days.tolist()), samples, weeks)
