"""The days that the services report studies, and the runs on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import es_gym
from es_gym.markets.services import Day, Services, break_even_markups
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats

from ...common import spread_days
from .model import measures
from .model.investment import resized
from .model.loop import Loop, UsersCost, amounts
from .model.mowoa import mowoa
from .model.rivalry import equilibrium_range, rival_earnings
from .printed import CASES, SIZES

SHORT_HOURS = 4
DISCOUNT = 0.8
"""`mowoa` is run at this part of the break-even mark-ups, so that storage is worth buying."""
_SAME_MWH = 0.01
_LEVELS = {1: 6, 2: 6, 3: 6, 4: 4, 5: 3, 6: 3}
"""A rival's strategies by the number of stores, so that a day takes a few hundred solves."""


@dataclass(frozen=True)
class Effort:
    """How much a study does."""

    days: int
    few_days: int
    """For the runs that bear no verdict."""
    restarts: int
    ratings: tuple[float, ...]
    """The multiples of the plants' ratings in section 5.4."""
    weights: tuple[float, ...]
    """Those of the feedback term (3), in CNY per MW squared."""
    whales: dict[str, Any]


FULL = Effort(24, 6, 8, (0.25, 1, 2, 3, 5), (10, 100, 1000), {})
QUICK = Effort(2, 1, 0, (0.25, 1, 5), (100,), {"population": 4, "iterations": 5})


@dataclass(frozen=True)
class Run:
    """`optimal` in one variant of the market. Each array has the days as its first axis."""

    market: Services
    best: list[Solution]
    answers: list[Day]

    @property
    def gain(self) -> Floats:
        """The mark-ups paid."""
        return np.array([solution.gain for solution in self.best])

    @property
    def bound(self) -> Floats:
        """A proven limit on the gain."""
        return np.array([solution.bound for solution in self.best])

    @property
    def sold(self) -> Floats:
        """The MWh that the fleet sells, by service and hour."""
        return np.array([answer.sold.sum(axis=1) for answer in self.answers])

    @property
    def receipts(self) -> Floats:
        """Revenue (13), by service, store and hour."""
        return np.array([measures.revenue(self.market.params, answer) for answer in self.answers])

    @property
    def revenue(self) -> Floats:
        """The fleet's."""
        return np.array([day.sum() for day in self.receipts])

    @property
    def store_revenue(self) -> Floats:
        """Each store's."""
        return np.array([day.sum(axis=(0, 2)) for day in self.receipts])

    @property
    def utilisation(self) -> Floats:
        """Utilisation (31), in %."""
        return np.array([100 * measures.utilisation(self.market.params, a) for a in self.answers])

    @property
    def net_load_mw(self) -> Floats:
        """By hour."""
        return np.array([self.market.net_load_mw[answer.day] for answer in self.answers])

    @property
    def green_percent(self) -> float:
        """Green energy over the load, on all days together."""
        days = [answer.day for answer in self.answers]
        return float(100 * self.market.green_mw[days].sum() / self.market.load_mw[days].sum())


