"""`es-gym train` and `evaluate`. torch is imported only when needed."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import es_gym
from es_gym import registry
from es_gym.errors import InputError, unknown

from ..agents.policies import is_run, load_policy
from ..agents.runs import Run
from ..agents.settings import ALGORITHMS, scoring_split
from .common import (
    Commands,
    Parser,
    add_assignments,
    add_environment_arguments,
    assignments,
    command,
    environment_arguments,
    show,
)


def add_commands(commands: Commands) -> None:
    """Add `train` and `evaluate`."""
    parser = command(commands, "train", _train)
    parser.add_argument("env", metavar="ID", nargs="?")
    parser.add_argument("--algo", "--algorithm", type=str.lower, choices=ALGORITHMS)
    parser.add_argument("--seed", type=int)
    parser.add_argument("--out", type=Path, help="the run folder (default: a new one in runs/)")
    parser.add_argument("--resume", type=Path, metavar="RUN", help="continue this run folder")
    add_training_arguments(parser)

    parser = command(commands, "evaluate", _evaluate)
    parser.add_argument("target", metavar="RUN|ID", help="a run folder, or an id with --policy")
    parser.add_argument("--policy", "--method", help="a baseline, run folder or module:function")
    parser.add_argument("--split", help="default: test")
    add_environment_arguments(parser)


def add_training_arguments(parser: Parser) -> None:
    """Add `--steps`, `--option` and the environment's arguments."""
    parser.add_argument("--steps", type=int, help="training steps (default: the tuned number)")
    add_assignments(parser, "--option", "a training setting, such as learning_rate=3e-4")
    add_environment_arguments(parser)


def training_settings(args: argparse.Namespace) -> dict[str, Any]:
    """What `--steps` and `--option` ask for."""
    reserved = ("env_id", "algorithm", "seed", "folder", "arguments", "progress")
    steps = {} if args.steps is None else {"steps": args.steps}
    return assignments(args.option, reserved) | steps


def _train(args: argparse.Namespace) -> None:
    """Train PPO or SAC into a run folder, or resume a run."""
    arguments, settings = environment_arguments(args), training_settings(args)
    if args.resume:
        if args.env or args.algo or args.out or args.seed is not None or arguments or settings:
            raise InputError("--resume takes everything from the run folder, so give nothing else")
        from ..agents.train import resume

        run = resume(args.resume, progress=True)
    elif args.env:
        env_id, algorithm = registry.entry(args.env).id, args.algo or "ppo"
        from ..agents.train import train

        settings |= {"seed": args.seed or 0, "folder": args.out, "arguments": arguments}
        run = train(env_id, algorithm, progress=True, **settings)
    else:
        raise InputError("give an environment's id, or --resume with a run folder")
    best = run.record["best"]
    text = (
        f"Kept the agent after {best['steps']:,} steps, with a {run.record['scored_on']} gain of "
        f"{best['gain']:,.0f}.\nNext: es-gym evaluate {run.folder}"
    )
    show(args, {"folder": run.folder} | run.record, text)


def _evaluate(args: argparse.Namespace) -> None:
    """Measure a policy against the optimum on every episode of a split."""
    if args.policy is None and not is_run(args.target.removeprefix("es_gym/")):
        if args.target.removeprefix("es_gym/") in [row.id for row in registry.TABLE]:
            raise InputError(f"say what to evaluate in {args.target} with --policy")
        raise InputError(f"{args.target} is neither a run folder nor an environment's id")
    name = args.policy or args.target
    env_id = registry.entry(args.target).id if args.policy else Run.open(name).record["env"]
    baselines, trained_with = registry.methods(env_id), {}
    if name not in baselines and is_run(name):
        record = Run.open(name).record
        if record["env"] != env_id:
            raise InputError(f"run {name} is for {record['env']}, not {env_id}")
        trained_with = record["arguments"]
    elif name not in baselines and ":" not in name:
        raise unknown(f"{env_id} method", name, [*baselines, "a run folder", "module:function"])
    split = {"split": scoring_split(env_id, "test")}
    env = es_gym.make(env_id, **trained_with | split | environment_arguments(args))
    report = es_gym.evaluate(name if name in baselines else load_policy(name), env, progress=True)
    text = (
        f"{name} in {env_id}, {report.dataset}, {report.split} split, "
        f"{len(report.episodes)} episodes\n"
        f"gain {report.gain:,.0f} {report.currency}, optimum {report.optimal_gain:,.0f} "
        f"({report.optimal_kind}), regret {report.regret:,.0f}"
    )
    if report.optimal_gain > 0:
        text += f"\nshare of optimum {report.share:.1%}"
    show(args, {"policy": name} | report.to_dict(), text)
