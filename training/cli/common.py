"""Arguments and output that the commands share."""

from __future__ import annotations

import argparse
import ast
import json
import re
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from es_gym.errors import InputError, unknown
from es_gym.support.document import cell
from es_gym.support.files import to_json

from ..agents.nesting import TOO_DEEP, too_deep

FAILURE, MISTAKE, INTERRUPTED = 1, 2, 130
ID_HELP = "an environment, or module:ID for a market of your own"
_RENDER_MODES = ("rgb_array", "ansi")
_UNQUOTED_KEY = re.compile(r"[\[\s]*\{\s*\w+\s*:")
_QUOTES_LOST = (
    "its keys have no quotes, which the shell may have removed. Put double quotes around the "
    "whole and single ones inside, as in \"name={'key': 1}\""
)
Handler = Callable[[argparse.Namespace], int | None]


class Parser(argparse.ArgumentParser):
    """Reports a mistake as one line, like every other mistake."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


if TYPE_CHECKING:
    Commands = argparse._SubParsersAction[Parser]
else:
    Commands = Any


def command(
    commands: Commands, name: str, handler: Handler, *, prints_results: bool = True
) -> Parser:
    """Add a command, described by its handler's docstring. A handler may return an exit status."""
    about = (handler.__doc__ or "").strip()
    parser = commands.add_parser(name, help=about.splitlines()[0], description=about)
    parser.set_defaults(handler=handler)
    if prints_results:
        parser.add_argument("--json", action="store_true", help="print the results as JSON")
    return parser


def add_assignments(parser: Parser, flag: str, about: str) -> None:
    """Add a flag that takes `name=value` and may be repeated. `assignments` reads it."""
    parser.add_argument(flag, action="append", default=[], metavar="NAME=VALUE", help=about)


def add_draws(parser: Parser) -> None:
    """Add `--draws`."""
    about = "with private costs, how many draws of them to play in each episode (default: 1)"
    parser.add_argument("--draws", type=int, default=1, help=about)


def add_environment_arguments(parser: Parser) -> None:
    """Add `--dataset` and `--set`. `environment_arguments` reads them."""
    parser.add_argument("--dataset", help="a bundled data set's name, or a folder")
    add_assignments(parser, "--set", "an argument of the environment; the value may be JSON")


def environment_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """What `--dataset`, `--split` and `--set` ask for."""
    named = {name: getattr(args, name, None) for name in ("dataset", "split")}
    given = assignments(args.set, ["env_id", "id", "max_episode_steps", "disable_env_checker"])
    # Gymnasium acts on this one itself, before the environment can check it.
    if given.get("render_mode") not in (None, *_RENDER_MODES):
        raise unknown("render_mode", given["render_mode"], _RENDER_MODES)
    return given | {name: value for name, value in named.items() if value}


def assignments(texts: Sequence[str], reserved: Sequence[str] = ()) -> dict[str, Any]:
    """`name=value` pairs. A value is JSON, a Python literal or else text."""
    pairs = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not name or not equals:
            raise InputError(f"expected name=value, not {text!r}")
        if name in (*reserved, "self", "cls"):
            raise InputError(f"{name!r} cannot be given as name=value here")
        pairs[name] = value if name == "dataset" else _value(name, value)
        if pairs[name] == value and _UNQUOTED_KEY.match(value):
            warnings.warn(f"the value of {name} is read as text: {_QUOTES_LOST}", stacklevel=2)
    return pairs


def show(args: argparse.Namespace, results: Any, text: str) -> None:
    """Print results as JSON if `--json` was given, and as text if not."""
    print(to_json(results, indent=1) if args.json else text)


def table(frame: pd.DataFrame) -> str:
    """A table as aligned text: numbers to the right and words to the left."""
    columns = []
    for name, values in frame.items():
        cells = [str(name), *map(cell, values)]
        pad = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust
        columns.append([pad(text, max(map(len, cells))) for text in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _value(name: str, text: str) -> Any:
    try:
        value = _parsed(text)
        if not too_deep(value):
            return value
    except (RecursionError, MemoryError):  # how the two parsers refuse deep nesting
        pass
    raise InputError(f"the value of {name} {TOO_DEEP}")


def _parsed(text: str) -> Any:
    with warnings.catch_warnings(action="ignore"):  # text need not be good Python
        for parse in (json.loads, ast.literal_eval):
            try:
                return parse(text)
            except (OverflowError, SyntaxError, TypeError, ValueError) as error:
                if "too many nested" in str(error):
                    raise RecursionError from None
    return text
