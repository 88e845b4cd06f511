"""Germany's market data from SMARD, the platform of the Bundesnetzagentur.

SMARD serves a tree of JSON files, described at https://smard.api.bund.dev. A series has a number,
a region and a resolution. Its index lists the starts of its weeks, and each week is one file of
pairs: an interval's start in Unix milliseconds, and a value or null.

The numbers and regions are those of https://github.com/bundesAPI/smard-api, and each was checked
against another public client, such as https://github.com/maschinenlesbar-org/smard-cli. That
description states no units. By those clients and SMARD's own exports, load and output are in MWh an
interval. It calls the PV forecast 125 in its text and 126 in its list of values. We use 125, since
https://github.com/jacobmackey01/de-power-live-forecast reports that 123, 3791 and 125 add up to the
live forecast for wind and PV together.
"""

from __future__ import annotations

import datetime as dt
import hashlib
import json
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ...errors import DataError, InputError
from ...support.arrays import Floats
from ...support.files import sole_use, write_text
from ..dataset import Dataset
from ..doubts import warn
from ..store import check_target, located
from .web import Server

ADDRESS = "https://www.smard.de/app/chart_data"
CREDIT = (
    "Source: Bundesnetzagentur | SMARD.de, under CC BY 4.0 "
    "(https://creativecommons.org/licenses/by/4.0/)"
)
FIRST_YEAR = 2019  # the first whole year of the bidding zone of Germany and Luxembourg
QUARTER_PRICES = pd.Timestamp("2025-10-01", tz="Europe/Berlin")  # the auction sold hours till then
PRICE, LOAD = 4169, 410
ZONES = ("50Hertz", "TenneT", "Amprion", "TransnetBW")
OUTPUTS = {"wind_onshore": (4067, 123), "wind_offshore": (1225, 3791), "pv": (4068, 125)}
"""The numbers of the actual output and of its day-ahead forecast."""
LEAST_COVER = 0.8  # a series with values for less of the prices' time would cost too many days

_STEPS = {"quarterhour": 900_000, "hour": 3_600_000}
_WEEK = (7 * 24 + 1) * 3_600_000  # the longest, in which the clocks go back
_HOLD = ".download"


@dataclass(frozen=True)
class _Series:
    """One of SMARD's series, from `start` up to `end` in Unix milliseconds."""

    number: int
    region: str
    resolution: str
    start: int
    end: int

    def path(self, week: int | None = None) -> str:
        """The place of a week's file, or of the index."""
        name = "index" if week is None else f"{self.number}_{self.region}"
        tail = "" if week is None else f"_{week}"
        return f"{self.number}/{self.region}/{name}_{self.resolution}{tail}.json"


def download(
    folder: str | os.PathLike[str],
    years: Sequence[int],
    *,
    name: str | None = None,
    overwrite: bool = False,
    address: str | None = None,
    pause: float = 0.2,
    timeout: float = 30.0,
    progress: bool = True,
) -> Dataset:
    """Write a data set of German prices, load, and wind and PV output by control zone.

    If it fails or is interrupted, the same call goes on from the weeks that it has.

    Args:
        folder: where to write the data set.
        years: calendar years in a row, from 2019 to this one.
        name: the data set's name; by default the folder's.
        overwrite: replace a data set in the folder.
        address: a mirror of SMARD's chart data.
        pause: the seconds of rest between requests.
        timeout: the seconds after which a request is tried again.
        progress: show a progress bar.
    """
    target, (start, end) = located(folder), _span(years)
    server = Server(ADDRESS if address is None else address, pause, timeout)
    check_target(target, overwrite)
    hold = target / _HOLD / hashlib.sha256(server.address.encode()).hexdigest()[:12]
    hold.mkdir(parents=True, exist_ok=True)
    with sole_use(hold.parent, f"another download into {target} is running"):
        try:
            columns = _fetch(server, _wanted(start, end), hold, progress)
        except DataError as error:
            advice = "; run this again to go on from the weeks it has" * any(hold.iterdir())
            raise DataError(f"{error}{advice}") from None
        dataset = _dataset(columns, name or target.resolve().name)
        dataset.save(target, overwrite=overwrite)
        facts = "".join(f"- {note}\n" for note in dataset.notes[1:])
        write_text(target / "SOURCE.md", f"# {dataset.name}\n\n{CREDIT}\n\n{facts}")
    shutil.rmtree(hold.parent, ignore_errors=True)
    return dataset


