"""The figures that Li et al. (2024) print, by scenario, with a row for each party."""

from __future__ import annotations

from collections.abc import Sequence

Rows = dict[str, Sequence[Sequence[float | None]]]
GENERATION_COST = 8.0
"""The k of (23), per MWh, with which table IV works out. Table BI prints a tenth of it."""
TABLE_II: Rows = {  # leased, curtailed, short, delivered
    # The PV plant's row has slipped by a column. Its shortfall is what table IV implies.
    "base": [(0, 45.50, 93.18, 1979.50), (0, 87.78, 25.32, 1119.22), (0, 19.82, 47.98, 413.18)],
    "fixed": [(144.81, 0, 26.42, 2046.39), (89.96, 46.50, 0, 1167.90), (59.49, 0, 14.31, 458.04)],
    "dynamic": [
        (156.22, 3.40, 5.04, 2074.34),
        (114.50, 12.43, 2.80, 1158.38),
        (70.99, 1.99, 7.24, 470.72),
    ],
}
TABLE_III = {"fixed": [32.76, 39.54, 34.22, 34.61], "dynamic": [63.59, 50.07, 46.63, 55.52]}
TABLE_IV: Rows = {  # revenue, payment, other cost, profit; the operator is from section V-C
    "base": [
        (930365.0, 0, 85540, 844825.0),
        (526033.4, 0, 66206, 459827.4),
        (144613.0, 0, 37364, 107249.0),
        (None, 0, None, 67098.06),
    ],
    "fixed": [
        (961801.93, 53044.80, 29409.78, 879347.35),
        (548913.00, 21655.99, 32905.86, 494351.15),
        (160317.04, 7749.41, 10795.65, 141771.98),
        (None, -82450.20, None, 101621.07),
    ],
    "dynamic": [
        (974939.10, 65104.81, 20421.57, 889412.72),
        (544437.12, 22746.58, 17274.85, 504415.69),
        (164753.36, 4664.46, 8256.27, 151832.63),
        (None, -92515.85, None, 101621.07 + 10063.5),
    ],
}
FIGURE_7: Rows = {  # the mean lease prices that section V-C reads from it, per MWh and not kWh
    "fixed": [(300,), (210,), (60,)],
    "dynamic": [(360,), (210,), (70,)],
}
