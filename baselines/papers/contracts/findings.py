"""The paper's findings on its five modes. Mode 5 is real-time rental alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from es_gym.support.arrays import Floats
from es_gym.support.document import Finding, Verdict, weigh

from .study import Books

CLOSE = 0.01
"""A lead of under this share of the larger figure decides nothing."""

ByMode = dict[int, float]


def contracts_earn_more(books: Books) -> Finding:
    """The abstract, and section V-A."""
    net = _net(books)
    return Finding(
        "Contracts earn the operator more than real-time rental alone.",
        _unanimous([_lead(net[mode], net[5]) for mode in net if mode != 5]),
        f"Net CNY a day: {_listed(net)}.",
    )


def mode_2_earns_most(books: Books, scarce: Books) -> Finding:
    """Section V-A. Mode 2 has the looser limit, so it is also tried where that limit binds."""
    net, tight = _net(books), _net(scarce)
    return Finding(
        "Energy contracts for the whole period (mode 2) earn the operator most.",
        _unanimous([_lead_over_all(2, net), _lead_over_all(2, tight)]),
        f"Net CNY a day: {_listed(net)}. Where contracted energy is scarce: {_listed(tight)}.",
    )


def contracts_wear_less(books: Books) -> Finding:
    """The abstract, and table V."""
    wear = {mode: book.rainflow_wear / book.days for mode, book in books.items()}
    return Finding(
        "Contracts wear the store less than real-time rental alone.",
        _unanimous([_lead(wear[5], wear[mode]) for mode in wear if mode != 5]),
        f"CNY a day: {_listed(wear)}.",
    )


def real_time_costs_users_most(
    books: Books, rent_in_full: dict[int, Floats], kinds: Sequence[str]
) -> Finding:
    """Section V-C, for each kind of user.

    The pool turns down more demand in some modes than in others, so the claim is tried both on
    what users pay, as in table VII, and on what they would pay to have all their demand served.
    """
    leads, evidence = [], []
    served = {mode: book.rent for mode, book in books.items()}
    for name, rents in (("CNY a day", served), ("With all demand served", rent_in_full)):
        for kind in dict.fromkeys(kinds):
            own = np.array(kinds) == kind
            paid = {m: (books[m].fees + rents[m])[own].sum() / books[m].days for m in (1, 2, 3, 5)}
            leads.append(_lead_over_all(5, paid))
            evidence.append(f"{name}, {kind}: {_listed(paid)}.")
    claim = "Users pay most under real-time rental alone."
    return Finding(claim, _unanimous(leads), " ".join(evidence))


def _unanimous(leads: Sequence[float]) -> Verdict:
    """The verdict on a claim about every one of some comparisons, from the best and the worst."""
    return weigh([min(leads), max(leads)], CLOSE)


def _net(books: Books) -> ByMode:
    return {mode: book.profit / book.days for mode, book in books.items()}


def _lead(high: float, low: float) -> float:
    return (high - low) / (max(abs(high), abs(low)) or 1)


def _lead_over_all(mode: int, values: ByMode) -> float:
    return min(_lead(values[mode], values[other]) for other in values if other != mode)


def _listed(values: ByMode) -> str:
    return "; ".join(f"mode {mode}, {round(value):,}" for mode, value in values.items())
