"""What the followers and the operator of a user's market do at many steps, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from .models import BOUGHT, CONTROLS, USES, Model, next_of
from .situation import Indices, States


class Columns:
    """Where the parties' reported variables lie in a row of `Answers.x`: each in turn, row-major.

    Args:
        followers: their models by name.
        operator: its model, if it has one.
        states: the market's.
    """

    def __init__(self, followers: dict[str, Model], operator: Model | None, states: States) -> None:
        self.states = states
        self.width = 0
        own_flows = [self._added(model) for model in followers.values()]
        every = [*own_flows, *([self._added(operator)] if operator else [])]
        self.followers = {
            name: {each: own[each] for each in model.named}
            for (name, model), own in zip(followers.items(), own_flows, strict=True)
        }
        """Each follower's named variables. Like all that follow, each is an array of columns."""
        self.operator = {each: every[-1][each] for each in operator.named} if operator else {}
        self.bought = np.array([own[BOUGHT].ravel() for own in own_flows])
        self.uses = np.array([own[USES].ravel() for own in own_flows if USES in own], np.intp)
        self.controls = _found(every, [CONTROLS])
        self.next = _found(every, list(map(next_of, states.shapes)))
        self.price_shape = next(iter(followers.values())).shape or (1,)

    def _added(self, model: Model) -> dict[str, Indices]:
        columns = {}
        for name, shape in model.reported.items():
            columns[name] = self.width + np.arange(prod(shape)).reshape(shape)
            self.width += prod(shape)
        return columns


def _found(parties: Sequence[dict[str, Indices]], names: Sequence[str]) -> Indices:
    places = [own[name].ravel() for name in names for own in parties if name in own]
    return np.concatenate([np.zeros(0, np.intp), *places])


class Answers(NamedTuple):
    """A row for each step."""

    x: Floats
    """The values of the reported variables, as `Columns` lays them out."""
    follower_cost: Floats
    """Each follower's cost, without its payment."""
    operator_cost: Floats


class Steps(NamedTuple):
    """What some decisions bring about, with a row for each."""

    answers: Answers
    bought: Floats
    """What each follower buys, flat."""
    state: Floats
    """The state that is left."""
    end_cost: Floats
    gain: Floats
    profit: Floats
    follower_profit: Floats


@dataclass(slots=True)
class Answer:
    """The followers' answer to one step's prices, and what the operator then does.

    Attributes:
        step: the step of the day, from 0.
        state_vector: the state that it leaves, as one vector.
        operator_cost: the least cost of the operator's own problem.
        end_cost: what the final state costs, in an episode's last step.
    """

    day: int
    step: int
    state_vector: Floats
    operator_cost: float
    end_cost: float
    _x: Floats
    _columns: Columns

    @property
    def bought(self) -> Floats:
        """What each follower buys, with a first axis for the followers."""
        return np.reshape(self._x[self._columns.bought], (-1, *self._columns.price_shape))

    @property
    def used(self) -> Floats:
        """The total of the followers' `uses`, flat."""
        total: Floats = self._x[self._columns.uses].sum(axis=0)
        return total

    @property
    def controls(self) -> Floats:
        """The controls as the operator could set them, flat."""
        return self._x[self._columns.controls]

    @property
    def state(self) -> dict[str, Floats]:
        """The state that the step leaves, by name."""
        return self._columns.states.by_name(self.state_vector)

    @property
    def variables(self) -> dict[str, dict[str, Floats]]:
        """The values of the variables that have a name, by follower and then by name."""
        return {name: self._values(own) for name, own in self._columns.followers.items()}

    @property
    def operator(self) -> dict[str, Floats]:
        """The values of the operator's variables that have a name."""
        return self._values(self._columns.operator)

    def _values(self, columns: dict[str, Indices]) -> dict[str, Floats]:
        return {name: np.asarray(self._x[own]) for name, own in columns.items()}
