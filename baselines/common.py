"""What every market's baselines share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.optimize import minimize
from scipy.stats import qmc

from es_gym.errors import InputError
from es_gym.markets.base import Episode, Market, Outcome, Request
from es_gym.solving.queries import count, tally
from es_gym.solving.solution import Plan, Task, knows
from es_gym.support.arrays import Floats
from es_gym.support.cache import cached
from es_gym.support.code_hash import package_code

Seed = Annotated[int, Field(ge=0)]
Population = Annotated[int, Field(ge=4, le=100_000)]
Case = tuple[Market[Any], Episode, int]
"""A market or one of its draws, an episode, and the number of steps to play."""


@knows("observation")
def random(task: Task[Market[Any]], *, seed: Seed = 0) -> Plan:
    """Actions drawn uniformly from the box."""
    actions = generator(task, seed).uniform(-1, 1, (task.market.steps, task.action_size))
    return Plan([task.decode(action) for action in actions])


def generator(task: Task[Market[Any]], seed: int) -> np.random.Generator:
    """A random generator of its own for each seed and episode."""
    return np.random.default_rng([seed, *task.episode])


def check_independent_days(market: Market[Any], method: str) -> None:
    """Refuse a market in which a `method` that takes a step for a whole day would go wrong."""
    if market.coupled or market.steps != market.episode_days:
        raise InputError(
            f"{method} assumes that each step is an independent day, but {market.name} runs step "
            "by step"
        )


def fitted(market: Market[Any], name: Any, fit: Callable[[], ArrayLike]) -> Floats:
    """An array fitted on the training split, kept in the cache under `name`."""

    def counted() -> tuple[ArrayLike, int]:
        with tally() as spent:
            return fit(), spent.queries + spent.fit_queries

    key = ["fitted", market.key(), package_code(market), market.dataset.split("train"), name]
    with market.cache_scope():
        values, queries = cached(key, counted)
    count(0, fit_queries=queries)
    return np.array(values, dtype=float)


def constant_by_trial(
    task: Task[Market[Any]],
    cases: Callable[[], list[Case]],
    *,
    samples: int,
    evaluations: int,
) -> Plan:
    """The one decision that gains most over some cases, by `best_in_box` on the action coding.

    `evaluations` is for each number of an action.
    """
    size = task.action_size

    def fit() -> Floats:
        tried = cases()

        def gain(unit: Floats) -> float:
            count(sum(steps for *_, steps in tried))
            plays = _repeated(task.market, tried, task.decode(2 * unit - 1))
            return sum(outcome.gain for outcomes in plays for outcome in outcomes)

        best = best_in_box(gain, size, samples=samples, evaluations=evaluations * size)
        return task.decode(2 * best - 1)

    coding = [task.decode(np.full(size, action)) for action in (-1, -0.5, 0, 0.5, 1)]
    return Plan([fitted(task.market, ["constant", coding], fit)] * task.market.steps)


def _repeated(market: Market[Any], cases: list[Case], decision: Floats) -> list[list[Outcome]]:
    """Each case's outcomes if one decision is taken at every step. The cases advance together."""
    decision = market.check(decision)
    requests = [(Request(drawn, days, [], decision), steps) for drawn, days, steps in cases]
    for step in range(max(steps for _, steps in requests)):
        playing = [request for request, steps in requests if step < steps]
        for request, outcome in zip(playing, market.step_many(playing), strict=True):
            request.past.append(outcome)
    return [request.past for request, _ in requests]


def best_in_box(
    gain: Callable[[Floats], float], size: int, *, samples: int, evaluations: int
) -> Floats:
    """A good point of the unit box: the best of a Sobol sample, refined by Nelder-Mead.

    `samples` is a power of two.
    """
    start = max(qmc.Sobol(size, seed=0).random(samples), key=gain)
    simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, 0.2, -0.2))])
    options = {"maxfev": evaluations, "initial_simplex": simplex, "xatol": 1e-3, "fatol": np.inf}
    result = minimize(
        lambda point: -gain(point),
        start,
        method="Nelder-Mead",
        bounds=[(0, 1)] * size,
        options=options,
    )
    return np.array(result.x)


def spread_days(episodes: Sequence[Episode], most: int) -> list[int]:
    """Days spread evenly over some episodes: the middle one of each of `most` equal parts."""
    parts = np.array_split(np.ravel(episodes), most)
    return [int(part[len(part) // 2]) for part in parts if len(part)]
