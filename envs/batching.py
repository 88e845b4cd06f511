"""Solving many environments' next steps in one call to their market."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .base import MarketEnv


@contextmanager
def answered_together(envs: Sequence[MarketEnv[Any]], actions: Iterable[Any]) -> Iterator[None]:
    """A block in which each environment is to take one step with its action, which is solved ahead.

    They must share one market. It answers all in one call, or if it does not batch, as they step.
    """
    if not (envs and envs[0].market.batches and type(envs[0]).step is MarketEnv.step):
        yield
        return
    requests = [env.request(action) for env, action in zip(envs, actions, strict=True)]
    outcomes = envs[0].market.step_many(requests)
    try:
        for env, outcome in zip(envs, outcomes, strict=True):
            env._answered = outcome
        yield
    finally:
        for env in envs:
            env._answered = None
