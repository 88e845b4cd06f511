"""The table through which the core reaches environments, baselines and reports, lazily."""

from __future__ import annotations

import importlib
import pickle
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import gymnasium as gym

from .errors import ArgumentError, InputError, unknown
from .markets.own.definition import carried

NAMESPACE = "es_gym"
RENTAL = "envs.added:RENTAL"


@dataclass(frozen=True)
class Entry:
    """One environment: its id, its class and its baselines.

    `load` gives the objects that `env` and `methods` stand for. The package's own rows name them
    as "module:name" below the package, and a user's rows hold the objects themselves, or
    functions that make the environment and the table of baselines.
    """

    id: str
    env: Any
    methods: Any
    summary: str
    module: str | None = None
    """The module whose import adds a user's row. A script or a notebook has none."""
    source: str = ""
    """Stands for a user's classes and methods in the cache's keys, if the user gave a key."""
    instance_key: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False, repr=False)
    """Tells this row's results in memory from those of a row that it replaces."""

    @property
    def runs_users_code(self) -> bool:
        """Whether it came from `add_environment`. `add_market`'s models are hashed as compiled."""
        return isinstance(self.env, type)

    @property
    def has_sure_key(self) -> bool:
        """Whether its results may be kept on disk."""
        return bool(self.source) or not self.runs_users_code

    @property
    def reference(self) -> str:
        """The id to store, or to send to another process, so that `entry` finds the row there."""
        if self.module is not None:
            return f"{self.module}:{self.id}"
        return self.id if isinstance(self.env, str) else _Carrier(self)


class _Carrier(str):
    """The id of a row that no import adds. Pickled, it takes the row along and adds it there."""

    _row: Entry

    def __new__(cls, row: Entry) -> Self:
        carrier = super().__new__(cls, row.id)
        carrier._row = row
        return carrier

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (carried(self._row, self),)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self


def _arrived(pickled: bytes) -> str:
    row: Entry = pickle.loads(pickled)
    add(row)
    return row.reference


TABLE = (
    Entry(
        "WindLease-v0",
        "envs.wind_lease:WindLeaseEnv",
        "baselines.wind_lease.methods:METHODS",
        "four prices an hour for wind farms that lease a store",
    ),
    Entry(
        "HybridLease-v0",
        "envs.hybrid_lease:HybridLeaseEnv",
        "baselines.hybrid_lease.methods:METHODS",
        "two price coefficients a day for a daily and a phase store",
    ),
    Entry(
        "HybridPlanning-v0",
        "envs.hybrid_lease:HybridPlanningEnv",
        "baselines.hybrid_lease.methods:PLANNING_METHODS",
        "two price coefficients for a year, with the stores sized to suit",
    ),
    Entry(
        "Partition-v0",
        "envs.partition:PartitionEnv",
        "baselines.partition.methods:METHODS",
        "storage units for each plant, hour by hour, with Nash bargaining",
    ),
    Entry(
        "Contracts-v0",
        "envs.contracts:ContractsEnv",
        "baselines.contracts.methods:METHODS",
        "capacity for long-term contracts against real-time rental",
    ),
    Entry(
        "Services-v0",
        "envs.services:ServicesEnv",
        "baselines.services.methods:METHODS",
        "hourly mark-ups on peak shaving, regulation and reserve",
    ),
    Entry(
        "Contracts-v1",
        "envs.contracts:ContractsV1Env",
        "baselines.contracts.methods:METHODS",
        "Contracts-v0 with one period an episode, so that every week is scored",
    ),
    Entry(
        "Services-v1",
        "envs.services:ServicesV1Env",
        "baselines.services.methods:METHODS",
        "Services-v0 with a peak load of 30 MW",
    ),
    Entry(
        "WindLeasePrivate-v0",
        "envs.private:WindLeasePrivateEnv",
        "baselines.wind_lease.private:METHODS",
        "WindLease-v0 with farms whose costs are private, and drawn each day",
    ),
    Entry(
        "ServicesPrivate-v0",
        "envs.private:ServicesPrivateEnv",
        "baselines.services.private:METHODS",
        "three mark-ups a day to users whose costs are private, and drawn each week",
    ),
    Entry(
        "Rental-v0",
        RENTAL,
        "baselines.rental:methods",
        "two fees an hour for a battery that the operator steers, under forecast errors",
    ),
)
_REPLACEABLE = ("Rental-v0",)
"""A user's market may have had one of these ids before the package did, and so takes its place."""

