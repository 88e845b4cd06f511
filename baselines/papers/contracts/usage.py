"""The report's use of the store: tables V and VI on wear, and table VIII on pooling."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from es_gym.markets.contracts import Accounts
from es_gym.support.document import Document

from . import paper
from .study import MODES, UNIT, Study, above, beside, by_mode

_SEGMENTS = 8


def wear(document: Document, study: Study) -> None:
    """Tables V and VI, and section V-B."""
    segments = study.market.params.wear_segments or _SEGMENTS
    dispatches: dict[str, dict[str, Any]] = {
        "by depth": {"wear_segments": segments},
        "flat": {"wear_segments": 0},
        "ignored": {"wear_in_objective": False},
    }
    columns = ["mean depth %", "cycles a day", "wear CNY a day"]
    rows: dict[str, dict[tuple[int, int], Any]] = {name: {} for name in dispatches}
    priced = 0.0
    for mode in MODES:
        decision = study.contracts(study.mode(mode))
        for name, changes in dispatches.items():
            book = study.books(study.mode(mode, **changes), decision, study.some_weeks)
            daily = np.array([book.cycles, book.rainflow_wear]) / book.days
            rows[name][mode, 7] = [100 * book.mean_depth, *daily]
            priced += book.priced_wear / book.days / len(MODES) if name == "by depth" else 0
    aware, flat, blind = (np.array(list(own.values())) for own in rows.values())

    document.heading("Wear")
    document.text(
        f"These tables hold the weekly contracts of table IV for {study.week_count} evenly spread "
        "weeks, and differ in the dispatch. We count rainflow cycles in each contract's store and "
        "in the pool. Their number and mean depth are those of the discharges. The paper counts "
        "the discharges of an unstated number of battery units."
    )
    for name, caption, own, printed in (
        (
            "table_v",
            f"Table V. Wear priced in {segments} depth segments.",
            "by depth",
            paper.TABLE_V,
        ),
        ("table_vi", "Table VI. Wear left out of the objective.", "ignored", paper.TABLE_VI),
    ):
        document.table(name, caption, beside(rows[own], printed, columns))
    means = [
        (name, *own.mean(axis=0)) for name, own in zip(rows, (aware, flat, blind), strict=True)
    ]
    document.table(
        "wear",
        "The mean of the five modes, also with a flat price for each MWh discharged. The depth "
        f"segments charge {priced:,.0f} CNY a day for the wear of the first row.",
        pd.DataFrame(means, columns=["wear is", *columns]),
    )
    # The paper claims tendencies, and its own tables have exceptions, so the mean decides.
    for i, claim, sign in (
        (2, "lowers its cost", -1),
        (1, "cuts the number of cycles", -1),
        (0, "deepens the mean cycle", 1),
    ):
        change = sign * (aware[:, i] - blind[:, i])
        document.finding(
            f"Putting wear in the objective {claim}.",
            change.mean() > 0,
            f"True in {(change > 0).sum()} of {len(MODES)} modes; on average, {columns[i]} goes "
            f"from {blind[:, i].mean():,.1f} to {aware[:, i].mean():,.1f}, or to "
            f"{flat[:, i].mean():,.1f} with a flat price.",
        )
    costs = dict(zip(MODES, aware[:, 2], strict=True))
    document.finding(
        "Contracts wear the store less than real-time rental alone.",
        all(above(costs[5], costs[mode]) for mode in MODES[:4]),
        f"CNY a day in table V: {by_mode(costs)}.",
    )


def pooling(document: Document, study: Study) -> None:
    """Table VIII and section V-D."""
    ratio = study.market.params.throughput_ratio
    rows: list[tuple[Any, ...]] = []
    use: dict[int, dict[str, float]] = {}
    revenue: dict[int, dict[str, float]] = {}
    net: dict[int, dict[str, float]] = {}
    for mode, (before, after, *increase) in paper.TABLE_VIII.items():
        use[mode], revenue[mode], net[mode] = {}, {}, {}
        for case, book in _pooling_cases(study, mode).items():
            contracted_mwh = ratio * book.contract_mwh_days
            used = 100 * book.contract_throughput_mwh / contracted_mwh if contracted_mwh else 0.0
            use[mode][case], net[mode][case] = used, book.profit / book.days
            revenue[mode][case] = (book.fees.sum() + book.rent.sum()) / book.days
            alone = revenue[mode]["separate"]
            extra = revenue[mode][case] - alone
            share = 100 * extra / alone if alone else None
            rows.append((mode, case, "ours", used, 7 * extra / UNIT, share, net[mode][case] / UNIT))
        rows.append((mode, "separate", "paper", before, 0, 0, None))
        rows.append((mode, "pooled, users added", "paper", after, *increase, None))
    columns = ["mode", "stores", "source", "utilisation %", "extra revenue a week"]
    document.heading("Pooling")
    document.text(
        "The paper serves more users from the storage that is set aside for contracts, and gives "
        "no formula for utilisation. Ours is throughput over contracted energy, and its verdict "
        "holds the MWh set aside fixed. One user of each kind is added, with the rating of the "
        "first of its kind. The paper's increases of 15.2% and 10.7% are shares of table IV's "
        "total revenue, although its abstract says net revenue, so we test both."
    )
    document.table(
        "table_viii",
        f"Table VIII. Weekly contracts in {study.week_count} evenly spread weeks; money in 10,000 "
        "CNY. Unless a row keeps the same MWh, the two-stage programme sizes its contracts anew.",
        pd.DataFrame(rows, columns=[*columns, "extra revenue %", "net a day"]),
    )
    for claim, values, case, unit in (
        ("raises the contracts' utilisation", use, "pooled, users added, same MWh", "%"),
        ("raises total revenue", revenue, "pooled, users added", " CNY a day"),
        ("raises net revenue", net, "pooled, users added", " CNY a day"),
    ):
        document.finding(
            f"Pooling contracts and adding users {claim}.",
            all(above(own[case], own["separate"]) for own in values.values()),
            "Mode 2: "
            + "; ".join(f"{c} {value:,.1f}{unit}" for c, value in values[2].items())
            + ".",
        )


def _pooling_cases(study: Study, mode: int) -> dict[str, Accounts]:
    users = study.market.params.users
    more = users + tuple({user.kind: user for user in reversed(users)}.values())
    markets = {
        "separate": study.mode(mode),
        "pooled": study.mode(mode, pooled=True),
        "separate, users added": study.mode(mode, users=more),
        "pooled, users added": study.mode(mode, pooled=True, users=more),
    }
    cases = {case: (market, study.contracts(market)) for case, market in markets.items()}
    shared = np.full(len(more), cases["separate"][1].sum() / len(more))
    cases["pooled, users added, same MWh"] = markets["pooled, users added"], shared
    return {case: study.books(*held, study.some_weeks) for case, held in cases.items()}
