"""The wind lease's rules: four prices an hour, for a day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma

from ...data import Dataset
from ...solvers import CvxpyProgram
from ...support.arrays import Floats, hourly, ratio
from ...support.code_hash import is_ours
from ..base import ROUNDING, Entry, Episode, Market, Outcome, Request, generator_names, money
from .closed_form import (
    ANSWER,
    BAND,
    PROFIT,
    Answer,
    Band,
    FarmHour,
    end_charge,
    lease_limits,
    payments,
    penalties_of,
    play_step,
    play_steps,
    settle,
    terms_of,
    wear,
)
from .follower import FarmProblem, band_by_cvxpy, band_model
from .params import PRICE_GAP, WindLeaseParams


@dataclass(slots=True)
class Hour:
    """The store after an hour, and the farms' answers in it."""

    energy_mwh: float
    leased_mwh: float
    """The paper's leased-capacity state PRC (38)."""
    fine: float
    answers: Floats
    """`farms` as an array, with a row for each."""

    @property
    def farms(self) -> list[Answer]:
        """Each farm's answer."""
        return [Answer(*row) for row in self.answers.tolist()]


def _outcome(
    decision: Floats, answers: Floats, gain: float, energy: float, leased: float, fine: float
) -> Outcome:
    info = {"energy_mwh": energy, "prc_mwh": leased, "fine": fine and money(fine)}
    return Outcome(
        decision, gain, gain, answers[:, PROFIT], info, Hour(energy, leased, fine, answers)
    )


