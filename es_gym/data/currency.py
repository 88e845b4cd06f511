"""Converting a data set's prices into a market's currency."""

from __future__ import annotations

from ..errors import DataError, unknown

PER_EUR = {"EUR": 1.0, "USD": 1.1, "CNY": 7.8}


def rate_between(own: str, wanted: str, euros_per_own: float | None, dataset: str) -> float:
    """Units of `wanted` for one of `own`. `dataset` names the data set in errors."""
    if wanted == own:
        return 1.0
    if wanted not in PER_EUR:
        raise unknown("currency", wanted, dict.fromkeys([*PER_EUR, own]))
    if euros_per_own is not None:
        return euros_per_own * PER_EUR[wanted]
    if own not in PER_EUR:
        raise DataError(
            f"data set {dataset!r} is in {own}: give exchange_rate, in {wanted} per {own}"
        )
    return PER_EUR[wanted] / PER_EUR[own]
