"""Where a step of a user's market starts from: a day, a step of that day, and the state."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...support.arrays import Floats
from .definition import State

Indices = NDArray[np.intp]
Values = Mapping[str, Any]
_LEEWAY = 1e-6
"""A solver may take a state past its range by this part of the range's size."""


class Situation(NamedTuple):
    """One step's start.

    Attributes:
        step: the step of the day, from 0.
        state: the numbers of all states in turn.
        values: what each of the models' parameters holds: the series, states and private costs.
        when: the date and any step, for errors.
    """

    day: int
    step: int
    state: Floats
    values: Values
    when: str

    def key(self, names: Any = None) -> tuple[bytes, ...]:
        """The values of some names, or of all, as a key for a cache."""
        chosen = self.values if names is None else names
        return tuple(np.asarray(self.values[name]).tobytes() for name in chosen)


class Situations(NamedTuple):
    """The fields of many a `Situation`, each with a first axis for them."""

    day: Indices
    step: Indices
    state: Floats
    values: Values
    name_of: Callable[[int, int], str]
    """Gives `when`, from a day and a step."""

    def one(self, i: int) -> Situation:
        """One of them."""
        day, step = int(self.day[i]), int(self.step[i])
        values = {name: rows[i] for name, rows in self.values.items()}
        return Situation(day, step, self.state[i], values, self.name_of(day, step))

    def taken(self, rows: Indices) -> Situations:
        """Some of them, each as often as its number is given."""
        values = {name: own[rows] for name, own in self.values.items()}
        return Situations(self.day[rows], self.step[rows], self.state[rows], values, self.name_of)


class States:
    """A market's states, as one vector.

    Attributes:
        places: where each state lies in the vector.
        shapes: each state's shape.
        start: the vector at an episode's start. `low` and `high` are its range.
    """

    def __init__(self, env_id: str, states: Mapping[str, State]) -> None:
        self._id = env_id
        self.shapes = {name: np.shape(state.start) for name, state in states.items()}
        ends = np.cumsum([0, *(np.size(state.start) for state in states.values())]).tolist()
        self.places = dict(zip(states, map(slice, ends, ends[1:]), strict=True))
        self.start: Floats
        self.low: Floats
        self.high: Floats
        self.start, self.low, self.high = (
            np.concatenate([np.zeros(0), *(np.ravel(getattr(s, end)) for s in states.values())])
            for end in ("start", "low", "high")
        )
        self._leeway: Floats = _LEEWAY * np.maximum(self.high - self.low, 1e-3)

    def by_name(self, vectors: Floats) -> dict[str, Floats]:
        """Each state's values, from one vector or from rows of them."""
        return {
            name: vectors[..., self.places[name]].reshape(vectors.shape[:-1] + shape)
            for name, shape in self.shapes.items()
        }

    def in_range(self, vectors: Floats) -> NDArray[np.bool_]:
        """Which numbers lie in their ranges."""
        return (vectors >= self.low - self._leeway) & (vectors <= self.high + self._leeway)

    def clipped(self, vectors: Floats) -> Floats:
        """The nearest vectors in the range."""
        return np.minimum(np.maximum(vectors, self.low), self.high)

    def checked(self, vectors: Floats, before: Situations) -> Floats:
        """The states that some steps leave, or an error if one has left its range."""
        if not (inside := self.in_range(vectors)).all():
            row, place = np.argwhere(~inside)[0]
            name = next(name for name, own in self.places.items() if place < own.stop)
            entry = f"[{place - self.places[name].start}]" if self.shapes[name] else ""
            raise InputError(
                f"{self._id}: the state {name!r}{entry} leaves its range of {self.low[place]:g} to "
                f"{self.high[place]:g} on {before.one(row).when}, where it comes to "
                f"{vectors[row, place]:.6g}: widen the range, or limit it in the model that sets it"
            )
        return self.clipped(vectors)
