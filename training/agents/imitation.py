"""Starting an agent from an imitation of the optimum on its training days. Imports torch."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from tqdm.auto import tqdm

import es_gym
from es_gym.markets.private import PrivateMarket
from es_gym.support.arrays import Floats

from .agent import Agent
from .recording import following, recorded

_BATCH, _LEARNING_RATE, _WEIGHT_DECAY = 256, 3e-3, 0.1
_EDGE = 0.05
"""An error above this counts by its size, not its square. So where one observation has several
optimal actions, the agent takes the middle one and not their mean, which may lie beyond a cliff."""


@dataclass(frozen=True)
class Lessons:
    """The optimum's action for each observation that it met, and what finding those took."""

    observations: Floats
    actions: Floats
    seconds: float
    queries: int

    @classmethod
    def of(cls, env: Any, draws: Sequence[int], progress: bool) -> Lessons:
        """The lessons in every episode of an unwrapped environment's split.

        Where followers have private costs, each episode is solved under each of its `draws`.
        """
        env = copy.copy(env)
        distinct = dict.fromkeys(draws) if isinstance(env.market, PrivateMarket) else [0]
        cases = [(number, draw) for draw in distinct for number in range(len(env.episodes))]
        optima, episodes = [], []
        for number, draw in tqdm(cases, "optimal", disable=not progress, leave=False):
            optima.append(es_gym.solve(env, episode=number, draw=draw))
            episodes.append(recorded(env, number, following(optima[-1], env), draw))
        return cls(
            np.concatenate([episode["observations"][:-1] for episode in episodes]),
            np.concatenate([episode["actions"] for episode in episodes]),
            sum(best.seconds for best in optima),
            sum(best.queries or 0 for best in optima),
        )


def imitate(agent: Agent, lessons: Lessons, updates: int) -> None:
    """Fit the agent's deterministic action to the lessons. Its critic is left alone."""
    envs, policy = agent.envs, agent.model.policy
    if envs.norm_obs:
        moments: Any = envs.obs_rms
        moments.update(lessons.observations)
    seen, wanted = map(torch.as_tensor, (envs.normalize_obs(lessons.observations), lessons.actions))
    optimiser = torch.optim.AdamW(policy.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, updates)
    for _ in range(updates):
        rows = torch.randint(len(seen), (_BATCH,), generator=agent.generators.torch)
        actions = policy._predict(seen[rows], deterministic=True)
        loss: Any = torch.nn.functional.smooth_l1_loss(actions, wanted[rows], beta=_EDGE)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
