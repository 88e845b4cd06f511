"""`Services-v0` and `Services-v1`."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.services import SERVICES, Services
from es_gym.markets.services.markup_scale import MarkupScale
from es_gym.support.arrays import Floats, ratio

from .base import MarketEnv, from_box, squash, to_box

_MOST_CODINGS = 10
_GLUT = 0.03
"""A `deficit` below this leaves the stores too little to discharge into."""


class ServicesEnv(MarketEnv[Services]):
    """A fleet of stores sets a day's mark-ups on peak shaving, regulation and reserve.

    Steps are independent: this is a contextual bandit.

    ## Action

    For each service, `<service>_level` is the first block's place `a` from -1 to 1. Each later
    block's `<service>_shift_<hour>` moves it from that level, |shift|^3 of the way to 1 or -1. So
    one number moves a whole day. Learning needs that, since a low mark-up pays only if all hours
    have it.

    The mark-up is piecewise linear in `a`. It is nearly flat just below the mark-ups at which the
    users stop buying, which follow from the costs: the gain is made there, and exploration does not
    tip it over the edge. With the default parameters:

    | `a` | -1 | -0.85 | -0.4 | -0.25 | 0 | 0.6 | 0.8 | 1 |
    |---|---|---|---|---|---|---|---|---|
    | peak | 0 | 16.5 | 18.2 | 182.1 | 183.6 | 183.9 | 230.0 | 500 |
    | regulation | 0 | 358.8 | 446.3 | 447.7 | 448.4 | 448.5 | 471.0 | 500 |
    | reserve | 0 | 361.2 | 449.3 | 450.7 | 451.4 | 451.5 | 474.2 | 500 |

    With `hints=False`, `<service>_<hour>` is that block's mark-up, linear from 0 to `max_markup`.

    ## Observation

    It describes the coming day. With `gap` the net load less the thermal units' total minimum
    output, and power in units of a sixth of `peak_load_mw`:

    | Name | Meaning |
    |---|---|
    | `gap_<hour>` | asinh(gap) in each block: negative in a surplus |
    | `need_<hour>` | asinh(3 x the need for regulation and reserve) - 1 in each block |
    | `surplus`, `deficit` | the day's mean negative and positive part of the gap, by asinh |
    | `shiftable` | twice the lesser of those two |
    | `glut` | 2 exp(-deficit / 0.03) - 1: near 1 on a day with next to nothing to discharge into |
    | `need` | the day's mean need, on the blocks' scale |

    With `hints=False` it is two series for every hour, whatever `blocks` is: `load_<hour>` over
    `peak_load_mw`, and the forecast `green_<hour>` over the plants' total rating.

    ## Reward

    The day's gain in CNY over 10,000.

    ## Start and end

    An episode is `days` days, one a step. Every store ends each day as it began it.

    ## Arguments

    Those of `MarketEnv`, and the fields of `ServicesParams`, such as `blocks`, `commitment`,
    `stores` and `units`.

    >>> import es_gym
    >>> env = es_gym.make("Services-v0", split="all", blocks=1)
    >>> _ = env.reset(options={"date": "2020-03-10"})
    >>> *_, info = env.step(env.unwrapped.encode([[180], [440], [440]]))
    >>> info["gain"] > 15_000
    True
    """

    id = "Services-v0"
    market_type = Services
    reward_scale = 1e4
    pictures = "services"

    def _observation_names(self) -> list[str]:
        if not self.hints:
            return [f"{name}_{hour:02}" for name in ("load", "green") for hour in self.market.hours]
        blocks = [
            f"{name}_{hour:02}" for name in ("gap", "need") for hour in self.market.block_starts
        ]
        return [*blocks, "surplus", "deficit", "shiftable", "glut", "need"]

    def _observe(self, episode: Episode) -> Floats:
        values: Floats = self._table[episode[min(len(self.history), len(episode) - 1)]]
        return values

    @cached_property
    def _table(self) -> Floats:
        """Every day's observation."""
        return self._hinted_table() if self.hints else self._raw_table()

    def _raw_table(self) -> Floats:
        market, params = self.market, self.market.params
        rating_mw = sum(plant.rating_mw for plant in params.plants)
        return np.hstack([market.load_mw / params.peak_load_mw, market.green_mw / rating_mw])

    def _hinted_table(self) -> Floats:
        market, params = self.market, self.market.params
        scale, width = params.peak_load_mw / 6, params.hours // params.blocks
        gap = market.net_load_mw - sum(unit.min_mw for unit in params.units)
        need = 3 * market.total_need_mw
        surplus, deficit = (squash(np.maximum(part, 0).mean(axis=1), scale) for part in (-gap, gap))
        return np.column_stack(
            [
                squash(market.by_block(gap) / width, scale),
                squash(market.by_block(need) / width, scale) - 1,
                surplus,
                deficit,
                2 * np.minimum(surplus, deficit),
                2 * np.exp(-deficit / _GLUT) - 1,
                squash(need.mean(axis=1), scale) - 1,
            ]
        )

    @cached_property
    def _markup_scale(self) -> MarkupScale:
        return MarkupScale(self.market.params)

    def as_coded(self, episode: Episode, step: int, decision: ArrayLike) -> Floats:
        """As in the base class, until it repeats: a shift's cube root magnifies rounding."""
        coded = super().as_coded(episode, step, decision)
        for _ in range(_MOST_CODINGS):
            before, coded = coded, super().as_coded(episode, step, coded)
            if np.array_equal(before, coded):
                break
        return coded

    def _decode(self, action: Floats) -> Floats:
        rows = action.reshape(self.market.decision_shape)
        if not self.hints:
            return from_box(rows, 0, self.market.params.max_markup)
        level, shift = rows[:, :1], rows[:, 1:]
        later = level + shift**3 * (1 - np.sign(shift) * level)
        return self._markup_scale.markups(np.concatenate([level, later], axis=1))

    def _encode(self, decision: Floats) -> Floats:
        if not self.hints:
            return to_box(decision, 0, self.market.params.max_markup).ravel()
        level, later = np.hsplit(self._markup_scale.of(decision), [1])
        shift = np.cbrt(ratio(later - level, 1 - np.sign(later - level) * level))
        return np.hstack([level, shift]).ravel()

    def _action_names(self) -> list[str]:
        if not self.hints:
            return super()._action_names()
        later = [f"shift_{hour:02}" for hour in self.market.block_starts[1:]]
        return [f"{service}_{part}" for service in SERVICES for part in ("level", *later)]

    def _describe_next(self, episode: Episode) -> list[str]:
        market, day = self.market, episode[len(self.history)]
        floor = sum(unit.min_mw for unit in market.params.units)
        return [
            f"{market.dataset.dates[day]}: the thermal units cannot go below {floor:g} MW",
            _row("Hour", market.hours.astype(float), 0),
            _row("Net load, MW", market.net_load_mw[day], 1),
            _row("Standby need, MW", market.total_need_mw[day], 1),
        ]

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        earned = zip(self.market.params.stores, outcome.detail.paid.sum(axis=(0, 2)), strict=True)
        stores = ", ".join(f"{store.name} {paid:,.0f}" for store, paid in earned)
        return [*self._describe_sales(outcome), f"Stores earn: {stores}"]

    def _describe_sales(self, outcome: Outcome) -> list[str]:
        answer = outcome.detail
        return [
            f"{service}: mark-ups {markups.min():.0f} to {markups.max():.0f} CNY, "
            f"the users buy {sold.sum():.1f} MWh and pay {paid.sum():,.0f}"
            for service, markups, sold, paid in zip(
                SERVICES, outcome.decision, answer.sold, answer.paid, strict=True
            )
        ]


class ServicesV1Env(ServicesEnv):
    """`Services-v0` with a peak load of 30 MW, at which the stores seldom just burn a surplus.

    >>> import es_gym
    >>> es_gym.make("Services-v1").unwrapped.market.params.peak_load_mw
    30.0
    """

    id = "Services-v1"
    defaults: ClassVar[dict[str, Any]] = {"peak_load_mw": 30}


def _row(label: str, values: Floats, decimals: int) -> str:
    return f"{label:<16}" + "".join(f"{value:5.{decimals}f} " for value in values).rstrip()
