"""The baselines of `Rental-v0`: those of any market with `steps`, and a formula."""

from __future__ import annotations

import numpy as np

from es_gym import registry
from es_gym.markets.base import Outcome
from es_gym.markets.own.market import OwnMarket
from es_gym.markets.params import NonNegative
from es_gym.solving.solution import Method, Plan, Task, knows

from .own.methods import methods_of

PENALTY, GRID_FEE, START_MWH = 4, 8, 40  # as in envs/rental.py


@knows("model")
def formula(task: Task[OwnMarket], *, slope: NonNegative = 0.1, late: NonNegative = 10) -> Plan:
    """Each hour's best fees for the largest errors, with stored energy at the day's mean price.

    Each MWh short of the starting level adds `slope (1 + late / hours left)` to that worth. The
    defaults did best of 120 trials on fold 0's training days.
    """
    market = task.market
    past: list[Outcome] = []
    for step in range(market.steps):
        situation = market.situation(task.episode, past)
        now = situation.values
        errors = [now[f"{name}_error_mw"] for name in market.follower_names]
        rise = slope * (1 + late / (market.steps - step)) * (START_MWH - now["energy_mwh"])
        worth = market.series["price"][situation.day].mean() + rise
        # A station buys `error - fee / (2 PENALTY)`, so these fees earn the most from it.
        charging = PENALTY * max(*errors, 0) - worth / 2
        discharging = -PENALTY * min(*errors, 0) + worth / 2
        margin = worth - now["price"]
        trade = np.sign(margin) * max(abs(margin) - GRID_FEE, 0)
        decision = np.clip([charging, discharging, trade], market.low, market.high)
        past.append(market.step(task.episode, past, decision))
    return Plan([outcome.decision for outcome in past])


def methods() -> dict[str, Method]:
    """The baselines by name."""
    return methods_of(registry.load(registry.RENTAL).definition) | {"formula": formula}
