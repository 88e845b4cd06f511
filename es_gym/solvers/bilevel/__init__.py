"""The operator's best prices against convex followers. Nothing here knows a market.

A `PricingProblem` holds the followers' compiled problem, and any problem of the operator's own and
rules on its prices. `Search` finds good prices, `Conditions` improves and proves them, and `bounds`
limits what any prices can gain. `best_prices` does all three, in the units that `units` finds.
`response` gives the answer to some prices where the operator's own costs break ties.
"""

from ...moved import old_names
from .bounds import least_cost, most_cost
from .kkt import Conditions, Proof
from .optimum import best_prices
from .padm import SHADE, Search
from .problem import Candidate, PricingProblem, best_of, together

__all__ = [
    "SHADE",
    "Candidate",
    "Conditions",
    "PricingProblem",
    "Proof",
    "Search",
    "best_of",
    "best_prices",
    "least_cost",
    "most_cost",
    "together",
]

__getattr__ = old_names(__name__)
