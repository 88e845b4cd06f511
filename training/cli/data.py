"""`es-gym data list`, `check`, `import` and `download`."""

from __future__ import annotations

import argparse
import re
import shlex
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from es_gym.data import BUNDLED, Dataset, load_dataset
from es_gym.data.check import clock, summary
from es_gym.data.store import HEADER
from es_gym.errors import DataError, DataWarning, InputError
from es_gym.support.files import write_bytes

from . import data_flags, data_import
from .common import Commands, command, show, table

_MOST_DAYS = 20  # dropped days that are printed


def add_commands(commands: Commands) -> None:
    """Add `data list`, `data check`, `data import` and `data download`."""
    about = "List, check, import and download data sets."
    data = commands.add_parser("data", help=about, description=about)
    actions = data.add_subparsers(required=True, metavar="action")

    parser = command(actions, "list", _list)
    parser.add_argument(
        "folders", nargs="*", type=Path, metavar="FOLDER", help="where to look (default: here)"
    )

    parser = command(actions, "check", _check)
    parser.add_argument("dataset", help="a bundled data set's name, or a folder")
    parser.add_argument(
        "--picture", type=Path, metavar="FILE", help="the PNG (default: results/data/NAME.png)"
    )

    data_flags.add_arguments(command(actions, "import", _import))

    parser = command(actions, "download", _download)
    parser.add_argument("source", choices=["smard"], help="smard: Germany, from 2019")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where to write the data set")
    parser.add_argument(
        "--years", type=int, nargs="+", required=True, metavar="YEAR", help="years in a row"
    )
    parser.add_argument("--name", help="the data set's name (default: the folder's)")
    parser.add_argument("--overwrite", action="store_true", help="replace a data set in FOLDER")
    parser.add_argument("--address", metavar="URL", help="a mirror of the source's files")
    for flag, seconds, about in (
        ("--pause", 0.2, "the rest between requests"),
        ("--timeout", 30.0, "when a request is tried again"),
    ):
        about += " (default: %(default)g)"
        parser.add_argument(flag, type=float, default=seconds, metavar="SECONDS", help=about)


def _load(source: str | Path) -> Dataset:
    """A data set without the warning about dropped days, which these commands list themselves."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*days are left out", DataWarning)
        return load_dataset(source)


def _list(args: argparse.Namespace) -> None:
    """List the bundled data sets, and those in a folder or up to two levels below it."""
    sources: list[str | Path] = list(BUNDLED)
    for folder in args.folders or [Path()]:
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder}")
        for depth in range(3):
            sources += sorted(path.parent for path in folder.glob("*/" * depth + HEADER))
    rows = []
    for source in dict.fromkeys(sources):
        try:
            dataset = _load(source)
        except DataError as error:
            warnings.warn(str(error), DataWarning, stacklevel=1)
            continue
        kinds = list(dataset.sites.values())
        rows.append(
            {
                "name": dataset.name,
                "where": str(source) if isinstance(source, Path) else "bundled",
                "first": str(dataset.dates[0]),
                "last": str(dataset.dates[-1]),
                "days": len(dataset),
                "dropped": len(dataset.dropped),
                "currency": dataset.currency,
                "wind": kinds.count("wind"),
                "pv": kinds.count("pv"),
                "load": dataset.has_load,
                "persistence": list(dataset.persistence),
            }
        )
    shown = pd.DataFrame(rows)
    shown["load"] = ["yes" if row["load"] else "no" for row in rows]
    shown["forecasts"] = [
        f"persistence for {', '.join(sites)}" if sites else "given"
        for sites in shown.pop("persistence")
    ]
    show(args, rows, table(shown))


def _check(args: argparse.Namespace) -> None:
    """Report a data set's days, prices and forecast errors, and draw it."""
    from es_gym.support.plotting import png

    from .data_picture import draw

    dataset = _load(args.dataset)
    path = args.picture or Path("results", "data", re.sub(r"[^\w-]", "_", dataset.name) + ".png")
    write_bytes(path, png(draw(dataset)))
    _report(args, dataset, {"picture": path}, f"Wrote {path}")


