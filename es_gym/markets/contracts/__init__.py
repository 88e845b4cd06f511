"""The contracts market of Zhuang et al. (2024), doi:10.35833/MPCE.2023.000744."""

from .accounts import Accounts, accounts
from .allocation import Allocation, best_contracts
from .market import Contracts, Period
from .params import ContractsParams
from .tables import forget_curves

__all__ = [
    "Accounts",
    "Allocation",
    "Contracts",
    "ContractsParams",
    "Period",
    "accounts",
    "best_contracts",
    "forget_curves",
]
