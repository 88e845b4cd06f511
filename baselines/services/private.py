"""The baselines of `ServicesPrivate-v0`."""

from __future__ import annotations

from functools import partial

from ..private import DailyPlanner, methods_for
from .optimum import optimal

METHODS = methods_for(
    optimal, partial(DailyPlanner, optimum=partial(optimal, restarts=0)), particles=48, moves=1
)
