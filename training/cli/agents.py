"""`es-gym prepare`, `train`, `evaluate` and `export`. torch is imported only when needed."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import es_gym
from es_gym import registry
from es_gym.errors import InputError
from es_gym.interface import unwrap
from es_gym.support.cache import folder
from es_gym.support.document import write_csv

from ..agents.policies import is_run, load_named, load_policy, run_named
from ..agents.runs import Run
from ..agents.settings import ALGORITHMS, scoring_split
from .common import (
    ID_HELP,
    Commands,
    Parser,
    add_assignments,
    add_draws,
    add_environment_arguments,
    assignments,
    command,
    environment_arguments,
    show,
)


def add_commands(commands: Commands) -> None:
    """Add `prepare`, `train`, `evaluate` and `export`."""
    parser = command(commands, "prepare", _prepare)
    parser.add_argument("env", metavar="ID", help=ID_HELP)
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    add_environment_arguments(parser)

    parser = command(commands, "train", _train)
    parser.add_argument("env", metavar="ID", nargs="?", help=ID_HELP)
    parser.add_argument(
        "--algo", "--algorithm", type=str.lower, choices=ALGORITHMS, help="default: ppo"
    )
    parser.add_argument("--seed", type=int, help="the same seed gives the same agent (default: 0)")
    parser.add_argument("--out", type=Path, help="the run folder (default: a new one in runs/)")
    parser.add_argument("--resume", type=Path, metavar="RUN", help="continue this run folder")
    parser.add_argument("--workers", type=int, help="cores to use (default: all)")
    add_training_arguments(parser)

    parser = command(commands, "evaluate", _evaluate)
    parser.add_argument("target", metavar="RUN|ID", help="a run folder, or an id with --policy")
    parser.add_argument("--policy", "--method", help="a baseline, run folder or module:function")
    parser.add_argument("--split", help="default: test")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write a row for each step")
    add_draws(parser)
    add_environment_arguments(parser)

    parser = command(commands, "export", _export)
    parser.add_argument("target", metavar="RUN|ID", help="a run folder, or an id with --method")
    about = "a baseline, run folder or module:function"
    parser.add_argument("--method", "--policy", dest="policy", metavar="METHOD", help=about)
    parser.add_argument("--split", help="train (default), validation, test or all")
    parser.add_argument("--name", help="its id in Minari (default: es_gym/ID/METHOD-SPLIT-v0)")
    parser.add_argument("--out", type=Path, help="the folder of data sets (default: Minari's)")
    about = "the seed of each episode's draw of private costs (default: 0, as in solve)"
    parser.add_argument("--draw", type=int, default=0, metavar="SEED", help=about)
    about = "do not store the returns of random and the optimum, which solves every episode"
    parser.add_argument("--no-references", dest="references", action="store_false", help=about)
    add_environment_arguments(parser)
    add_assignments(parser, "--option", "an option of the baseline")


def add_training_arguments(parser: Parser) -> None:
    """Add `--steps`, `--remix`, `--option`, `--wrapper` and the environment's arguments."""
    parser.add_argument("--steps", type=int, help="training steps (default: the tuned number)")
    about = "also train on N made-up days, remixed from the training days"
    parser.add_argument("--remix", type=int, metavar="N", help=about)
    add_assignments(parser, "--option", "a training setting, such as learning_rate=3e-4")
    about = "a wrapper round every environment; it may be repeated, from the inside out"
    parser.add_argument("--wrapper", action="append", default=[], metavar="MODULE:NAME", help=about)
    add_environment_arguments(parser)


def training_settings(args: argparse.Namespace) -> dict[str, Any]:
    """What `--steps`, `--remix` and `--option` ask for."""
    reserved = ["env_id", "algorithm", "seed", "folder", "arguments", "progress", "workers"]
    reserved += ["wrappers", "callback"]
    flags = {"steps": args.steps, "remix": args.remix}
    return assignments(args.option, reserved) | {k: v for k, v in flags.items() if v is not None}


def wrappers(args: argparse.Namespace) -> list[Any]:
    """What `--wrapper` asks for."""
    return [load_named(name, "wrapper") for name in args.wrapper]


