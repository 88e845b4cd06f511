"""Baselines that decide one step at a time, in a user's market with `steps`."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from es_gym.markets.base import Outcome
from es_gym.markets.own.market import OwnMarket
from es_gym.solving.solution import Plan, Task, knows
from es_gym.support.arrays import Floats

from ..common import Seed, generator
from .outlook import Outlook
from .sampling import Effort

Scenarios = Annotated[int, Field(ge=1, le=1000)]


@knows("model")
def greedy(task: Task[OwnMarket], *, seed: Seed = 0) -> Plan:
    """Each step's own best decision, with no thought for the state that it leaves."""
    outlook = Outlook(task.market, task.episode, 0, generator(task, seed))
    return _decided(task, outlook, Effort.of(task.market, trials=64, rounds=12, finest=1e-4))


@knows("model")
def scenario(task: Task[OwnMarket], *, scenarios: Scenarios = 8, seed: Seed = 0) -> Plan:
    """Each step's best decision, counting the worth of the state that it leaves.

    It has no hindsight: as many training days as `scenarios` stand for what it has not seen.
    """
    outlook = Outlook(task.market, task.episode, scenarios, generator(task, seed))
    return _decided(task, outlook, Effort.of(task.market, trials=48, rounds=7, finest=2e-3))


def _decided(task: Task[OwnMarket], outlook: Outlook, effort: Effort) -> Plan:
    """With scenarios, each keeps a state of its own, in which only what is observed is true."""
    market, episode = task.market, task.episode
    seen = [name for name in market.observed if name in market.series]
    hidden = set(market.series) - {*seen, *market.definition.known_ahead}
    unseen_state = len(market.seen_state) < len(market.states.start)
    rows = len(outlook.days) if hidden and len(outlook.days) else 1
    states = np.tile(market.states.start, (rows, 1))
    past: list[Outcome] = []
    decisions: list[Floats] = []
    for done in range(market.steps):
        day, step = divmod(done, market.day_steps)
        true = market.situations_at(np.array([episode[day]]), step, states[:1])
        now = outlook.supposed(done, states, seen) if hidden and len(outlook.days) else true
        places = outlook.best(done, now, effort)
        if unseen_state:
            wanted = market.decisions.many_at(now, np.tile(places, (rows, 1)))
            states = market.states.clipped(market.advance(now, wanted, False).state)
        if task.sell:
            decisions.append(market.decisions.at(true.one(0), places))
            left = task.sell(decisions[-1])[market.decisions.prices :]
        else:
            decisions.append(market.decisions.at(market.situation(episode, past), places))
            past.append(market.step(episode, past, decisions[-1]))
            left = past[-1].detail.state_vector[market.seen_state]
        states = states.copy()
        states[:, market.seen_state] = left
    return Plan(decisions)
