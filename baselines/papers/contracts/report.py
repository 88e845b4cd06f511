"""Tables IV to VIII of Zhuang et al. (2024), and the value of perfect information."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import es_gym
from es_gym.interface import played
from es_gym.support.document import Document

from . import economics, paper, usage
from .study import MODES, Study

_ID = "Contracts-v1"
_VARIED = ("contract", "periods", "period_days", "pooled", "wear_in_objective")


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report. `quick` covers four weeks in place of a year, and draws fewer scenarios."""
    if fixed := [name for name in _VARIED if name in arguments]:
        raise es_gym.InputError(f"this report varies {fixed[0]} itself, so it cannot be set")
    arguments = {"split": "all"} | arguments
    env: Any = es_gym.make(_ID, **arguments).unwrapped
    market = env.market
    length, samples, weeks = (28, 10, 1) if quick else (364, paper.SAMPLES, 13)
    days = np.resize(market.dataset.split(arguments["split"]), length)
    study = Study(market, tuple(days.tolist()), samples, weeks)

    document = Document("Long-term contracts against real-time rental", quick=quick)
    document.text(
        "After Zhuang et al. (2024), doi:10.35833/MPCE.2023.000744. The paper gives neither its "
        "prices nor its users, so compare findings and not digits. Our figures cover "
        f"{length} days of {market.dataset.name} ({arguments['split']}), wrapping round if it has "
        "fewer. Contracts come from the paper's two-stage programme (40)-(42) on "
        f"{samples} days drawn from the training split, with no hindsight. A month is 28 days and "
        "a year 364, so that all lengths cover the same days. Modes: 1 capacity contracts; 2 "
        "energy contracts for the period; 3 daily energy contracts; 4 mode 2 for wind and mode 1 "
        "for PV; 5 real-time rental alone."
    )
    books: economics.Books = {}
    for mode in tqdm(MODES, "modes", disable=not progress, leave=False):
        books |= economics.mode_books(study, mode)
    sections: list[Callable[[], None]] = [
        lambda: economics.modes(document, study, books),
        lambda: economics.lengths(document, study),
        lambda: usage.wear(document, study),
        lambda: economics.users(document, study, books),
        lambda: usage.pooling(document, study),
        lambda: _information(document, arguments, quick, progress),
    ]
    for section in tqdm(sections, "sections", disable=not progress, leave=False):
        section()
    return document


def _information(
    document: Document, arguments: dict[str, Any], quick: bool, progress: bool
) -> None:
    env = es_gym.make(_ID, **arguments | {"split": "test"})
    rows = []
    for samples in (10,) if quick else (10, 30, 100, 300):
        report = es_gym.evaluate("saa", env, progress=progress, samples=samples)
        figures = report.gain, report.optimal_gain, report.regret
        rows.append((samples, *np.divide(figures, len(report.episodes)), 100 * report.share))
    columns = ["sampled days", "saa", "optimal", "value of perfect information", "share %"]
    document.heading("The value of perfect information")
    document.table(
        "information",
        "Gain in CNY a week on the test split, under capacity contracts: the two-stage programme "
        "on one sample of training days, against hindsight.",
        pd.DataFrame(rows, columns=columns),
    )
    best = es_gym.solve(env, episode=0)
    sampled = es_gym.solve(env, "saa", episode=0, samples=samples)
    inner = played(env, sampled.decisions[:1], episode=0)
    document.picture(
        "week",
        f"The two-stage programme (saa) and hindsight in the test week from {best.dates[0]}.",
        inner.figure(optimum=True, label="saa"),
    )
