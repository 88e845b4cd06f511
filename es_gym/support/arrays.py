"""Array types and small array helpers that the whole package shares."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError

Floats = NDArray[np.float64]


def hourly(quarters: Floats) -> Floats:
    """The mean of each hour's four quarters, along the last axis."""
    means: Floats = quarters.reshape(*quarters.shape[:-1], -1, 4).mean(axis=-1)
    return means


def ratio(parts: Floats, wholes: Floats) -> Floats:
    """Parts over wholes, and 0 where there is no whole."""
    shares: Floats = np.divide(parts, wholes, out=np.zeros(parts.shape), where=wholes != 0)
    return shares


def finite_array(value: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    """A float copy of `value`, or an error that says how it is not `shape` finite numbers."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers of shape {shape}, not {value!r}") from None
    if array.shape != shape:
        raise InputError(f"{what} must have shape {shape}, not {array.shape}")
    if not all(map(math.isfinite, array.ravel().tolist())):  # for few numbers, faster than NumPy
        raise InputError(f"{what} must be finite, but holds NaN or infinity")
    return array
