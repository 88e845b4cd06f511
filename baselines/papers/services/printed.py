"""The figures that Zhi et al. (2023) print. Money is revenue (13), in CNY a day."""

from __future__ import annotations

from es_gym.markets.services import SERVICES

CASES = {1: ("peak",), 2: ("peak", "regulation"), 3: ("peak", "reserve"), 4: SERVICES}
"""The services on offer in each case of table 3."""
TABLE_3 = {1: 2.67e5, 2: 2.82e5, 3: 3.95e5, 4: 4.69e5}
TABLE_4 = {
    "cooperating": {"battery": 180_524.0, "hydrogen": 138_727.0, "air": 149_859.0},
    "not cooperating": {"battery": 182_258.0, "hydrogen": 110_825.0, "air": 123_324.0},
}
UTILISATION = {4: 68.87}
"""In %, by case (section 5.3)."""
PAYBACK_YEARS = {1: "5 to 6", 4: "3 to 4"}
SIZES = (0.8, 3.0, 10.0, 18.0, 20.0)
"""The sizes of storage that section 5.2 names."""
USABLE_PART = {"battery": (95 - 15) / 95, "hydrogen": (2800 - 500) / 2800, "air": (5.5 - 4) / 5.5}
"""The range between a store's limits, as a part of the upper one (table 2)."""
