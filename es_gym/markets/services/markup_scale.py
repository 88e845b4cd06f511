"""A scale from -1 to 1 for mark-ups, which is nearly flat just below the break-even.

The environment's hinted action coding is built on it, and `break-even` asks the mark-ups at 0.
"""

from __future__ import annotations

import numpy as np

from ...support.arrays import Floats
from .break_even import break_even_markups, dumping_markup
from .params import ServicesParams

_KNOTS = np.array([-1.0, -0.85, -0.4, -0.25, 0.0, 0.6, 0.8, 1.0])
"""The places at which the scale bends."""
_TILT = 1e-4
"""This much of a straight line is mixed in, so that the scale rises whatever the parameters."""


class MarkupScale:
    """The piecewise linear map between places and mark-ups. Both have a row for each service."""

    def __init__(self, params: ServicesParams) -> None:
        cap, even = params.max_markup, break_even_markups(params)
        levels = np.outer(even, [0, 0.8, 0.995, 0.998, 0.9995, 0.9998, 1.05, 1])
        levels[0, 1:3] = np.array([0.9, 0.99]) * min(dumping_markup(params), even[0] / 2)
        levels[0, 3:7] = np.array([0.99, 0.998, 0.9995, 1.25]) * even[0]
        levels[:, -1] = cap
        levels = np.minimum(levels, cap)
        self._levels = levels + _TILT * (cap * (_KNOTS + 1) / 2 - levels)

    def markups(self, places: Floats) -> Floats:
        """The mark-ups at some places."""
        rows = zip(places, self._levels, strict=True)
        return np.array([np.interp(row, _KNOTS, levels) for row, levels in rows])

    def of(self, markups: Floats) -> Floats:
        """The places of some mark-ups."""
        rows = zip(markups, self._levels, strict=True)
        return np.array([np.interp(row, levels, _KNOTS) for row, levels in rows])
