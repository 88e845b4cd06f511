"""The hybrid lease of Xu et al. (2023), doi:10.3389/fenrg.2023.1273929."""

from .daily import HybridLease
from .market import HybridMarket
from .params import HybridLeaseParams, HybridPlanningParams
from .planning import HybridPlanning
from .settlement import Settlement

__all__ = [
    "HybridLease",
    "HybridLeaseParams",
    "HybridMarket",
    "HybridPlanning",
    "HybridPlanningParams",
    "Settlement",
]
