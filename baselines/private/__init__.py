"""Baselines for any market whose followers have private costs.

A market brings a `Planner`, and `methods_for` makes its baselines from it.
"""

from .methods import methods_for
from .planner import DailyPlanner, Planner, Sale

__all__ = ["DailyPlanner", "Planner", "Sale", "methods_for"]
