"""The parts into which the store is divided, and what each earns at a given size."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import cvxpy as cp
import numpy as np

from ...solvers import CvxpyProgram, FastLP, Program, Result
from ...solvers.program import failure
from ...support.arrays import Floats
from ...support.cache import digest
from ...support.code_hash import package_code
from ...support.readonly import ReadOnly, frozen
from .curves import LOCK, TOLERANCE, Point, kept_curve
from .demand import Demand
from .follower import STEP_HOURS, contract_model, pool_model
from .params import Contract

Days = tuple[int, ...]
"""The days of a period. A day comes more than once if the period wraps round or is sampled."""

# These fields leave a day's problem alone, so markets that differ only in them share curves.
_FIRST_STAGE = {
    "contract",
    "pooled",
    "periods",
    "period_days",
    "capacity_mwh",
    "max_contract_mwh",
    "max_total_mwh",
    "upkeep_share",
    "life_days",
    "margin",
    "energy_premium",
}
_LONGEST_WHOLE = 14  # days up to which one LP for the period beats a search for its toll
_MAX_TOLLS = 200


class Store(ReadOnly, ABC):
    """A part of the store, with the demand that it serves."""

    def __init__(self, market: Demand, identity: object) -> None:
        self.market = market
        physics = market.params.model_dump(exclude=_FIRST_STAGE)
        users_code = market.source if market.has_sure_key else market.instance_key
        code = package_code(market, self), users_code
        self.key = digest([market.dataset.hash, physics, code, identity])
        """Equal for two stores only if their day's problems are."""
        self._seal()

    @abstractmethod
    def series(self, days: Sequence[int]) -> dict[str, Floats]:
        """The prices and demand that its model takes."""

    @abstractmethod
    def day_model(self) -> cp.Problem:
        """Its problem on one day."""

    def reference_value(self, days: Days, size_mwh: float) -> float:
        """What it earns over a period, with every solve going through CVXPY."""
        return sum(result.value for result in self.dispatch(days, size_mwh, self._reference))

    def dispatch(self, days: Days, size_mwh: float, program: Program) -> list[Result]:
        """Optima that cover a period's days in order. `program` solves `day_model`."""
        results = {day: self._optimum(program, day, size_mwh) for day in dict.fromkeys(days)}
        return [results[day] for day in days]

    def tangent(self, days: Days, size_mwh: float) -> Point:
        """The period's value, slope and throughput, found without the response tables."""
        return self.day_by_day(days, size_mwh)

    def overdrawn(self, days: Days, size_mwh: float, load_mwh: float) -> bool:
        """Whether days that are dispatched one by one break the period's limit (22)."""
        return False

    def day_by_day(self, days: Days, size_mwh: float) -> Point:
        """The sum of the days' own points, from the curves that this process has learnt."""
        value = slope = load = 0.0
        with LOCK:
            for day in days:
                curve = kept_curve((self.key, day))
                point = curve.known(size_mwh) or curve.learn(size_mwh, partial(self.point, day))
                value += point[0]
                slope += point[1]
                load += point[2]
        return value, slope, load

    def point(self, day: int, size_mwh: float) -> Point:
        """A day's point, from the solver."""
        result = self._optimum(self._fast, day, size_mwh)
        return result.value, float(self._fast.slope("size_mwh")), self._load(result)

    def _optimum(self, program: Program, day: int, size_mwh: float) -> Result:
        values = self._values([day], size_mwh)
        return program.solve(values, self.market.where(day), key=day, point=[size_mwh])

    def _values(self, days: Sequence[int], size_mwh: float) -> dict[str, Floats]:
        return self.series(days) | {"size_mwh": np.array(size_mwh)}

    def _load(self, result: Result) -> float:
        """The throughput that counts against a contract."""
        return 0.0

    @cached_property
    def _fast(self) -> FastLP:
        return FastLP(self.day_model(), keys=1024, bases=8)

    @cached_property
    def _reference(self) -> CvxpyProgram:
        return CvxpyProgram(self.day_model())


class Pool(Store):
    """The real-time pool, which serves every user's fluctuation."""

    def __init__(self, market: Demand) -> None:
        uncovered = [contract == "none" for contract in market.params.contracts]
        super().__init__(market, ["pool", uncovered])

    def series(self, days: Sequence[int]) -> dict[str, Floats]:
        market, rows = self.market, list(days)
        prices = {"buy": market.price[rows], "sell": market.sell[rows], "rent": market.rent[rows]}
        return prices | _sides(np.concatenate(market.fluctuation_mw[rows]))

    def day_model(self) -> cp.Problem:
        return pool_model(self.market.params)


