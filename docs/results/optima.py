"""Finds the optima of the published episodes, and writes them into the package.

    python docs/results/optima.py [ID ...] [--again]

An optimum that is stored and that the market confirms is kept, so a rerun continues. After a change
to a method `optimal`, give `--again`. To solve every id takes about two CPU hours.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import published

import es_gym
from es_gym.data.splits import FOLDS
from es_gym.solving import optima
from es_gym.solving.baseline import Baseline
from es_gym.solving.case import Case

OPTIONS = {"Partition-v0": {"seconds": 1e6}}
"""This limit runs by the wall clock, and the result must not depend on what else is running."""
SAVE_SECONDS = 30


def cases(env_id: str) -> Iterator[Case]:
    """Every episode and draw that the published results were scored on, the first draws first."""
    days = [{"split": "test", "fold": fold} for fold in range(FOLDS)]
    if env_id not in published.MARKETS:
        days = [{"split": "train"}, {"split": "test"}]
    envs: list[Any] = [es_gym.make(env_id, **arguments).unwrapped for arguments in days]
    for draw in range(published.draws(env_id)):
        for env in envs:
            for episode in range(len(env.episodes)):
                yield Case.of(env, None, episode, draw)


def probe(case: Case) -> list[Any]:
    """Arbitrary decisions for an episode."""
    shape = case.market.steps, len(case.env.action_names)
    return [case.env.decode(action) for action in np.random.default_rng(0).uniform(-1, 1, shape)]


def store(env_id: str, again: bool = False) -> None:
    """Solve an id's episodes, and write its file as they come."""
    optimal, path = Baseline.of(env_id, "optimal", OPTIONS.get(env_id, {})), optima.path_of(env_id)
    shelves, saved, solved = [] if again else optima.read(path), time.monotonic(), 0
    for case in cases(env_id):
        if (shelf := optima.shelf_of(shelves, case.market)) is None:
            shelves.append(shelf := optima.new_shelf(case.market, probe(case)))
        if not optima.confirmed(shelf, case.market, case.days):
            plan = optimal.plan(case.task(knows_private_costs=True))
            optima.add(shelf, case.market, case.days, plan)
            solved += 1
        if time.monotonic() > saved + SAVE_SECONDS:
            optima.write(path, shelves)
            saved = time.monotonic()
            print(f"{env_id}: {solved} solved so far", flush=True)
    optima.write(path, shelves)
    print(f"{env_id}: solved {solved}, in {path}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("ids", nargs="*", default=published.IDS, metavar="ID")
    parser.add_argument("--again", action="store_true", help="also solve what is stored")
    given = parser.parse_args()
    for env_id in given.ids:
        store(env_id, given.again)