REPORTS = {
    "wind-lease": "baselines.papers.wind_lease.report:build",
    "hybrid-lease": "baselines.papers.hybrid_lease.report:build",
    "partition": "baselines.papers.partition.report:build",
    "contracts": "baselines.papers.contracts.report:build",
    "services": "baselines.papers.services.report:build",
}
"""The report on each market's paper."""

# What else one layer takes from another that it may not import.
BASE_ENV = "envs.base:MarketEnv"
OWN_ENV = "envs.own:OwnEnv"
OWN_PRIVATE_ENV = "envs.own:OwnPrivateEnv"
OWN_METHODS = "baselines.own.methods:methods_of"
PLAIN_METHODS = "baselines.own.plain:METHODS"
WRITE_HANDOUT = "exercises.notebooks:write_handout"
MARK = "exercises.marking:mark"
_PRETRAINED = "baselines.pretrained:methods_for"
_VECTOR = "envs.vector:make_vec"
_PUBLISHED = "training.benchmark.published:published"
_MULTI_AGENT = "envs.multi_agent:multi_agent"

_added: dict[str, Entry] = {}
_written: dict[str, Entry] = {}
"""By module, the rows of the package's own calls of `add_market`, for which `TABLE` stands."""


def entries() -> list[Entry]:
    """The package's own rows, and then those that the user has added."""
    return [*(row for row in TABLE if row.id not in _added), *_added.values()]


def ids() -> list[str]:
    """Every environment's full id."""
    return [f"{NAMESPACE}/{row.id}" for row in entries()]


def entry(env_id: str) -> Entry:
    """The row of an id, given with or without `es_gym/`.

    `module:ID` first imports the module that adds the id, looking in the working directory first.
    """
    module, colon, name = str(env_id).rpartition(":")
    if colon:
        _import(module, env_id)
    for row in entries():
        if name in (row.id, f"{NAMESPACE}/{row.id}"):
            return row
    error = unknown("environment", env_id, [row.id for row in entries()])
    if colon:
        raise InputError(f"importing {module} does not add the market: {error}")
    raise InputError(f"{error}, or name a market of your own as module:ID")


def plain_id(reference: str) -> str:
    """A reference's id without its module, which is not imported."""
    return reference.rpartition(":")[2]


def _import(module: str, env_id: str) -> None:
    if not all(part.isidentifier() for part in module.split(".")) or module.endswith(".py"):
        raise InputError(
            f"{env_id!r} must start with a module's name, as my_market:MyLease-v0 does for the "
            "file my_market.py in the working directory"
        )
    if module in sys.modules:
        return
    here = str(Path.cwd())
    sys.path.insert(0, here)
    importlib.invalidate_caches()
    try:
        importlib.import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise  # the module is there, and lacks something that it imports
        raise InputError(
            f"cannot find the module {module!r} of {env_id!r}, in {here} or on Python's path"
        ) from None
    finally:
        sys.path.remove(here)
    if here not in sys.path:  # for the module's later imports, and for child processes
        sys.path.append(here)


def load(reference: Any) -> Any:
    """The object that an entry's `env` or `methods` stands for."""
    if not isinstance(reference, str):
        return reference
    module, name = reference.split(":")
    return getattr(importlib.import_module(f"{NAMESPACE}.{module}"), name)


def methods(env_id: str) -> dict[str, Callable[..., Any]]:
    """An environment's baselines by name."""
    row = entry(env_id)
    table = load(row.methods)
    shipped = load(_PRETRAINED)(row.id) if row in TABLE else {}
    return {**(table() if callable(table) else table), **shipped}


