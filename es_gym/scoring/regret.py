"""A wrapper that reports regret against the optimum."""

from __future__ import annotations

from typing import Any, SupportsFloat

import gymnasium as gym

from ..interface import unwrap
from ..markets.base import money
from ..solving.running import solve
from ..solving.solution import Solution
from .playing import cut_short


class WithRegret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Adds `info["regret"]`, in money. Over an episode it sums to optimal gain minus gain.

    Where steps are independent, each step reports its own regret. Where they are coupled, a step's
    gain says nothing alone, so the last step reports it all and the others report 0. Put this
    outside any wrapper that takes several steps in one, which would drop all but the last `info`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._inner = unwrap(env)
        self._best: Solution | None = None
        self._resets = self._reported = 0

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step the environment. An episode's first step solves it, or reads the disk cache."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        inner = self._inner
        if self._best is None or self._resets != inner.resets:
            self._best, self._resets, self._reported = solve(self.env), inner.resets, 0
        done, steps = len(inner.history), inner.market.steps
        if inner.market.coupled and done < steps:
            if terminated or truncated:
                raise cut_short(done, steps)
            done = 0
        new = slice(self._reported, done)
        gain = sum(money(outcome.gain) for outcome in inner.history[new])
        regret, self._reported = money(self._best.step_gains[new].sum() - gain), done
        return observation, reward, terminated, truncated, info | {"regret": regret}