class WindLease(Market[WindLeaseParams]):
    """Wind farms lease capacity round their bids from a lossless store."""

    name = "wind lease"
    currency = "CNY"
    params_type = WindLeaseParams
    coupled = True

    def __init__(self, dataset: Dataset, params: WindLeaseParams, engine: str = "fast") -> None:
        super().__init__(dataset, params, engine)
        self.terms = terms_of(params)
        self._answers_shape = len(params.farms), len(ANSWER)
        rating = np.array([farm.rating_mw for farm in params.farms])
        _, forecast_mw = self.output_mw(params.farms)
        self.forecast = np.clip(hourly(forecast_mw).transpose(0, 2, 1) / rating, 0.03, 0.95)
        """Per unit, of shape (days, 24, farms)."""
        deviation = 0.01 + 0.2 * np.sqrt(self.forecast * (1 - self.forecast))
        shape = (deviation / self.forecast) ** -1.086
        mean = self.forecast * rating
        scale, share = mean / gamma(1 + 1 / shape), rating / rating.sum()
        columns = rating, shape, scale, mean, share
        self.farms = np.ascontiguousarray(np.stack(np.broadcast_arrays(*columns), axis=-1))
        """The fields of a `FarmHour`, for each day, hour and farm."""
        rent, top = params.max_rent, params.max_discharge_price
        lowest, highest = (
            (0, 0, 0, params.lowest_discharge_price),
            (rent, rent, top - PRICE_GAP, top),
        )
        self.price_ranges = np.array(lowest, dtype=float), np.array(highest, dtype=float)
        """The least and the most that each of the four prices can be."""

    @property
    def steps(self) -> int:
        return 24

    @property
    def decision_names(self) -> Sequence[str]:
        return "r_ch", "r_dis", "p_ch", "p_dis"

    @property
    def follower_names(self) -> Sequence[str]:
        return generator_names(self.params.farms)

    @property
    def legal_decisions(self) -> str:
        p = self.params
        return (
            f"0 <= r_ch <= r_dis <= {p.max_rent:g}, 0 <= p_ch <= p_dis - {PRICE_GAP:g} and "
            f"{p.lowest_discharge_price:g} <= p_dis <= {p.max_discharge_price:g}"
        )

    def is_legal(self, decision: Floats) -> bool:
        return self.broken_rule(decision) is None

    def broken_rule(self, decision: Floats) -> str | None:
        r_ch, r_dis, p_ch, p_dis = decision
        if rule := self._broken_limit(decision, *self.price_ranges):
            return rule
        if r_ch - r_dis > ROUNDING:
            return f"r_ch must not exceed r_dis, which is {r_dis:g}"
        if p_ch + PRICE_GAP - p_dis > ROUNDING:
            return f"p_ch must be at least {PRICE_GAP:g} below p_dis, which is {p_dis:g}"
        return None

    def legal(self, prices: Floats) -> Floats:
        """Prices brought into their ranges, with each charging price at most its pair's (28)."""
        r_ch, r_dis, p_ch, p_dis = np.clip(prices, *self.price_ranges).tolist()
        return np.array([min(r_ch, r_dis), r_dis, min(p_ch, p_dis - PRICE_GAP), p_dis])

    def unit_of(self, decision: Floats) -> Floats:
        """A legal decision's point of the unit box: the inverse of `prices_at`."""
        low, high = self.price_ranges
        return ratio(decision - low, [decision[1], high[1], decision[3] - PRICE_GAP, high[3]] - low)

    def state(self, past: Sequence[Outcome]) -> tuple[float, float]:
        """The stored energy and PRC after the hours so far."""
        if not past:
            return self.params.start_mwh, self.params.start_mwh
        return past[-1].detail.energy_mwh, past[-1].detail.leased_mwh

    def step(
        self,
        episode: Episode,
        past: Sequence[Outcome],
        decision: Floats,
        bands: ArrayLike | None = None,
    ) -> Outcome:
        """An hour's outcome. `bands` can give each farm a legal (a, b, c) in place of its best."""
        day, hour = episode[0], len(past)
        energy, leased = self.state(past)
        if bands is None and self.engine == "cvxpy":
            bands = self._bands_by_cvxpy(day, hour, energy, decision)
        terms, farms, prices = self.terms, self.farms, self.hourly_price
        answers = np.empty(self._answers_shape)
        if bands is None:
            result = play_step(terms, farms, prices, day, hour, decision, energy, leased, answers)
        else:
            answers[:, BAND], now = bands, (farms[day, hour], prices.item(day, hour))
            four = tuple(decision.tolist())
            result = settle(terms, *now, four, energy, leased, hour == 23, answers)
        return _outcome(decision, answers, *result)

    def step_many(self, requests: Sequence[Request]) -> list[Outcome]:
        """Each is what `step` gives, to the last bit. A user's subclass may have changed a rule."""
        if self.engine != "fast" or not requests or not is_ours(type(self)):
            return super().step_many(requests)
        markets, episodes, pasts, decisions = zip(*requests, strict=True)
        starts = [
            (days[0], len(past), *self.state(past))
            for days, past in zip(episodes, pasts, strict=True)
        ]
        terms = np.array([market.terms for market in markets])
        answers = np.empty((len(requests), *self._answers_shape))
        rows = np.array(starts, dtype=float), np.array(decisions, dtype=float)
        results = play_steps(terms, self.farms, self.hourly_price, *rows, answers)
        return list(map(_outcome, decisions, answers, *results.T.tolist()))

    def accounts(self, episode: Episode, past: Sequence[Outcome], outcome: Outcome) -> list[Entry]:
        p, hour = self.params, outcome.detail
        total = Answer(*hour.answers.sum(axis=0).tolist())  # payments are linear in it
        low, bid, high = band = Band(total.low_mw, total.bid_mw, total.high_mw)
        taken, given = total.charge_mwh, total.discharge_mwh
        r_ch, r_dis, p_ch, p_dis = prices = tuple(outcome.decision.tolist())
        paid = payments(band, taken, given, prices)
        moved = taken + given
        entries = [
            Entry("Rent of charging capacity", paid[0], f"{high - bid:.2f} MW at {r_ch:,.0f}"),
            Entry("Rent of discharging capacity", paid[1], f"{bid - low:.2f} MW at {r_dis:,.0f}"),
            Entry("Energy taken in", paid[2], f"{taken:.2f} MWh at {p_ch:,.0f}"),
            Entry("Energy given out", paid[3], f"{given:.2f} MWh at {p_dis:,.0f}"),
            Entry("Wear", -wear(self.terms, moved), f"{moved:.2f} MWh at {p.wear_cost:,g}"),
        ]
        if p.limits == "fined":
            entries.append(Entry("Fine for overrunning a limit", -hour.fine))
        if len(past) + 1 == self.steps:
            stored = f"{hour.energy_mwh:.2f} MWh stored instead of {p.start_mwh:g}"
            charge = end_charge(self.terms, hour.energy_mwh)
            entries.append(Entry("Charge at midnight", -charge, stored))
        return entries

    @property
    def stated_rates(self) -> str:
        p = self.params
        rates = (
            f"Wear costs you {p.wear_cost:,g} CNY for each MWh that goes in or out. At midnight "
            f"you pay {p.end_cost:,g} CNY for each MWh by which the stored energy is above or "
            f"below the {p.start_mwh:g} MWh that the day began with."
        )
        if p.limits == "fined":
            rates += (
                f" Each hour you are fined {p.fine:,g} CNY for each MW or MWh by which the leases "
                f"or the energy overrun the store's {p.power_mw:g} MW and {p.capacity_mwh:g} MWh."
            )
        return rates

    def farm_problems(
        self, day: int, hour: int, energy: float, decision: Floats
    ) -> list[FarmProblem]:
        """Each farm's problem in an hour that starts with `energy` stored."""
        price, problems = self.hourly_price[day, hour], []
        for i, farm in enumerate(self.farms_at(day, hour)):
            costs, limits = (
                penalties_of(self.terms, i),
                lease_limits(self.terms, farm.share, energy),
            )
            problems.append(FarmProblem.of(farm, price, decision, costs, limits))
        return problems

    def farms_at(self, day: int, hour: int) -> list[FarmHour]:
        """Each farm's rating, forecast and share of the store in an hour."""
        return [FarmHour(*row) for row in self.farms[day, hour].tolist()]

    def _bands_by_cvxpy(self, day: int, hour: int, energy: float, decision: Floats) -> list[Floats]:
        problems = self.farm_problems(day, hour, energy, decision)
        return [band_by_cvxpy(self._program, problem, self.where(day)) for problem in problems]

    @cached_property
    def _program(self) -> CvxpyProgram:
        return CvxpyProgram(band_model())
