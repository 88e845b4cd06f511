"""Where the published results lie, and how to read them.

`episodes/TRACK/ID.json.gz` holds one id's results in one track, with every episode, and
`Results.load` opens it. The track `five-folds` lies in the package instead.
"""

from __future__ import annotations

from pathlib import Path

from es_gym.training.benchmark import Results
from es_gym.training.benchmark.published import FOLDER

HERE = Path(__file__).resolve().parent
PLANNERS = {
    "WindLease-v0": "greedy",
    "HybridLease-v0": "scenario",
    "Partition-v0": "best-fixed",
    "Contracts-v1": "scenario",
    "Services-v1": "woa-agent",
    "WindLeasePrivate-v0": "estimate",
    "ServicesPrivate-v0": "estimate",
}
"""The headline ids, each with its best heuristic that has the followers' model."""
IDS = [*PLANNERS, "HybridPlanning-v0"]
METERED = ("belgium-2019", "germany-2023")
TRACKS = ("five-folds", "shipped", "no-hints", *METERED)


def path_of(track: str, env: str) -> Path:
    """The file of an id's results in a track."""
    folder = FOLDER if track == "five-folds" else HERE / "episodes" / track
    return folder / f"{env}.json.gz"


def results(track: str, env: str) -> Results:
    """An id's results in a track. They are empty if it has not been measured there."""
    path = path_of(track, env)
    return Results.load(path) if path.exists() else Results([], [], [])
