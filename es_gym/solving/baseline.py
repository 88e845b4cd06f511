"""A baseline that has been chosen by name, with its options checked."""

from __future__ import annotations

import inspect
import typing
from dataclasses import dataclass
from typing import Any, Self

from pydantic import create_model

from .. import registry
from ..errors import InputError, unknown
from ..markets.params import Record
from ..support.clock import Stopwatch
from ..support.code_hash import package_code
from .queries import tally
from .solution import Method, Task


@dataclass(frozen=True)
class Baseline:
    """One of an environment's methods, and the value of each of its options."""

    env_id: str
    name: str
    function: Method
    options: dict[str, Any]

    @classmethod
    def of(cls, env_id: str, name: str, given: dict[str, Any]) -> Self:
        """The baseline, or an error if its name or one of the given options is wrong."""
        function = _function(env_id, name)
        fields = _option_fields(function)
        for option in given.keys() - fields.keys():
            if not fields:
                raise InputError(f"method {name!r} takes no options, but got {option!r}")
            raise unknown(f"{name} option", option, fields)
        options = create_model(name, __base__=Record, **fields).build(**given)
        return cls(env_id, name, function, dict(options))

    @property
    def is_optimum(self) -> bool:
        """Whether policies are scored against it. It alone is told private costs."""
        return self.name == "optimal"

    @property
    def is_users(self) -> bool:
        """Whether it came with `add_environment`."""
        return registry.entry(self.env_id).runs_users_code

    @property
    def reads_only_the_market(self) -> bool:
        """The package's own optima do, so all splits and codings share their plans."""
        return self.is_optimum and not self.is_users

    @property
    def has_default_options(self) -> bool:
        """Whether it runs as it does when given none."""
        parameters = inspect.signature(self.function).parameters
        return all(value == parameters[name].default for name, value in self.options.items())

    def key(self) -> list[Any]:
        """All of the baseline itself that its plans depend on."""
        code = package_code(self.function), registry.entry(self.env_id).source
        files = getattr(self.function, "key", lambda: None)()
        return [self.name, self.options, code, files]

    def check(self, env: Any) -> None:
        """Let the method refuse an environment."""
        if check := getattr(self.function, "check", None):
            check(env)

    def plan(self, task: Task[Any]) -> dict[str, Any]:
        """The fields of the method's plan, and the time and the queries that it spent on it."""
        clock = Stopwatch()
        with tally() as spent:
            plan = self.function(task, **self.options)
        return vars(plan) | vars(spent) | {"seconds": clock.seconds}


def has_option(env_id: str, name: str, option: str) -> bool:
    """Whether a baseline has an option of its own by that name."""
    return option in _option_fields(_function(env_id, name))


def _function(env_id: str, name: str) -> Method:
    methods = registry.methods(env_id)
    if name not in methods and name in registry.refused(env_id):
        raise InputError(
            f"method {name!r} assumes that each step is an independent day, but {env_id} has "
            f"`steps`: choose from {', '.join(methods)}"
        )
    if name not in methods:
        raise unknown(f"{env_id} method", name, methods)
    return methods[name]


def _option_fields(function: Method) -> dict[str, Any]:
    """Each option's annotation and default."""
    hints = typing.get_type_hints(function, include_extras=True)
    return {
        option: (hints[option], parameter.default)
        for option, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