class Study:
    """The days studied, from the environment's `arguments`. `tick` is called after each solve."""

    def __init__(
        self, arguments: dict[str, Any], effort: Effort, tick: Callable[[], Any] = lambda: None
    ) -> None:
        for name in arguments.keys() & {"days", "services"}:
            raise es_gym.InputError(f"the services report sets {name!r} itself: leave it out")
        self._arguments = {"split": "all", **arguments, "days": 1}
        self.effort, self._tick = effort, tick
        self.env = self.make()
        self.market: Services = self.env.market
        stores = len(self.market.params.stores)
        if stores not in _LEVELS:
            raise es_gym.InputError(
                "the services report solves every combination of the stores' strategies, so it "
                f"takes at most {max(_LEVELS)} stores, not {stores}"
            )
        self.levels = _LEVELS[stores]
        self.days = spread_days(self.env.episodes, effort.days)
        self.few_days = spread_days([(day,) for day in self.days], effort.few_days)
        self.day = self.few_days[len(self.few_days) // 2]
        """The day of those results that show only one."""

    def date(self, day: int) -> str:
        """A day's date."""
        return str(self.market.dataset.dates[day])

    def make(self, **changes: Any) -> Any:
        """The environment, with some arguments changed."""
        return es_gym.make("Services-v1", **self._arguments | changes).unwrapped

    def run(self, on: Sequence[int] = (), **changes: Any) -> Run:
        """The best known mark-ups on some days or on all, with some parameters changed."""
        env, best, answers = self.make(**changes), [], []
        for day in on or self.days:
            best.append(es_gym.solve(env, date=self.date(day), restarts=self.effort.restarts))
            answers.append(env.market.answer(day, best[-1].decisions[0]))
            self._tick()
        return Run(env.market, best, answers)

    def cases(self) -> dict[int, Run]:
        """Table 3."""
        return {case: self.run(services=offered) for case, offered in CASES.items()}

    def sweep(self) -> list[Run]:
        """Section 5.4: ever more wind and PV."""
        plants = self.market.params.plants
        return [
            self.run(plants=[plant.replace(rating_mw=times * plant.rating_mw) for plant in plants])
            for times in self.effort.ratings
        ]

    def sizes(self) -> dict[float, Run]:
        """Section 5.2: peak shaving alone, from fleets that can charge so many MWh in an hour."""
        fleets = {size: resized(self.market.params.stores, size) for size in SIZES}
        return {
            size: self.run(self.few_days, services=CASES[1], stores=stores)
            for size, stores in fleets.items()
        }

    def rivals(self, fleet: Run) -> Floats:
        """Each store's least and greatest revenue as a rival, of shape (2, days, stores)."""
        market, ends = self.make(commitment=False).market, []
        for day, best in zip(self.days, fleet.best, strict=True):
            earnings = rival_earnings(market, day, best.decisions[0], self.levels)
            ends.append(equilibrium_range(*earnings))
            self._tick()
        return np.stack(ends, axis=1)

    def operator_whales(self) -> dict[int, list[float]]:
        """Figure 6: in each case, the best gain of `woa` at each iteration."""
        courses = {}
        for case, offered in CASES.items():
            env, date = self.make(services=offered), self.date(self.day)
            found = es_gym.solve(env, "woa", date=date, **self.effort.whales)
            courses[case] = found.details["best_by_iteration"]
            self._tick()
        return courses

    def users_whales(self) -> Iterator[dict[str, Any]]:
        """The users' cost by `mowoa` and by the QP: on short horizons, then on one whole day."""
        short, whole = (
            self.make(**horizon | {"commitment": False, "blocks": 1}).market
            for horizon in (self._short_horizon(), {})
        )
        markups = DISCOUNT * break_even_markups(self.market.params)[:, None]
        for market, day in [*((short, day) for day in self.few_days), (whole, self.day)]:
            self._tick()
            yield {
                "date": self.date(day),
                "hours": market.params.hours,
                "cost without storage": market.cost_without_storage(day),
                "cost by the QP": market.answer(day, markups).dispatch.value,
                "cost by mowoa": mowoa(market, day, markups, **self.effort.whales).costs[0].sum(),
            }

    def loops(self) -> Iterator[dict[str, Any]]:
        """Where the QP and each form of figure 2's loop end, on each day's short horizon.

        (13) has one price for all stores, so they all get the mean of their operating costs.
        """
        stores = self.market.params.stores
        cost = float(np.mean([store.operating_cost for store in stores]))
        alike = [store.replace(operating_cost=cost) for store in stores]
        qp = self.run(self.few_days, stores=alike, commitment=False, **self._short_horizon())
        market, users_cost = qp.market, UsersCost(qp.market)
        costs = measures.operating_costs(market.params)[:, 0]
        loops = {
            (weight, paying): Loop(market, weight, paying=paying)
            for weight in self.effort.weights
            for paying in (False, True)
        }
        for best, answer, revenue in zip(qp.best, qp.answers, qp.revenue, strict=True):
            day, bought = answer.day, amounts(answer.dispatch)
            ours, nothing = costs + best.decisions[0], np.zeros_like(bought)
            highest = costs + market.params.max_markup + nothing
            yield {
                "method": "the QP",
                "sold": np.abs(bought).sum(),
                "revenue": revenue,
                "users' cost": users_cost(day, bought),
            }
            for method, paying, prices, start in (
                ("the loop as printed", False, highest, nothing),
                ("the users pay", True, highest, nothing),
                ("they pay the QP's prices", True, ours, nothing),
                ("and start at the QP's answer", True, ours, bought),
            ):
                for weight in self.effort.weights:
                    end = loops[weight, paying].run(day, prices, start)
                    distance = np.abs(end.offered_mw - bought).sum()
                    yield {
                        "method": method,
                        "weight of (3)": weight,
                        "sold": np.abs(end.offered_mw).sum(),
                        "revenue": np.sum(prices * np.abs(end.offered_mw)),
                        "users' cost": users_cost(day, end.offered_mw),
                        "asked and not offered": np.abs(end.asked_mw - end.offered_mw).sum(),
                        "distance from the QP": distance,
                        "at the QP, % of days": 100.0 * (distance < _SAME_MWH),
                        "rounds": end.rounds,
                        "settled, % of days": 100.0 * end.settled,
                    }
            self._tick()

    def _short_horizon(self) -> dict[str, Any]:
        """A few hours late in the day, when the net load climbs: from 16:00 by default."""
        params = self.market.params
        hours = min(params.hours, SHORT_HOURS)
        first = params.first_hour + (params.hours - hours) * 4 // 5
        return {"hours": hours, "first_hour": first, "blocks": hours}
