"""Environments by methods by seeds, measured against the optimum."""

from .results import Results
from .running import benchmark

__all__ = ["Results", "benchmark"]
