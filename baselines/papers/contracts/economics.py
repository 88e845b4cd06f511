"""The report's money: table IV on the operator's, and table VII on the users'."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from es_gym.markets.contracts import Accounts, best_contracts
from es_gym.markets.contracts.follower import STEP_HOURS
from es_gym.support.document import Document

from ...contracts.methods import cut, draw_days
from . import paper
from .study import LENGTHS, MODES, UNIT, Study, above, beside, by_mode

Books = dict[tuple[int, int], Accounts]
"""Accounts by mode and contract length."""


def mode_books(study: Study, mode: int) -> Books:
    """A mode's accounts over all the study's days, for each length of contract."""
    market = study.mode(mode)
    decision = study.contracts(market)
    books: Books = {}
    for length in study.lengths:
        # Length enters the dispatch only through a limit on a whole period's throughput (22).
        if not books or "period_energy" in market.params.contracts:
            book = study.books(market, decision, cut(study.days, length))
        books[mode, length] = book
    return books


def modes(document: Document, study: Study, books: Books) -> None:
    """Table IV and section V-A."""

    def row(book: Accounts, length: int) -> list[float]:
        size = book.contract_mwh_days / book.days
        fees, rent = book.fees.sum(), book.rent.sum()
        period = np.array([fees, rent, fees + rent, book.grid_cost - book.energy_bills.sum()])
        daily = np.array([book.fixed_cost + book.priced_wear, book.profit])
        money = np.append(period * length, daily) / book.days / UNIT
        return [size, study.market.params.capacity_mwh - size, *money]

    columns = ["contracts MWh", "real time MWh", "fees", "rent", "revenue", "grid cost"]
    columns += ["storage cost a day", "net a day"]
    document.heading("Modes")
    document.table(
        "table_iv",
        "Table IV. Money is in 10,000 CNY, for one period unless it says a day. Our grid cost is "
        "net of the users' energy bills, and our storage cost includes the investment.",
        beside({run: row(book, run[1]) for run, book in books.items()}, paper.TABLE_IV, columns),
    )
    lengths = study.lengths
    net = {run: book.profit / book.days for run, book in books.items()}
    document.finding(
        "Every mode with contracts earns more than real-time rental alone.",
        all(above(net[mode, n], net[5, n]) for mode in MODES[:4] for n in lengths),
        f"Net CNY a day with weekly contracts: {by_mode({m: net[m, 7] for m in MODES})}.",
    )
    leads = {mode: min(net[2, n] - net[mode, n] for n in lengths) for mode in (1, 3, 4, 5)}
    claim = "Energy contracts for the whole period (mode 2) earn more than any other mode."
    evidence = f"Mode 2's smallest lead, in CNY a day, over {by_mode(leads)}."
    unbeaten = [m for m in leads if not all(above(net[2, n], net[m, n]) for n in lengths)]
    if unbeaten == [3]:  # mode 2's limit is the looser one, so this is a tie
        document.text(
            f"Not decided: {claim} {evidence} Modes 2 and 3 tie, as they must unless a throughput "
            "limit binds."
        )
    else:
        document.finding(claim, not unbeaten, evidence)
    _tight_limit(document, study, books[3, 7])


def _tight_limit(document: Document, study: Study, loose: Accounts) -> None:
    """Modes 2 and 3 with the contracted energy cut until it is used as fully as in the paper."""
    if not loose.contract_throughput_mwh:
        return
    used = paper.TABLE_VIII[3][0]
    assert used is not None
    ratio = loose.contract_throughput_mwh / loose.contract_mwh_days * 100 / used
    decision = study.contracts(study.mode(3))
    net = {}
    for mode in (2, 3):
        book = study.books(study.mode(mode, throughput_ratio=ratio), decision, study.some_weeks)
        net[mode] = book.profit / book.days
    document.finding(
        "Where throughput is as scarce as in the paper, mode 2 earns more than mode 3.",
        above(net[2], net[3]),
        f"At a throughput ratio of {ratio:.2f}, the dispatch above would use {used}% of the "
        f"contracted energy, as in table VIII. Net CNY a day at the same sizes and fees: "
        f"{by_mode(net)}. Mode 2's limit is the looser one, so it can never earn less.",
    )


def lengths(document: Document, study: Study) -> None:
    """Table IV's fall with length, on scenario sets that are as long as the contract."""
    market, total = study.mode(1), len(study.days)
    drawn = draw_days(market, total, seed=0)
    rows = []
    for length in study.lengths:
        plans = [best_contracts(market, [sample]) for sample in cut(drawn, length)]
        periods = zip(cut(study.days, length), plans, strict=True)
        played = sum(market.outcome(days, plan.decision).gain for days, plan in periods)
        rows.append((LENGTHS[length], sum(plan.bound for plan in plans) / total, played / total))
    document.heading("Contract lengths")
    document.text(
        "In (41) a contract's length multiplies both the fees and the mean scenario, so with one "
        "scenario set it changes neither the decision nor the money a day. The paper's section "
        "V-E uses the length as the number of scenarios, and so does the table below. All lengths "
        "share one draw of training days, cut into a set for each period."
    )
    document.table(
        "lengths",
        "Gain in CNY a day under capacity contracts: what the programme expects from its own "
        "scenarios, and what its contracts earn on the calendar's days.",
        pd.DataFrame(rows, columns=["length", "expected", "played"]),
    )
    (_, first, first_played), (longest, last, last_played) = rows[0], rows[-1]
    document.finding(
        "Longer contracts earn less a day, on the programme's own scenarios.",
        above(first, last),
        f"From a week to a {longest}, the expected gain goes from {first:,.0f} to {last:,.0f} CNY "
        "a day. It cannot rise, because a small set is fitted more closely. The gain that is "
        f"earned goes from {first_played:,.0f} to {last_played:,.0f}.",
    )