def make(env_id: str, **arguments: Any) -> gym.Env[Any, Any]:
    """`gymnasium.make` for an id with or without `es_gym/`, or for a user's `module:ID`.

    An id that has a later version stays supported, so this does not warn that it is out of date.
    """
    name = f"{NAMESPACE}/{entry(env_id).id}"
    try:
        return gym.make(gym.registry[name], **arguments)
    except ArgumentError as error:  # Gymnasium raises it again with every argument appended
        raise (error.__cause__ or error) from None


def make_vec(env_id: str, num_envs: int, api: str = "gymnasium", **arguments: Any) -> Any:
    """Several environments of one id as a vector environment, with their followers solved together.

    It is seeded and resets as `gymnasium.make_vec(..., vectorization_mode="sync")` does. A market
    that cannot solve its followers together steps in turn.

    Args:
        env_id: as for `make`.
        num_envs: how many environments there are. They share one market, and so its memory.
        api: "gymnasium", or "sb3" for a vector environment of Stable-Baselines3.
        **arguments: those of `make`; `wrappers`, functions that each take an environment and wrap
            it, innermost first; `workers`, the most threads to solve on, which changes no result
            and is one a core by default; and Gymnasium's `autoreset_mode`.
    """
    return load(_VECTOR)(env_id, num_envs, api, **arguments)


def multi_agent(env_id: str, **arguments: Any) -> Any:
    """A market as a turn-based PettingZoo environment, in which the followers are agents too.

    Args:
        env_id: "WindLease-v0", with or without `es_gym/`.
        **arguments: those of `make`, and `exact`: the names of the farms that keep their exact
            answer and so are no agents, or "all".
    """
    return load(_MULTI_AGENT)(env_id, **arguments)


def published(env_id: str) -> Any:
    """The five-fold results of an id that ship with the package, as a benchmark's `Results`."""
    return load(_PUBLISHED)(env_id)


def is_coupled(env_id: str) -> bool:
    """Whether a decision in an environment changes what its later steps can earn."""
    env = load(entry(env_id).env)
    return bool((env if hasattr(env, "definition") else env.market_type).coupled)


def refused(env_id: str) -> tuple[str, ...]:
    """The baselines of users' markets that an environment lacks because it has `steps`."""
    definition = getattr(load(entry(env_id).env), "definition", None)
    return ("ga", "woa") if definition and definition.steps else ()


def is_own(module: str | None) -> bool:
    """Whether a module is one of the package's."""
    return str(module).startswith(f"{NAMESPACE}.")


def written_in(module: str) -> Any:
    """The `env` of the market that one of the package's own modules has added."""
    return _written[module].env


def add(row: Entry) -> Entry:
    """Add a row, and return the one that then stands for its id.

    It replaces a user's earlier one, as when a notebook's cell is run again.
    """
    own = {each.id: each for each in TABLE}
    if row.module and is_own(row.module) and row.id in own:
        _written[row.module] = row
        return own[row.id]
    if row.id in own and row.id not in _REPLACEABLE:
        raise InputError(f"{row.id} is one of es_gym's own ids: choose another")
    earlier = _added.get(row.id)
    if earlier and row.module and earlier.module not in (None, row.module):
        raise InputError(f"{earlier.module} and {row.module} both add {row.id}: rename one")
    gym.registry.pop(f"{NAMESPACE}/{row.id}", None)
    _register(row.id, row.env)
    _added.pop(row.id, None)
    _added[row.id] = row
    return row


def remove(env_id: str) -> None:
    """Forget a user's row, if there is one."""
    if _added.pop(env_id, None):
        del gym.registry[f"{NAMESPACE}/{env_id}"]
        register()


def register() -> None:
    """Add the package's own rows to Gymnasium's registry."""
    for row in TABLE:
        if f"{NAMESPACE}/{row.id}" not in gym.registry:
            _register(row.id, f"{NAMESPACE}.{row.env}")


def _register(env_id: str, entry_point: Any) -> None:
    # The tests run Gymnasium's full checker. Its passive one cannot recover from a refused first
    # action. An environment refuses a step before a reset by itself.
    gym.register(
        f"{NAMESPACE}/{env_id}", entry_point, order_enforce=False, disable_env_checker=True
    )
