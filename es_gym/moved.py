"""What a release offered under another name. The old name gives the same object."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "es_gym.arrays": "es_gym.support.arrays",
    "es_gym.baselines.partition_admm": "es_gym.baselines.partition.admm",
    "es_gym.baselines.services.mowoa": "es_gym.baselines.papers.services.model.mowoa",
    "es_gym.document": "es_gym.support.document",
    "es_gym.evaluation": "es_gym.scoring.evaluation",
    "es_gym.preparing": "es_gym.solving.preparing",
    "es_gym.regret": "es_gym.scoring.regret",
    "es_gym.solution": "es_gym.solving",
    "es_gym.training.runs": "es_gym.training.agents.runs",
    "es_gym.training.train": "es_gym.training.agents.train",
}
NAMES = {"es_gym.solvers.bilevel": {"Game": "PricingProblem"}}
"""For a module, its old names and their new ones."""
MEMBERS = {
    "Market": {"rules": "legal_decisions"},
    "MarketEnv": {"rehearsal": "play_on_copy", "rules_for": "market_for"},
    "PrivateMarket": {"told": "with_costs"},
}
"""For a class that users may subclass, its members' old names and their new ones."""


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MODULES[module.__name__])


def forward_modules() -> None:
    """Let the old names of modules be imported."""
    sys.meta_path.append(_Forwarder())


def old_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module, which finds its renamed objects and moved submodules."""

    def find(name: str) -> Any:
        if f"{module}.{name}" in MODULES:
            return importlib.import_module(f"{module}.{name}")
        if new := NAMES.get(module, {}).get(name):
            return getattr(sys.modules[module], new)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class OldMembers:
    """A base under which a member can be read, and overridden, by its old name in `MEMBERS`."""

    def __init_subclass__(cls, **arguments: Any) -> None:
        super().__init_subclass__(**arguments)
        ours = [base for base in cls.__mro__ if base.__module__.startswith("es_gym.")]
        for old, new in (pair for base in ours for pair in MEMBERS.get(base.__name__, {}).items()):
            owner = vars(next(base for base in cls.__mro__ if {old, new} & vars(base).keys()))
            if new not in owner:
                setattr(cls, new, owner[old])
            elif old not in owner:
                setattr(cls, old, owner[new])
