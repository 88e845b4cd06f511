"""What an agent sees of a market that a user states through `es_gym.add_market`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from es_gym.markets.base import Request
from es_gym.markets.own.market import OwnMarket
from es_gym.support.arrays import Floats


class Observer:
    """An observation holds these in turn. If there is none, it is a single zero.

    - The step's observed series. Each has its mean over the training days taken off, and is divided
      by its standard deviation there.
    - Each series that is known ahead, likewise, for the whole day. It starts at this step, and
      after midnight wraps round to the day's earlier steps.
    - The observed states, from -1 (the low end of the range) to 1 (the high end).
    - With `steps`: the step of the day from -1 to 1, and 1 over the episode's steps that are left.

    Attributes:
        shapes: the name and the shape of each part.
    """

    def __init__(self, market: OwnMarket) -> None:
        self._market, states = market, market.states
        ahead = market.definition.known_ahead
        now = [name for name in market.observed if name in market.series and name not in ahead]
        seen = [name for name in states.shapes if name in market.observed]
        leading = 2 if market.definition.steps else 1
        self.shapes = {name: market.series[name].shape[leading:] for name in now}
        self.shapes |= {f"{name}_in": market.series[name].shape[1:] for name in ahead}
        self.shapes |= {name: states.shapes[name] for name in seen}
        if market.definition.steps:
            self.shapes |= {"step of the day": (), "near the end": ()}
        self.shapes = self.shapes or {"nothing": ()}
        self._now = [self._scaled(name) for name in now]
        self._ahead = [self._scaled(name) for name in ahead]
        self._seen = market.seen_state
        room = (states.high - states.low)[self._seen]
        self._state_scale = 2 / np.where(room > 0, room, 1)

    def of(self, coming: Sequence[Request]) -> Floats:
        """The observation before each of some steps, whose decisions are not read."""
        market, count = self._market, len(coming)
        day, step, state, left = market.positions(coming)
        parts = [table[day, step] for table in self._now]
        if self._ahead:
            later = (step[:, None] + np.arange(market.day_steps)) % market.day_steps
            parts += [table[day[:, None], later].reshape(count, -1) for table in self._ahead]
        if len(self._seen):
            parts.append((state - market.states.low)[:, self._seen] * self._state_scale - 1)
        if market.definition.steps:
            clock = 2 * step / max(market.day_steps - 1, 1) - 1
            parts += [clock[:, None], 1 / left[:, None]]
        return np.concatenate(parts, axis=1) if parts else np.zeros((count, 1))

    def _scaled(self, name: str) -> Floats:
        """A series, in the shape (days, steps, numbers)."""
        market = self._market
        rows = market.series[name].reshape(len(market.dataset), market.day_steps, -1)
        known = rows[list(market.dataset.split("train"))]
        spread = known.std() if np.ptp(known) else abs(known.mean()) or 1.0
        scaled: Floats = (rows - known.mean()) / spread
        return scaled
