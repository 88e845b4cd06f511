"""Nash bargaining over the lease payments (35)-(41)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...support.arrays import Floats, finite_array


@dataclass(frozen=True, eq=False)
class Bargain:
    """The terms that the parties reach. Arrays have an entry a party, the operator last."""

    deal: bool
    """False if the surplus is negative. Nobody pays then, and each keeps its breakdown point."""
    surplus: float
    payment: Floats
    """What each party pays. The operator's entry is minus what it receives, so they sum to 0."""
    profit: Floats


def nash_bargain(value: ArrayLike, breakdown: ArrayLike) -> Bargain:
    """The payments that maximise the product of the parties' gains: an equal split (A3).

    Args:
        value: what each party earns under cooperation, before payments. The operator is last.
        breakdown: what each earns without a deal, in the same order.

    >>> nash_bargain([190, 110, 20], breakdown=[100, 80, 50]).payment
    array([ 60.,   0., -60.])
    """
    value, breakdown = checked_stakes(value, breakdown)
    benefit = value - breakdown
    surplus = float(benefit.sum())
    if surplus < 0:
        return Bargain(False, surplus, np.zeros(len(value)), breakdown)
    share = surplus / len(value)
    return Bargain(True, surplus, benefit - share, breakdown + share)


def checked_stakes(value: ArrayLike, breakdown: ArrayLike) -> tuple[Floats, Floats]:
    """The parties' values and breakdown points as arrays, or an error that says what is wrong."""
    shape = np.array(value, dtype=object).shape
    if len(shape) != 1 or shape[0] < 2:
        raise InputError("value must hold one number for each of at least two parties")
    return finite_array(value, shape, "value"), finite_array(breakdown, shape, "breakdown")
