"""Our versions of the paper's tables IV to VIII, and the value of perfect information."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from es_gym.markets.contracts import Accounts
from es_gym.scoring.evaluation import Report

from . import printed
from .study import LENGTHS, MODES, Books, Study

UNIT = 1e4
"""The paper's unit of money, in CNY."""


def modes(study: Study) -> pd.DataFrame:
    """Table IV."""

    def row(book: Accounts, length: int) -> list[float]:
        size = book.contract_mwh_days / book.days
        fees, rent = book.fees.sum(), book.rent.sum()
        period = np.array([fees, rent, fees + rent, book.grid_cost - book.energy_bills.sum()])
        daily = np.array([book.fixed_cost + book.priced_wear, book.profit])
        money = np.append(period * length, daily) / book.days / UNIT
        return [size, study.market.params.capacity_mwh - size, *money]

    columns = ["contracts MWh", "real time MWh", "fees", "rent", "revenue", "grid cost"]
    ours = {(m, n): row(books[m], n) for n, books in study.by_length.items() for m in MODES}
    return _beside(ours, printed.TABLE_IV, [*columns, "storage cost a day", "net a day"])


def wear(books: Books, theirs: dict[int, list[printed.Row]]) -> pd.DataFrame:
    """Table V or VI."""
    ours = {
        (mode, 7): [100 * book.mean_depth, book.cycles / book.days, book.rainflow_wear / book.days]
        for mode, book in books.items()
    }
    return _beside(ours, theirs, ["mean depth %", "cycles a day", "wear CNY a day"])


def users(books: Books, kinds: Sequence[str], length: int) -> pd.DataFrame:
    """Table VII, for contracts of some length."""
    rows: list[tuple[Any, ...]] = []
    for kind, theirs in printed.TABLE_VII.items():
        for mode in theirs if kind in kinds else ():
            book, own = books[mode], np.array(kinds) == kind
            fees, rent = (x[own].sum() * length / book.days / UNIT for x in (book.fees, book.rent))
            rows.append((kind, mode, "ours", fees, rent, fees + rent))
            rows.append((kind, mode, "paper", *theirs[mode]))
    return pd.DataFrame(rows, columns=["users", "mode", "source", "fees", "rent", "total"])


def pooling(study: Study) -> pd.DataFrame:
    """The money of table VIII."""
    rows: list[tuple[Any, ...]] = []
    for mode, theirs in printed.TABLE_VIII.items():
        books = study.pooling(mode)
        revenue = {case: (b.fees.sum() + b.rent.sum()) / b.days for case, b in books.items()}
        for case, book in books.items():
            extra = revenue[case] - revenue["separate"]
            share = 100 * extra / revenue["separate"] if revenue["separate"] else None
            rows.append(
                (mode, case, "ours", 7 * extra / UNIT, share, book.profit / book.days / UNIT)
            )
        rows.append((mode, "pooled, users added", "paper", *theirs, None))
    columns = ["mode", "stores", "source", "extra revenue a week", "extra revenue %", "net a day"]
    return pd.DataFrame(rows, columns=columns)


def information(reports: dict[int, Report]) -> pd.DataFrame:
    """The two-stage programme against hindsight, by the number of days that it draws."""
    rows = [
        (samples, *np.divide([r.gain, r.optimal_gain, r.regret], len(r.episodes)), 100 * r.share)
        for samples, r in reports.items()
    ]
    columns = ["sampled days", "saa", "optimal", "value of perfect information", "share %"]
    return pd.DataFrame(rows, columns=columns)


def _beside(
    ours: dict[tuple[int, int], list[float]],
    theirs: dict[int, list[printed.Row]],
    columns: Sequence[str],
) -> pd.DataFrame:
    """Our rows by mode and contract length, each above the paper's."""
    rows: list[tuple[Any, ...]] = []
    for mode in MODES:
        for (length, name), row in zip(LENGTHS.items(), theirs[mode], strict=True):
            if (mode, length) in ours:
                rows.append((mode, name, "ours", *ours[mode, length]))
            rows.append((mode, name, "paper", *row))
    return pd.DataFrame(rows, columns=["mode", "length", "source", *columns])
