"""The operator's best prices against convex followers. Nothing here knows a market.

A `Game` holds the followers' compiled problem. `Search` finds good prices, `Conditions` improves
and proves them, and `bounds` limits what any prices can gain. `best_prices` does all three.
"""

from .bounds import least_cost, most_cost
from .game import Candidate, Game, best_of, together
from .kkt import Conditions, Proof
from .optimum import best_prices
from .padm import SHADE, Search

__all__ = [
    "SHADE",
    "Candidate",
    "Conditions",
    "Game",
    "Proof",
    "Search",
    "best_of",
    "best_prices",
    "least_cost",
    "most_cost",
    "together",
]
