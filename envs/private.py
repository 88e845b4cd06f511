"""Environments whose followers have private costs: `WindLeasePrivate-v0`, `ServicesPrivate-v0`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.services.private import ServicesPrivate
from es_gym.markets.wind_lease.private import WindLeasePrivate
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats
from es_gym.support.jit import jit

from .base import OBSERVATION_LIMIT, MarketEnv, Vector
from .services import ServicesEnv, ServicesV1Env
from .wind_lease import WindLeaseEnv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PrivateEnv(MarketEnv[Any]):
    """Goes before a base environment whose market is a `PrivateMarket`.

    `market` is the public market, which holds no draw. The observation is the base environment's,
    then the last decision and the quantities that it sold, then their means over the episode so
    far. Each is divided by a typical size, and is 0 before the first step.
    """

    _sums: Floats
    """The totals of the scaled decisions and sales, after each step."""

    @property
    def private(self) -> Mapping[str, float]:
        """The episode's drawn costs by name. They are for analysis: a policy must not read them."""
        self._started()
        costs: Mapping[str, float] = self._episode_market.costs
        return costs

    def market_for(self, episode: Episode | None, draw: int = 0) -> Any:
        return self.market.draw_for(episode, draw) if episode else self._episode_market

    def _drawn_market(self) -> Any:
        return self.market.draw(self.np_random)

    def _observation_names(self) -> list[str]:
        own = [*self.market.decision_names, *self.market.sold_names]
        memory = [f"{span}_{name}" for span in ("last", "mean") for name in own]
        return [*super()._observation_names(), *memory]  # type: ignore[safe-super]

    def _observation(self, episode: Episode) -> Vector:
        return self._with_memory(super()._observation(episode))

    def _with_memory(self, base: Vector) -> Vector:
        history, values = self.history, np.zeros(len(self.observation_names), np.float32)
        if history:
            sale = history[-1].decision, self.market.sold(history[-1])
            _remember(values, base, *sale, self._scales, self._sums, len(history))
        else:
            self._sums = np.zeros((self._steps + 1, len(self._scales)))
            values[: len(base)] = base
        return values

    @cached_property
    def _scales(self) -> Floats:
        return np.concatenate([self.market.decision_scale, self.market.sold_scale])

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        market = self.market
        return [
            _listed(
                "Decision", dict(zip(market.decision_names, outcome.decision.flat, strict=True))
            ),
            _listed("Sold", dict(zip(market.sold_names, market.sold(outcome), strict=True))),
        ]

    def _describe_followers(self, outcome: Outcome) -> list[str]:
        if len(self.history) < self._steps:
            return []
        costs = {self.market.cost_label(name): cost for name, cost in self.private.items()}
        return [*super()._describe_followers(outcome), _listed("Their costs were", costs)]

    def _draw(self, figure: Figure, episode: Episode, best: Solution | None, label: str) -> None:
        from .pictures.private import draw

        costs = self.private if len(self.history) == self._steps else None
        draw(figure, self.market, episode, self.history, best, label, costs)


@jit
def _remember(
    values: Vector,
    base: Vector,
    decision: Floats,
    sold: Floats,
    scales: Floats,
    sums: Floats,
    done: int,
) -> None:
    """Write the observation after `done` steps into `values`, and the totals so far into `sums`."""
    flat, size = decision.ravel(), len(scales)
    for i in range(len(base)):
        values[i] = base[i]
    for i in range(size):
        last = (flat[i] if i < len(flat) else sold[i - len(flat)]) / scales[i]
        last = max(min(last, OBSERVATION_LIMIT), -OBSERVATION_LIMIT)
        sums[done, i] = sums[done - 1, i] + last
        values[len(base) + i], values[len(base) + size + i] = last, sums[done, i] / done


def _listed(title: str, values: Mapping[str, float]) -> str:
    return f"{title}: " + ", ".join(f"{name} {round(x, 2):z,.5g}" for name, x in values.items())


class WindLeasePrivateEnv(PrivateEnv, WindLeaseEnv):
    """`WindLease-v0`, but each farm's shortfall cost and curtailment cost are drawn for the day.

    ## Action and reward

    As in `WindLease-v0`.

    ## Observation

    That of `WindLease-v0`, then `last_<name>` and `mean_<name>` for the four prices and for each
    farm's leased capacity and energy, each way.

    ## Arguments

    Those of `WindLease-v0`, and `shortfall_cost_range` and `curtailment_cost_range`.

    >>> import es_gym
    >>> env = es_gym.make("WindLeasePrivate-v0")
    >>> _ = env.reset(seed=0)
    >>> 2000 <= env.unwrapped.private["wind_1_shortfall_cost"] <= 8000
    True
    """

    id = "WindLeasePrivate-v0"
    market_type = WindLeasePrivate
    pictures = "private"

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        return self._describe_leases(outcome, bids=False)


class ServicesPrivateEnv(PrivateEnv, ServicesEnv):
    """`Services-v1` with one mark-up a service, to users whose costs are drawn for the week.

    ## Action and reward

    As in `Services-v1` with `blocks=1` and `hints=False`: each mark-up is linear in the action.

    ## Observation

    The day's hourly load and green output, then `last_<name>` and `mean_<name>` for the three
    mark-ups and for the quantity sold of each service.

    ## Arguments

    Those of `Services-v1`, and `curtailment_cost_range`, `missed_service_cost_range` and
    `energy_cost_factor_range`.

    >>> import es_gym
    >>> env = es_gym.make("ServicesPrivate-v0")
    >>> _ = env.reset(seed=0)
    >>> list(env.unwrapped.private)
    ['curtailment_cost', 'missed_service_cost', 'energy_cost_factor']
    """

    id = "ServicesPrivate-v0"
    market_type = ServicesPrivate
    pictures = "private"
    default_hints = False
    defaults: ClassVar[dict[str, Any]] = ServicesV1Env.defaults | {"blocks": 1}

    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        return self._describe_sales(outcome)