def _span(years: Sequence[int]) -> tuple[int, int]:
    """The years' first and last moment in Unix milliseconds."""
    last = dt.date.today().year
    given: Sequence[Any] = years if isinstance(years, list | tuple | range) else [years]
    if not given or any(year not in range(FIRST_YEAR, last + 1) for year in given):
        raise InputError(f"years must be from {FIRST_YEAR} to {last}, not {years!r}")
    every = range(int(min(given)), int(max(given)) + 1)
    if set(given) != set(every):
        raise InputError(f"the years must follow each other, as {' '.join(map(str, every))} do")
    start, end = (pd.Timestamp(f"{y}-01-01", tz="Europe/Berlin") for y in (every.start, every.stop))
    return _ms(start), _ms(end)


def _ms(time: pd.Timestamp) -> int:
    return round(time.timestamp() * 1000)


def _wanted(start: int, end: int) -> list[tuple[str, _Series]]:
    """Each series to fetch, with the data set's column that it fills."""
    turn = _ms(QUARTER_PRICES)
    wanted = [
        ("price", _Series(PRICE, "DE-LU", "hour", start, min(end, turn))),
        ("price", _Series(PRICE, "DE-LU", "quarterhour", max(start, turn), end)),
        ("load", _Series(LOAD, "DE", "quarterhour", start, end)),
    ]
    wanted += [
        (f"{output}_{zone.lower()}.{part}", _Series(number, zone, "quarterhour", start, end))
        for output, numbers in OUTPUTS.items()
        for zone in ZONES
        for part, number in zip(("actual", "forecast"), numbers, strict=True)
    ]
    return [(column, series) for column, series in wanted if series.start < series.end]


