"""A plant's deliveries and money for a given storage flow, which need no solver."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from .params import PartitionParams


class Deliveries(NamedTuple):
    """A plant's hours. Each array has the shape that the inputs broadcast to."""

    delivered_mw: Floats
    curtailed_mw: Floats
    shortfall_mw: Floats
    value: Floats
    """(22) less (23) and (24): before the zone's running cost and the lease payment."""


def deliveries(
    params: PartitionParams,
    tariff: Floats | float,
    actual_mw: Floats,
    plan_mw: Floats,
    flow_mw: Floats | float,
) -> Deliveries:
    """A plant's best answer to a store's net discharge: deliver all that the band admits."""
    available = actual_mw + flow_mw
    delivered = np.minimum(available, (1 + params.band) * plan_mw)
    shortfall = np.maximum((1 - params.band) * plan_mw - delivered, 0)
    costs = params.generation_cost * actual_mw + params.shortfall_cost * shortfall
    return Deliveries(delivered, available - delivered, shortfall, tariff * delivered - costs)
