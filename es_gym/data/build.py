"""Building format 1's table from series of any resolution and unit."""

from __future__ import annotations

import numbers
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, InputError, unknown
from .days import cut_days
from .doubts import AnyOf, DoubtError, Remedy, listed, warn
from .hints import Settings, with_hints
from .intervals import HOUR, lengths, quarter_hours, seconds
from .limits import check_sites, check_span
from .plausible import MOST_LOAD_MW, MOST_PRICE, flaws, forecast_mismatch
from .units import UNITS
from .years import moved, years_between

Frame = pd.DataFrame | Mapping[str, pd.Series]
Capacity = float | str | pd.Series

SLIGHTLY = (-0.05, 1.1)  # per-unit output within this range is clipped without being asked
ABOVE_PEAK = 2.0  # how far a forecast may pass a capacity that is only the peak of output
_DAY, _QUARTER = pd.Timedelta(days=1), pd.Timedelta(minutes=15)


@dataclass
class Built:
    """Format 1's table, and what was done to the series on the way.

    A faulty value travels as infinity until it is known whether its day is kept.
    """

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    sites: dict[str, str] = field(default_factory=dict)
    persistence: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: dict[str, list[pd.Series]] = field(default_factory=lambda: defaultdict(list))
    """For each column, what is wrong with its faulty values, by their times as they were given."""
    years: dict[str, int] = field(default_factory=dict)
    """How far each site was moved."""

    def tell(self, note: str) -> None:
        """Keep a note with the data set, and warn of it once the table is built."""
        self.notes.append(note)
        self.warnings.append(note)

    def origin(self, name: str, time: Any) -> tuple[str, pd.Timestamp]:
        """The column and time under which a value of the table was given."""
        site, _, part = name.rpartition(".")
        if part == "forecast" and site in self.persistence:
            name, time = f"{site}.actual", time - _DAY
        return name, time - pd.DateOffset(years=self.years.get(site, 0))


def build(
    frame: Frame,
    sites: Mapping[str, str] | None,
    capacity_mw: Mapping[str, Capacity],
    units: Mapping[str, str],
    utc_offset_hours: float,
    clip: bool,
    move: Sequence[str],
) -> Built:
    """The work of `Dataset.from_frame`."""
    settings = {"sites": sites, "capacity_mw": capacity_mw, "clip": clip, "move": move}

    def attempt(settings: Settings) -> pd.Series:
        return _build(frame, units, utc_offset_hours, **settings).frame["price"]

    try:
        return _build(frame, units, utc_offset_hours, sites, capacity_mw, clip, move)
    except DoubtError as doubt:
        raise with_hints(doubt, settings, attempt) from None


