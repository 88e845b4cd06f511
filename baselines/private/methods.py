"""`optimal`, `nominal`, `estimate` and `constant`, for any market with private costs."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cache, wraps
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from es_gym.markets.base import Episode, Market, Outcome
from es_gym.markets.private import FinalSales, PrivateMarket
from es_gym.solving.queries import count
from es_gym.solving.solution import Method, Plan, Task, knows
from es_gym.support.arrays import Floats
from es_gym.support.cache import bypassed

from ..common import Seed, constant_by_trial, fitted, generator, random
from .belief import Belief
from .planner import Planner, Sale

Private = Task[PrivateMarket[Any]]
Particles = Annotated[int, Field(ge=8, le=100_000)]
Moves = Annotated[int, Field(ge=0, le=1000)]

_SHADES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)
_NUDGES = (0.8, 1.2, 0.94, 1.06)
_MOST_NUDGED = 4
_PLANNED_FOR = 8
"""How many of the likeliest particles a decision is tried on."""
_FIT_DAYS, _FIT_DRAWS = 16, 8


def methods_for(
    optimum: Method, planner: Callable[[Private], Planner], *, particles: int, moves: int
) -> dict[str, Method]:
    """A private market's baselines.

    Args:
        optimum: the base market's `optimal`.
        planner: makes an episode's model.
        particles: `estimate`'s default number of particles.
        moves: its default number of rounds in which it renews them after each sale.
    """

    @knows("hindsight")
    @wraps(optimum)
    def optimal(task: Private, **options: Any) -> Plan:
        return optimum(task, **options)

    @knows("model")
    def nominal(task: Private) -> Plan:
        """The plan for the middle of each range, shaded by one factor fitted on training days."""
        shade = float(fitted(task.market, "shade", lambda: _best_shade(task, planner)))
        sales = _shaded_sales(planner(task), task.sell, shade, task.market.steps)
        return Plan([sale.decision for sale in sales], details={"shade": shade})

    @knows("model")
    def estimate(
        task: Private, *, particles: Particles = particles, moves: Moves = moves, seed: Seed = 0
    ) -> Plan:
        """Keeps a belief over the costs, updates it from each sale, and plans for it.

        `details["costs"]` has the costs that explain the whole episode best.
        """
        assert task.sell is not None
        model = planner(task)
        belief = Belief(model, particles, moves, generator(task, seed))
        sales: list[Sale] = []
        with bypassed():  # plans for supposed costs are never asked for again
            for _ in range(task.market.steps):
                decision = _best_for(model, belief.likeliest(_PLANNED_FOR), sales)
                sales.append(Sale(decision, task.sell(decision)))
                belief.update(sales)
        costs = task.market.with_costs(belief.likeliest(1)[0]).costs
        return Plan([sale.decision for sale in sales], details={"costs": costs})

    return {
        "optimal": optimal,
        "nominal": nominal,
        "estimate": estimate,
        "constant": constant,
        "random": random,
    }


@knows("observation")
def constant(task: Private) -> Plan:
    """The one decision that gains most over training days, each with a draw of its own."""
    market = task.market

    def cases() -> list[tuple[Market[Any], Episode, int]]:
        rng, episodes = np.random.default_rng(0), _fit_episodes(market, 6 * _FIT_DAYS)
        return [(market.draw(rng), days, _fit_steps(market)) for days in episodes]

    return constant_by_trial(task, cases, samples=16, evaluations=20)


def _best_for(planner: Planner, points: Floats, sales: list[Sale]) -> Floats:
    """The plan for the median point, shaded and then nudged to do best over all the points."""

    def best(
        decisions: list[Floats], to_beat: tuple[float, Floats] | None = None
    ) -> tuple[float, Floats]:
        tried = [(planner.worth(points, sales, decision), decision) for decision in decisions]
        return max([to_beat, *tried] if to_beat else tried, key=lambda pair: pair[0])

    plan = planner.best(np.median(points, axis=0), sales)
    earlier = [sale.decision for sale in sales[-1:]]
    found = best([*(planner.shaded(plan, shade) for shade in (1, 0.95, 0.85, 0.7)), *earlier])
    if plan.size <= _MOST_NUDGED:
        for one in np.eye(plan.size).reshape(-1, *plan.shape):
            found = best([planner.shaded(found[1], nudge**one) for nudge in _NUDGES], found)
    return found[1]


def _shaded_sales(
    planner: Planner, sell: Callable[[Floats], Floats] | None, shade: float, steps: int
) -> list[Sale]:
    assert sell is not None
    middle = np.full(len(planner.task.market.ranges), 0.5)
    sales: list[Sale] = []
    for _ in range(steps):
        decision = planner.shaded(planner.best(middle, sales), shade)
        sales.append(Sale(decision, sell(decision)))
    return sales


def _best_shade(task: Private, planner: Callable[[Private], Planner]) -> float:
    """Shade further until the gain over training days and draws stops rising."""
    market, rng, steps = task.market, np.random.default_rng(0), _fit_steps(task.market)
    episodes = _fit_episodes(market, _FIT_DAYS)
    models = [planner(dataclasses.replace(task, episode=days, sell=None)) for days in episodes]
    cases = [(model, market.draw(rng)) for model in models for _ in range(_FIT_DRAWS)]

    @cache
    def gain(shade: float) -> float:
        count(steps * len(cases))
        pasts: list[list[Outcome]] = [[] for _ in cases]
        for (model, drawn), past in zip(cases, pasts, strict=True):
            _shaded_sales(model, FinalSales(drawn, model.task.episode, past), shade, steps)
        return sum(outcome.gain for past in pasts for outcome in past)

    falls = (shade for shade, lower in pairwise(_SHADES) if gain(lower) <= gain(shade))
    return next(falls, _SHADES[-1])


def _fit_steps(market: PrivateMarket[Any]) -> int:
    """Independent days are fitted on one at a time, which gives more draws for the same work."""
    return market.steps if market.coupled else market.steps // market.episode_days


def _fit_episodes(market: PrivateMarket[Any], most: int) -> list[Episode]:
    """Training episodes of `_fit_steps` steps, evenly spread."""
    days = market.dataset.split("train")
    episodes = market.episodes("train") if market.coupled else [(day,) for day in days]
    places = np.unique(np.linspace(0, len(episodes) - 1, most).round().astype(int))
    return [episodes[place] for place in places]
