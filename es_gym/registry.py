"""The table through which the core reaches environments, baselines and reports, lazily."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from .errors import ArgumentError, unknown

if TYPE_CHECKING:
    from .solution import Method

NAMESPACE = "es_gym"


@dataclass(frozen=True)
class Entry:
    """One environment: its id, and "module:name" entries below the package."""

    id: str
    env: str
    methods: str
    reproduce: str | None
    summary: str


TABLE = (
    Entry(
        "WindLease-v0",
        "envs.wind_lease:WindLeaseEnv",
        "baselines.wind_lease.methods:METHODS",
        "wind-lease",
        "four prices an hour for wind farms that lease a store",
    ),
    Entry(
        "HybridLease-v0",
        "envs.hybrid_lease:HybridLeaseEnv",
        "baselines.hybrid_lease.methods:METHODS",
        "hybrid-lease",
        "two price coefficients a day for a daily and a phase store",
    ),
    Entry(
        "HybridPlanning-v0",
        "envs.hybrid_lease:HybridPlanningEnv",
        "baselines.hybrid_lease.methods:PLANNING_METHODS",
        None,
        "two price coefficients for a year, with the stores sized to suit",
    ),
    Entry(
        "Partition-v0",
        "envs.partition:PartitionEnv",
        "baselines.partition.methods:METHODS",
        "partition",
        "storage units for each plant, hour by hour, with Nash bargaining",
    ),
    Entry(
        "Contracts-v0",
        "envs.contracts:ContractsEnv",
        "baselines.contracts.methods:METHODS",
        "contracts",
        "capacity for long-term contracts against real-time rental",
    ),
    Entry(
        "Services-v0",
        "envs.services:ServicesEnv",
        "baselines.services.methods:METHODS",
        "services",
        "hourly mark-ups on peak shaving, regulation and reserve",
    ),
    Entry(
        "Contracts-v1",
        "envs.contracts:ContractsV1Env",
        "baselines.contracts.methods:METHODS",
        None,
        "Contracts-v0 with one period an episode, so that every week is scored",
    ),
    Entry(
        "Services-v1",
        "envs.services:ServicesV1Env",
        "baselines.services.methods:METHODS",
        None,
        "Services-v0 with a peak load of 30 MW",
    ),
)


def ids() -> list[str]:
    """Every environment's full id."""
    return [f"{NAMESPACE}/{row.id}" for row in TABLE]


def entry(env_id: str) -> Entry:
    """The row of an id, given with or without `es_gym/`."""
    for row in TABLE:
        if env_id in (row.id, f"{NAMESPACE}/{row.id}"):
            return row
    raise unknown("environment", env_id, [row.id for row in TABLE])


def load(reference: str) -> Any:
    """The object that a "module:name" entry stands for."""
    module, name = reference.split(":")
    return getattr(importlib.import_module(f"{NAMESPACE}.{module}"), name)


def methods(env_id: str) -> dict[str, Method]:
    """An environment's baselines by name."""
    return dict(load(entry(env_id).methods))


def make(env_id: str, **arguments: Any) -> gym.Env[Any, Any]:
    """`gymnasium.make` for an id with or without `es_gym/`.

    An id that has a later version stays supported, so this does not warn that it is out of date.
    """
    try:
        return gym.make(gym.registry[f"{NAMESPACE}/{entry(env_id).id}"], **arguments)
    except ArgumentError as error:  # Gymnasium raises it again with every argument appended
        raise (error.__cause__ or error) from None


def register() -> None:
    """Add every row to Gymnasium's registry."""
    for env_id, row in zip(ids(), TABLE, strict=True):
        if env_id not in gym.registry:
            # The tests run Gymnasium's full checker. Its passive one cannot recover from a
            # refused first action.
            gym.register(env_id, f"{NAMESPACE}.{row.env}", disable_env_checker=True)
