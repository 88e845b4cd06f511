"""The services market of Zhi et al. (2023), doi:10.3390/su152215849."""

from .break_even import break_even_markups, dumping_markup
from .market import Day, Services
from .params import SERVICES, STORES, UNITS, Gauge, ServicesParams, Store, Unit
from .sharing import coalition_gains, excesses, in_core, least_core, paper_weights, shapley_values
from .users import USERS, deviation_gains, user_costs

__all__ = [
    "SERVICES",
    "STORES",
    "UNITS",
    "USERS",
    "Day",
    "Gauge",
    "Services",
    "ServicesParams",
    "Store",
    "Unit",
    "break_even_markups",
    "coalition_gains",
    "deviation_gains",
    "dumping_markup",
    "excesses",
    "in_core",
    "least_core",
    "paper_weights",
    "shapley_values",
    "user_costs",
]
