"""The prices that the operator of a user's market may post on each day, and its unit costs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from cachetools import LRUCache

from ...errors import InputError
from ...solvers.bilevel.legal import LegalPrices
from ...support.arrays import Floats
from ...support.readonly import frozen
from ..base import ROUNDING
from .answers import KEPT_DAYS
from .day import unknown_series
from .definition import Definition
from .models import Model
from .parties import Parties

_MOST_SHOWN = 24


class DailyPrices:
    """The limits and the rules of a definition, read for each day.

    Attributes:
        low: each day's lowest prices. Like `high` and `unit_cost`, it has a row for each day, in
            the shape of a decision.
        rules: the compiled `price_rules`, if there are any.
        vary: whether the legal prices differ from day to day.
    """

    def __init__(
        self,
        definition: Definition,
        series: Mapping[str, Floats],
        dates: Sequence[str],
        parties: Parties,
    ) -> None:
        follower, rules = parties.followers[0].model, parties.price_rules
        self._id, self._series, self._dates, self.rules = definition.id, series, dates, rules
        self.low = self._by_day(definition.low, "prices", follower)
        self.high = self._by_day(definition.high, "prices", follower)
        self.unit_cost = self._by_day(definition.unit_cost, "unit_cost", follower)
        named = isinstance(definition.low, str) or isinstance(definition.high, str)
        self.vary = named or bool(rules and rules.model.reads)
        self._legal: LRUCache[int, LegalPrices] = LRUCache(KEPT_DAYS)
        if len(crossed := np.argwhere(self.low > self.high)):
            first = tuple(crossed[0])
            raise InputError(
                f"{self._id}: the low end of prices exceeds the high end on {dates[first[0]]} "
                f"({self.low[first]:g} against {self.high[first]:g}): mend the series, for example "
                "with np.maximum"
            )

    def legal_on(self, day: int) -> LegalPrices:
        """A day's legal prices."""
        day = day if self.vary else 0
        if day not in self._legal:
            date, values = self._dates[day], {n: rows[day] for n, rows in self._series.items()}
            rules = self.rules.unpriced(values, date)[0] if self.rules else None
            legal = LegalPrices(self.low[day], self.high[day], rules, f"{self._id} on {date}")
            if not legal.exist():
                raise InputError(
                    f"{self._id}: no prices meet price_rules on {date}, when "
                    f"{self._range_on(day)}: loosen the rules, or widen `prices`"
                )
            self._legal[day] = legal
        return self._legal[day]

    def are_legal(self, day: int, prices: Floats) -> bool:
        """Whether some prices may be posted on a day."""
        room = min((prices - self.low[day]).min(), (self.high[day] - prices).min())
        return bool(room >= -ROUNDING) and self.legal_on(day).keep_rules(prices)

    def sentence(self, day: int) -> str:
        """Which prices are legal on a day."""
        return self._range_on(day) + ", and the prices meet `price_rules`" * bool(self.rules)

    def _range_on(self, day: int) -> str:
        low, high = self.low[day], self.high[day]
        if not np.ptp(low) and not np.ptp(high):
            return f"every price lies between {low.max():g} and {high.max():g}"
        return f"every price lies between its lowest ({listed(low)}) and highest ({listed(high)})"

    def _by_day(self, given: Floats | str, what: str, follower: Model) -> Floats:
        if isinstance(given, str) and given not in self._series:
            raise InputError(
                f"{self._id}: {what} must be a number, an array or a series' name, but is an "
                f"{unknown_series(given, self._series)}"
            )
        rows = self._series[given] if isinstance(given, str) else given[None]
        if rows.shape[1:] not in ((), follower.shape):
            raise InputError(
                f"{follower.who} buys in shape {follower.shape}, but {what} has shape "
                f"{rows.shape[1:]}"
            )
        shape = follower.shape or (1,)
        if rows.ndim == 1:
            rows = rows.reshape(-1, *[1] * len(shape)) + np.zeros(shape)
        return frozen(np.broadcast_to(rows, (len(self._dates), *shape)))


def listed(values: Floats) -> str:
    """Numbers for a person to read: all of them if they are few, or else their range."""
    if values.size > _MOST_SHOWN:
        return f"{values.min():z,.4g} to {values.max():z,.4g}, {values.mean():z,.4g} on average"
    return " ".join(f"{value:z.4g}" for value in values.ravel())
