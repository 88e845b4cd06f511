"""Measures some or all tables of speed.json anew. The machine should be doing nothing else.

    python docs/results/measure_speed.py [TABLE ...]

Run it from the repository's root, where the examples are found.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path

from es_gym.training.agents.runs import versions
from es_gym.training.benchmark.results import machine
from es_gym.training.benchmark.speed import FORMAT, TABLES, speed

IDS = [
    "WindLease-v0",
    "HybridLease-v0",
    "Partition-v0",
    "Contracts-v0",
    "Services-v1",
    "WindLeasePrivate-v0",
    "ServicesPrivate-v0",
    "Rental-v0",
    "examples.shared_battery:SharedBattery-v0",
    "examples.time_of_use:TimeOfUse-v0",
    "examples.storage_lease:StorageLease-v0",
]


def main(*tables: str) -> None:
    """Replace the named tables, or all."""
    path = Path(__file__).with_name("speed.json")
    measured = speed(IDS, progress=True, tables=tables or TABLES)
    results = json.loads(path.read_text("utf-8"))
    results |= {"format": FORMAT, "versions": versions(), "machine": machine()}
    results |= {name: frame.to_dict("records") for name, frame in measured.items()}
    path.write_text(json.dumps(results, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
