"""What the state that a step leaves is worth to an operator who cannot see the future.

A scenario is a training day, with today's values for the series that are known ahead. Going back
from the last step, a state's worth is the mean, over the scenarios, of the best gain in the next
step plus the worth of what that leaves. It is found at a sample of states, and interpolated.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from es_gym.markets.base import Episode
from es_gym.markets.own.market import OwnMarket
from es_gym.markets.own.situation import Indices, Situations
from es_gym.support.arrays import Floats

from .sampling import Effort, anywhere, best_places, tried

Worth = Callable[[Floats], Floats]
"""Takes rows of states, and gives what each is worth, up to one amount for all."""
Step = tuple[int | None, int]
"""A day, or None for one of which nothing is known, and a step of it."""
_REFITS = 3
_CAUTION = 0.3


class Outlook:
    """One episode, as the operator can foresee it from each midnight.

    Args:
        market: the rules. Any private costs are taken as it has them.
        episode: its days. Of today it reads only what is known ahead, and of later days nothing.
        scenarios: how many training days stand for what is not known. With 0, no state has a worth.
        rng: where the scenarios and the trials come from.
    """

    def __init__(
        self, market: OwnMarket, episode: Episode, scenarios: int, rng: np.random.Generator
    ) -> None:
        self.market, self._episode, self._rng = market, episode, rng
        train = np.array(market.dataset.split("train"))
        others = train[~np.isin(train, episode)]
        self.days: Indices = rng.permutation(others if len(others) else train)[:scenarios]
        # What is seen at midnight, and changes on no training day, is known ahead too.
        steady = [name for name in market.observed if name in market.series]
        steady = [name for name in steady if not np.ptp(market.series[name][train], axis=1).any()]
        self._ahead, self._steady = market.definition.known_ahead, steady
        self._unknown = market.series.keys() - {*self._ahead, *steady}
        self._worths: dict[int, list[Worth | None]] = {}

    def supposed(self, done: int, states: Floats, seen: Sequence[str] = ()) -> Situations:
        """A step's situations: a row for each scenario in turn, until `states` ends.

        The series that are `seen` have the step's true values.
        """
        day, step = divmod(done, self.market.day_steps)
        return self._supposed(self._episode[day], step, states, seen)

    def scores(self, done: int, now: Situations, decisions: Floats) -> Floats:
        """Each row's gain in the step after `done` others, plus the worth of what it leaves."""
        last = done + 1 == len(self._episode) * self.market.day_steps
        result = self.market.advance(now, decisions, last)
        return self._with_worth(result.gain, result.state, self._worth_after(done))

    def best(self, done: int, now: Situations, effort: Effort) -> Floats:
        """The places with the best mean score over some situations of that step."""
        market, rows = self.market, len(now.day)
        last, worth = done + 1 == len(self._episode) * market.day_steps, self._worth_after(done)

        def score(trials: Floats) -> Floats:
            every = now.taken(np.tile(np.arange(rows), trials.shape[1]))
            result = tried(market, every, np.repeat(trials[0], rows, axis=0), last)
            scores = self._with_worth(result.gain, result.state, worth)
            return np.array([scores.reshape(-1, rows).mean(axis=1)])

        places: Floats = best_places(score, (1, market.low.size), effort, self._rng)[0][0]
        return places

    def _with_worth(self, gains: Floats, states: Floats, worth: Worth | None) -> Floats:
        return gains if worth is None else gains + worth(self.market.states.clipped(states))

    def _worth_after(self, done: int) -> Worth | None:
        day, step = divmod(done, self.market.day_steps)
        if not (self.market.coupled and len(self.days)):
            return None
        if day not in self._worths:
            self._worths[day] = self._fitted(day)
        return self._worths[day][step]

    def _fitted(self, day: int) -> list[Worth | None]:
        """The worth after each step of a day. Any later days count as one that is not known.

        The first sample of states comes from random plays. With several numbers of state that is
        too thin, so the next ones come from plays that follow the worths found so far. The fit
        that does best in the scenarios is kept.
        """
        market = self.market
        days = [self._episode[day], *[None] * (day + 1 < len(self._episode))]
        steps = [(today, step) for today in days for step in range(market.day_steps)]
        size = min(8 + 6 * len(market.states.start), 64) if market.answering.can_batch else 4
        starts = np.tile(market.states.start, (size, 1))
        if day:
            starts = self._played([(None, step) for step in range(market.day_steps)], starts)[0][-1]
        samples, _ = self._played(steps, starts)
        fits = [self._backwards(steps, samples)]
        if starts.shape[1] == 1 or not market.answering.can_batch:
            return fits[0]
        gains = []
        for refit in range(_REFITS + 1):
            later, gain = self._played(steps, starts, fits[-1])
            samples = [np.vstack([new, old[::2]]) for new, old in zip(later, samples, strict=True)]
            gains.append(gain)
            if refit < _REFITS:
                fits.append(self._backwards(steps, samples))
        return fits[np.argmax(gains)]

    def _backwards(self, steps: Sequence[Step], samples: Sequence[Floats]) -> list[Worth | None]:
        """The worth after each step, from some states before each."""
        worths: list[Worth | None] = [None]
        for (today, step), states in zip(steps[:0:-1], samples[-2:0:-1], strict=True):
            foreseen = today is not None and not self._unknown
            rows = np.repeat(states, 1 if foreseen else len(self.days), axis=0)
            now = self._supposed(today, step, rows)
            _, best = self._each_best(now, worths[-1], last=len(worths) == 1)
            worths.append(_interpolated(states, best.reshape(len(states), -1).mean(axis=1)))
        return worths[::-1]

    def _played(
        self, steps: Sequence[Step], starts: Floats, worths: Sequence[Worth | None] = ()
    ) -> tuple[list[Floats], float]:
        """The states before and after each step of some plays, which each have a habit.

        With `worths` they take the best decisions by those, but stray towards their habits. The
        first few do not stray, and their total gain is returned too.
        """
        market, rng, shape = self.market, self._rng, (len(starts), self.market.low.size)
        habits, states, gain = anywhere(shape, rng), [starts], 0.0
        changing, straying = rng.random((2, len(starts), 1)) ** 2
        straying[: (faithful := min(len(self.days), len(starts) // 3))] = 0
        for done, (today, step) in enumerate(steps):
            now, last = self._supposed(today, step, states[-1]), done + 1 == len(steps)
            places = np.where(rng.random(shape) < changing, anywhere(shape, rng), habits)
            if worths:
                best, _ = self._each_best(now, worths[done], last)
                places = best + straying * (places - best)
            result = tried(market, now, places, last)
            states.append(market.states.clipped(result.state))
            gain += result.gain[:faithful].sum()
        return states, gain

    def _each_best(self, now: Situations, worth: Worth | None, last: bool) -> tuple[Floats, Floats]:
        """The best places in each situation, and their gain plus the worth that they leave."""
        market = self.market

        def score(trials: Floats) -> Floats:
            every = now.taken(np.repeat(np.arange(len(trials)), trials.shape[1]))
            result = tried(market, every, trials.reshape(-1, market.low.size), last)
            return self._with_worth(result.gain, result.state, worth).reshape(len(trials), -1)

        effort = Effort.of(market, trials=8, rounds=3, finest=0.06)
        return best_places(score, (len(now.day), market.low.size), effort, self._rng)

    def _supposed(
        self, today: int | None, step: int, states: Floats, seen: Sequence[str] = ()
    ) -> Situations:
        market = self.market
        now = market.situations_at(np.resize(self.days, len(states)), step, states)
        if today is None:
            return now
        true = {name: market.series[name][today, 0] for name in self._steady}
        true |= {name: market.series[name][today, step] for name in (*self._ahead, *seen)}
        known = {name: np.broadcast_to(own, now.values[name].shape) for name, own in true.items()}
        return now._replace(values={**now.values, **known})


def _interpolated(states: Floats, worths: Floats) -> Worth:
    """A smooth function near some points. It falls far from them, where it would only guess."""
    middle, spread = states.mean(axis=0), states.std(axis=0)
    spread = np.where(spread > 1e-6 * (1 + np.abs(middle)), spread, np.inf)
    centres = (states - middle) / spread

    def likeness(rows: Floats) -> tuple[Floats, Floats]:
        """That of each row to each point, and its squared distance from the nearest."""
        points = (rows - middle) / spread
        products = points @ centres.T
        lengths = np.square(points).sum(axis=1)[:, None] + np.square(centres).sum(axis=1)
        squares = np.maximum(lengths - 2 * products, 0)
        return 100 + 10 * products - np.sqrt(squares + 0.5), squares.min(axis=1)

    ridge = 0.01 * np.eye(len(states))
    weights = np.linalg.solve(likeness(states)[0] + ridge, worths - worths.mean())

    def worth(rows: Floats) -> Floats:
        alike, square = likeness(rows)
        values: Floats = alike @ weights - _CAUTION * worths.std() * np.maximum(square - 0.5, 0)
        return values

    return worth
