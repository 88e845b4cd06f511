"""The decisions that the operator of a user's market may take in each situation."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from cachetools import LRUCache
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...solvers.bilevel.legal import LegalPrices
from ...solvers.family import Family
from ...support.arrays import Floats, ratio
from ..base import ROUNDING
from .definition import Definition, Names
from .inputs import unknown_series
from .models import BOUGHT, CONTROLS, Shape
from .parties import Parties
from .responder import BATCH_SOLVER, KEPT, columns_of
from .situation import Situation, Situations

_MOST_SHOWN = 24
_AT_AN_END = 1e-5
"""The batch method stops up to this part of a range short of an end that nothing presses on."""


class Decisions:
    """A definition's limits, rules and unit costs.

    Here a decision is flat: the prices, and then any controls. A place says where one of its
    numbers lies in its range, from 0 (the lowest) to 1 (the highest).

    Args:
        definition: what the user gave.
        parties: the market's problems.
        every: every step of the data set, at the starting state.

    Attributes:
        price_shape: that of `buys`, with at least one axis. `prices` is their number.
        shape: that of a decision as users see it.
        names: a name for each of its numbers.
        rules: the compiled `price_rules`, if there are any.
        vary: whether the legal decisions differ from step to step.
        low: the lowest decision of any step. `high` has the highest.
    """

    def __init__(self, definition: Definition, parties: Parties, every: Situations) -> None:
        self._id, self.rules = definition.id, parties.price_rules
        series = {name: every.values[name] for name in every.values if name not in definition.state}
        series = {name: rows for name, rows in series.items() if name not in definition.private}
        first = parties.followers[0].model
        self.price_shape, self.prices = first.shape or (1,), prod(first.shape)
        buys = f"{first.who} buys", first.shape
        self._low = [_Given(self._id, "prices", definition.low, series, *buys)]
        self._high = [_Given(self._id, "prices", definition.high, series, *buys)]
        self._unit_cost = _Given(self._id, "unit_cost", definition.unit_cost, series, *buys)
        self.names = self._names(definition.price_names, "price", first.shape)
        if definition.controls and parties.operator:
            operator = parties.operator.model
            controls = f"{operator.who} has controls", operator.reported[CONTROLS]
            for ends, given in zip((self._low, self._high), definition.controls, strict=True):
                ends.append(_Given(self._id, "controls", given, series, *controls))
            self.names += self._names(definition.control_names, "control", controls[1])
        if len(set(self.names)) < len(self.names):
            raise InputError(f"{self._id}: prices and controls need different names: {self.names}")
        self.shape = (len(self.names),) if definition.steps else self.price_shape
        named = any(end.name for end in (*self._low, *self._high))
        self.vary = named or bool(self.rules and self.rules.model.reads)
        self._legal: LRUCache[Any, LegalPrices] = LRUCache(KEPT)
        self._fixed = None if named else self._limits(every.one(0))
        low, high = map(np.atleast_2d, self.limits(every))
        self.low, self.high = low.min(axis=0), high.max(axis=0)
        if len(crossed := np.argwhere(low > high)):
            row, place = crossed[0]
            raise InputError(
                f"{self._id}: the low end of {'prices' if place < self.prices else 'controls'} "
                f"exceeds the high end on {every.one(row).when} ({low[row, place]:g} against "
                f"{high[row, place]:g}): mend the series, for example with np.maximum"
            )

    def limits(self, now: Situation | Situations) -> tuple[Floats, Floats]:
        """The lowest and the highest decision. Those that vary have a row for each situation."""
        return self._fixed or self._limits(now)

    def unit_cost(self, now: Situation | Situations) -> Floats:
        """The operator's cost for each unit that is bought, likewise."""
        return self._unit_cost.at(now)

    def legal_prices(self, now: Situation) -> LegalPrices:
        """The box and the rules."""
        ends = [end[: self.prices].reshape(self.price_shape) for end in self.limits(now)]
        key = (now.day, now.step, *now.key(self._read)) if self.vary else None
        if key not in self._legal:
            rules = self.rules.unpriced(now).linked({BOUGHT: ends[0].shape}) if self.rules else None
            legal = LegalPrices(ends[0], ends[1], rules, f"{self._id} on {now.when}")
            if not legal.exist():
                raise InputError(
                    f"{self._id}: no prices meet price_rules on {now.when}, when "
                    f"{_range('price', *ends)}: loosen the rules, or widen `prices`"
                )
            self._legal[key] = legal
        return self._legal[key]

    def are_legal(self, now: Situation, decision: Floats) -> bool:
        """Whether a decision may be taken."""
        low, high = self.limits(now)
        flat = decision.ravel()
        if min((flat - low).min(), (high - flat).min()) < -ROUNDING:
            return False
        return not self.rules or self.legal_prices(now).keep_rules(self._prices_of(flat))

    def sentence(self, now: Situation) -> str:
        """Which decisions are legal."""
        (low, high), n = self.limits(now), self.prices
        parts = [_range("price", low[:n], high[:n])]
        if self.rules:
            parts.append("the prices meet `price_rules`")
        if len(low) > n:
            parts.append(_range("control", low[n:], high[n:]))
        return ", and ".join(parts)

    def nearest(self, now: Situation, decision: Floats) -> Floats:
        """The legal decision at the least Euclidean distance from a flat one."""
        low, high = self.limits(now)
        legal: Floats = np.minimum(np.maximum(decision, low), high)
        if self.rules:
            legal[: self.prices] = self.legal_prices(now).nearest(self._prices_of(decision)).ravel()
        return legal

    def at(self, now: Situation, places: Floats | float) -> Floats:
        """The legal decision nearest to one place for all its numbers, or to a place for each."""
        low, high = self.limits(now)
        return self.nearest(now, np.minimum(low + places * (high - low), high))

    def many_at(self, now: Situations, places: Floats) -> Floats:
        """As `at`, for a row of places in each situation."""
        low, high = self.limits(now)
        decisions: Floats = np.minimum(low + places * (high - low), high)
        if self.rules:
            for i in np.flatnonzero(~self._bring_under_rules(now, decisions)).tolist():
                decisions[i] = self.nearest(now.one(i), decisions[i])
        return decisions

    def of_action(self, now: Situation, action: NDArray[Any]) -> Floats:
        """The legal decision for an action in the box from -1 to 1, in the users' `shape`."""
        return self.at(now, (np.asarray(action, dtype=float) + 1) / 2).reshape(self.shape)

    def places(self, now: Situation, decision: ArrayLike) -> Floats:
        """The inverse of `at`, for a legal decision."""
        low, high = self.limits(now)
        return np.clip(ratio(np.ravel(decision) - low, high - low), 0, 1)

    def action_for(self, now: Situation, decision: ArrayLike) -> NDArray[np.float32]:
        """The nearest action to a legal decision. It has single precision."""
        return (2 * self.places(now, decision) - 1).astype(np.float32)

    def _bring_under_rules(self, now: Situations, decisions: Floats) -> NDArray[np.bool_]:
        """Move all rows' prices to the nearest legal ones at once. Says for which that worked."""
        assert self.rules
        count, n = len(decisions), self.prices
        if not (form := self.rules.shared_form):
            return np.zeros(count, bool)
        low, high = (end[..., :n] for end in self.limits(now))
        values = {**now.values, **self.rules.rewritten.derived_values(now.values, count)}
        problems, _ = self._rules_family.at(values, count)
        columns, wanted = columns_of(form.variables, [BOUGHT]), decisions[:, :n]
        problems.lower[:, columns] = np.maximum(problems.lower[:, columns], low)
        problems.upper[:, columns] = np.minimum(problems.upper[:, columns], high)
        optima, settled = BATCH_SOLVER.attempt(problems.nearest(columns.tolist(), wanted))
        found = np.clip(optima.x[:, columns], low, high)
        at_an_end = (wanted == low) | (wanted == high)
        stays = np.abs(found - wanted) <= np.where(at_an_end, _AT_AN_END, 1e-9) * (high - low)
        np.copyto(wanted, found, where=settled[:, None] & ~stays)
        return settled

    @cached_property
    def _rules_family(self) -> Family:
        assert self.rules
        assert self.rules.shared_form
        return Family([self.rules.shared_form])

    @cached_property
    def _read(self) -> list[str]:
        """The names on which the legal prices depend."""
        named = {end.name for end in (self._low[0], self._high[0]) if end.name}
        return sorted(named | (self.rules.model.reads if self.rules else set()))

    def _prices_of(self, decision: Floats) -> Floats:
        return decision[: self.prices].reshape(self.price_shape)

    def _limits(self, now: Situation | Situations) -> tuple[Floats, Floats]:
        rows = np.shape(now.day)
        low, high = (
            np.concatenate([np.broadcast_to(g.at(now), (*rows, g.size)) for g in ends], axis=-1)
            for ends in (self._low, self._high)
        )
        return low, high

    def _names(self, given: Names | None, kind: str, shape: Shape) -> list[str]:
        if given is None or isinstance(given, str):
            return entry_names(given or kind, shape)
        if len(given) == prod(shape):
            return list(given)
        if len(shape) == 2 and len(given) == shape[0]:
            return [each for name in given for each in entry_names(name, shape[1:])]
        raise InputError(
            f"{self._id}: {kind}_names has {len(given)} names, but the {kind}s have shape {shape}: "
            "give a name for each, or for each row"
        )