def _build(
    frame: Frame,
    units: Mapping[str, str],
    utc_offset_hours: float,
    sites: Mapping[str, str] | None,
    capacity_mw: Mapping[str, Capacity],
    clip: bool,
    move: Sequence[str],
) -> Built:
    given = _columns(frame)
    built = Built(sites=_sites(given, sites))
    for argument, named in (("capacity_mw", capacity_mw), ("move", move)):
        for site in (site for site in named if site not in tuple(built.sites)):
            raise unknown(f"site in {argument}", site, built.sites)
    for name, unit in units.items():
        if _full_name(name) not in given.keys() - {"price"}:
            raise unknown("column in units", name, [name for name in given if name != "price"])
        if unit not in UNITS:
            raise unknown("unit", unit, UNITS)
    unit_of = {_full_name(name): unit for name, unit in units.items()}
    columns = {}
    for name, series in given.items():
        unit = unit_of.get(name, "MW")
        values = _clean(series, name, built.faults[name])
        if len(values) < 2:
            raise DataError(f"{name} has fewer than two values")
        check_span(values.index, len(given), name)
        values = _judged(values, name, unit, clip, built)
        in_mw = not isinstance(capacity_mw.get(name.rpartition(".")[0]), str | None)
        if name not in unit_of and (name == "load" or in_mw):
            _check_unit(series.attrs.get("units", ()), values, name, built)
        columns[name] = quarter_hours(values, name, energy=unit.endswith("h")) * UNITS[unit]
        if unit != "MW":
            built.notes.append(f"{name} was converted from {unit} to MW")
    for site in built.sites:
        parts = [name for name in (f"{site}.actual", f"{site}.forecast") if name in columns]
        for name in (name for name in parts if site not in capacity_mw and name in unit_of):
            cause = f"{name} is in {unit_of[name]}, not per unit"
            raise DoubtError(cause, _some_capacity(site, built))
        capacity = _capacity(site, capacity_mw.get(site), columns[parts[0]], built)
        for name in parts:
            columns[name] = (columns[name] / capacity).mask(
                np.isinf(columns[name] + capacity), np.inf
            )
        if site in move:
            _move(site, parts, columns, utc_offset_hours, built)
        if len(parts) == 1:
            columns[f"{site}.forecast"] = columns[parts[0]].shift(freq=_DAY)
            built.persistence.append(site)
            built.tell(f"{site} has no forecast, so it gets persistence: the day before's output")
    table = _shared_days(columns, utc_offset_hours, built)
    kept = _on_kept_days(table, utc_offset_hours)
    most = dict.fromkeys(columns, SLIGHTLY[1])
    for site in (site for site in built.sites if site not in built.persistence):
        means = table.loc[kept, [f"{site}.actual", f"{site}.forecast"]].mean()
        if mismatch := forecast_mismatch(site, *means):
            built.tell(mismatch)
        elif isinstance(capacity_mw.get(site), str):
            most[f"{site}.forecast"] = ABOVE_PEAK
    checked = {
        name: _in_range(table[name], kept, name, most[name], clip, built) for name in columns
    }
    built.frame = pd.DataFrame(checked).round(6) + 0.0
    for note in built.warnings:
        warn(note)
    return built


def _some_capacity(site: str, built: Built) -> Remedy:
    """Only the user knows a capacity, so the hint is tried with one that any output fits."""
    return "capacity_mw", AnyOf([dict.fromkeys(built.sites, 1e9)], shown={site: ...})


def _full_name(name: str) -> str:
    plain = name in ("price", "load") or name.endswith((".actual", ".forecast"))
    return name if plain else f"{name}.actual"


def _columns(frame: Frame) -> dict[str, pd.Series]:
    if not isinstance(frame, pd.DataFrame | Mapping):
        raise InputError(f"expected a DataFrame or a dict of Series, not {type(frame).__name__}")
    given = {}
    for name, series in frame.items():
        if (full := _full_name(str(name))) in given:
            raise DataError(f"column {full!r} is given twice")
        given[full] = series
    if "price" not in given:
        raise DataError(f"no column 'price' among {listed(frame)}")
    return given


def _sites(given: Mapping[str, pd.Series], sites: Mapping[str, str] | None) -> dict[str, str]:
    present = dict.fromkeys(name.rpartition(".")[0] for name in given if "." in name)
    check_sites(len(present))
    if sites is None:
        starts = {"wind": "wind", "pv": "pv", "solar": "pv"}
        sites = {s: kind for s in present for t, kind in starts.items() if s.lower().startswith(t)}
    if others := [site for site in present if site not in sites]:
        raise DoubtError(
            f"{others[0]!r} is not price, load or a site of a known kind",
            *(("sites", {**sites, **dict.fromkeys(others, kind)}) for kind in ("wind", "pv")),
            when="drop it, or for a site",
        )
    for site in sites:
        if f"{site}.actual" not in given:
            raise DataError(f"site {site!r} has no column '{site}.actual'")
    return dict(sites)


