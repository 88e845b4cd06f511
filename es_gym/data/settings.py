"""What the settings of a data set must be."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable

from ..errors import DataError


def is_number(value: object) -> bool:
    """Whether a value is a finite number, and not True or False."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def check_offset(hours: float, name: str) -> None:
    """Refuse a UTC offset that no place has, for the data set `name`."""
    if not is_number(hours) or not -12 <= hours <= 14 or hours * 4 % 1:
        raise DataError(
            f"data set {name!r}: the UTC offset must be whole quarter-hours from -12 to 14 hours, "
            f"not {hours!r}"
        )


def check_exchange_rate(rate: float | None, currency: str) -> None:
    """Refuse a rate that cannot be the euros per unit of `currency`."""
    if rate is not None and not (is_number(rate) and rate > 0):
        raise DataError("the exchange rate must be a positive number")
    if currency == "EUR" and rate not in (None, 1):
        raise DataError("the exchange rate is in euros per unit, so for EUR it can only be 1")


def check_persistence(persistence: Iterable[str], sites: Iterable[str]) -> None:
    """Refuse a persistence forecast for a site that is not there."""
    for site in set(persistence) - set(sites):
        raise DataError(f"{site!r} has a persistence forecast, but is not a site")
