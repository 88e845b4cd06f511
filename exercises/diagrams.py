"""The diagram of each notebook's market: who takes part, and what passes between them."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from functools import cache

from es_gym.support.plotting import new_figure, png

_WIDTH, _HEIGHT, _BOX = 9.6, 1.9, 1.95  # inches
_COLOURS = {"operator": "#d7ead3", "follower": "#d9e6f5", "outside": "#ececec"}


@dataclass(frozen=True)
class Party:
    """A box. Its `role` sets its colour."""

    role: str
    name: str
    about: str


Link = tuple[str, str]
"""What passes between two neighbours: to the right, and to the left."""

_MARKET = Party("outside", "Power market", "pays for energy, and fines a missed bid")
_RIVALS = Party(
    "outside", "Your rivals", "the factory's generator, at 70 euros a MWh, and the grid, at 100"
)
_FARMS: Link = "1. four prices, each hour", "2. leases, and the money for them"

DIAGRAMS: dict[str, tuple[Party, Link, Party, Link, Party]] = {
    "factory": (
        Party("operator", "You, the leader", "a battery with 8 MWh, which cost you 30 euros each"),
        ("1. a price for a MWh", "2. how many MWh it buys"),
        Party("follower", "A factory", "the follower: needs 10 MWh, at the least cost"),
        ("orders the rest", "energy"),
        _RIVALS,
    ),
    "wind_lease": (
        Party("operator", "The operator", "one store of 35 MW and 70 MWh"),
        _FARMS,
        Party("follower", "Two wind farms", "lease capacity to absorb their forecast errors"),
        ("a bid, and then energy", "income, less penalties"),
        _MARKET,
    ),
    "private_wind_lease": (
        Party("operator", "The operator", "one store. Knows only the ranges of the farms' costs"),
        _FARMS,
        Party("follower", "Two wind farms", "know their own costs of missing a bid"),
        ("a bid, and then energy", "income, less private costs"),
        _MARKET,
    ),
    "station": (
        Party("operator", "The operator", "owns a store, and leases out parts of it"),
        ("1. a rent for a MWh of storage", "2. its lease, and the money for it"),
        Party("follower", "A wind station", "runs its lease so as to keep to its bid"),
        ("a bid, and then energy", "income, less penalties"),
        _MARKET,
    ),
    "hybrid_lease": (
        Party("operator", "The operator", "a daily store D and a four-hourly store H"),
        ("1. a quote: rho_d and rho_h", "2. leases, and the money for them"),
        Party("follower", "Six stations", "wind and solar. Each picks the leases that pay best"),
        ("bids, and then energy", "income, less penalties"),
        _MARKET,
    ),
    "partition": (
        Party("outside", "Power market", "has a new price each hour"),
        ("trading income", "trades with the units that it keeps"),
        Party("operator", "The operator", "a station of 20 storage units"),
        ("1. whole units, for each hour", "2. payments, set by bargaining"),
        Party("follower", "Three plants", "two wind farms and a solar plant, each with a plan"),
    ),
    "contracts": (
        Party("outside", "The grid", "has a new price each quarter-hour"),
        ("trading income", "trades with the pool"),
        Party("operator", "The operator", "100 MWh: part under contract, and the rest in a pool"),
        ("1. contracts, before the week", "2. a sure fee, and unsure rent for the pool"),
        Party("follower", "Four users", "wind and solar plants, with forecast errors"),
    ),
    "services": (
        Party("operator", "Three owners", "a battery, a hydrogen store and a compressed-air store"),
        ("their stores", "3. a share of the gain: how much?"),
        Party("operator", "The fleet", "sells peak shaving, regulation and reserve"),
        ("1. a mark-up on each service", "2. purchases, and the money for them"),
        Party("follower", "A small grid", "wind, solar and thermal plants, run at the least cost"),
    ),
    "retail": (
        Party("outside", "Wholesale market", "has a price for each block of four hours"),
        ("imported energy", "its price, and a fee above 8 MWh"),
        Party("operator", "The retailer", "has a battery. A regulator caps its mean price"),
        ("1. a tariff of six prices", "2. MWh bought in each block"),
        Party("follower", "Buses and vans", "charge what they need, at the least cost"),
    ),
}


@cache
def diagram(name: str) -> bytes:
    """A diagram as a PNG file's bytes: three boxes in a row, with an arrow each way between."""
    left, first, middle, second, right = DIAGRAMS[name]
    figure = new_figure(_WIDTH, _HEIGHT)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.05, _WIDTH + 0.05), ylim=(-1, 1))
    axes.axis("off")
    gap = (_WIDTH - 3 * _BOX) / 2
    for place, party in enumerate((left, middle, right)):
        centre = place * (_BOX + gap) + _BOX / 2
        axes.bar(centre, 1.7, _BOX, -0.85, color=_COLOURS[party.role], edgecolor="0.3")
        axes.text(centre, 0.45, party.name, ha="center", size=11, weight="bold")
        axes.text(centre, 0.22, textwrap.fill(party.about, 22), ha="center", va="top", size=10)
    for place, (rightwards, leftwards) in enumerate((first, second)):
        start = place * (_BOX + gap) + _BOX
        for text, height, arrow, side in (
            (rightwards, 0.14, "-|>", "bottom"),
            (leftwards, -0.14, "<|-", "top"),
        ):
            style = {"arrowstyle": arrow, "color": "0.2", "linewidth": 1.4}
            axes.annotate("", (start + gap, height), (start, height), arrowprops=style)
            label = textwrap.fill(text, 21)
            axes.text(start + gap / 2, 1.7 * height, label, ha="center", va=side, size=10)
    return png(figure)
