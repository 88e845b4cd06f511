"""Revenue (13) and utilisation (31) as the paper defines them. The market's `info` has others."""

from __future__ import annotations

import numpy as np

from es_gym.markets.services import Day, ServicesParams
from es_gym.markets.services.follower import column
from es_gym.support.arrays import Floats

from ..printed import USABLE_PART


def operating_costs(params: ServicesParams) -> Floats:
    """What the users pay beside the mark-up for a unit sold, of shape (services, stores, 1)."""
    cost = column(params.stores, "operating_cost")
    return np.array([cost, params.regulation_wear * cost, params.reserve_wear * cost])


def revenue(params: ServicesParams, answer: Day) -> Floats:
    """All that the users pay (13), of shape (services, stores, hours)."""
    return answer.paid + operating_costs(params) * answer.sold


def utilisation(params: ServicesParams, answer: Day) -> float:
    """Each store's mean hourly change in energy over its upper limit, summed (31).

    Regulation and reserve count as a charge and a discharge in the battery's (17) and the air
    store's (26)-(27), and so lose energy. They do not enter hydrogen's (20).
    """
    stores = params.stores
    held = answer.sold[1:].sum(axis=0) * [[store.name != "hydrogen"] for store in stores]
    stored = column(stores, "charge_efficiency") * (answer.dispatch["charge_mw"] + held)
    drawn = (answer.dispatch["discharge_mw"] + held) / column(stores, "discharge_efficiency")
    upper_limits = [store.usable_mwh / USABLE_PART.get(store.name, 1) for store in stores]
    return float(np.sum(np.abs(stored - drawn).mean(axis=1) / upper_limits))
