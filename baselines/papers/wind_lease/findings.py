"""The paper's rankings of its four cases (section 5.2.1), tested on each day."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from es_gym.support.arrays import Floats, ratio
from es_gym.support.document import Finding, weigh

from .study import CASES, LEASES, Run, by_day

CLOSE = 0.01
"""A lead of under this share of the largest figure decides nothing."""


@dataclass(frozen=True)
class Ranking:
    """The claim that a figure is least or most in one case."""

    subject: str
    end: Literal["least", "most"]
    case: int
    unit: str
    figures: Callable[[Run], pd.DataFrame]
    """A row for each case and date. The claim is about every column."""

    @property
    def claim(self) -> str:
        """The claim in words."""
        return f"{self.subject} {self.end} in case {self.case}."

    def leads(self, run: Run) -> Floats:
        """For each day, the case's lead over the best of the others, as a share."""
        frame = self.figures(run).sort_index()
        values = frame.to_numpy().reshape(len(CASES), -1, len(frame.columns))
        values, row = values if self.end == "most" else -values, CASES.index(self.case)
        lead = values[row] - np.delete(values, row, axis=0).max(axis=0)
        least: Floats = ratio(lead, np.abs(values).max(axis=0)).min(axis=1)
        return least

    def summary(self, run: Run) -> str:
        """The verdict, with the numbers of days on which the claim is true and false."""
        leads = self.leads(run)
        return f"{weigh(leads, CLOSE)} ({np.sum(leads > CLOSE)}, {np.sum(leads < -CLOSE)})"

    def finding(self, run: Run, where: str) -> Finding:
        """The verdict over a run's days."""
        leads, means = self.leads(run), self.figures(run).sum(axis=1).groupby("case").mean()
        evidence = (
            f"On {where}, it is true on {np.sum(leads > CLOSE)} and false on "
            f"{np.sum(leads < -CLOSE)} of {len(leads)} days. Cases 1 to 4 average "
            f"{'; '.join(f'{mean:,.0f}' for mean in means)} {self.unit} a day."
        )
        return Finding(self.claim, weigh(leads, CLOSE), evidence)


def _store(run: Run) -> pd.DataFrame:
    return run.revenues()[["store"]]


def _farms(run: Run) -> pd.DataFrame:
    return run.revenues().drop(columns="store")


def _total(run: Run) -> pd.DataFrame:
    return run.revenues().sum(axis=1).to_frame()


def _leases(run: Run) -> pd.DataFrame:
    return by_day(run.farms, *LEASES).sum(axis=1).to_frame()


RANKINGS = (
    Ranking("The store earns", "most", 2, "CNY", _store),
    Ranking("The store earns", "least", 1, "CNY", _store),
    Ranking("Each farm earns", "least", 2, "CNY", _farms),
    Ranking("Each farm earns", "most", 1, "CNY", _farms),
    Ranking("Total revenue is", "least", 1, "CNY", _total),
    Ranking("The farms lease", "most", 2, "MWh", _leases),
    Ranking("The farms lease", "least", 1, "MWh", _leases),
    Ranking("The farms bid", "least", 1, "MWh", lambda run: by_day(run.farms, "bid")),
    Ranking("The farms bid", "most", 4, "MWh", lambda run: by_day(run.farms, "bid")),
    Ranking("Curtailment is", "least", 2, "MWh", lambda run: by_day(run.farms, "curtailment")),
    Ranking("Shortfall is", "least", 2, "MWh", lambda run: by_day(run.farms, "shortfall")),
)


def findings(run: Run, where: str) -> list[Finding]:
    """The verdict on each ranking. `where` names the data."""
    return [ranking.finding(run, where) for ranking in RANKINGS]
