"""`es-gym data import`: from files to a data set."""

from __future__ import annotations

import argparse
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from es_gym.data import Dataset
from es_gym.data.build import Capacity
from es_gym.data.check import describe
from es_gym.data.doubts import DoubtError
from es_gym.data.reader import read_columns
from es_gym.data.reader.steps import Span
from es_gym.data.reader.zones import standard_hours, time_zone
from es_gym.data.store import check_target, located
from es_gym.data.units import UNITS, units_in
from es_gym.errors import DataError, DataWarning, InputError

from .data_flags import READING, Input, reworded

_CURRENCY = re.compile("€|£|EUR|USD|CNY|GBP|DKK|SEK|NOK|CHF|PLN|CZK")


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _read_all(inputs: Sequence[Input], tz: str | None) -> list[dict[str, pd.Series]]:
    """Each flag's columns. A bad value is refused only in the time that the other flags cover."""
    read, failed = {}, {}
    for i, source in enumerate(inputs):
        try:
            read[i] = _read(source, tz)
        except DataError as error:
            failed[i] = error
    fixed: list[int] = []  # the flags whose times stay as they are
    moves: dict[str, bool | None] = {}
    for i, source in enumerate(inputs):
        kind, _, forecast = source.flag.partition("-")
        moves[kind] = moves[kind] if forecast else source.settings.get("move")
        fixed += [] if moves[kind] else [i]
    others = [read[i]["column"].dropna().index for i in read if i in fixed]
    for i, failure in failed.items():
        if not others or i not in fixed:
            raise failure
        # A persistence forecast needs the day before.
        before = pd.Timedelta(hours=24 * (inputs[i].flag in ("wind", "pv")))
        start, last = max(t.min() for t in others), min(t.max() for t in others)
        read[i] = _read(inputs[i], tz, (start - before, last + pd.Timedelta(minutes=15)))
    return [read[i] for i in range(len(inputs))]


def _read(source: Input, tz: str | None, span: Span | None = None) -> dict[str, pd.Series]:
    """The flag's `column`, and any `forecast` and `capacity` columns, over all its files."""
    settings = source.settings
    names = {"column": settings.get("column")}
    names |= {key: settings[key] for key in ("forecast", "capacity") if key in settings}
    if names.get("capacity") == "peak" or _number(names.get("capacity") or "") is not None:
        del names["capacity"]
    scale = _number(settings.get("scale", "1"))
    if not scale or not np.isfinite(scale):
        raise InputError(f"scale= after {source} must be a number other than 0")
    options = {"tz": tz} | {key: settings[key] for key in (*READING, "where") if key in settings}
    pieces = []
    for file in source.files:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            if "tz" not in settings:  # --tz is only meant for the files that need it
                warnings.filterwarnings("ignore", "the file puts its times in", DataWarning)
            with reworded(source):
                pieces.append(read_columns(file, names, span, **options))
        for text in dict.fromkeys(str(warning.message) for warning in caught):
            warnings.warn(f"{file}: {text}", DataWarning, stacklevel=1)
    read = {}
    for key in names:
        parts = [piece[key] for piece in pieces]
        if len({_unit(part) or "MW" for part in parts}) > 1:
            raise DataError(f"the files of {source} state different units")
        read[key] = pd.concat(parts).rename(parts[0].name) * (1 if key == "capacity" else scale)
        stated = dict.fromkeys(unit for part in parts for unit in part.attrs["units"])
        read[key].attrs["units"] = [] if "scale" in settings and key != "capacity" else [*stated]
    return read


def _unit(series: pd.Series, *, per_unit: bool = False) -> str | None:
    """The unit of power or energy in a series' name, or else the only one that its file states.

    For output with no capacity, which should be `per_unit`, only a plain unit in the name counts.
    """
    named = units_in(str(series.name))
    if per_unit:
        return next((unit for unit in named if unit in UNITS), None)
    if named:
        return named[0].lstrip("/")  # as in "P / kW"
    stated = [unit for unit in series.attrs["units"] if unit in UNITS]
    return stated[0] if len(stated) == 1 else None


def _check_price(source: Input, series: pd.Series, currency: str) -> None:
    if "scale" in source.settings:
        return
    header, units = str(series.name), series.attrs["units"]
    if re.search("kwh|千瓦时", header.lower()) or ("/kWh" in units and "/MWh" not in units):
        raise DataError(
            f"{header!r} is per kWh, but prices must be per MWh: give scale=1000, "
            f"or scale=10 for cents, after {source}"
        )
    stated = {{"€": "EUR", "£": "GBP"}.get(code, code) for code in _CURRENCY.findall(header)}
    if stated and currency.upper() not in stated:
        raise DataError(
            f"{header!r} is not in {currency}: give --currency {min(stated)}, or another column"
        )