def _train(args: argparse.Namespace) -> None:
    """Train an agent into a run folder, or resume a run."""
    arguments, settings = environment_arguments(args), training_settings(args)
    if args.resume:
        given = args.env, args.algo, args.out, args.wrapper, arguments, settings
        if any(given) or args.seed is not None:
            raise InputError(
                "--resume takes everything from the run folder, so give only --workers"
            )
        from ..agents.train import resume

        run = resume(args.resume, progress=True, workers=args.workers)
    elif args.env:
        env_id, algorithm = registry.entry(args.env).reference, args.algo or "ppo"
        from ..agents.train import train

        settings |= {"seed": args.seed or 0, "folder": args.out, "arguments": arguments}
        settings["wrappers"] = wrappers(args)
        run = train(env_id, algorithm, progress=True, workers=args.workers, **settings)
    else:
        raise InputError("give an environment's id, or --resume with a run folder")
    best = run.record["best"]
    text = (
        f"Kept the agent after {best['steps']:,} steps, with a {run.record['scored_on']} gain of "
        f"{best['gain']:,.0f}.\nNext: es-gym evaluate {run.folder}"
    )
    show(args, {"folder": run.folder} | run.record, text)


def _prepare(args: argparse.Namespace) -> None:
    """Compute a market's response tables, so that later steps need no solver. A rerun continues."""
    env = es_gym.make(args.env, **environment_arguments(args))
    inner = unwrap(env)
    days = len(inner.market.dataset)
    computed = es_gym.prepare(env, workers=args.workers, progress=True)
    text = f"Prepared {computed:,} of {days:,} days of {inner.market.dataset.name} in {folder()}."
    if not computed:
        text = f"{inner.id} needs no preparing: its tables are complete, or it has none."
    about = {"env": inner.id, "dataset": inner.market.dataset.name, "cache": folder()}
    show(args, about | {"days": days, "prepared": computed}, text)


def _evaluate(args: argparse.Namespace) -> None:
    """Measure a policy against the optimum on every episode of a split."""
    env_id, name = _target(args)
    overrides = environment_arguments(args)
    policy: Any
    if run := run_named(env_id, name):
        env, policy = run.make(**run.arguments_for(overrides)), run.policy()
    else:
        env = es_gym.make(env_id, **{"split": scoring_split(env_id, "test")} | overrides)
        policy = name if name in registry.methods(env_id) else load_policy(name)
    draws = None if args.draws == 1 else args.draws
    report = es_gym.evaluate(policy, env, progress=True, draws=draws)
    if args.csv:
        write_csv(args.csv, report.steps)
    each = f" with {report.draws} draws each" if report.draws > 1 else ""
    text = (
        f"{name} in {report.env}, {report.dataset}, {report.split} split, "
        f"{len(report.episodes)} episodes{each}\n"
        f"total gain {report.gain:,.0f} {report.currency}, optimum {report.optimal_gain:,.0f} "
        f"({report.optimal_kind})\ntotal regret {report.regret:,.0f}, or "
        f"{report.regret / len(report.episodes):,.0f} an episode"
    )
    if report.optimal_gain > 0:
        text += f"\nshare of optimum {report.share:.1%}"
    show(args, {"policy": name} | report.to_dict(), text)


def _export(args: argparse.Namespace) -> None:
    """Write a baseline's or a run's episodes as a Minari data set."""
    from ..export import export

    dataset = export(
        *_target(args),
        arguments=environment_arguments(args),
        options=assignments(args.option, ("env", "method", "date", "episode")),
        name=args.name,
        folder=args.out,
        progress=True,
        draw=args.draw,
        references=args.references,
    )
    path = dataset.storage.data_path.parent
    counts = {"episodes": int(dataset.total_episodes), "steps": int(dataset.total_steps)}
    text = f"Wrote {counts['episodes']:,} episodes, {counts['steps']:,} steps, to {path}"
    show(args, {"name": dataset.id, "folder": path} | counts, text)


def _target(args: argparse.Namespace) -> tuple[str, str]:
    """The environment and the policy's name, from a run folder alone or an id with `--policy`."""
    if args.policy is not None:
        return args.target, args.policy
    bare = args.target.rpartition(":")[2].removeprefix("es_gym/")
    if Path(args.target).is_dir() or is_run(bare):
        return Run.open(args.target).record["env"], args.target
    if ":" in args.target or bare in [row.id for row in registry.entries()]:
        raise InputError(f"say what acts in {args.target} with --policy or --method")
    raise InputError(f"{args.target} is neither a run folder nor an environment's id")
