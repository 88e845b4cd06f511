"""`Partition-v0`."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.partition import Partition
from es_gym.markets.partition.market import granted
from es_gym.markets.partition.params import HOURS
from es_gym.markets.partition.worth import RANKS, shown_ranks, unit_worth
from es_gym.support.arrays import Floats
from es_gym.support.jit import jit

from .base import MarketEnv, squash

_CURVE = 4
"""Most good leases are small, so most of the action's range goes to few units."""
_WORTH_SCALE = 20.0  # per MWh of a unit's capacity
_PRICE_SCALE = 200.0
_DEVIATION_SCALE = 0.15  # of the station's power
_HORIZONS = ("now", "next", "later")
_LATER_HOURS = 4
_HOURS = np.arange(HOURS)
_CLOCK = np.column_stack([2 * _HOURS / (HOURS - 1) - 1, 1 / (HOURS - _HOURS)])
_LOOK_AHEAD = np.array(
    [
        np.eye(HOURS),
        np.eye(HOURS, k=1),
        sum(np.eye(HOURS, k=2 + i) for i in range(_LATER_HOURS)) / _LATER_HOURS,
    ]
)
"""For each horizon, the matrix that takes a day's series to it. Nothing follows midnight."""


@jit
def _with_held(row: Floats, units: Floats, hour: int, total: int) -> Floats:
    """An hour's row, then each plant's last and mean units as actions. This runs at every step."""
    known, plants = len(row), len(units) - 1
    seen = np.empty(known + 2 * plants)
    for place in range(known):
        seen[place] = row[place]
    for plant in range(plants):
        last = so_far = 0.0
        for past in range(hour):
            last = units[plant, past]
            so_far += last
        seen[known + plant] = 2 * (last / total) ** (1 / _CURVE) - 1
        seen[known + plants + plant] = 2 * (so_far / max(hour, 1) / total) ** (1 / _CURVE) - 1
    return seen