def _import(args: argparse.Namespace) -> None:
    """Turn files of prices, wind and PV output and load into a data set."""
    dataset, series = data_import.run(args)
    if not args.json:
        print(table(pd.DataFrame(map(_series_row, series))), end="\n\n")
    _report_written(args, dataset, series=series)


def _download(args: argparse.Namespace) -> None:
    """Download a data set of real prices, load, and wind and PV output with forecasts."""
    from es_gym.data.download import smard

    names = ("name", "overwrite", "address", "pause", "timeout")
    options = {name: getattr(args, name) for name in names}
    with data_flags.reworded():
        dataset = smard.download(args.folder, args.years, progress=not args.json, **options)
    _report_written(args, dataset)


def _report_written(args: argparse.Namespace, dataset: Dataset, **more: Any) -> None:
    place = f"./{args.folder}" if str(args.folder) in BUNDLED else str(args.folder)
    last = f"Wrote {place}; use it with --dataset {shlex.quote(place)}"
    _report(args, dataset, {"folder": place} | more, last)


def _report(args: argparse.Namespace, dataset: Dataset, more: dict[str, Any], last: str) -> None:
    facts = summary(dataset)
    price, load, dropped = facts["price"], facts["load_mw"], list(facts["days_dropped"].items())
    splits = ", ".join(f"{days} {split}" for split, days in facts["splits"].items())
    lines = [
        f"{dataset.name}: {facts['first']} to {facts['last']}, UTC{dataset.utc_offset_hours:+g}",
        f"days   {len(dataset)} kept ({splits}), {len(dropped)} dropped; "
        f"{dataset.filled} values interpolated",
        *(f"       {date}: {cause}" for date, cause in dropped[:_MOST_DAYS]),
        *["       --json lists the rest"] * (len(dropped) > _MOST_DAYS),
        f"price  {price['min']:,.2f} to {price['max']:,.2f} {dataset.currency}/MWh, "
        f"mean {price['mean']:,.2f}, negative {price['negative_share']:.1%} of the time",
        f"load   {load['min']:,.1f} to {load['max']:,.1f} MW, mean {load['mean']:,.1f}"
        if load
        else "load   none, and Services-v0 needs it",
    ]
    for kind, name in (("wind", "wind"), ("pv", "PV")):
        if kind not in dataset.sites.values():
            lines.append(
                f"{kind:<6} none, and a market with {name} participants will say what to change"
            )
    if facts["sites"]:
        lines += ["", table(pd.DataFrame(map(_site_row, facts["sites"])))]
        lines.append("Output, mean absolute forecast error and bias are shares of capacity.")
    lines += ["", *(f"note: {note}" for note in dataset.notes), last]
    show(args, facts | more, "\n".join(lines))
    for text in facts["warnings"]:
        if "folder" not in more or text not in dataset.notes:  # or else the import has just warned
            warnings.warn(text, DataWarning, stacklevel=1)


def _series_row(series: dict[str, Any]) -> dict[str, Any]:
    figures = {"least": series["min"], "mean": series["mean"], "greatest": series["max"]}
    return {
        **{key: series[key] for key in ("series", "column", "unit")},
        "from (UTC)": series["from_utc"],
        "to": series["to_utc"],
        "step": f"{series['step_minutes']:g} min",
        **{name: f"{value:.6g}" for name, value in figures.items()},
        "gaps": series["gaps"],
    }


def _site_row(site: dict[str, Any]) -> dict[str, str]:
    return {
        "site": site["site"],
        "kind": site["kind"],
        "output": f"{site['mean_output']:6.1%}",
        "forecast": site["forecast"],
        "error": f"{site['forecast_error']:5.1%}",
        "bias": f"{site['forecast_bias']:+.1%}",
        "peak": "" if site["peak_hour"] is None else clock(site["peak_hour"]),
    }
