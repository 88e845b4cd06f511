"""Our versions of the paper's tables, with its own figures beside them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from es_gym.markets.partition import PartitionParams
from es_gym.support.arrays import Floats, ratio

from . import printed
from .study import Study

_SCENARIOS = ("base", "fixed", "dynamic")
_ENERGIES = {f"{name}_mwh": name for name in ("leased", "curtailment", "shortfall", "delivered")}


def summary(study: Study) -> pd.DataFrame:
    """Each scenario's days with a deal, and its mean surplus and energies."""
    rows = [
        {
            "scenario": name,
            "days with a deal": int(study.each(name, "deal").sum()),
            "surplus": study.totals(name, "surplus").mean(),
            "surplus, no deal as 0": study.totals(name, "surplus").clip(0).mean(),
            **{label: study.totals(name, key).mean() for key, label in _ENERGIES.items()},
        }
        for name in list(study.days)[1:]
    ]
    return pd.DataFrame(rows)


def shares(gains: dict[str, dict[str, Floats]]) -> pd.DataFrame:
    """Each method's gain at each error, in % of that of `predicted` on an exact prediction."""
    best = gains["predicted"]["exact"].sum()
    rows = [
        {"method": method}
        | {name: 100 * own.sum() / best if best > 0 else np.nan for name, own in by_error.items()}
        for method, by_error in gains.items()
    ]
    return pd.DataFrame(rows)


def energy(study: Study) -> pd.DataFrame:
    """Table II."""
    ours = {name: np.transpose([study.mean(name, key) for key in _ENERGIES]) for name in _SCENARIOS}
    plants = study.market.follower_names
    return _beside(study, plants, ours, list(_ENERGIES.values()), printed.TABLE_II)


def utilisation(study: Study) -> pd.DataFrame:
    """Table III, in the emptiest and the fullest of the best runs."""

    def percent(scenario: str, key: str) -> Floats:
        rates = study.each(scenario, key)  # 0 marks a plant with no units that day
        return 100 * ratio(rates.sum(axis=0), (rates > 0).sum(axis=0))

    ours = {
        name: np.transpose([percent(name, "utilisation"), percent(name, "most_utilisation")])
        for name in _SCENARIOS[1:]
    }
    parties = [*study.market.follower_names, "station"]
    table = _beside(study, parties, ours, ["emptiest", "fullest"], {})
    if _has_the_papers_plants(study):
        table["paper"] = np.ravel(list(printed.TABLE_III.values()))
    return table


def money(study: Study) -> pd.DataFrame:
    """Table IV, for days that all have a deal."""

    def accounts(scenario: str) -> Floats:
        revenue = np.append(study.market.tariffs * study.mean(scenario, "delivered_mwh"), np.nan)
        payment, profit = study.mean(scenario, "payment"), study.mean(scenario, "profit")
        return np.column_stack([revenue, payment, revenue - payment - profit, profit])

    ours = {name: accounts(name) for name in _SCENARIOS}
    columns = "revenue", "payment", "other cost", "profit"
    return _beside(study, study.market.party_names, ours, columns, printed.TABLE_IV)


def lease_prices(study: Study) -> pd.DataFrame:
    """Each plant's payments over the energy that it leases (26), for days that all have a deal."""
    ours = {
        name: ratio(study.mean(name, "payment")[:-1], study.mean(name, "leased_mwh"))[:, None]
        for name in _SCENARIOS[1:]
    }
    return _beside(study, study.market.follower_names, ours, ["price"], printed.FIGURE_7)


def _beside(
    study: Study,
    names: Sequence[str],
    ours: dict[str, Floats],
    columns: Sequence[str],
    theirs: printed.Rows,
) -> pd.DataFrame:
    """A row for each scenario and party, with the paper's figures if the plants are its own."""
    rows = []
    for scenario, table in ours.items():
        for i, name in enumerate(names):
            row: dict[str, Any] = {"scenario": scenario, "party": name}
            for j, column in enumerate(columns):
                row[column] = table[i, j]
                if theirs and _has_the_papers_plants(study):
                    value = theirs[scenario][i][j]
                    row[f"{column}, paper"] = np.nan if value is None else float(value)
            rows.append(row)
    return pd.DataFrame(rows)


def _has_the_papers_plants(study: Study) -> bool:
    return study.market.params.plants == PartitionParams().plants
