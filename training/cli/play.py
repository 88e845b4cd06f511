"""`es-gym play`: a person takes the operator's decisions."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

import es_gym
from es_gym.errors import InputError
from es_gym.interface import StorageEnv, unwrap
from es_gym.support.arrays import Floats

from .common import Commands, add_environment_arguments, command, environment_arguments, show


def add_commands(commands: Commands) -> None:
    """Add `play`."""
    parser = command(commands, "play", _play)
    parser.add_argument("env", metavar="ID")
    parser.add_argument("--date", help="the episode's first day (default: a random episode)")
    parser.add_argument("--seed", type=int, help="picks the random episode")
    parser.add_argument("--split", help="train (default), validation, test or all")
    add_environment_arguments(parser)


def _play(args: argparse.Namespace) -> None:
    """Type a decision a step, see how the followers answer, and end with your regret."""
    if args.seed is not None and args.seed < 0:
        raise InputError(f"--seed must not be negative, not {args.seed}")
    env = es_gym.make(args.env, **environment_arguments(args))
    inner = unwrap(env)
    market = inner.market
    say = partial(print, file=sys.stderr if args.json else sys.stdout, flush=True)
    env.reset(seed=args.seed, options={"date": args.date})
    say(f"{inner.id}: you are the storage operator. Legal decisions: {market.legal_decisions}.")
    say(f"Type {_wanted(inner)}. An empty line repeats your last decision, and q quits.\n")
    for _ in range(market.steps):
        say(inner.describe())
        decision = _ask(inner, say)
        if decision is None:
            return
        env.step(inner.encode(decision))
    say(f"{inner.describe()}\n\nFinding the optimum...")
    best = es_gym.solve(env)
    gain = sum(outcome.gain for outcome in inner.history)
    regret = round(best.gain - gain, 2) + 0.0
    share = gain / best.gain if best.gain > 0 else None
    lines = [
        f"Your gain: {gain:,.0f} {market.currency}",
        f"Optimal gain: {best.gain:,.0f} {market.currency} ({best.kind})",
        f"Your regret: {regret:z,.0f} {market.currency}"
        + ("" if share is None else f"; you reached {share:.1%} of the optimum"),
    ]
    about = {"env": inner.id, "date": best.dates[0], "version": best.version, "kind": best.kind}
    money = {"gain": gain, "optimal_gain": best.gain, "regret": regret, "share": share}
    show(args, about | money, "\n".join(lines))


def _wanted(env: StorageEnv) -> str:
    shape, names = env.market.decision_shape, list(env.market.decision_names)
    if len(shape) == 1:
        return f"{len(names)} numbers: {' '.join(names)}"
    firsts = ", ".join(names[:: shape[1]])
    return f"{len(names)} numbers row by row, or one for each row (the rows start at {firsts})"


def _ask(env: StorageEnv, say: Callable[..., None]) -> Floats | None:
    """The next legal decision from standard input, or None if the player quits."""
    while True:
        say("> ", end="")
        line = sys.stdin.readline()
        if not sys.stdin.isatty():
            say(line.strip())
        if not line:
            raise InputError(
                f"the input ended after {len(env.history)} of {env.market.steps} steps"
            )
        if line.strip().lower() in ("q", "quit"):
            return None
        try:
            return _parse(env, line)
        except InputError as error:
            say(f"Try again: {error}")


def _parse(env: StorageEnv, line: str) -> Floats:
    words, shape = line.split(), env.market.decision_shape
    if not words and env.history:
        return env.history[-1].decision
    numbers = []
    for word in words:
        try:
            numbers.append(float(word.rstrip(",")))
        except ValueError:
            raise InputError(f"{word!r} is not a number") from None
    if len(numbers) not in (shape[0], math.prod(shape)):
        raise InputError(f"expected {_wanted(env)}, but got {len(numbers)}")
    return env.market.check(np.repeat(numbers, math.prod(shape) // len(numbers)).reshape(shape))