def _site_names(inputs: Sequence[Input]) -> list[str]:
    """The column that each flag fills, less ".actual"."""
    names: list[str] = []
    latest: dict[str, list[str]] = {"wind": [], "pv": []}
    for source in inputs:
        kind, _, part = source.flag.partition("-")
        name = kind
        if part and not latest[kind]:
            raise InputError(f"{source} must follow its --{kind}")
        if part:
            name = f"{latest[kind][-1]}.forecast"
        elif kind in latest:
            name = source.settings.get("name", f"{kind}_{len(latest[kind]) + 1}")
            if not re.fullmatch(r"[\w -]+", name) or name in ("price", "load"):
                raise InputError(f"name={name} after {source} is not a name for a site")
            latest[kind].append(name)
        names.append(name)
    taken = names + [
        f"{n}.forecast" for n, s in zip(names, inputs, strict=True) if "forecast" in s.settings
    ]
    for name in (name for name in taken if taken.count(name) > 1):
        raise InputError(f"{name} is given twice; several files of one series follow one flag")
    return names


def _offset(args: argparse.Namespace, year: int) -> float:
    if args.utc_offset is not None:
        return float(args.utc_offset)
    zones = [args.tz] if args.tz else [s.settings["tz"] for s in args.inputs if "tz" in s.settings]
    # UTC is how many files are stamped, wherever their place is.
    offsets = {standard_hours(time_zone(z), year) for z in zones if args.tz or z.upper() != "UTC"}
    if len(offsets) != 1:
        raise DoubtError("the local midnight that starts a day is unclear", ("utc_offset_hours", 1))
    return offsets.pop()


def run(args: argparse.Namespace) -> tuple[Dataset, list[dict[str, Any]]]:
    """Read the files, and write the data set. Also returns the facts of each series as read."""
    with reworded():
        check_target(located(args.folder), args.overwrite)
    try:
        time_zone(args.tz or "UTC")
    except DoubtError as error:
        raise InputError(
            error.worded(lambda _, tz: f"--tz {tz if isinstance(tz, str) else 'ZONE'}")
        ) from None
    frame: dict[str, pd.Series] = {}
    capacities: dict[str, Capacity] = {}
    sites, units, notes, move = {}, {}, [], []
    series_read: list[tuple[str, pd.Series, str]] = []
    names, columns = _site_names(args.inputs), _read_all(args.inputs, args.tz)
    for name, source, read in zip(names, args.inputs, columns, strict=True):
        settings = source.settings
        if settings.get("move"):
            move.append(name)
        if source.flag in ("wind", "pv"):
            sites[name] = source.flag
        if "capacity" in read:
            unit = _unit(read["capacity"]) or "MW"
            capacities[name] = read["capacity"] * UNITS[unit]
        elif "capacity" in settings:
            number = _number(settings["capacity"])
            capacities[name] = "peak" if number is None else number
        for key, column in (("column", name), ("forecast", f"{name}.forecast")):
            if key not in read:
                continue
            frame[column], header = read[key], str(read[key].name)
            files = ", ".join(file.name for file in source.files)
            rows = "".join(f", {k} = {v}" for k, v in settings.get("where", {}).items())
            scaled = f", times {settings['scale']}" if "scale" in settings else ""
            notes.append(f"{column} is {header!r} in {files}{rows}{scaled}")
            if name == "price":
                _check_price(source, read[key], args.currency)
                series_read.append((column, read[key], f"{args.currency.upper()}/MWh"))
                continue
            per_unit = name != "load" and name.removesuffix(".forecast") not in capacities
            stated = None if scaled else _unit(read[key], per_unit=per_unit)
            if given := settings.get("unit", stated):
                units[column] = given
            series_read.append((column, read[key], given or ("per unit" if per_unit else "MW")))
    with reworded():
        dataset = Dataset.from_frame(
            frame,
            name=args.name or args.folder.resolve().name,
            currency=args.currency,
            exchange_rate=args.exchange_rate,
            utc_offset_hours=_offset(args, frame["price"].index[0].year),
            sites=sites,
            capacity_mw=capacities,
            units=units,
            clip=args.clip,
            move=move,
            notes=notes,
        )
        dataset.save(args.folder, overwrite=args.overwrite)
    return dataset, [
        {"series": name, "column": series.name, "unit": unit} | describe(series)
        for name, series, unit in series_read
    ]
