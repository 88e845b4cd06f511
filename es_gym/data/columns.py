"""What the table of a data set must hold."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import DataError
from .limits import check_sites, check_span

KINDS = {"wind": "wind", "pv": "PV"}
"""Each kind of site, and its name in a sentence."""


def checked_table(frame: pd.DataFrame, sites: Mapping[str, str]) -> pd.DataFrame:
    """A copy of format 1's columns as floats in time order, or an error that says what is wrong."""
    check_sites(len(sites))
    if frame.columns.has_duplicates:
        raise DataError(f"column {frame.columns[frame.columns.duplicated()][0]!r} is repeated")
    for site, kind in sites.items():
        if kind not in tuple(KINDS):
            raise DataError(f"site {site!r} has kind {kind!r}, not 'wind' or 'pv'")
    per_unit = [f"{site}.{part}" for site in sites for part in ("actual", "forecast")]
    columns = ["price", *(["load"] if "load" in frame else []), *per_unit]
    if absent := [column for column in columns if column not in frame]:
        raise DataError(f"no column {absent[0]!r}")
    index = frame.index
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None or index.hasnans:
        raise DataError("every row needs a time with a time zone")
    if index.empty:
        raise DataError("there are no rows")
    index = index.tz_convert("UTC").rename("time_utc")
    check_span(index, len(columns), "it")
    if index.has_duplicates:
        raise DataError(f"time {index[index.duplicated()][0]} is repeated")
    if len(off_grid := index[index != index.floor("15min")]):
        raise DataError(f"time {off_grid[0]} is not the start of a quarter-hour")
    table = frame[columns].set_axis(index).sort_index()
    numbers = {}
    for column, given in table.items():
        numbers[column] = values = pd.to_numeric(given, errors="coerce").astype(float)
        bad, wanted = given.notna() & ~np.isfinite(values), "a finite number"
        if column in per_unit and not bad.any():
            bad, wanted = (values < 0) | (values > 1), "per unit, from 0 to 1"
        if bad.any():
            raise DataError(f"{column} at {bad.idxmax()} is {given[bad].iloc[0]}, not {wanted}")
    return pd.DataFrame(numbers, copy=True)
