"""The daily game, in which the stores are already built."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...solvers import Program, Result
from ...solvers.sweep import SweepLP
from ...support.arrays import Floats
from ...support.readonly import frozen
from ..base import DailyMarket, Episode
from .answer import Quote
from .follower import operator_model
from .market import HybridMarket
from .params import HybridLeaseParams
from .settlement import Answers
from .stations import program_for

_ONE_DAY = frozen(np.ones(1))
_BATCH = 256  # LPs whose whole solutions are held at once


class HybridLease(HybridMarket[HybridLeaseParams], DailyMarket[HybridLeaseParams]):
    """Stations lease a daily and a phase store, whose sizes are given."""

    name = "hybrid lease"
    params_type = HybridLeaseParams

    def days_of(self, episode: Episode, step: int) -> Episode:
        return (episode[step],)

    def weights(self, days: Episode) -> Floats:
        return _ONE_DAY

    def operator_values(self, days: Episode) -> dict[str, Floats]:
        return super().operator_values(days) | {"built": np.array(self.params.built_mwh)}

    @property
    def stated_rates(self) -> str:
        d, h = self.params.built_mwh
        return f"You have {d:g} MWh of D and {h:g} MWh of H. {super().stated_rates}"

    def _table_days(self, day: int) -> Episode:
        return (day,)

    def _operate_all(
        self, days: Episode, sets: Sequence[Answers], quotes: Sequence[Quote]
    ) -> Floats:
        p = self.params
        # Under the paper's rules the operator's problem is the same whatever is leased.
        if not self._remember or p.exclusive or p.rules == "paper":
            return super()._operate_all(days, sets, quotes)
        self._sweeper.start(self.operator_values(days), self.where(*days))
        replies = np.tile([*p.built_mwh, 0.0], (len(sets), 1))
        for start in range(0, len(sets), _BATCH):
            batch = slice(start, start + _BATCH)
            flows = [self.demands(days, answers)["stations"] for answers in sets[batch]]
            replies[batch, 2] = self._sweeper.solve(np.array(flows)).values
        return replies

    @cached_property
    def _sweeper(self) -> SweepLP:
        return SweepLP(operator_model(self.params, 1, planning=False), "stations")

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