class _Given:
    """Numbers for each price or control, which the user gave or a series holds."""

    def __init__(
        self,
        env_id: str,
        what: str,
        given: Floats | str,
        series: Mapping[str, Floats],
        owner: str,
        shape: Shape,
    ) -> None:
        self.name, self.size = given if isinstance(given, str) else "", prod(shape)
        if isinstance(given, str) and given not in series:
            raise InputError(
                f"{env_id}: {what} must be a number, an array or a series' name, but is an "
                f"{unknown_series(given, series)}"
            )
        first = series[given][0] if isinstance(given, str) else given
        if first.shape not in ((), shape):
            raise InputError(f"{owner} in shape {shape}, but {what} has shape {first.shape}")
        self._numbers = np.broadcast_to(first, shape).flatten()

    def at(self, now: Situation | Situations) -> Floats:
        if not self.name:
            return self._numbers
        rows = np.shape(now.day)
        values: Floats = np.reshape(now.values[self.name], (*rows, -1)) + np.zeros(self.size)
        return values


def _range(kind: str, low: Floats, high: Floats) -> str:
    if not np.ptp(low) and not np.ptp(high):
        return f"every {kind} lies between {low.max():g} and {high.max():g}"
    return f"every {kind} lies between its lowest ({listed(low)}) and highest ({listed(high)})"


def listed(values: Floats) -> str:
    """Numbers for a person to read: all of them if they are few, or else their range."""
    if values.size > _MOST_SHOWN:
        return f"{values.min():z,.4g} to {values.max():z,.4g}, {values.mean():z,.4g} on average"
    return " ".join(f"{value:z.4g}" for value in values.ravel())


def entry_names(name: str, shape: Shape) -> list[str]:
    """A name for each entry of an array, in row-major order: "price", or "price_07"."""
    digits = [len(str(length - 1)) for length in shape]
    return [
        "_".join([name, *(f"{i:0{width}}" for i, width in zip(index, digits, strict=True))])
        for index in np.ndindex(shape)
    ]
