"""The three-stage planning game: prices, then leases, then the stores' sizes."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from cachetools import LRUCache
from scipy.spatial.distance import cdist

from ...data import Dataset
from ...data.days import QUARTERS
from ...errors import InputError
from ...solvers import Program, Result, linear_program
from ...support.arrays import Floats
from ..base import Entry, Episode, Outcome, money
from .follower import operator_model
from .market import HybridMarket
from .params import HybridPlanningParams
from .settlement import Answers, Settlement, largest_leases, leases_of
from .stations import program_for

_SEASONS = ((12, 1, 2), (6, 7, 8), (3, 4, 5, 9, 10, 11))


def medoid_days(dataset: Dataset, split: str) -> dict[dt.date, float]:
    """The split's most central day of winter, of summer and of the rest, weighted by their days.

    Days are compared on price, in standard deviations, and on each kind's mean output likewise.
    """
    days = np.array(dataset.split(split))
    series = [dataset.price()[days]]
    for kind in sorted(set(dataset.sites.values())):
        sites = [site for site, its_kind in dataset.sites.items() if its_kind == kind]
        series.append(np.mean([dataset.actual(site)[days] for site in sites], axis=0))
    profiles = np.hstack([values / (values.std() or 1) for values in series])
    months = [dataset.dates[day].month for day in days]
    typical = {}
    for season in _SEASONS:
        if (inside := np.isin(months, season)).any():
            central = cdist(profiles[inside], profiles[inside]).sum(axis=1).argmin()
            typical[dataset.dates[days[inside][central]]] = float(inside.mean())
    return typical


class HybridPlanning(HybridMarket[HybridPlanningParams]):
    """One pair of coefficients for a year of typical days."""

    name = "hybrid planning"
    params_type = HybridPlanningParams

    def __init__(
        self, dataset: Dataset, params: HybridPlanningParams, engine: str = "fast"
    ) -> None:
        if params.typical_days is None:
            raise InputError("give typical_days, or build the market with for_split")
        super().__init__(dataset, params, engine)
        self._weights = {dataset.day(date): weight for date, weight in params.typical_days.items()}
        self._programs: LRUCache[int, Program] = LRUCache(2)

    @classmethod
    def for_split(cls, dataset: Dataset, params: dict[str, Any], engine: str, split: str) -> Self:
        if params.get("typical_days") is None:
            params = params | {"typical_days": medoid_days(dataset, split)}
        return super().for_split(dataset, params, engine, split)

    @property
    def steps(self) -> int:
        return 1

    def episodes(self, split: str) -> list[Episode]:
        """The one episode: the typical days."""
        self.dataset.split(split)
        return [tuple(self._weights)]

    def days_of(self, episode: Episode, step: int) -> Episode:
        return episode

    def weights(self, days: Episode) -> Floats:
        """The typical days share the year. An episode from a date has that day all year."""
        weights = np.array([self._weights.get(day, 1.0) for day in days])
        days_a_year: Floats = 365 * weights / float(weights.sum())
        return days_a_year

    def demands(self, days: Episode, answers: Answers) -> dict[str, Floats]:
        largest = largest_leases(leases_of(answers), self.stations.rating).max(axis=0)
        least = np.minimum(largest, self.params.max_built_mwh)
        return super().demands(days, answers) | {"least": least}

    def operator_values(self, days: Episode) -> dict[str, Floats]:
        return super().operator_values(days) | {"most": np.array(self.params.max_built_mwh)}

    def accounts(self, episode: Episode, past: Sequence[Outcome], outcome: Outcome) -> list[Entry]:
        result: Settlement = outcome.detail
        alone = self.reference(result.days)
        d, h = result.built_mwh - alone.built_mwh
        built = f"{d:+z.1f} MWh of D and {h:+z.1f} MWh of H, against a year with no leases"
        cost = Entry("Cost of the stores", alone.storage_cost - result.storage_cost, built)
        return [*super().accounts(episode, past, outcome), cost]

    @property
    def stated_rates(self) -> str:
        d, h = self.params.annual_cost_per_mwh
        return (
            "Your quote holds for a year, and the stores are then built to suit the leases. A MWh "
            f"of D costs you {d:,.0f} USD a year, and a MWh of H {h:,.0f}. {super().stated_rates}"
        )

    def self_built(self, days: Episode, station: int) -> tuple[Floats, float, float]:
        """A station's sizes, yearly penalty and yearly profit if it builds stores of its own.

        As under the paper's rules, it bids freely.
        """
        actual = self.stations.actual_mw[list(days), station].ravel()
        result = self._on_its_own(days, {"stations": actual, "least": np.zeros(2)}, imports=False)
        penalty = self.operator_values(days)["penalty"] @ (result["over"] + result["under"])
        return np.maximum(result["built"], 0), 365 * float(penalty), 365 * result.value

    def stores_alone(self, days: Episode, built_mwh: Floats) -> float:
        """The yearly profit of stores that trade by themselves, with no station (5.2.1.2).

        As under the paper's rules, their owner bids freely.
        """
        values = {"stations": np.zeros(len(days) * QUARTERS), "least": built_mwh, "most": built_mwh}
        return 365 * self._on_its_own(days, values, imports=True).value

    def _on_its_own(self, days: Episode, values: dict[str, Floats], *, imports: bool) -> Result:
        params = self.params.replace(rules="paper")
        model = operator_model(params, len(days), planning=True, imports=imports)
        program = linear_program(model, self.engine)
        return program.solve(self.operator_values(days) | values, self.where(*days))

    def _info(self, result: Settlement) -> dict[str, float]:
        built = {"built_d_mwh": result.built_mwh[0], "built_h_mwh": result.built_mwh[1]}
        return super()._info(result) | {name: money(size) for name, size in built.items()}

    @property
    def _days_a_step(self) -> int:
        return len(self.params.typical_days or ())

    def _table_days(self, day: int) -> Episode | None:
        """There is one table, for all the typical days. It goes by the first of them."""
        days = tuple(self._weights)
        return days if day == days[0] else None

    def _most_mwh(self) -> Floats:
        p = self.params
        most = [[p.max_lease_hours * station.rating_mw] for station in p.stations]
        limited: Floats = np.minimum(most, p.max_built_mwh)
        return limited

    def _operator(self, days: int) -> Program:
        p = self.params
        if days not in self._programs:
            self._programs[days] = program_for(
                p,
                self.engine,
                lambda big: operator_model(p, days, planning=True, big=big),
                max(p.max_built_mwh),
            )
        return self._programs[days]

    def _built_and_result(self, result: Result) -> tuple[Floats, float]:
        built = np.maximum(result["built"], 0)
        return built, 365 * result.value + float(self.params.annual_cost_per_mwh @ built)
