"""`es-gym exercises`."""

from __future__ import annotations

import argparse
from pathlib import Path

from es_gym import registry
from es_gym.errors import InputError

from .common import Commands, command, show, table

_SECONDS = 600


def add_commands(commands: Commands) -> None:
    """Add `exercises`."""
    parser = command(commands, "exercises", _exercises)
    parser.add_argument(
        "folder", metavar="FOLDER", type=Path, help="where the notebooks go, or lie"
    )
    writing = parser.add_argument_group("writing the notebooks")
    about = "also write the worked ones, into FOLDER/solutions"
    writing.add_argument("--solutions", action="store_true", help=about)
    about = "the .whl file, its URL or the git+ URL from which a hosted notebook installs es_gym"
    writing.add_argument("--install-from", metavar="SOURCE", help=about)
    marking = parser.add_argument_group("marking them")
    about = "mark the notebooks below FOLDER, zipped or not. This runs their code with your rights"
    marking.add_argument("--check", action="store_true", help=about)
    about = f"for each notebook (default: {_SECONDS})"
    marking.add_argument("--time-limit", type=float, metavar="SECONDS", help=about)
    marking.add_argument("--out", type=Path, help="a new folder (default: FOLDER/marks)")
    marking.add_argument("--workers", type=int, help="notebooks at once (default: one a core)")


def _exercises(args: argparse.Namespace) -> None:
    """Write the course's notebooks into a folder, or mark handed-in ones. Overwrites no file."""
    if args.check:
        if args.solutions or args.install_from:
            raise InputError("--solutions and --install-from write notebooks: leave out --check")
        _mark(args)
    elif (args.time_limit, args.out, args.workers) != (None, None, None):
        raise InputError("--time-limit, --out and --workers are for marking: add --check")
    else:
        _write(args)


def _write(args: argparse.Namespace) -> None:
    write_handout = registry.load(registry.WRITE_HANDOUT)
    source = args.install_from or ""
    paths = write_handout(args.folder, solutions=args.solutions, install_from=source)
    lines = [f"Kept {path}, which was there already." for path in paths["kept"]]
    lines.append(f"Wrote {len(paths['written'])} notebooks into {args.folder}.")
    if (args.folder / "solutions").is_dir():
        lines.append(f"Leave {args.folder / 'solutions'} out of what students get.")
    show(args, paths, "\n".join(lines))


def _mark(args: argparse.Namespace) -> None:
    mark = registry.load(registry.MARK)
    seconds = _SECONDS if args.time_limit is None else args.time_limit
    document, page = mark(args.folder, out=args.out, seconds=seconds, workers=args.workers)
    wrote = f"Wrote {page}, with the written answers, and its tables as CSV beside it."
    show(args, document.to_dict(), f"{table(document.tables['notebooks'])}\n{wrote}")