def _fetch(
    server: Server, wanted: list[tuple[str, _Series]], hold: Path, progress: bool
) -> pd.DataFrame:
    """Every column by the quarter-hour, in SMARD's units, with NaN where it has no value."""
    todo: list[tuple[str, _Series, int]] = []
    for column, series in tqdm(wanted, "indexes", unit="series", leave=False, disable=not progress):
        if column != "price" and not todo:
            raise DataError(f"{server.address} lists no prices for these years")
        weeks = server.get(series.path(), _weeks) or []
        weeks = [week for week in weeks if series.start - _WEEK < week < series.end]
        todo += [(column, series, week) for week in weeks]
    quarter = _STEPS["quarterhour"]
    times = np.arange(wanted[-1][1].start, wanted[-1][1].end, quarter)
    columns = {column: np.full(len(times), np.nan) for column, _ in wanted}
    for column, series, week in tqdm(todo, "weeks", unit="week", disable=not progress):
        starts, values = _week(server, series, week, hold).T
        inside = (starts >= series.start) & (starts < series.end) & ~np.isnan(values)
        slots = ((starts[inside] - times[0]) // quarter).astype(int)
        for part in range(_STEPS[series.resolution] // quarter):  # an hour's price holds for four
            columns[column][slots + part] = values[inside]
    return pd.DataFrame(columns, pd.to_datetime(times, unit="ms", utc=True))


def _week(server: Server, series: _Series, week: int, hold: Path) -> Floats:
    """A week's pairs, from `hold` if an earlier try left them there."""
    parse = partial(_pairs, week=week, step=_STEPS[series.resolution])
    kept = hold / Path(series.path(week)).name
    with suppress(FileNotFoundError, ValueError):
        return parse(json.loads(kept.read_bytes()))
    pairs = server.get(series.path(week), parse)
    if pairs is None:
        return np.empty((0, 2))
    # A week that is empty or still being published is asked for again next time.
    if len(pairs) and not np.isnan(pairs[-1, 1]) and week + _WEEK < _ms(pd.Timestamp.now("UTC")):
        write_text(kept, json.dumps({"series": pairs.tolist()}))
    return pairs


def _weeks(reply: Any) -> list[int]:
    weeks = reply.get("timestamps") if isinstance(reply, dict) else None
    if not isinstance(weeks, list) or any(type(week) is not int for week in weeks):
        raise ValueError("it has no list of timestamps")
    weeks = sorted(set(weeks))
    if any(later - week < _WEEK / 2 for week, later in pairwise(weeks)):
        raise ValueError("its timestamps are not weeks apart")
    return weeks


def _pairs(reply: Any, week: int, step: int) -> Floats:
    """The (start, value) rows of a reply, if they are the week and the resolution asked for."""
    try:
        pairs = np.array(reply["series"], dtype=float).reshape(len(reply["series"]), 2)
    except (TypeError, KeyError, ValueError, OverflowError):
        raise ValueError("it has no series of times and values") from None
    since = pairs[:, 0] - week
    if not ((since >= 0) & (since < _WEEK)).all() or np.isinf(pairs).any():
        raise ValueError("it has times of another week, or values that are not finite")
    if (pairs[:, 0] % step).any() or (len(pairs) > 1 and np.diff(since).min() != step):
        raise ValueError(f"its times are not {step // 60_000} minutes apart")
    return pairs


def _dataset(columns: pd.DataFrame, name: str) -> Dataset:
    priced = columns["price"].notna()
    if not priced.any():
        raise DataError("SMARD has no prices for these years")
    cover = columns[priced].notna().mean()
    absent = [c for c in columns.columns if c != "price" and not (columns[c] > 0).any()]
    sparse = [c for c in columns.columns if c not in absent and cover[c] < LEAST_COVER]
    frame, capacities = {"price": columns["price"]}, {}
    # Load and output come as MWh a quarter-hour.
    megawatts = 4 * columns.drop(columns=["price", *absent, *sparse])
    if "load" in megawatts:
        frame["load"] = megawatts["load"]
    for site in (c.removesuffix(".actual") for c in megawatts.columns if c.endswith(".actual")):
        parts = megawatts.filter([f"{site}.actual", f"{site}.forecast"])
        frame |= {column: parts[column] for column in parts.columns}
        capacities[site] = _capacity(parts)
    notes = [
        CREDIT,
        f"downloaded on {dt.date.today()}: the day-ahead price of DE-LU, the load of Germany, and "
        "output by control zone",
        "load and output were converted from MWh a quarter-hour to MW",
        "a site's capacity in a year is its highest output or forecast up to that year's end",
    ]
    if absent:
        notes.append(f"SMARD has no values for {', '.join(absent)}")
    for column in sparse:
        notes.append(f"{column} is left out, since it has values {cover[column]:.0%} of the time")
        warn(notes[-1])
    return Dataset.from_frame(
        frame,
        name=name,
        currency="EUR",
        utc_offset_hours=1,
        capacity_mw=capacities,
        clip=True,
        notes=notes,
    )


def _capacity(megawatts: pd.DataFrame) -> pd.Series:
    """A capacity from each New Year on. The fleet grows, so one peak would shrink early years."""
    years = pd.DatetimeIndex(megawatts.index).tz_convert("Europe/Berlin").year
    peaks = megawatts.max(axis=1).groupby(years).max().cummax()
    starts = megawatts.index[np.searchsorted(years, peaks.index)]
    return pd.Series(peaks.where(peaks > 0).ffill().bfill().to_numpy(), starts)
