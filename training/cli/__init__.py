"""The `es-gym` command. Each module adds its commands with `add_commands`."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from es_gym import __version__
from es_gym.errors import EsGymError

from . import agents, baselines, benchmark, data, exercises, play
from .common import FAILURE, INTERRUPTED, MISTAKE, Parser


def build_parser() -> Parser:
    """The parser of every command."""
    parser = Parser(prog="es-gym", description="Environments for shared energy storage.")
    parser.add_argument("--version", action="version", version=f"es-gym {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")
    for module in (baselines, agents, benchmark, play, exercises, data):
        module.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one line and status 2."""
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        # A console's encoding may lack a name's characters, which are then shown as escapes.
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            with suppress(io.UnsupportedOperation):  # it has been read from
                stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            args = build_parser().parse_args(argv)
            status: int = args.handler(args) or 0
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("es-gym: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as under `es-gym list | head -1`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except (EsGymError, OSError) as error:
        print("es-gym: error:", *str(error).split(), file=sys.stderr)
        return FAILURE if isinstance(error, RuntimeError) else MISTAKE
    except MemoryError as error:
        print("es-gym: error: there is not enough memory.", error, file=sys.stderr)
        return FAILURE
    return status


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"es-gym: warning: {message}", file=sys.stderr)
