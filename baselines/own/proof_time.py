"""How the time that `optimal` takes to prove a user's market grows with the number of prices.

Run it as `python -m es_gym.baselines.own.proof_time`. It needs the extra `scip`.
"""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

import es_gym
from es_gym import registry
from es_gym.solvers import require_scip
from es_gym.support.arrays import Floats

_ID = "ProofTime-v0"
_DATES = ("2020-03-10", "2020-07-21", "2020-11-05")


def _series(periods: int, data: es_gym.Dataset) -> dict[str, Floats]:
    """The load in equal periods of the day, per unit of its peak."""
    return {"load": data.load_mw.reshape(len(data), periods, -1).mean(axis=2) / data.load_mw.max()}


def _shifter(day: Mapping[str, Any], worth: float, bother: float, curved: bool) -> es_gym.Follower:
    """Has a load in each period, and can move some of it to other periods, or go without."""
    load = day["load"]
    moved, dropped = cp.Variable(load.shape), cp.Variable(load.shape, nonneg=True)
    use = load + moved - dropped
    if curved:
        cost = worth * cp.sum_squares(dropped) + 2 * bother * cp.sum_squares(moved)
    else:
        cost = worth * cp.sum(dropped) + bother * cp.norm1(moved)
    return es_gym.Follower(use, cost, [cp.sum(moved) == 0, use >= 0, use <= 1])


def measure(sizes: Sequence[int], seconds: float, dates: Sequence[str] = _DATES) -> pd.DataFrame:
    """A row for each kind of follower and number of prices, over some days of `rts-gmlc`."""
    require_scip("measuring the time to a proof")
    rows = []
    for kind in ("LP", "QP"):
        for size in sizes:
            followers = [
                partial(_shifter, worth=worth, bother=bother, curved=kind == "QP")
                for worth, bother in ((90, 5), (200, 20))
            ]
            unit_cost = np.linspace(20, 80, size + 2)[1:-1]
            es_gym.add_market(_ID, followers, (0, 300), unit_cost, partial(_series, size))
            env = es_gym.make(_ID)
            days = [es_gym.solve(env, date=date, seconds=seconds, cache=False) for date in dates]
            rows.append(
                {
                    "followers": kind,
                    "prices": size,
                    "days proven": sum(day.kind == "exact" for day in days),
                    "median CPU seconds": np.median([day.seconds for day in days]).round(2),
                    "largest gap, %": max(100 * (day.gap or 0) / day.gain for day in days),
                }
            )
    registry.remove(_ID)
    return pd.DataFrame(rows).round(2)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    divisors = [size for size in range(1, 97) if 96 % size == 0]
    parser.add_argument(
        "--prices", type=int, nargs="+", choices=divisors, default=[1, 2, 4, 8, 12, 24]
    )
    parser.add_argument("--seconds", type=float, default=10.0, help="SCIP's time for each day")
    args = parser.parse_args()
    print(measure(args.prices, args.seconds).to_string(index=False))


if __name__ == "__main__":
    main()
