"""A user's own policy, named on the command line."""

from __future__ import annotations

import importlib
import sys
from functools import reduce
from pathlib import Path
from typing import Any

from es_gym import registry
from es_gym.errors import InputError, unknown
from es_gym.trainers import Trainer

from .runs import Run


def is_run(name: str) -> bool:
    """Whether a name that is no method's stands for a run folder, and not for a function."""
    return Path(name).is_dir() or "/" in name


def run_named(env_id: str, name: str) -> Run | None:
    """The environment's run that a name stands for, or None for a baseline or `module:name`."""
    own_id, baselines = registry.entry(env_id).id, registry.methods(env_id)
    if name in baselines:
        return None
    if is_run(name):
        run = Run.open(name)
        if run.env_id != own_id:
            raise InputError(f"run {name} is for {run.env_id}, not {own_id}")
        return run
    if ":" not in name:
        raise unknown(f"{own_id} method", name, [*baselines, "a run folder", "module:function"])
    return None


def load_named(name: str, what: str, home: str | None = None) -> Any:
    """The object at `module:name`. `what` says in an error what it should have been.

    Modules are looked for in `home`, by default the working directory, before the usual places.
    """
    module, _, attribute = name.partition(":")
    home = home or str(Path.cwd())
    if home not in sys.path:
        sys.path.insert(0, home)
    try:
        found = importlib.import_module(module.removesuffix(".py"))
        return reduce(getattr, attribute.split("."), found)
    except Exception as error:  # importing runs the user's code, which may raise anything
        raise InputError(f"cannot load {what} {name!r}: {type(error).__name__}: {error}") from error


def load_policy(name: str, home: str | None = None) -> Any:
    """The policy in a run folder, or the function or model at `module:name`."""
    if is_run(name):
        return Run.open(name).policy()
    policy = load_named(name, "policy", home)
    if isinstance(policy, Trainer):
        raise InputError(f"{name} is a trainer, and no policy: give it to es-gym benchmark")
    if hasattr(policy, "predict") or hasattr(policy, "forward"):  # a model, or a torch module
        return policy
    if not callable(policy):
        raise InputError(f"policy {name!r} is neither a function nor a model")
    return _Named(name, policy)


class _Named:
    """A user's function, whose errors name it. It keeps the function's `reset`, if it has one."""

    def __init__(self, name: str, function: Any) -> None:
        self._name, self._function = name, function

    def __call__(self, observation: Any) -> Any:
        try:
            return self._function(observation)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"policy {self._name!r} raised {cause}") from error

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._function, name)
