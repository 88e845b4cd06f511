"""The prediction of tomorrow's output, on which the operator partitions."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence

import numpy as np

from ...support.arrays import Floats
from .params import HOURS, PartitionParams

CORRELATION = 0.8
"""Between a plant's errors in neighbouring hours."""


def predicted_output(
    params: PartitionParams, dates: Sequence[dt.date], actual_mw: Floats
) -> Floats:
    """The actual output, of shape (days, plants, 24), plus errors that the date and plant fix."""
    if not params.prediction_error:
        return actual_mw
    seeds = [date.toordinal() for date in dates]
    z = np.array([np.random.default_rng(s).standard_normal(actual_mw.shape[1:]) for s in seeds])
    for hour in range(1, HOURS):
        z[..., hour] = CORRELATION * z[..., hour - 1] + np.sqrt(1 - CORRELATION**2) * z[..., hour]
    rating = np.array([[plant.rating_mw] for plant in params.plants])
    predicted: Floats = np.clip(actual_mw + params.prediction_error * rating * z, 0, rating)
    return predicted
