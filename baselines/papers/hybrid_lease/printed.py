"""The numbers that Xu et al. (2023) print. Money is in millions of USD a year."""

from __future__ import annotations

from typing import Any

PRICES = (1.02, 0.22)
"""The best coefficients."""
WINDOW: dict[str, Any] = {"tick": 0.02, "rho_d_range": (1, 1.2), "rho_h_range": (0.1, 0.5)}
"""The coefficients of figure 6, as the market's parameters."""
LIFE_YEARS = 10  # table 1

TABLE_2 = {  # D MWh, H MWh, lease, net profit, profit without leasing
    "station 1": (19.15, 15.81, 0.617, 5.92, 5.83),
    "station 2": (11.49, 9.49, 0.370, 3.55, 3.50),
    "station 3": (7.66, 6.33, 0.247, 2.37, 2.33),
    "station 4": (21.32, 14.48, 0.385, 1.96, 1.91),
    "station 5": (11.09, 7.53, 0.200, 1.02, 0.99),
    "station 6": (10.23, 6.95, 0.185, 0.94, 0.92),
    "operator": (21.32, 15.81, 2.01, 1.65, -0.32),
}
TABLE_3 = {  # D MWh, H MWh, cost, lease income, net profit, return %
    "both stores": (21.32, 15.81, 1.14, 2.01, 1.65, 145),
    "only D": (21.32, 0, 0.58, 1.50, 1.47, 253),
    "only H": (0, 15.81, 0.57, 0.53, 0.25, 44),
    "no leasing": (21.32, 15.81, 1.14, 0, -0.32, -28),
}
TABLE_4 = {  # MWh leased or built, penalty, lease or building cost, net profit
    "both stores": (34.96, 0, 0.62, 5.92),
    "only D": (19.15, 0.04, 0.44, 5.90),
    "only H": (15.81, 0.01, 0.19, 5.91),
    "self-built": (8.36, 0.10, 0.11, 5.88),
    "no storage": (0, 1.59, 0, 5.83),
}
