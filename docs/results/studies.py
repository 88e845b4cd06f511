"""Measures the small tables that the reference quotes, and keeps them in studies.json.

    python docs/results/studies.py [STUDY ...]

The machine should be doing little else, since some tables hold times.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np
import pandas as pd
import play_load
from published import HERE

import es_gym
from es_gym.baselines.own import proof_time
from es_gym.support.files import to_json, write_text

FORMAT = 1
WINDOWS = [(2, 7), (3, 17), (4, 10)]
"""Short horizons of the services market, as their hours and first hour."""
SCORING = """
import time, es_gym
env = es_gym.make("{env}", split="test")
policy = lambda observation: 0 * env.action_space.low
env.reset(), env.step(policy(None))  # loads the compiled code
start = time.process_time()
es_gym.evaluate(policy, env)
print(time.process_time() - start)
"""

Rows = list[dict[str, Any]]


def spread(env: Any, count: int) -> list[int]:
    """The numbers of some evenly spread episodes."""
    return np.linspace(0, len(env.unwrapped.episodes) - 1, count).round().astype(int).tolist()


def services(env_id: str = "Services-v1", **arguments: Any) -> Any:
    """A services market whose episodes are single validation days."""
    return es_gym.make(env_id, split="validation", days=1, **arguments)


def wind_optimum(days: int = 10) -> Rows:
    """How much a far longer search adds to the wind lease's `optimal`, on test days."""
    env, added = es_gym.make("WindLease-v0", split="test"), []
    for episode in spread(env, days):
        longer = es_gym.solve(env, episode=episode, levels=141, effort=3)
        added.append(100 * (longer.gain / es_gym.solve(env, episode=episode).gain - 1))
    return [{"days": days, "mean gain added, %": np.mean(added), "most added, %": max(added)}]


def services_surplus(days: int = 24) -> Rows:
    """How often each id has a surplus, and how much of the energy moved only burns one."""
    rows = []
    for env_id in ("Services-v0", "Services-v1"):
        env = services(env_id)
        market, burnt, moved = env.unwrapped.market, 0.0, 0.0
        for episode in spread(env, days):
            best = es_gym.solve(env, episode=episode, restarts=0)
            answer = market.answer(env.unwrapped.episodes[episode][0], best.decisions[0])
            flows = answer.dispatch["charge_mw"], answer.dispatch["discharge_mw"]
            burnt, moved = burnt + 2 * np.minimum(*flows).sum(), moved + np.sum(flows)
        surplus = market.net_load_mw < sum(unit.min_mw for unit in market.params.units)
        rows.append(
            {"id": f"`{env_id}`", "hours of the year with a surplus, %": 100 * surplus.mean()}
            | {"days": days, "energy moved both ways in one hour, %": 100 * burnt / moved}
        )
    return rows


def services_bounds(days: int = 20) -> Rows:
    """The part of each bound that the services' `optimal` does not reach."""
    env = services()
    solutions = [es_gym.solve(env, episode=episode) for episode in spread(env, days)]
    gain = sum(best.gain for best in solutions)
    bounds = {
        name: sum(best.details.get(name, best.bound) for best in solutions)
        for name in ("uncapped_bound", "capped_bound", "bound")
    }
    return [{"days": days} | {f"`{n}`, %": 100 * (1 - gain / b) for n, b in bounds.items()}]


def services_proofs(days: int = 6) -> Rows:
    """How far the services' `optimal` falls short of the optima that `kkt` proves."""
    rows = []
    for hours, first_hour in WINDOWS:
        env, short = services(hours=hours, first_hour=first_hour), []
        for episode in spread(env, days):
            proof = es_gym.solve(env, "kkt", episode=episode, seconds=20)
            if proof.kind == "exact":
                short.append(100 * (1 - es_gym.solve(env, episode=episode).gain / proof.bound))
        rows.append(
            {"hours": hours, "days": days, "days proven": len(short)}
            | {"mean shortfall, %": np.mean(short), "largest, %": max(short)}
        )
    return rows


def time_to_proof() -> Rows:
    """The time in which `optimal` proves a user's market, by the number of its prices."""
    return proof_time.measure([1, 4, 12, 24], seconds=10).to_dict("records")


def scoring_time() -> Rows:
    """The time in which `evaluate` scores a policy on the test split, from an empty cache."""
    rows = []
    for env in ("WindLease-v0", "Partition-v0"):
        with tempfile.TemporaryDirectory() as empty:
            command = [sys.executable, "-c", SCORING.format(env=env)]
            seconds = subprocess.check_output(command, env=os.environ | {"ES_GYM_CACHE": empty})
        rows.append({"id": f"`{env}`", "CPU seconds": float(seconds)})
    return rows


def class_load() -> Rows:
    """The waits of a class that plays the wind lease."""
    return [play_load.measure(moves=4)]


STUDIES = [wind_optimum, services_surplus, services_bounds, services_proofs, time_to_proof]
STUDIES += [scoring_time, class_load]

if __name__ == "__main__":
    named = {study.__name__: study for study in STUDIES}
    if strange := set(sys.argv[1:]) - set(named):
        raise SystemExit(f"{strange.pop()} is not one of {', '.join(named)}")
    path = HERE / "studies.json"
    for name in sys.argv[1:] or named:
        table = pd.DataFrame(named[name]()).round(2)
        print(table.to_string(index=False), flush=True)
        kept = json.loads(path.read_text("utf-8")) if path.exists() else {"format": FORMAT}
        write_text(path, to_json(kept | {name: table.to_dict("records")}, indent=1) + "\n")
