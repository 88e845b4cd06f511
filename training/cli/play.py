"""`es-gym play`: a person takes the operator's decisions, in the terminal or in a browser."""

from __future__ import annotations

import argparse
import dataclasses
import math
import sys
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from es_gym.errors import InputError, MissingExtraError
from es_gym.markets.base import Market
from es_gym.support.arrays import Floats

from ..play.classroom import Classroom
from ..play.game import Game, Setup
from ..play.tables import review, step_accounts
from ..play.views import view_of
from .common import (
    ID_HELP,
    Commands,
    add_environment_arguments,
    command,
    environment_arguments,
    show,
    table,
)

_HOST, _PORT = "127.0.0.1", 8000
_WIDTH = 80
Say = Callable[..., None]


def add_commands(commands: Commands) -> None:
    """Add `play`."""
    parser = command(commands, "play", _play)
    parser.add_argument("env", metavar="ID", help=ID_HELP)
    parser.add_argument("--date", help="the episode's first day (default: a random episode)")
    parser.add_argument("--seed", type=int, help="picks the random episode")
    parser.add_argument("--split", help="train (default), validation, test or all")
    parser.add_argument("--web", action="store_true", help="play in a browser, alone or as a class")
    parser.add_argument("--host", help=f"with --web, the address to listen on (default: {_HOST})")
    parser.add_argument(
        "--port", type=int, help=f"with --web (default: {_PORT}; 0 picks a free one)"
    )
    add_environment_arguments(parser)


def _play(args: argparse.Namespace) -> None:
    """Take a decision a step, see how the followers answer, and end with your regret."""
    if args.seed is not None and args.seed < 0:
        raise InputError(f"--seed must not be negative, not {args.seed}")
    if not args.web and (args.host, args.port) != (None, None):
        raise InputError("--host and --port need --web")
    setup = Setup(args.env, environment_arguments(args), date=args.date, seed=args.seed)
    say = partial(print, file=sys.stderr if args.json else sys.stdout, flush=True)
    (_in_browsers if args.web else _in_terminal)(args, setup, say)


def _in_browsers(args: argparse.Namespace, setup: Setup, say: Say) -> None:
    try:
        from ..play.server import serve
    except ModuleNotFoundError as error:
        raise MissingExtraError.of("es-gym play --web", "flask waitress", "web") from error
    room = Classroom(setup)
    serve(room, args.host or _HOST, _PORT if args.port is None else args.port, say)
    board = room.table()
    text = table(board.loc[:, :"share"]) if room.players else "Nobody played."
    show(args, board.to_dict("records"), f"\n{text}")


def _in_terminal(args: argparse.Namespace, setup: Setup, say: Say) -> None:
    game, market, env_id = Game(setup), setup.market, setup.env.id
    view = view_of(game)
    say(f"{env_id}, {view.dates()}\n")
    for paragraph in filter(None, [*view.briefing(), view.privacy(), market.stated_rates]):
        say(textwrap.fill(paragraph, _WIDTH), end="\n\n")
    say("You decide:", *(label for label, _ in view.groups()), sep="\n  ")
    say(f"Legal decisions: {market.legal_decisions}.")
    say(f"Type {_wanted(market)}. An empty line repeats your last decision, and q quits.")
    say("End a line with `hold` to keep its decision for the rest of the episode.\n")
    while not game.over:
        say(f"Step {len(game.history) + 1} of {market.steps}", game.describe()[1], sep="\n")
        if (asked := _ask(game, say)) is None:
            return
        decision, hold = asked
        (game.hold if hold else game.move)(decision)
        say(game.describe()[0], step_accounts(view_of(game)).text(), sep="\n", end="\n\n")
    say("Finding the optimum...")
    score, best, currency = game.score(), setup.optimum, market.currency
    for part in review(view_of(game)):
        say(f"\n{part.text()}")
    say(f"\nYour result for {view.dates()}")
    lines = [
        f"Your gain: {score.gain:,.0f} {currency}",
        f"Optimal gain: {best.gain:,.0f} {currency} ({best.kind})",
        f"Your regret: {score.regret:z,.0f} {currency}"
        + ("" if score.share is None else f"; you reached {score.share:.1%} of the optimum"),
    ]
    if score.agent_gain is not None:
        lines.insert(0, f"The shipped agent's gain: {score.agent_gain:,.0f} {currency}")
    about = {"env": env_id, "date": best.dates[0], "version": best.version, "kind": best.kind}
    show(args, about | dataclasses.asdict(score), "\n".join(lines))


def _wanted(market: Market[Any]) -> str:
    shape, names = market.decision_shape, list(market.decision_names)
    if len(shape) <= 1:
        return f"{len(names)} numbers: {' '.join(names)}"
    firsts = ", ".join(names[:: math.prod(shape[1:])])
    return f"{len(names)} numbers row by row, or one for each row (the rows start at {firsts})"


def _ask(game: Game, say: Say) -> tuple[Floats, bool] | None:
    """The next legal decision from standard input and whether to hold it, or None to quit."""
    while True:
        say("> ", end="")
        line = sys.stdin.readline()
        if not sys.stdin.isatty():
            say(line.strip())
        if not line:
            done, steps = len(game.history), game.market.steps
            raise InputError(f"the input ended after {done} of {steps} steps")
        if line.strip().lower() in ("q", "quit"):
            return None
        words = line.split()
        hold = bool(words) and words[-1].lower() == "hold"
        try:
            return game.check(_parse(game, words[:-1] if hold else words)), hold
        except InputError as error:
            say(f"Try again: {error}")


def _parse(game: Game, words: list[str]) -> Floats:
    shape = game.market.decision_shape
    if not words and game.last_decision is not None:
        return game.last_decision
    numbers = []
    for word in words:
        try:
            numbers.append(float(word.rstrip(",")))
        except ValueError:
            raise InputError(f"{word!r} is not a number") from None
    if len(numbers) not in (*shape[:1], math.prod(shape)):
        raise InputError(f"expected {_wanted(game.market)}, but got {len(numbers)}")
    return np.repeat(numbers, math.prod(shape) // len(numbers)).reshape(shape)
