"""A data set's vital figures, and the signs that something went wrong in making it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..support.arrays import Floats
from .currency import PER_EUR
from .dataset import Dataset
from .days import CLOCK
from .intervals import lengths, seconds
from .plausible import forecast_mismatch
from .splits import SPLITS

NOON_HOURS = (10.5, 14.0)  # where PV's centre lies in standard time, Spain and Maine included
MOST_TYPICAL_EUR = 5000  # per MWh; markets reach such prices only for hours


def peak_hour(output: Floats) -> float | None:
    """The hour on which the mean day's output is centred, or None if there is no output."""
    pull = output.mean(axis=0) @ np.exp(2j * np.pi * CLOCK / 24)
    return float(np.angle(pull) / (2 * np.pi) * 24 % 24) if abs(pull) > 1e-9 else None


def summary(dataset: Dataset) -> dict[str, Any]:
    """What `es-gym data check` reports, as plain values."""
    price = dataset.price()
    sites = [_site(dataset, site) for site in dataset.sites]
    load = dataset.load_mw if dataset.has_load else None
    return {
        "name": dataset.name,
        "first": dataset.dates[0],
        "last": dataset.dates[-1],
        "utc_offset_hours": dataset.utc_offset_hours,
        "days_kept": len(dataset),
        "days_dropped": {str(date): cause for date, cause in dataset.dropped.items()},
        "values_filled": dataset.filled,
        "splits": {split: _days_in(dataset, split) for split in SPLITS[:3]},
        "currency": dataset.currency,
        "exchange_rate": dataset.exchange_rate,
        "price": _range(price) | {"negative_share": float((price < 0).mean())},
        "load_mw": None if load is None else _range(load),
        "sites": sites,
        "notes": list(dataset.notes),
        "warnings": _price_doubts(dataset) + [text for site in sites for text in _doubts(site)],
        "hash": dataset.hash,
    }


def describe(series: pd.Series) -> dict[str, Any]:
    """The span, usual step, range and gaps of a series with two or more times, as plain values."""
    series = series.groupby(level=0).first()
    starts = seconds(series.index)
    spans = lengths(starts)
    absent = np.diff(starts) // spans[:-1] - 1
    return {
        "from_utc": f"{series.index[0]:%Y-%m-%d %H:%M}",
        "to_utc": f"{series.index[-1] + pd.Timedelta(seconds=spans[-1]):%Y-%m-%d %H:%M}",
        "step_minutes": float(np.median(spans) / 60),
        **_range(series.dropna().to_numpy()),
        "gaps": int(series.isna().sum() + absent.sum()),
    }


def _range(values: Floats) -> dict[str, float]:
    return {"min": float(values.min()), "mean": float(values.mean()), "max": float(values.max())}


def _days_in(dataset: Dataset, split: str) -> int:
    try:
        return len(dataset.split(split))
    except DataError:
        return 0


def _site(dataset: Dataset, site: str) -> dict[str, Any]:
    actual, forecast, kind = dataset.actual(site), dataset.forecast(site), dataset.sites[site]
    return {
        "site": site,
        "kind": kind,
        "forecast": "persistence" if site in dataset.persistence else "given",
        "mean_output": float(actual.mean()),
        "max_output": float(actual.max()),
        "forecast_error": float(np.abs(forecast - actual).mean()),
        "forecast_bias": float((forecast - actual).mean()),
        "peak_hour": peak_hour(actual) if kind == "pv" else None,
        "forecast_peak_hour": peak_hour(forecast) if kind == "pv" else None,
    }


def _price_doubts(dataset: Dataset) -> list[str]:
    if dataset.currency not in PER_EUR and dataset.exchange_rate is None:
        return []
    typical = float(np.median(np.abs(dataset.price("EUR"))))
    doubt = f"the typical price is {typical:,.0f} EUR/MWh: check its column, unit and currency"
    return [doubt] if typical > MOST_TYPICAL_EUR else []


def _doubts(site: dict[str, Any]) -> list[str]:
    name, peak, forecast_peak = site["site"], site["peak_hour"], site["forecast_peak_hour"]
    found = []
    if peak is not None and not NOON_HOURS[0] <= peak <= NOON_HOURS[1]:
        found.append(
            f"PV site {name} peaks at {clock(peak)}, far from noon: "
            "its file's time zone or the data set's UTC offset is probably wrong"
        )
    elif peak is not None and forecast_peak is not None and abs(peak - forecast_peak) > 0.75:
        found.append(
            f"PV site {name} peaks at {clock(peak)} but its forecast at {clock(forecast_peak)}: "
            "the time zone of one of them is probably wrong"
        )
    if site["max_output"] < 0.05:
        found.append(
            f"{name} never passes {site['max_output']:.2%} of its capacity: check their units"
        )
    elif site["forecast_error"] == 0:
        found.append(f"the forecast of {name} equals its output, so it has no error to balance")
    elif site["forecast"] == "given":
        mean = site["mean_output"]
        found += filter(None, [forecast_mismatch(name, mean, mean + site["forecast_bias"])])
    return found


def clock(hour: float) -> str:
    """An hour of the day as HH:MM."""
    return "{:02}:{:02}".format(*divmod(round(hour * 60) % 1440, 60))
