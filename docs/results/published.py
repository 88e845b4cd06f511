"""Which ids have published results, where those lie, and how to read them.

episodes/TRACK/ID.json.gz   one id's results in one track, from measure.py. `Results.load` opens it.
                            The track `five-folds` lies in the package instead
papers/MARKET/DATA.json     the report on a paper, from papers.py
studies.json                format 1: the tables of studies.py
speed.json                  the tables of measure_speed.py
"""

from __future__ import annotations

from pathlib import Path

from es_gym import registry
from es_gym.data import BUNDLED
from es_gym.markets.private import PrivateMarket
from es_gym.training.agents.settings import scoring_split
from es_gym.training.benchmark import Results
from es_gym.training.benchmark.published import FOLDER

HERE = Path(__file__).resolve().parent
_ALL = [row.id for row in registry.TABLE]
_LATEST = {env.rpartition("-v")[0]: env for env in sorted(_ALL)}
IDS = [env for env in _ALL if env in _LATEST.values()]
"""The latest version of each of the package's ids."""
MARKETS = [env for env in IDS if scoring_split(env, "test") == "test"]
"""Those of them that are scored on five folds of test days, and have an agent that ships."""
METERED = ("belgium-2019", "germany-2023")
TRACKS = ("five-folds", "equal-steps", "shipped", "no-hints", "demo", "denmark-2021", *METERED)
BOTH = "bundled"
"""Stands for the data of a report that covers both bundled sets by itself."""
_REPORT_DATA = {
    "wind-lease": [BOTH],
    "contracts": ["rts-gmlc", "belgium-2019"],
    "services": ["rts-gmlc"],
}


def draws(env: str) -> int:
    """With how many draws of private costs each episode of the default data is played."""
    market_type = registry.load(registry.entry(env).env).market_type
    return 3 if issubclass(market_type, PrivateMarket) else 1


def path_of(track: str, env: str) -> Path:
    """The file of an id's results in a track."""
    folder = FOLDER if track == "five-folds" else HERE / "episodes" / track
    return folder / f"{env}.json.gz"


def results(track: str, env: str) -> Results:
    """An id's results in a track. They are empty if it has not been measured there."""
    path = path_of(track, env)
    return Results.load(path) if path.exists() else Results([], [], [])


def best(env: str, knows: str) -> str | None:
    """The five folds' best untrained method that knows this much, but for the optimum.

    One that has played every episode goes before one that has played a sample.
    """
    rows = [
        row
        for row in results("five-folds", env).summary
        if row["knows"] == knows and row["method"] != "optimal" and not row["training_seconds"]
    ]
    found = max(rows, key=lambda row: (row["episodes"], row["share"]), default=None)
    return found and found["method"]


def report_data(market: str) -> list[str]:
    """The data sets on which a paper's report is kept."""
    return _REPORT_DATA.get(market, list(BUNDLED))


def report_path(market: str, dataset: str) -> Path:
    """The file of a paper's report."""
    return HERE / "papers" / market / f"{dataset}.json"
