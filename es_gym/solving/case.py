"""The episode that `solve` is asked about, with its draw of any private costs."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..interface import StorageEnv
from ..markets.base import Episode, Market, Outcome
from ..markets.private import FinalSales, PrivateMarket
from .solution import Task


@dataclass(frozen=True)
class Case:
    """One episode of an environment, for one baseline to decide.

    Attributes:
        market: the market that answers. Unlike `env.market`, it holds any private costs.
        can_recur: False for private costs that a reset drew at random.
        played: the steps that the baseline has taken through its task.
    """

    env: StorageEnv
    days: Episode
    market: Market[Any]
    can_recur: bool = True
    played: list[Outcome] = field(default_factory=list)

    @classmethod
    def of(
        cls, env: StorageEnv, date: str | dt.date | None, episode: int | None, draw: int | None
    ) -> Self:
        """The named episode, or else the one under way, or else the split's first."""
        named = env.pick_episode(date, episode)
        if env.episode and not named and draw is None:
            return cls(
                env, env.episode, env.market_for(None), can_recur=env.draw_number is not None
            )
        days = named or env.episode or env.episodes[0]
        return cls(env, days, env.market_for(days, draw or 0))

    def task(self, knows_private_costs: bool) -> Task[Any]:
        """What a baseline is handed."""
        env, days, market = self.env, self.days, self.market
        return Task(
            market=market if knows_private_costs else env.market,
            episode=days,
            decode=env.decode,
            action_size=len(env.action_names),
            sell=FinalSales(market, days, self.played)
            if isinstance(market, PrivateMarket)
            else None,
            play=partial(env.play_on_copy, days, market, self.played),
        )

    def check_kept(self, method: str, decisions: Sequence[ArrayLike]) -> None:
        """A method that could take a decision back could probe private costs for nothing."""
        for step, (decision, outcome) in enumerate(zip(decisions, self.played, strict=False), 1):
            if not np.allclose(decision, outcome.decision):
                raise InputError(
                    f"method {method!r} took one decision at step {step} and planned another: "
                    "what goes through task.sell or task.play is final"
                )
