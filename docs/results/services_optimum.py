"""Prints the figures on the services optimum that docs/models/services.md gives.

    python docs/results/services_optimum.py [search] [bounds] [proofs]

`search` compares with services_optimum.json. That file holds what release 0.2.0 gains on 20 evenly
spaced validation days, from `solve(env, date=date, restarts=restarts)` with 24 and 240 restarts.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

import pandas as pd

import es_gym
from es_gym.baselines.services.problems import DailyProblems
from es_gym.solvers.bilevel import Conditions

RELEASED = json.loads(Path(__file__).with_suffix(".json").read_text())["days"]
DATES = list(RELEASED)
WINDOWS = [(2, 7), (3, 17), (4, 10)]
"""Short horizons, as their hours and first hour."""
SECONDS = 20


def make(**arguments: Any) -> Any:
    return es_gym.make("Services-v1", split="all", days=1, **arguments)


def search() -> pd.DataFrame:
    """By how many per cent `optimal` exceeds release 0.2.0, and its CPU seconds."""
    env, rows = make(), []
    for date in DATES:
        best = es_gym.solve(env, date=date)
        leads = {name: 100 * (best.gain / gain - 1) for name, gain in RELEASED[date].items()}
        rows.append(leads | {"seconds": best.details["search_seconds"]})
    return pd.DataFrame(rows).agg(["mean", "min", "max"])


def bounds() -> pd.DataFrame:
    """Each bound's gap: the per cent of it that `optimal` does not reach."""
    env, rows = make(), []
    market = env.unwrapped.market
    problems = DailyProblems(market)
    for date in DATES:
        best = es_gym.solve(env, date=date)
        relaxed = Conditions(problems.on(market.dataset.day(date))).relaxed()
        assert relaxed is not None
        simple = {name: best.details[name] for name in ("uncapped_bound", "capped_bound")}
        rows.append({"gain": best.gain, **simple, "relaxation": relaxed.gain, "bound": best.bound})
    days = pd.DataFrame(rows)
    days.loc["total"] = days.sum()
    gaps = 100 * (1 - days.drop(columns="gain").rdiv(days["gain"], axis=0))
    return pd.concat([gaps.loc[["total"]], gaps.drop("total").agg(["min", "max"])])


def proofs() -> pd.DataFrame:
    """By how many per cent `optimal` falls short of the optima that `kkt` proves."""
    rows = []
    for hours, first_hour in WINDOWS:
        env = make(hours=hours, first_hour=first_hour)
        for date in DATES[::2]:
            proof = es_gym.solve(env, "kkt", date=date, seconds=SECONDS)
            short = 100 * (1 - es_gym.solve(env, date=date).gain / proof.bound)
            rows.append({"hours": hours, "short": short if proof.kind == "exact" else None})
    return pd.DataFrame(rows).groupby("hours")["short"].agg(["size", "count", "mean", "max"])


if __name__ == "__main__":
    TABLES = {table.__name__: table for table in (search, bounds, proofs)}
    for name in sys.argv[1:] or TABLES:
        print(TABLES[name].__doc__, TABLES[name]().round(3), "", sep="\n", flush=True)
