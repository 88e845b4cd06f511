"""What the game says and shows of a market. No view may show more than the operator knows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from es_gym.markets.base import Outcome
from es_gym.markets.private import PrivateMarket
from es_gym.support.arrays import Floats

from .charts import MOST_BARS, Chart, by_entry
from .game import Game


class View(ABC):
    """A game as it stands, in its market's own series and units."""

    story: ClassVar[str]
    """What a new player is told first."""
    who: ClassVar[str] = "your customers"
    """Who the followers are."""
    money: str = (
        "Your gain is the money that your decisions add. Your profit is all your money, with what "
        "you would earn or pay even if you shared nothing. Only the gain is scored."
    )
    """What the gain and the profit are."""
    labels: ClassVar[dict[str, str]] = {}
    """What a number or a row of the decision is, with its unit, by its name."""
    tick: float | None = None
    """The spacing of legal decisions, where they lie on a grid."""

    def __init__(self, game: Game) -> None:
        self.game, self.step = game, len(game.history)
        self.market: Any = game.market
        self.episode, self.followers = game.env.episode, game.market.follower_names

    def briefing(self) -> list[str]:
        """Paragraphs that tell a new player the game, and the words that it uses."""
        words = (
            f"The followers, who act after you decide, are {self.who}. {self.money} "
            "Your regret is how far your gain ends below the optimum, which is the best that the "
            "episode allows."
        )
        return [self.story, words]

    def privacy(self) -> str:
        """What the followers keep to themselves, if anything."""
        market = self.market
        if not isinstance(market, PrivateMarket):
            return ""
        ranges = "; ".join(
            f"{market.cost_label(name)}, from {low:,g} to {high:,g}"
            for name, (low, high, _) in market.ranges.items()
        )
        return (
            "The followers' private costs are drawn once for this episode. You see only what they "
            f"buy, and are told the costs at the end. You know their ranges: {ranges}."
        )

    def dates(self) -> str:
        """The episode's days."""
        return self._days(self.episode)

    def when(self, step: int) -> str:
        """A step's hour or days, or "" if the market's steps are neither."""
        steps, days = self.market.steps, len(self.episode)
        if (steps, days) == (24, 1):
            return f"{step:02}:00"
        if days % steps:
            return ""
        return self._days(self.episode[step * days // steps : (step + 1) * days // steps])

    def _days(self, days: Sequence[int]) -> str:
        first = self.market.dataset.dates[days[0]]
        return f"{first}" if len(days) == 1 else f"{len(days)} days from {first}"

    def label(self, name: str) -> str:
        """A slider's label."""
        return self.labels.get(name, name)

    def groups(self) -> list[tuple[str, list[int]]]:
        """A label for each control, and the numbers of the decision that it sets.

        A short decision has a control for each number, and a long one has a control for each row.
        """
        names, shape = self.market.decision_names, self.market.decision_shape
        places = np.arange(len(names))
        if len(shape) > 1:
            rows = places.reshape(shape[0], -1).tolist()
        elif len(names) > MOST_BARS and len({name.rpartition("_")[0] for name in names}) == 1:
            rows = [places.tolist()]
        else:
            return [(self.label(name), [place]) for place, name in enumerate(names)]
        return [(self.label(names[r[0]].rpartition("_")[0] or names[r[0]]), r) for r in rows]

    def start(self, low: Floats, high: Floats) -> Floats:
        """Where the sliders first stand in their ranges, with room to move each of them."""
        return (low + high) / 2

    def stored_mwh(self, outcomes: Sequence[Outcome]) -> Floats | None:
        """The stored energy at the start and after each step, if it carries from step to step."""
        return None

    def rule(self) -> str:
        """Which decisions are legal."""
        return self.game.market.legal_decisions

    @abstractmethod
    def known(self) -> list[Chart]:
        """What the operator knows before the coming step."""

    def answer(self) -> list[Chart]:
        """How the followers answered the last step. Private ones show only what was sold."""
        last = self.game.history[-1]
        if isinstance(self.market, PrivateMarket):
            return self._private_answer(last)
        return self._public_answer(last)

    def _private_answer(self, last: Outcome) -> list[Chart]:
        return [by_entry("Sold", self.market.sold_names, [("sold", self.market.sold(last))])]

    @abstractmethod
    def _public_answer(self, last: Outcome) -> list[Chart]:
        """The answer of followers who have no private costs."""
