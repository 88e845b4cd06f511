"""The flags and settings of `es-gym data import`, and messages in their syntax."""

from __future__ import annotations

import argparse
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from es_gym.data.doubts import DoubtError
from es_gym.errors import DataError, InputError, unknown

from .common import Parser

READING = (
    "tz",
    "time",
    "stamps",
    "dayfirst",
    "decimal",
    "duplicates",
    "missing",
    "encoding",
    "sheet",
    "header",
    "separator",
)
_SITE = ("unit", "name", "capacity", "forecast", "move")
_FLAGS = {
    "price": ("prices per MWh", ()),
    "load": ("the load, which Services-v0 needs", ("unit",)),
    "wind": ("a wind site's output; repeat for more sites", _SITE),
    "wind-forecast": ("the forecast for the --wind before it", ("unit",)),
    "pv": ("a PV site's output; repeat for more sites", _SITE),
    "pv-forecast": ("the forecast for the --pv before it", ("unit",)),
}
_SPELLINGS = {
    "exchange_rate": "--exchange-rate RATE",
    "utc_offset_hours": "--utc-offset HOURS",
    "clip": "--clip",
    "overwrite": "--overwrite",
}
_EPILOG = """\
Each file flag takes one or more files, and then settings for them:
  column=NAME         the values' column; some of its words will do
  tz=ZONE             such as Europe/Berlin or UTC+8, for times that state none
  time=NAME           the time's column; repeat for a time in several columns
  stamps=start|end    which end of its interval a time is
  where.COLUMN=VALUE  keep only these rows; may be repeated
  dayfirst=true|false, decimal=.|, , duplicates=first|last|mean|sum,
  missing=TEXT, encoding=NAME, sheet=NAME
  header=LINE|false   the line with the column names, from 1, or that there is none
  separator=MARK      one character, `tab` or `space`
  scale=NUMBER        multiply the values, as by 10 for cents per kWh
  unit=UNIT           W, kW, MW, GW, or Wh, kWh, MWh, GWh an interval (default: the file's)
and for --wind and --pv:
  capacity=MW         or a column's name, or `peak`; leave out for per-unit output
  forecast=NAME       the forecast's column in the same file (default: persistence)
  name=NAME           the site's name
  move=true           move output of another year to the year of the prices

example:
  es-gym data import mine --currency EUR --tz Europe/Brussels \\
    --price prices.csv column=Belgium \\
    --wind wind.csv column=measured forecast=dayahead capacity=2260 \\
    --pv solar.xlsx where.region=Belgium capacity=peak
"""


@dataclass
class Input:
    """One file flag, with its files and settings."""

    flag: str
    files: list[Path] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"--{self.flag} {shlex.quote(str(self.files[0]))}"


class _Collect(argparse.Action):
    """Keeps the file flags in their order, since a forecast belongs to the site before it."""

    def __call__(self, _: Any, args: argparse.Namespace, words: Any, flag: Any = None) -> None:
        args.inputs = [*args.inputs, _parse(self.const, words)]


def add_arguments(parser: Parser) -> None:
    """Add the arguments of `data import`."""
    parser.epilog, parser.formatter_class = _EPILOG, argparse.RawDescriptionHelpFormatter
    parser.usage = "%(prog)s FOLDER --currency CODE --price FILE [SETTING ...] [options]"
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where to write the data set")
    for flag, (about, _) in _FLAGS.items():
        parser.add_argument(
            f"--{flag}",
            action=_Collect,
            const=flag,
            dest="inputs",
            default=[],
            nargs="+",
            metavar=("FILE", "SETTING"),
            required=flag == "price",
            help=about,
        )
    parser.add_argument("--currency", required=True, metavar="CODE", help="the prices' currency")
    parser.add_argument(
        "--exchange-rate",
        type=float,
        metavar="RATE",
        help="euros per unit of the currency, unless that is EUR, USD or CNY",
    )
    parser.add_argument("--tz", metavar="ZONE", help="the time zone of files that have no tz=")
    parser.add_argument(
        "--utc-offset",
        type=float,
        metavar="HOURS",
        help="days start at midnight at this offset (default: the time zone's standard time)",
    )
    parser.add_argument("--name", help="the data set's name (default: the folder's)")
    parser.add_argument("--clip", action="store_true", help="clip output however far out it lies")
    parser.add_argument("--overwrite", action="store_true", help="replace a data set in FOLDER")


def _parse(flag: str, words: Sequence[str]) -> Input:
    parsed = Input(flag)
    settings = parsed.settings
    known = ("column", *READING, "scale", *_FLAGS[flag][1], "where.COLUMN")
    for word in words:
        name, equals, value = word.partition("=")
        if not equals or os.path.isfile(word):  # noqa: PTH113 (Path raises for long names)
            parsed.files.append(Path(word))
        elif name.startswith("where."):
            settings.setdefault("where", {})[name.removeprefix("where.")] = value
        elif name not in known:
            raise unknown(f"--{flag} setting", name, known)
        elif name in ("time", "missing"):
            settings.setdefault(name, []).append(value)
        elif name in settings:
            raise InputError(f"--{flag} has {name}= twice")
        elif name == "header" and re.fullmatch("[0-9]{1,9}", value):
            settings[name] = int(value)
        elif name in ("dayfirst", "header", "move"):
            settings[name] = {"true": True, "false": False}.get(value.lower(), value)
        else:
            settings[name] = value
    if not isinstance(settings.get("move", True), bool):
        raise InputError(f"move must be true or false, not {settings['move']!r}")
    if not parsed.files:
        raise InputError(f"--{flag} needs a file before its settings")
    return parsed


def _spell(name: str, value: Any) -> str:
    """An argument of the Python interface as this command takes it."""
    if name in _SPELLINGS:
        return _SPELLINGS[name]
    if name == "where":
        return " ".join(f"where.{shlex.quote(k)}={shlex.quote(str(v))}" for k, v in value.items())
    if name == "capacity_mw":
        return f"capacity=MW for {next(iter(value))}"
    if name == "move":
        return f"move=true for {' and '.join(value)}"
    if isinstance(value, list):
        return " ".join(_spell(name, entry) for entry in value)
    text = str(value).lower() if isinstance(value, bool) else str(value)
    blank = "ZONE" if name == "tz" else "NAME"
    return f"{name}={blank if value is ... else shlex.quote(text)}"


@contextmanager
def reworded(source: Input | None = None) -> Iterator[None]:
    """Restate remedies in the command's syntax, and say which flag they go after."""
    try:
        yield
    except DoubtError as error:
        place = f" after {source}" if source and error.remedies else ""
        raise DataError(error.worded(_spell) + place) from None
