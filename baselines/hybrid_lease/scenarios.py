"""Days that could come about, made from what the operator knows when it quotes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from es_gym.data import Dataset
from es_gym.data.days import QUARTERS
from es_gym.errors import InputError
from es_gym.markets.base import Episode
from es_gym.markets.hybrid_lease import HybridLease
from es_gym.support.arrays import Floats, hourly


def possible_outputs(dataset: Dataset, sites: list[str], day: int, count: int) -> Floats:
    """Some sites' output in `count` scenarios of a day, of shape (count, sites, 96).

    A scenario is the day's forecast plus the forecast errors of one training day. The training days
    are those whose forecasts were nearest, and never the day itself.
    """
    others = np.setdiff1d(dataset.split("train"), [day])
    if not len(others):
        raise InputError(f"scenarios need a training day other than {dataset.dates[day]}")
    forecast = np.stack([dataset.forecast(site) for site in sites], axis=1)
    distance = np.square(hourly(forecast[others]) - hourly(forecast[day])).sum(axis=(1, 2))
    nearest = np.resize(others[np.argsort(distance, kind="stable")], count)
    actual = np.stack([dataset.actual(site)[nearest] for site in sites], axis=1)
    outputs: Floats = np.clip(forecast[day] + actual - forecast[nearest], 0, 1)
    return outputs


def scenario_market(market: HybridLease, days: Episode, count: int) -> HybridLease:
    """The same market on made-up days: `count` scenarios of the first day, then of the next.

    Each keeps its day's prices and forecasts. Wind and PV take their errors from days of their own.
    """
    dataset = market.dataset
    used = set(dataset.assign_sites([station.kind for station in market.params.stations]))
    kinds = {site: kind for site, kind in dataset.sites.items() if site in used}
    repeated = np.repeat(days, count)
    columns = {"price": market.price[repeated].ravel()}
    for kind in set(kinds.values()):
        sites = [site for site in kinds if kinds[site] == kind]
        outputs = np.concatenate([possible_outputs(dataset, sites, day, count) for day in days])
        for k, site in enumerate(sites):
            columns[f"{site}.actual"] = outputs[:, k].ravel()
            columns[f"{site}.forecast"] = dataset.forecast(site)[repeated].ravel()
    times = pd.date_range("2000-01-01", periods=len(repeated) * QUARTERS, freq="15min", tz="UTC")
    made_up = Dataset(
        pd.DataFrame(columns, times),
        name=f"scenarios of {dataset.name}",
        currency=market.currency,
        utc_offset_hours=0,
        sites=kinds,
    )
    return HybridLease(made_up, market.params.replace(exchange_rate=None), market.engine)