class ContractStore(Store):
    """What is set aside for one user's contract, or for several that are pooled."""

    def __init__(self, market: Demand, contract: Contract, users: Sequence[int]) -> None:
        self.contract = contract
        self.users = tuple(users)
        self._day_rule: Contract = "daily_energy" if contract == "daily_energy" else "capacity"
        super().__init__(market, [self._day_rule, self.users])

    @cached_property
    def base_mw(self) -> Floats:
        """Its users' net base demand, of shape (days, 96)."""
        net: Floats = self.market.base_mw[:, self.users].sum(axis=1)
        return frozen(net)

    @cached_property
    def grid_value(self) -> Floats:
        """Each day's money from meeting all base demand on the grid, before the users' bills."""
        price = np.where(self.base_mw > 0, self.market.sell, self.market.price)
        value: Floats = STEP_HOURS * (price * self.base_mw).sum(axis=1)
        return frozen(value)

    def series(self, days: Sequence[int]) -> dict[str, Floats]:
        market, rows = self.market, list(days)
        return {"buy": market.price[rows], "sell": market.sell[rows]} | _sides(self.base_mw[rows])

    def day_model(self) -> cp.Problem:
        return contract_model(self.market.params, self._day_rule)

    def dispatch(self, days: Days, size_mwh: float, program: Program) -> list[Result]:
        results = super().dispatch(days, size_mwh, program)
        if not self.overdrawn(days, size_mwh, sum(map(self._load, results))):
            return results
        whole = self._reference_period
        if len(days) != self.market.params.period_days:
            whole = CvxpyProgram(contract_model(self.market.params, self.contract, len(days)))
        return [whole.solve(self._values(days, size_mwh), self.market.where(days[0]))]

    def tangent(self, days: Days, size_mwh: float) -> Point:
        free = self.day_by_day(days, size_mwh)
        if not self.overdrawn(days, size_mwh, free[2]):
            return free
        short = len(days) == self.market.params.period_days <= _LONGEST_WHOLE
        solve = partial(self._whole_period if short else self._rationed, days)
        with LOCK:
            curve = kept_curve((self.key, days))
            return curve.known(size_mwh) or curve.learn(size_mwh, solve)

    def overdrawn(self, days: Days, size_mwh: float, load_mwh: float) -> bool:
        if self.contract != "period_energy":
            return False
        return load_mwh > self.market.params.throughput_ratio * len(days) * size_mwh + 1e-12

    def _whole_period(self, days: Days, size_mwh: float) -> Point:
        """The period's point under (22), from one LP."""
        values, program = self._values(days, size_mwh), self._fast_period
        result = program.solve(values, self.market.where(days[0]), key=days, point=[size_mwh])
        return result.value, float(program.slope("size_mwh")), self._load(result)

    def _rationed(self, days: Days, size_mwh: float) -> Point:
        """The period's point under (22), by Dantzig-Wolfe decomposition into days.

        A toll on throughput stands for the limit. A blend of one plan above the limit and one
        below is feasible, and any toll gives an upper bound; new tolls are tried until they meet.
        """
        free = self.day_by_day(days, size_mwh)
        if not self.overdrawn(days, size_mwh, free[2]):
            return free
        ratio = self.market.params.throughput_ratio * len(days)
        allowed = ratio * size_mwh
        above, below = (free[0], free[2]), (0.0, 0.0)
        for _ in range(_MAX_TOLLS):
            toll = (above[0] - below[0]) / (above[1] - below[1])
            blend = below[0] + toll * (allowed - below[1])
            net, slope, load = _total(days, partial(self._tolled, size_mwh, toll))
            if net + toll * allowed - blend <= TOLERANCE + 1e-13 * abs(blend):
                return blend, slope + toll * ratio, allowed
            plan = net + toll * load, load
            above, below = (plan, below) if load > allowed else (above, plan)
        raise failure(self.market.where(days[0]), "the search for a toll", "iteration limit")

    def _tolled(self, size_mwh: float, toll: float, day: int) -> Point:
        """A day's point when each MWh in or out costs `toll` more."""
        values = self._values([day], size_mwh)
        values |= {"buy": values["buy"] - toll, "sell": values["sell"] + toll}
        result = self._fast.solve(values, self.market.where(day), key=(day,), point=[toll])
        return result.value, float(self._fast.slope("size_mwh")), self._load(result)

    def _load(self, result: Result) -> float:
        return STEP_HOURS * float(result["ch_mw"].sum() + result["dis_mw"].sum())

    @cached_property
    def _fast_period(self) -> FastLP:
        params = self.market.params
        return FastLP(contract_model(params, self.contract, params.period_days), keys=128, bases=16)

    @cached_property
    def _reference_period(self) -> CvxpyProgram:
        params = self.market.params
        return CvxpyProgram(contract_model(params, self.contract, params.period_days))


def _sides(demand_mw: Floats) -> dict[str, Floats]:
    return {"surplus_mw": np.maximum(demand_mw, 0), "deficit_mw": np.maximum(-demand_mw, 0)}


def _total(days: Days, point_of: Callable[[int], Point]) -> Point:
    counts = Counter(days)
    points = np.array([point_of(day) for day in counts])
    value, slope, load = (np.array(list(counts.values())) @ points).tolist()
    return value, slope, load