def users(document: Document, study: Study, books: Books) -> None:
    """Table VII and section V-C."""
    length = study.lengths[:3][-1]
    kinds = np.array([user.kind for user in study.market.params.users])
    rows: list[tuple[Any, ...]] = []
    totals: dict[str, dict[int, float]] = {}
    for kind, printed in paper.TABLE_VII.items():
        for mode in printed if kind in kinds else ():
            book = books[mode, length]
            fees, rent = (x[kinds == kind].sum() / book.days for x in (book.fees, book.rent))
            totals.setdefault(kind, {})[mode] = fees + rent
            rows.append((kind, mode, "ours", *np.array([fees, rent, fees + rent]) * length / UNIT))
            rows.append((kind, mode, "paper", *printed[mode]))
    document.heading("What users pay")
    document.table(
        "table_vii",
        f"Table VII. 10,000 CNY for a contract of {length} days (the paper: three months). As in "
        "the paper, a user's cost is its fee plus its rent. Demand that the pool turns down (33) "
        "costs it nothing.",
        pd.DataFrame(rows, columns=["users", "mode", "source", "fees", "rent", "total"]),
    )
    evidence = " ".join(f"CNY a day for {kind}: {by_mode(paid)}." for kind, paid in totals.items())
    in_full = {mode: _cost_in_full(study, mode, books[mode, length]) for mode in (1, 2, 3, 5)}
    document.finding(
        "Users pay most under real-time rental alone.",
        all(above(paid[5], paid[mode]) for paid in totals.values() for mode in (1, 2, 3)),
        f"{evidence} If the pool had to serve all demand, the users together "
        f"would pay: {by_mode(in_full)}.",
    )
    document.text(
        "Not decided: PV users pay least under a capacity contract, and wind users less under "
        "either energy contract. The order above follows from our fee for an energy contract, "
        f"which is {study.market.params.energy_premium:g} times a capacity contract's. The paper "
        "sets that fee by (10), and in its table VII wind users' contracts cost less in modes 2 "
        "and 3 than in mode 1."
    )


def _cost_in_full(study: Study, mode: int, book: Accounts) -> float:
    """The users' fees a day, and the rent on all their real-time demand, served or not."""
    market, days = study.mode(mode), list(study.days)
    asked_mw = np.abs(market.fluctuation_mw[days]).sum(axis=1)
    return float(book.fees.sum() + STEP_HOURS * (market.rent[days] * asked_mw).sum()) / book.days
