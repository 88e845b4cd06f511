"""A station's answer to one quote on one day."""

from __future__ import annotations

from dataclasses import dataclass

from ...support.arrays import Floats
from ...support.readonly import frozen

Quote = tuple[int, int]
"""A pair of coefficients, as indices into `HybridParams.ticks`."""

SAME = 1e-8  # MWh per MW of rating


@dataclass(frozen=True, slots=True, eq=False)
class Answer:
    """A station's day, per MW of its rating."""

    lease: Floats
    """MWh of D, then of H in each phase."""
    flow: Floats
    """Leased `dis - ch`."""
    output: Floats
    settled: float
    """S(output, bid)."""

    def __post_init__(self) -> None:
        frozen((self.lease, self.flow, self.output))


def lease_key(lease: Floats) -> bytes:
    """What tells a station's answers apart.

    Rents bear only on leases, so on one day equal leases mean an equal dispatch.
    """
    return (lease.round(9) + 0.0).tobytes()
