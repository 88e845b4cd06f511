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
    """Section V-C, for each kind of user, by what it pays as in table VII.

    The pool turns down more demand in some modes than in others. So the evidence adds what users
    would pay to have all their demand served, which has no part in the verdict.
    """

    def paid(rents: dict[int, Floats]) -> dict[str, ByMode]:
        daily = {mode: (books[mode].fees + rents[mode]) / books[mode].days for mode in (1, 2, 3, 5)}
        return {
            kind: {mode: each[np.array(kinds) == kind].sum() for mode, each in daily.items()}
            for kind in dict.fromkeys(kinds)
        }

    def listed(by_kind: dict[str, ByMode]) -> str:
        return " ".join(f"For {kind}: {_listed(own)}." for kind, own in by_kind.items())

    served = paid({mode: book.rent for mode, book in books.items()})
    return Finding(
        "Users pay most under real-time rental alone.",
        _unanimous([_lead_over_all(5, own) for own in served.values()]),
        f"In CNY a day. {listed(served)} As a remark, this is what they would pay in a case of "
        f"our own, with all their demand served. {listed(paid(rent_in_full))}",
    )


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
