"""The user's series, and the CVXPY parameters through which followers read one day of them."""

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
from .definition import Definition, numbers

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
    who = f"{definition.id}: series"
    given = {} if definition.series is None else call(who, definition.series, dataset)
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"{who} must return a dict of arrays by name, not {type(given).__name__}")
    series = {name: numbers(rows, f"{who} {name!r}", finite=False) for name, rows in given.items()}
    for name, values in series.items():
        if values.shape[:1] != (len(dataset),) or values.ndim > 3 or not values.size:
            raise InputError(
                f"{who} {name!r} has shape {values.shape}, but needs a number, a vector or a "
                f"matrix for each of the {len(dataset)} days of {dataset.name!r}"
            )
        if len(holes := np.argwhere(~np.isfinite(values))):
            raise InputError(
                f"{who} {name!r} must be finite, but holds {values[tuple(holes[0])]} on "
                f"{dataset.dates[holes[0, 0]]}, at index {holes[0].tolist()}"
            )
        if name in definition.private:
            raise InputError(f"{who} {name!r} has the name of a private cost")
    if sum(values[0].size for values in series.values()) > MOST_NUMBERS:
        raise InputError(f"{who} hold more than {MOST_NUMBERS:,} numbers a day")
    for name in set(definition.observed or ()) - series.keys():
        if name in definition.private:
            raise InputError(f"{definition.id}: {name!r} is a private cost, and cannot be observed")
        raise InputError(f"{definition.id}: observed has an {unknown_series(name, series)}")
    return FrozenDict(series)


class Day(Mapping[str, cp.Parameter]):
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
