"""`es-gym benchmark` and `speed`. torch is imported only when needed."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ..agents.runs import versions
from .agents import add_training_arguments, training_settings, wrappers
from .common import (
    FAILURE,
    MISTAKE,
    Commands,
    add_draws,
    command,
    environment_arguments,
    show,
    table,
)


def add_commands(commands: Commands) -> None:
    """Add `benchmark` and `speed`."""
    parser = command(commands, "benchmark", _benchmark)
    parser.add_argument("envs", metavar="ID", nargs="*", help="default: all")
    about = "baselines, ppo, sac, run folders, module:trainer, module:policy (default: the usual)"
    parser.add_argument("--methods", nargs="+", metavar="METHOD", help=about)
    about = (
        "run only --methods, in the published folds, and compare them with the published results"
    )
    parser.add_argument("--against", choices=["published"], help=about)
    parser.add_argument("--seeds", type=int, default=3, help="how many, from 0 (default: 3)")
    about = "how many, from 0; seed k goes with fold k, and 5 test every week (default: 1)"
    parser.add_argument("--folds", type=int, default=1, help=about)
    parser.add_argument("--split", help="the split to score on (default: test)")
    parser.add_argument("--train-dataset", help="train agents on this, and score on --dataset")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"), help="a folder")
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    about = "score only this many evenly spread episodes of each fold (default: all)"
    parser.add_argument("--sample", type=int, metavar="N", help=about)
    about = "a baseline that draws random numbers plays each episode with N seeds (default: 1)"
    parser.add_argument("--repeats", type=int, default=1, metavar="N", help=about)
    add_draws(parser)
    add_training_arguments(parser)

    parser = command(commands, "speed", _speed)
    parser.add_argument("envs", metavar="ID", nargs="*", help="default: all")
    parser.add_argument("--seconds", type=float, default=5, help="for each figure (default: 5)")


def _benchmark(args: argparse.Namespace) -> int:
    """Run environments by methods by seeds, and write a report. A rerun continues."""
    from ..benchmark import benchmark, report, summary

    results = benchmark(
        args.envs,
        args.methods,
        seeds=args.seeds,
        folds=args.folds,
        folder=args.out,
        arguments=environment_arguments(args),
        train_dataset=args.train_dataset,
        settings=training_settings(args),
        workers=args.workers,
        scheduler=args.scheduler,
        progress=True,
        draws=args.draws,
        sample=args.sample,
        repeats=args.repeats,
        wrappers=wrappers(args),
        against=args.against,
    )
    parts = [
        f"{env}: {report.caption(rows)}\n{table(report.table(rows))}"
        for env, rows in report.by_table(results.summary).items()
    ]
    leads = results.leads()
    parts += [
        f"{env}: {report.LEADS}\n{table(report.lead_table(rows))}"
        for env, rows in report.by_table(leads).items()
    ]
    parts += summary.cautions(results.jobs)
    wrote = f"Wrote {args.out / 'report.html'}, with its pictures, JSON, CSV and LaTeX beside it."
    show(
        args, results.to_dict() | ({"leads": leads} if leads else {}), "\n\n".join([*parts, wrote])
    )
    for env, method, error in dict.fromkeys(
        (failure["env"], failure["method"], failure["error"]) for failure in results.failures
    ):
        print(f"es-gym: error: {method} failed in {env}: {error}", file=sys.stderr)
    if not results.failures:
        return 0
    return MISTAKE if all(failure["mistake"] for failure in results.failures) else FAILURE


def _speed(args: argparse.Namespace) -> None:
    """Measure steps a second on the training split, cold and prepared, beside Pendulum-v1."""
    from ..benchmark.results import machine
    from ..benchmark.speed import FORMAT, speed

    tables = speed(args.envs, seconds=args.seconds, progress=True)
    results = {"format": FORMAT, "versions": versions(), "machine": machine()}
    records = {name: frame.to_dict("records") for name, frame in tables.items()}
    show(args, results | records, "\n\n".join([machine(), *map(table, tables.values())]))
