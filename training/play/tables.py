"""The tables that explain a game's money, as text that the terminal and the browser both show."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from es_gym.markets.base import Entry, Outcome

from .view import View

WORST_STEPS = 3
_MOST_NUMBERS = 4
"""A decision with more numbers does not fit in a cell."""
_CENT = 0.01
_ROUNDING = "Rounding"


@dataclass(frozen=True)
class Table:
    """Rows of text. The first `word_columns` columns hold words, and the others numbers."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    word_columns: int = 1
    ends_in_total: bool = False
    note: str = ""

    def text(self) -> str:
        """The table as aligned lines."""
        rows = [self.columns, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        pads = [str.ljust if i < self.word_columns else str.rjust for i in range(len(widths))]
        lines = [
            "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
            for row in rows
        ]
        return "\n".join(filter(None, [self.title, *(f"  {line}" for line in lines), self.note]))


def step_accounts(view: View) -> Table:
    """The lines that make up the last step's gain."""
    history = view.game.history
    entries = _entries(view, history, len(history) - 1)
    amounts = [entry.amount for entry in entries]
    decimals = _decimals(amounts)
    words = [*([entry.name, entry.note] for entry in entries), [_ROUNDING, ""], ["Gain", ""]]
    rows = [
        [*row, *_shown([amount], decimals)]
        for row, amount in zip(words, _added_up(amounts, decimals), strict=True)
        if amount or row[0] != _ROUNDING
    ]
    title, columns = f"The accounts of step {len(history)}", ["", "", view.market.currency]
    return Table(title, columns, rows, word_columns=2, ends_in_total=True)


def review(view: View) -> list[Table]:
    """Where a finished game lost against the optimum: by line of the accounts, and by step."""
    own, best = view.game.history, view.game.setup.optimal_outcomes
    losses = [theirs.gain - ours.gain for ours, theirs in zip(own, best, strict=True)]
    ranked = sorted(range(len(own)), key=lambda step: -losses[step])
    worst = [step for step in ranked[:WORST_STEPS] if losses[step] > _CENT]
    tables = [_episode_accounts(view)]
    if worst and len(own) > 1:
        tables.append(_worst_steps(view, worst))
    return tables


def _episode_accounts(view: View) -> Table:
    totals: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for side, outcomes in enumerate([view.game.history, view.game.setup.optimal_outcomes]):
        for step in range(len(outcomes)):
            for entry in _entries(view, outcomes, step):
                totals[entry.name][side] += entry.amount
    own, best = zip(*totals.values(), strict=True)
    decimals = _decimals([*own, *best])
    columns = [_added_up(each, decimals) for each in (own, best, np.subtract(best, own).tolist())]
    rows = [
        [name, *_shown(amounts, decimals)]
        for name, *amounts in zip([*totals, _ROUNDING, "Gain"], *columns, strict=True)
        if any(amounts) or name != _ROUNDING
    ]
    title = f"The accounts of the episode, {view.market.currency}"
    return Table(title, ["", "You", "Optimum", "You lost"], rows, ends_in_total=True)


def _worst_steps(view: View, steps: list[int]) -> Table:
    market, sides = view.market, (view.game.history, view.game.setup.optimal_outcomes)
    own, best = ([outcomes[step].gain for step in steps] for outcomes in sides)
    decimals = _decimals([*own, *best])
    columns = {
        "Step": [f"{step + 1} ({view.when(step)})".removesuffix(" ()") for step in steps],
        "Your gain": _shown(own, decimals),
        "Optimum's gain": _shown(best, decimals),
        "You lost": _shown(np.subtract(best, own), decimals),
    }
    for whose, outcomes in zip(("Your", "Optimum's"), sides, strict=True):
        if (stored := view.stored_mwh(outcomes)) is not None:
            columns[f"{whose} MWh stored"] = [f"{stored[step + 1]:z,.1f}" for step in steps]
    if len(market.decision_names) <= _MOST_NUMBERS:
        for whose, outcomes in zip(("Your", "Optimum's"), sides, strict=True):
            columns[f"{whose} decision"] = [_decision(outcomes[step]) for step in steps]
    note = "The steps are linked, so a loss in one can come from an earlier decision."
    if "Your MWh stored" in columns:
        note += " The stored energy is that at the end of the step."
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    title = f"The steps in which you lost most, {market.currency}"
    return Table(title, list(columns), rows, note=note if market.coupled else "")


def _entries(view: View, outcomes: Sequence[Outcome], step: int) -> list[Entry]:
    """A step's accounts. A user's subclass may have changed the gain and left them as they were."""
    entries = view.game.market.accounts(view.episode, outcomes[:step], outcomes[step])
    rest = outcomes[step].gain - sum(entry.amount for entry in entries)
    return [*entries, Entry("Other", rest)] if abs(rest) > _CENT else entries


def _decision(outcome: Outcome) -> str:
    """The numbers of a decision, with as many decimals as give the largest three digits."""
    largest = np.abs(outcome.decision).max() or 1
    decimals = max(2 - math.floor(math.log10(largest)), 0)
    return ", ".join(f"{x:z.12g}" for x in outcome.decision.round(decimals).flat)


def _decimals(amounts: Sequence[float]) -> int:
    return 0 if max(map(abs, amounts)) >= 100 else 2


def _shown(amounts: Iterable[float], decimals: int) -> list[str]:
    return [f"{amount:z,.{decimals}f}" for amount in amounts]


def _added_up(amounts: Sequence[float], decimals: int) -> list[float]:
    """The rounded amounts, what their rounding has left over, and the rounded total."""
    rounded, total = [round(amount, decimals) for amount in amounts], round(sum(amounts), decimals)
    return [*rounded, round(total - sum(rounded), decimals), total]