def _clean(series: pd.Series, name: str, faults: list[pd.Series]) -> pd.Series:
    """A series' values on a sorted UTC index. What is wrong with any is added to `faults`."""
    if not isinstance(series, pd.Series):
        raise InputError(f"{name} must be a pandas Series, not {type(series).__name__}")
    index = series.index
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None or index.hasnans:
        raise DataError(f"{name} needs an index of times with a time zone: use tz_localize")
    series = series.tz_convert("UTC").dropna().sort_index()
    values = pd.to_numeric(series, errors="coerce").astype(float)
    if (bad := ~(values.abs() < np.inf)).any():
        faults.append(f"{name} is " + series[bad].astype(str) + ", not a finite number,")
        values = values.mask(bad, np.inf)
    if values.index.has_duplicates:
        by_time = values.groupby(level=0)
        clash = by_time.nunique() > 1
        faults.append(pd.Series(f"{name} has conflicting duplicates", clash.index[clash]))
        values = by_time.first().mask(clash, np.inf)
    return values


def _judged(values: pd.Series, name: str, unit: str, clip: bool, built: Built) -> pd.Series:
    """The values, with those that cannot be right as faults. What is only unlikely is told."""
    most = {"price": MOST_PRICE, "load": MOST_LOAD_MW / UNITS[unit]}.get(name, np.inf)
    # Some markets have price limits such as -999, and `clip` asks for any output to be taken.
    may_keep_marks = name == "price" or (clip and name != "load")
    for flaw in flaws(values, most=most):
        if flaw.wrong is None or (flaw.is_mark and may_keep_marks):
            built.tell(f"{name} {flaw.cause}")
        elif (flaw.wrong | np.isinf(values)).all():
            raise DataError(f"{name} {flaw.cause}")
        else:
            built.faults[name].append(pd.Series(f"{name} {flaw.cause},", values.index[flaw.wrong]))
            values = values.mask(flaw.wrong, np.inf)
    return values


def _check_unit(stated: Sequence[str], values: pd.Series, name: str, built: Built) -> None:
    """Warn if a series is taken as MW, though its file states a unit that is not the same."""
    same = ("MW", "MWh") if (lengths(seconds(values.index)) == HOUR).all() else ("MW",)
    if others := [unit for unit in stated if unit in UNITS and unit not in same]:
        built.tell(
            f"{name} is taken as MW, but its file states {' and '.join(others)}: say which it is "
            "in, with `units` in Python or unit= in the command"
        )


def _capacity(
    site: str, given: Capacity | None, actual: pd.Series, built: Built
) -> float | pd.Series:
    """What a site's output is divided by."""
    if given is None:
        return 1.0
    if isinstance(given, pd.Series):
        what = f"the capacity of {site}"
        faults: list[pd.Series] = []
        values = _clean(given, what, faults)
        if values.empty or values.index[0] > actual.index[-1]:
            raise DataError(f"{what} has no value for the time of its output")
        faults.append(pd.Series(f"{what} is not positive", values.index[values <= 0]))
        for part in ("actual", "forecast"):
            built.faults[f"{site}.{part}"] += faults
        # A capacity holds until the next one, so a few entries a year will do.
        return values.where(values > 0, np.inf).reindex(actual.index, method="ffill")
    if given == "peak":
        given = float(actual[actual < np.inf].max())
        built.notes.append(f"the capacity of {site} is taken to be its peak, {given:g} MW")
    if not isinstance(given, numbers.Real) or isinstance(given, bool) or not 0 < given < np.inf:
        raise InputError(f"the capacity of {site} must be positive MW or 'peak', not {given!r}")
    return float(given)


def _move(
    site: str, parts: Sequence[str], columns: dict[str, pd.Series], hours: float, built: Built
) -> None:
    """Move a site's output and forecast together to the year of the prices."""
    if years := years_between(columns[parts[0]].index, columns["price"].index):
        built.years[site] = years
        columns |= {name: moved(columns[name], years, hours) for name in parts}
        built.tell(
            f"{site} was moved {abs(years)} year(s) {'later' if years > 0 else 'earlier'} to meet "
            "the prices, so its weather is not the weather that made them"
        )


