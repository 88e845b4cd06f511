"""The commands and their flags, from the parser."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from es_gym.training.cli import build_parser

from .markdown import names, table


def flags() -> str:
    """A section for each command."""
    return "\n".join(_sections(build_parser()))


def _sections(parser: argparse.ArgumentParser) -> Iterator[str]:
    groups = [own for own in parser._actions if isinstance(own, argparse._SubParsersAction)]
    if groups:
        for command in groups[0].choices.values():
            yield from _sections(command)
        return
    yield f"### `{parser.prog.removeprefix('es-gym ')}`\n\n{parser.description}\n"
    actions = [own for own in parser._actions if own.dest not in ("help", "json")]
    yield table({"Argument": _usage(own), "Meaning": _meaning(own)} for own in actions)
    if parser.epilog:
        yield f"```text\n{parser.epilog.strip()}\n```\n"


def _usage(action: argparse.Action) -> str:
    value = action.metavar or action.dest.upper()
    value = " ".join(value) if isinstance(value, tuple) else value.replace("|", " or ")
    value += " ..." if action.nargs in ("+", "*") else ""
    words = [", ".join(action.option_strings), "" if action.nargs == 0 else value]
    return f"`{' '.join(words).strip()}`"


def _meaning(action: argparse.Action) -> str:
    assert action.help, f"{action.dest} has no help"
    choices = f"one of {names(action.choices)}; " if len(action.choices or ()) > 1 else ""
    return choices + action.help % vars(action)
