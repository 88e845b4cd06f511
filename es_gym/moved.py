"""Modules that a release offered under another name. The old name imports the same module."""

from __future__ import annotations

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "es_gym.baselines.partition_admm": "es_gym.baselines.partition.admm",
    "es_gym.training.runs": "es_gym.training.agents.runs",
    "es_gym.training.train": "es_gym.training.agents.train",
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def forward() -> None:
    """Let the old names be imported."""
    sys.meta_path.append(_Forwarder())