class PartitionEnv(MarketEnv[Partition]):
    """An operator shares out tomorrow's storage units among plants, an hour at a time.

    Steps are coupled: a zone can carry energy only between hours in which it holds units.

    ## Action

    One number a plant. With `u = (action + 1) / 2`, the plant gets `round(units u^4)` units, so 0
    means one unit of twenty, and any action below -0.21 none. This gives most of the range to small
    leases, which are the usual good ones. With `hints=False` the plant gets `round(units u)`. If
    that makes too many in all, the units are shared in proportion, by largest remainder.

    ## Observation

    Output is as predicted, which is exact unless `prediction_error` is set. Hours past midnight
    count as 0.

    | Name | Meaning |
    |---|---|
    | `hour`, `near_end` | the hour from -1 to 1, and 1 / hours left |
    | `price_<when>` | asinh(market price / 200): now, next hour, the four hours after |
    | `<plant>_deviation_<when>` | tanh((output - plan) / 15% of the station's power), likewise |
    | `<plant>_worth_<rank>` | asinh(worth / (20 `unit_capacity_mwh`)) / 2 |
    | `<plant>_held` | its units in the last hour, coded as an action |
    | `<plant>_held_so_far` | its mean units over the hours so far, likewise |

    A unit's worth is the most that it can earn over the day if this plant has it in this hour, less
    the most if the spot zone has it. The ranks `first`, `few`, `some` and `many` stand for the
    plant's 1st, 3rd, 6th and 11th unit of 20. A positive worth suggests a lease. It is only a
    guide, since it ignores the other plants, partial charges and the schedule so far.

    With `hints=False` it is `hour` and then these, for each hour `<hh>` of the day:

    | Name | Meaning |
    |---|---|
    | `price_<hh>` | asinh(market price / 200) |
    | `<plant>_output_<hh>`, `<plant>_plan_<hh>` | as shares of the plant's rating |
    | `<plant>_units_<hh>` | as a share of all units, and 0 in the hours not yet decided |

    ## Reward

    The change in the coalition's surplus in CNY, over 10,000.

    ## Start and end

    An episode starts at midnight with every unit in the spot zone, and ends after 24 steps. The
    last step's `info["settlement"]` holds the bargain.

    ## Arguments

    Those of `MarketEnv`, and the fields of `PartitionParams`, such as `plants` and `units`.

    >>> import gymnasium as gym, es_gym
    >>> env = gym.make("es_gym/Partition-v0", split="all")
    >>> _ = env.reset(options={"date": "2020-03-10"})
    >>> for hour in range(24):
    ...     *_, info = env.step(env.unwrapped.encode([2, 2, 1]))
    >>> info["settlement"].get("deal")
    True
    """

    id = "Partition-v0"
    market_type = Partition
    reward_scale = 1e4
    pictures = "partition"

    _day: int | None = None
    _rows: Floats
    """Each hour's observation on `_day`, but for the part that depends on the decisions."""

    def _observation_names(self) -> list[str]:
        plants = self.market.follower_names
        if not self.hints:
            own = [f"{plant}_{name}" for name in ("output", "plan", "units") for plant in plants]
            return ["hour", *(f"{name}_{hour:02}" for name in ("price", *own) for hour in _HOURS)]
        series = ["price", *(f"{plant}_deviation" for plant in plants)]
        return [
            "hour",
            "near_end",
            *(f"{name}_{when}" for when in _HORIZONS for name in series),
            *(f"{plant}_worth_{rank}" for plant in plants for rank in RANKS),
            *(f"{plant}_{name}" for name in ("held", "held_so_far") for plant in plants),
        ]

    def _observe(self, episode: Episode) -> Floats:
        day, hour, market = episode[0], len(self.history), self.market
        if day != self._day:
            self._day, self._rows = day, self._hinted_day(day) if self.hints else self._raw_day(day)
        row, total = self._rows[min(hour, HOURS - 1)], market.params.units
        units = self.history[-1].detail.units if hour else np.zeros((market.spot + 1, HOURS))
        if self.hints:
            return _with_held(row, units, hour, total)
        return np.concatenate([row, units[:-1].ravel() / total])

    def _hinted_day(self, day: int) -> Floats:
        market, params = self.market, self.market.params
        scale_mw = _DEVIATION_SCALE * params.units * params.unit_power_mw
        deviation = np.tanh((market.predicted_mw[day] - market.plan_mw[day]) / scale_mw)
        series = np.vstack([squash(market.hourly_price[day], _PRICE_SCALE), deviation]).T
        worth = unit_worth(market, day, shown_ranks(params.units)).reshape(HOURS, -1)
        worth = squash(worth, _WORTH_SCALE * params.unit_capacity_mwh) / 2
        return np.concatenate([_CLOCK, *(_LOOK_AHEAD @ series), worth], axis=1)

    def _raw_day(self, day: int) -> Floats:
        market = self.market
        ratings = np.array([[plant.rating_mw] for plant in market.params.plants])
        price = squash(market.hourly_price[day], _PRICE_SCALE)
        output, plan = market.predicted_mw[day] / ratings, market.plan_mw[day] / ratings
        series = np.vstack([price, output, plan])
        return np.hstack([_CLOCK[:, :1], np.tile(series.ravel(), (HOURS, 1))])

    @cached_property
    def _curve(self) -> int:
        return _CURVE if self.hints else 1

    def _decode(self, action: Floats) -> Floats:
        units = self.market.params.units
        wanted = [round(units * ((own + 1) / 2) ** self._curve) for own in action.tolist()]
        return granted(wanted, units)

    def _encode(self, decision: Floats) -> Floats:
        action: Floats = 2 * (decision / self.market.params.units) ** (1 / self._curve) - 1
        return action

    def _describe_next(self, episode: Episode) -> list[str]:
        market, day, hour = self.market, episode[0], len(self.history)
        coming = slice(hour, hour + 2 + _LATER_HOURS)
        deviation = (market.predicted_mw[day] - market.plan_mw[day])[:, coming]
        rows = {"market price, CNY/MWh": market.hourly_price[day, coming]}
        for name, row in zip(market.follower_names, deviation, strict=True):
            rows[f"{name} above plan, MW"] = row
        width = max(map(len, rows))
        return [
            f"{market.dataset.dates[day]} {hour:02}:00, {market.params.units} units to share",
            "hour".ljust(width) + "".join(f"{h:7}" for h in range(HOURS)[coming]),
            *(
                label.ljust(width) + "".join(f"{round(value):7,}" for value in row)
                for label, row in rows.items()
            ),
        ]

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        market = self.market
        held = zip(market.follower_names, outcome.decision, strict=True)
        kept = market.params.units - outcome.decision.sum()
        lines = ["Units: " + "".join(f"{name} {k:.0f}, " for name, k in held) + f"spot {kept:.0f}"]
        if terms := outcome.info.get("settlement"):
            if not terms["deal"]:
                return [*lines, f"No deal: the surplus is {terms['surplus']:,.0f} CNY"]
            lines.append(f"Deal: the parties split a surplus of {terms['surplus']:,.0f} CNY")
            lines += [
                f"{name} {'pays' if paid >= 0 else 'receives'} {abs(paid):,.0f} "
                f"and ends with {profit:,.0f}"
                for name, paid, profit in zip(
                    market.party_names, terms["payment"], terms["profit"], strict=True
                )
            ]
        return lines
