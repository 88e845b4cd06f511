"""The users' demand and the prices, which the stores and the market's rules both read."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...data import Dataset
from ...support.arrays import Floats
from ...support.readonly import frozen
from ..base import Market
from .follower import STEP_HOURS
from .params import ContractsParams
from .vmd import lowest_mode


class Demand(Market[ContractsParams]):
    """The part of the contracts market that no decision changes."""

    def __init__(self, dataset: Dataset, params: ContractsParams, engine: str = "fast") -> None:
        super().__init__(dataset, params, engine)
        actual_mw, forecast_mw = self.output_mw(params.users)
        self.demand_mw = actual_mw - forecast_mw
        """Of shape (days, users, 96). Positive demand asks to charge."""
        self.sell = self.price - params.sell_discount * np.abs(self.price)  # (11)
        self.rent = params.rent_share * np.abs(self.price)
        self.daily_fee = np.array([params.daily_fee_per_mwh(kind) for kind in params.contracts])
        """Each user's fee a day, per MWh set aside."""
        self.max_mwh = params.max_contract_mwh * (np.array(params.contracts) != "none")
        """Each user's largest contract (15)."""

    @cached_property
    def base_mw(self) -> Floats:
        """The part of demand that contracts cover (36), of shape (days, users, 96)."""
        p = self.params
        settings = p.vmd_modes, p.vmd_alpha, p.vmd_tolerance, p.vmd_rounds
        base = np.zeros_like(self.demand_mw)
        for user in np.flatnonzero(self.max_mwh):
            base[:, user] = lowest_mode(self.demand_mw[:, user], *settings)
        return frozen(base)

    @cached_property
    def fluctuation_mw(self) -> Floats:
        """The rest of demand (37)-(38), which the real-time pool may serve."""
        return frozen(self.demand_mw - self.base_mw)

    @cached_property
    def energy_bill(self) -> Floats:
        """What users pay for base demand at the mid price, of shape (days, users)."""
        mid = (self.price + self.sell) / 2
        bill: Floats = -STEP_HOURS * (self.base_mw * mid[:, None]).sum(axis=2)
        return frozen(bill)
