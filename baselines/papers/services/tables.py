"""Our versions of the paper's tables, as means over the days studied."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from es_gym.markets.services import SERVICES
from es_gym.support.arrays import Floats

from . import printed
from .findings import weighted_revenue
from .model.investment import DAYS_A_YEAR, Investment
from .study import Run

GREEN, SIZE, PRICE = "green energy, % of load", "size, MWh in an hour", "peak-shaving price"
SALES = [f"{service} sold, MWh" for service in SERVICES]
SUBSIDIES = "subsidy in full use", "subsidy as sold"
EARNED, WEIGHTED = "earned in the fleet", "by the paper's weights"
APART = "apart, least", "apart, most"


def participation(cases: dict[int, Run]) -> pd.DataFrame:
    """Table 3."""
    rows = [
        {
            "case": case,
            "services": ", ".join(printed.CASES[case]),
            **_means(run),
            "paper's revenue": printed.TABLE_3[case],
            "paper's utilisation, %": printed.UTILISATION.get(case, np.nan),
        }
        for case, run in cases.items()
    ]
    return pd.DataFrame(rows)


def sharing(fleet: Run, rivals: Floats) -> pd.DataFrame:
    """Table 4."""
    ours = fleet.store_revenue, weighted_revenue(fleet), *rivals
    means = np.mean(ours, axis=1).round(2).T
    names = pd.Index([store.name for store in fleet.market.params.stores], name="store")
    table = pd.DataFrame(means, names, [EARNED, WEIGHTED, *APART])
    return table.join(pd.DataFrame(printed.TABLE_4).add_prefix("paper: ")).reset_index()


def penetration(sweep: Sequence[Run]) -> pd.DataFrame:
    """The figures behind figures 8 and 9."""
    rows = [
        {GREEN: run.green_percent, **_means(run)}
        | dict(zip(SALES, run.sold.sum(axis=2).mean(axis=0).round(3), strict=True))
        for run in sweep
    ]
    return pd.DataFrame(rows)


def sizes(runs: dict[float, Run], investment: Investment) -> pd.DataFrame:
    """The figures behind figure 5."""
    rows = []
    for size, run in runs.items():
        stores, moved = run.market.params.stores, run.sold[:, 0].sum(axis=1).mean().round(3)
        capital, per_mwh = investment.daily(stores), 1 / moved if moved else np.nan
        operating = sum(store.operating_cost * store.charge_mw for store in stores) / size
        costs = {
            "cost in full use": operating + capital / (investment.use_hours * size),
            "cost as sold": (np.mean(run.revenue - run.gain) + capital) * per_mwh,
        }
        subsidies = np.maximum(np.array([*costs.values()]) - investment.market_price, 0)
        row = {SIZE: size, "moved a day, MWh": moved, PRICE: run.revenue.mean() * per_mwh}
        rows.append(row | costs | dict(zip(SUBSIDIES, subsidies, strict=True)))
    return pd.DataFrame(rows)


def payback(cases: dict[int, Run], investment: Investment) -> pd.DataFrame:
    """Section 5.3: the years in which each case of table 3 recovers the investment."""
    rows = [
        {
            "case": case,
            "gain a year": DAYS_A_YEAR * run.gain.mean(),
            "years": investment.payback_years(run.market.params.stores, run.gain.mean()),
            "paper's years": printed.PAYBACK_YEARS.get(case),
        }
        for case, run in cases.items()
    ]
    return pd.DataFrame(rows)


def loops(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """`Study.loops`, with a row for each method and weight."""
    groups = pd.DataFrame(rows).groupby(["method", "weight of (3)"], sort=False, dropna=False)
    return groups.mean().round(3).reset_index()


def users_whales(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """`Study.users_whales`, with how far `mowoa` falls short."""
    table = pd.DataFrame(rows)
    return table.assign(
        **{"above the QP, %": 100 * (table["cost by mowoa"] / table["cost by the QP"] - 1)}
    )


def _means(run: Run) -> dict[str, float]:
    low, high = np.quantile(run.revenue, [0.25, 0.75])
    return {
        "revenue": run.revenue.mean(),
        "its lower quartile": low,
        "its upper quartile": high,
        "gain": run.gain.mean(),
        "bound on the gain": run.bound.mean(),
        "utilisation, %": run.utilisation.mean(),
    }
