"""`es-gym list`, `solve` and `reproduce`: the commands that need no agent."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import es_gym
from es_gym import registry
from es_gym.errors import unknown
from es_gym.interface import played, unwrap
from es_gym.solving.solution import KNOWS, knowledge
from es_gym.support.files import write_bytes

from .common import (
    ID_HELP,
    Commands,
    add_assignments,
    add_environment_arguments,
    assignments,
    command,
    environment_arguments,
    show,
    table,
)

_KNOWS = (
    "A baseline knows the observation, as an agent does; or also the followers' model; or, with\n"
    "hindsight, also what the operator cannot know when it decides."
)


def add_commands(commands: Commands) -> None:
    """Add `list`, `solve` and `reproduce`."""
    parser = command(commands, "list", _list)
    parser.add_argument("envs", metavar="ID", nargs="*", help="default: all of the package's own")

    parser = command(commands, "solve", _solve)
    parser.add_argument("env", metavar="ID", help=ID_HELP)
    parser.add_argument("--method", default="optimal", help="a baseline (default: optimal)")
    parser.add_argument("--date", help="the episode's first day (default: the split's first)")
    parser.add_argument("--split", help="train (default), validation, test or all")
    add_environment_arguments(parser)
    add_assignments(parser, "--option", "an option of the method")
    parser.add_argument("--picture", type=Path, metavar="FILE", help="save a PNG of the episode")
    parser.add_argument("--no-cache", action="store_true", help="compute afresh")

    parser = command(commands, "reproduce", _reproduce)
    parser.add_argument("market", help=", ".join(registry.REPORTS))
    parser.add_argument("--out", type=Path, help="a folder (default: results/reproduce/MARKET)")
    parser.add_argument(
        "--quick", action="store_true", help="fewer days and coarser searches: verdicts may differ"
    )
    add_environment_arguments(parser)


def _list(args: argparse.Namespace) -> None:
    """List the environments, and their baselines by what each knows."""
    entries = [registry.entry(env_id) for env_id in args.envs] or registry.entries()
    width = max(len(entry.id) for entry in entries) + 1
    rows, lines = [], []
    for entry in entries:
        knows = {name: knowledge(method) for name, method in registry.methods(entry.id).items()}
        about = {"id": f"{registry.NAMESPACE}/{entry.id}", "summary": entry.summary}
        rows.append(about | {"methods": list(knows), "knows": knows})
        lines.append(f"{entry.id:<{width}} {entry.summary}")
        for level in KNOWS:
            if names := [name for name in knows if knows[name] == level]:
                lines.append(f"{'':<{width}}   {level + ':':<12} {', '.join(names)}")
    show(args, rows, "\n".join([*lines, "", _KNOWS]))


def _solve(args: argparse.Namespace) -> None:
    """Run a baseline on one episode."""
    env = es_gym.make(args.env, **environment_arguments(args))
    inner = unwrap(env)
    options = assignments(args.option, ("env", "method", "date", "cache"))
    found = es_gym.solve(env, args.method, date=args.date, cache=not args.no_cache, **options)
    if args.picture:
        from es_gym.support.plotting import png

        start = {"date": args.date} if args.date else {"episode": options.get("episode", 0)}
        write_bytes(
            args.picture, png(played(env, found.decisions, **start).figure(label=args.method))
        )
    bound = "" if found.bound is None else f", bound {found.bound:,.2f}"
    lines = [
        f"{found.env}, {found.method} from {found.dates[0]} ({found.kind}, {found.seconds:.2f} s)",
        f"gain {found.gain:,.2f} {found.currency}{bound}, profit {found.profit:,.2f}",
        f"knows: {found.knows}; queries to the followers: {found.queries:,}"
        + (f", and {found.fit_queries:,} to fit it" if found.fit_queries else ""),
    ]
    steps = pd.DataFrame({"step": np.arange(len(found.decisions)) + 1, "gain": found.step_gains})
    if len(names := list(inner.market.decision_names)) <= 8:
        steps[names] = found.decisions.reshape(len(steps), -1).round(2)
    else:
        lines.append("--json prints the decisions")
    show(args, found.to_dict(), "\n".join([*lines, table(steps)]))


def _reproduce(args: argparse.Namespace) -> None:
    """Write our versions of a paper's tables and figures, and say which findings hold."""
    if args.market not in registry.REPORTS:
        raise unknown("market", args.market, registry.REPORTS)
    folder = args.out or Path("results", "reproduce", args.market)
    build = registry.load(registry.REPORTS[args.market])
    arguments = environment_arguments(args)
    folder.mkdir(parents=True, exist_ok=True)
    document = build(quick=args.quick, progress=True, **arguments)
    lines = [*document.summary(), f"Wrote {document.write(folder)}"]
    show(args, document.to_dict(), "\n".join(lines))
