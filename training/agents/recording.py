"""Episodes kept step by step, for an agent to learn from."""

from __future__ import annotations

from typing import Any

import numpy as np

from es_gym.interface import unwrap
from es_gym.scoring.policies import Act
from es_gym.solving.solution import Solution


def following(solution: Solution, env: Any) -> Act:
    """A player that takes a solution's decisions in turn."""
    decisions = iter(solution.decisions)
    return lambda _: unwrap(env).encode(next(decisions))


def recorded(env: Any, number: int, act: Act, draw: int = 0) -> dict[str, Any]:
    """The fields of Minari's `EpisodeBuffer`. Observations and infos start with the reset's."""
    options = {"episode": number} | ({"draw": draw} if draw else {})
    observations, actions, rewards = [env.reset(options=options)[0]], [], []
    infos = {"gain": [0.0], "profit": [0.0]}
    ended = False
    while not ended:
        action = act(observations[-1])
        unwrap(env).decode(action)  # refuses what is not an action
        actions.append(np.clip(action, -1, 1).astype(np.float32))
        observation, reward, ended, _, info = env.step(actions[-1])
        observations.append(observation)
        rewards.append(reward)
        for name, values in infos.items():
            values.append(info[name])
    return {
        "options": options,
        "observations": np.array(observations),
        "actions": np.array(actions),
        "rewards": rewards,
        "terminations": [False] * (len(rewards) - 1) + [True],
        "truncations": [False] * len(rewards),
        "infos": infos,
    }