def _shared_days(columns: dict[str, pd.Series], hours: float, built: Built) -> pd.DataFrame:
    """The columns side by side, from the first to the last whole day that all of them span."""
    offset = pd.Timedelta(hours=hours)
    known = {name: values.dropna().index for name, values in columns.items()}
    for name in (name for name, index in known.items() if index.empty):
        raise DataError(f"{name} has no values")
    starts = {name: index[0] + offset for name, index in known.items()}
    ends = {name: index[-1] + _QUARTER + offset for name, index in known.items()}
    latest, earliest = max(starts, key=starts.__getitem__), min(ends, key=ends.__getitem__)
    start, end = starts[latest].ceil("D"), ends[earliest].floor("D")
    limits = (
        f"{latest} starts at {starts[latest]:%Y-%m-%d %H:%M} and {earliest} ends at "
        f"{ends[earliest]:%Y-%m-%d %H:%M} (UTC{hours:+g})"
    )
    if start >= end:
        cause = f"the series share no whole day: {limits}"
        if apart := [s for s in built.sites if years_between(known[f"{s}.actual"], known["price"])]:
            raise DoubtError(cause, ("move", apart), when="to use output from another year")
        raise DataError(cause)
    made = {f"{site}.forecast" for site in built.persistence}
    first = min(starts.values()).floor("D")
    last = max(time for name, time in ends.items() if name not in made)
    if cut := (start - first).days + (last.ceil("D") - end).days:
        # Part days at both ends and a day for persistence are usual, and need no warning.
        record = built.tell if cut > 3 else built.notes.append
        record(f"{cut} day(s) at the ends are cut, since {limits}")
    index = pd.date_range(start - offset, end - offset, freq="15min", inclusive="left")
    return pd.DataFrame({name: values.reindex(index) for name, values in columns.items()})


def _on_kept_days(table: pd.DataFrame, hours: float) -> pd.Series:
    """For each row of a table of whole days, whether its day has no gap too long to fill."""
    days = cut_days(table.clip(0, 0), hours)
    kept = [(date - days.first).days for date in days.dates]
    return pd.Series(np.isin(np.arange(len(table)) // 96, kept), table.index)


def _in_range(
    values: pd.Series, kept: pd.Series, name: str, most: float, clip: bool, built: Built
) -> pd.Series:
    """A column with its output clipped. A wrong value is refused only on a day that is kept."""
    if (faulty := (values == np.inf) & kept).any():
        source, time = built.origin(name, faulty.idxmax())
        causes = pd.concat([pd.Series(dtype=object), *built.faults[source]]).sort_index()
        causes = causes[[when < time + _QUARTER for when in causes.index]]
        cause = causes.iloc[-1] if len(causes) else f"{source} is too large"
        raise DataError(f"{cause} at {time}")
    values = values.mask(values == np.inf)
    site, _, part = name.rpartition(".")
    if not site:
        return values
    if not clip:
        used = values[kept]
        if used.max() > most:
            source, time = built.origin(name, used.idxmax())
            remedies = [_some_capacity(site, built)]
            if (used > most).mean() < 0.1:  # or else clipping would flatten the series
                remedies.append(("clip", True))
            raise DoubtError(
                f"{source} reaches {used.max():.4g} per unit at {time}, so it is in MW with no "
                "capacity or too low a one, or has outliers",
                *remedies,
            )
        if used.min() < SLIGHTLY[0]:
            source, time = built.origin(name, used.idxmin())
            cause = f"{source} falls to {used.min():.4g} per unit at {time}"
            if used.max() <= 0:
                raise DataError(f"{cause}, and is never positive: turn its sign")
            raise DoubtError(cause, ("clip", True), when="to raise it to 0")
    below, above = int((values < 0).sum()), int((values > 1 + 1e-9).sum())
    changes = [f"{below} below 0 (down to {values.min():.4g})"] * bool(below)
    changes += [f"{above} above capacity (up to {values.max():.4g})"] * bool(above)
    if changes and not (part == "forecast" and site in built.persistence):
        built.tell(f"{name} had quarter-hours clipped: {' and '.join(changes)} per unit")
    return values.clip(0, 1)
