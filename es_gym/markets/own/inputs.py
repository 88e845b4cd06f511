"""What a user's models read: the series, the state and any private costs."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from ...data import Dataset
from ...errors import EsGymError, InputError, unknown
from ...support.arrays import Floats
from ...support.readonly import FrozenDict
from .arguments import numbers
from .definition import Definition

T = TypeVar("T")
MOST_NUMBERS = 100_000
"""The most numbers that the series may hold for one day."""


def call(who: str, function: Callable[..., T], *arguments: object) -> T:
    """A user's function's result. If it fails, the error says whose it is and where."""
    try:
        return function(*arguments)
    except EsGymError as error:
        raise type(error)(f"{who}: {error}") from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = f" at {frames[1].filename}:{frames[1].lineno}" if len(frames) > 1 else ""
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"{who} fails{place} with {cause}") from error


def read_series(definition: Definition, dataset: Dataset) -> Mapping[str, Floats]:
    """The user's series on a data set. Each is read-only, and has a row for each day."""
    who, steps = f"{definition.id}: series", definition.steps
    given = {} if definition.series is None else call(who, definition.series, dataset)
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"{who} must return a dict of arrays by name, not {type(given).__name__}")
    series = {name: numbers(rows, f"{who} {name!r}", finite=False) for name, rows in given.items()}
    leading = (len(dataset), steps) if steps else (len(dataset),)
    for name, values in series.items():
        each = values.shape[len(leading) :]
        if values.shape[: len(leading)] != leading or len(each) > 2 or not values.size:
            by_step = f", and for each of a day's {steps} steps: ({len(dataset)}, {steps}, ...)"
            raise InputError(
                f"{who} {name!r} has shape {values.shape}, but needs a number, a vector or a "
                f"matrix for each of the {len(dataset)} days of {dataset.name!r}"
                + (by_step if steps else "")
            )
        if len(holes := np.argwhere(~np.isfinite(values))):
            raise InputError(
                f"{who} {name!r} must be finite, but holds {values[tuple(holes[0])]} on "
                f"{dataset.dates[holes[0, 0]]}, at index {holes[0].tolist()}"
            )
        if name in definition.private or name in definition.state:
            kind = "state" if name in definition.state else "private cost"
            raise InputError(f"{who} {name!r} has the name of a {kind}")
    if sum(values[0].size for values in series.values()) > MOST_NUMBERS:
        raise InputError(f"{who} hold more than {MOST_NUMBERS:,} numbers a day")
    _check_seen(definition, series)
    return FrozenDict(series)


def _check_seen(definition: Definition, series: Mapping[str, Floats]) -> None:
    lists = (
        ("observed", definition.observed or (), {**series, **definition.state}),
        ("known_ahead", definition.known_ahead, series),
    )
    for argument, names, known in lists:
        for name in set(names) - known.keys():
            if name in definition.private:
                cause = f"{name!r} is a private cost, and cannot be observed"
            elif name in definition.state:
                cause = f"{name!r} is a state, and cannot be known ahead: list it in `observed`"
            else:
                cause = f"{argument} has an {unknown_series(name, known)}"
            raise InputError(f"{definition.id}: {cause}")


class Now(Mapping[str, cp.Parameter]):
    """A parameter for each name, from a row for each value that it can take.

    One that keeps its sign says so, which lets it multiply a convex function.
    """

    def __init__(self, values: Mapping[str, ArrayLike]) -> None:
        self._parameters = {}
        for name, rows in values.items():
            nonneg = bool(np.min(rows) >= 0)
            nonpos = bool(np.max(rows) <= 0) and not nonneg
            shape = np.shape(rows)[1:]
            self._parameters[name] = cp.Parameter(shape, name=name, nonneg=nonneg, nonpos=nonpos)

    def __getitem__(self, name: str) -> cp.Parameter:
        if name not in self:
            raise unknown_series(name, self)
        return self._parameters[name]

    def __contains__(self, name: object) -> bool:
        return name in self._parameters

    def get(self, name: str, default: Any = None) -> Any:
        return self._parameters.get(name, default)

    def __iter__(self) -> Iterator[str]:
        return iter(self._parameters)

    def __len__(self) -> int:
        return len(self._parameters)


def unknown_series(name: str, known: Mapping[str, Any]) -> InputError:
    """The error for a name that no series has."""
    if not known:
        return InputError(f"unknown series {name!r}: give add_market a function as `series`")
    return unknown("series", name, known)
