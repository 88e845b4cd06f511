"""What a run's run.json must hold."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from es_gym.markets.params import Record

from .nesting import TOO_DEEP, too_deep
from .settings import ALGORITHMS


class _Interface(Record):
    """What gives an observation and an action their meaning."""

    hints: bool
    observation_names: list[str]
    action_names: list[str]


class _Point(Record):
    steps: int
    seconds: float
    gain: float


class _Fields(Record):
    """The fields of run.json that are read again."""

    model_config = ConfigDict(extra="ignore")

    env: str
    arguments: dict[str, Any]
    algorithm: str
    seed: Annotated[int, Field(ge=0)]
    settings: dict[str, Any]
    data_hash: str
    scored_on: Literal["train", "validation"]
    finished: bool
    interface: _Interface | None = None
    best: _Point | None = None
    imitation_queries: int = 0
    early: list[_Point] = Field(default_factory=list)
    wrappers: list[str] | None = None


def check_fields(record: dict[str, Any]) -> None:
    """Raise a `ValueError` that names what is wrong with a record, if anything is."""
    if too_deep(record):
        raise ValueError(f"it {TOO_DEEP}")
    fields = _Fields.build(**{key: record[key] for key in _Fields.model_fields if key in record})
    if fields.algorithm not in ALGORITHMS:
        raise ValueError(f"unknown algorithm {fields.algorithm!r}")
    if fields.finished and not fields.best:
        raise ValueError("it is finished, but names no best checkpoint")
