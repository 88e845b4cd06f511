"""A game as the plain values from which the browser builds its page."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from es_gym.support.arrays import Floats

from .charts import Chart, Series, by_entry, lines, stairs
from .game import Game
from .tables import review, step_accounts
from .view import View
from .views import view_of

_LEAST_POSITIONS = 200
"""How many positions a slider has at least, unless the market's decisions lie on a grid."""


def screen(game: Game) -> dict[str, Any]:
    """All that a player may see now. The optimum is in it only once the game is over."""
    view, market, done = view_of(game), game.market, len(game.history)
    answer, coming = game.describe()
    shown: dict[str, Any] = {"step": done, "gain": game.gain}
    if game.history:
        gains = [outcome.gain for outcome in game.history]
        charts = view.answer()
        if market.steps > 1 and not game.over:
            title = f"Your gain in each step, {market.currency}"
            charts.append(stairs(title, [("you", gains)], "step", end=market.steps))
        accounts = dataclasses.asdict(step_accounts(view))
        shown["answer"] = {
            "text": answer,
            "gain": gains[-1],
            "accounts": accounts,
            "charts": charts,
        }
    if game.over:
        score = dataclasses.asdict(game.score()) | {"kind": game.setup.optimum.kind}
        tables = [dataclasses.asdict(table) for table in review(view)]
        return shown | {"end": score | {"tables": tables, "charts": _comparison(game, view)}}
    known = {"text": coming, "charts": view.known()}
    return shown | {"known": known, "decision": _decision(game, view)}


def _decision(game: Game, view: View) -> dict[str, Any]:
    """The sliders, which start at the last decision, or else where the view puts them."""
    low, high = game.ranges()
    ticks = np.full(low.shape, view.tick) if view.tick else _ticks(high - low)
    first = np.round(view.start(low, high) / ticks) * ticks
    start = game.mended(first if game.last_decision is None else game.last_decision)
    columns = {"low": low, "high": high, "tick": ticks, "start": start}
    return {name: np.ravel(values).tolist() for name, values in columns.items()} | {
        "names": list(game.market.decision_names),
        "groups": [{"label": label, "places": row} for label, row in view.groups()],
    }


def _ticks(widths: Floats) -> Floats:
    """A power of ten for each range."""
    powers = [math.floor(math.log10(w / _LEAST_POSITIONS)) if w > 1e-9 else 0 for w in widths.flat]
    return np.reshape([10.0**power for power in powers], widths.shape)


def _comparison(game: Game, view: View) -> list[Chart]:
    """The player's gain and decisions beside the optimum's and the shipped agent's."""
    setup, market = game.setup, game.market
    gains: dict[str, Any] = {"you": [outcome.gain for outcome in game.history]}
    decisions = {"you": np.array([outcome.decision for outcome in game.history])}
    for name, solution in (("optimum", setup.optimum), ("shipped agent", setup.agent)):
        if solution is not None:
            gains[name], decisions[name] = solution.step_gains, solution.decisions
    tables = {name: np.reshape(taken, (market.steps, -1)) for name, taken in decisions.items()}

    def columns(row: list[int]) -> Series:
        return [(name, table[:, row]) for name, table in tables.items()]

    names, groups = market.decision_names, view.groups()
    if market.steps == 1:
        if len(groups) == len(names):
            short = [label.partition(":")[0] for label, _ in groups]
            return [by_entry("The decision", short, tables.items())]
        return [by_entry(label, [names[i] for i in row], columns(row)) for label, row in groups]
    totals = [(name, np.cumsum([0, *each])) for name, each in gains.items()]
    charts = [lines(f"Gain so far, {market.currency}", totals, "step")]
    own, best = view.stored_mwh(game.history), view.stored_mwh(setup.optimal_outcomes)
    if own is not None and best is not None:
        charts.append(lines("Stored energy, MWh", [("you", own), ("optimum", best)], "step"))
    return charts + [
        stairs(label, columns(row), "step", width=1 / len(row)) for label, row in groups
    ]
