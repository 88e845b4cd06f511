"""A user's own policy, named on the command line."""

from __future__ import annotations

import importlib
import sys
from functools import reduce
from pathlib import Path
from typing import Any

from es_gym.errors import InputError

from .runs import Run


def is_run(name: str) -> bool:
    """Whether a name that is no method's stands for a run folder, and not for a function."""
    return Path(name).is_dir() or "/" in name


def load_policy(name: str, home: str | None = None) -> Any:
    """The policy in a run folder, or the function or model at `module:name`.

    Modules are looked for in `home`, by default the working directory, before the usual places.
    """
    if is_run(name):
        return Run.open(name).policy()
    module, _, attribute = name.partition(":")
    home = home or str(Path.cwd())
    if home not in sys.path:
        sys.path.insert(0, home)
    try:
        found = importlib.import_module(module.removesuffix(".py"))
        policy = reduce(getattr, attribute.split("."), found)
    except Exception as error:  # importing runs the user's code, which may raise anything
        raise InputError(f"cannot load policy {name!r}: {type(error).__name__}: {error}") from error
    if hasattr(policy, "predict"):
        return policy
    if not callable(policy):
        raise InputError(f"policy {name!r} is neither a function nor a model")

    def act(observation: Any) -> Any:
        try:
            return policy(observation)
        except Exception as error:
            raise InputError(f"policy {name!r} raised {type(error).__name__}: {error}") from error

    return act
