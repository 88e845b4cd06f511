"""The four cases of the paper's table 3, solved on some days of one data set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import es_gym
from es_gym.interface import unwrap
from es_gym.markets.base import Outcome
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import Answer
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats

from ...common import spread_days
from ...wind_lease.iga import TABLE_4
from .model import play_whole_day

CASES = (1, 2, 3, 4)
PRICES = ["r_ch", "r_dis", "p_ch", "p_dis"]
LEASES = ["charge lease", "discharge lease"]
DAYS, QUICK_DAYS = 12, 1
QUICK_OPTIMAL: dict[str, Any] = {"levels": 3}
QUICK_IGA = TABLE_4 | {"population": 40, "generations": 40, "elites": 1}
FARMS: dict[str, tuple[bool, dict[str, Any]]] = {
    "hourly": (False, {"limits": "shared"}),
    "whole-day": (True, {"limits": "shared"}),
    "hourly, fined": (False, {"limits": "fined"}),
    "whole-day, fined": (True, {"limits": "fined"}),
    "no store": (False, {"limits": "shared", "power_mw": 1e-9}),
}
"""For each kind of farms, whether they plan the whole day, and their market's parameters."""

Prices = dict[tuple[int, str], Floats]
"""A day's prices for each case and date."""


@dataclass(frozen=True)
class Run:
    """What one kind of farms does at given prices."""

    store: pd.DataFrame
    """A row for each case, date and hour."""
    farms: pd.DataFrame
    """A row for each case, date, hour and farm."""

    def revenues(self) -> pd.DataFrame:
        """Each party's revenue, by (24) and (5), with a row for each case and date."""
        frame = self.farms.groupby(["case", "date", "farm"])["revenue"].sum().unstack()
        frame = frame.reindex(columns=self.farms["farm"].unique())
        frame.insert(0, "store", by_day(self.store, "revenue")["revenue"])
        return frame


@dataclass(frozen=True)
class Study:
    """What our best prices bring about, and how the genetic algorithm fares on one of the days."""

    market: WindLease
    """That of the last case, for what the cases share."""
    dates: list[str]
    runs: dict[str, Run]
    """A run for each of `FARMS`, all at the same prices."""
    shown: str
    """The date in the pictures: the one whose best gain in case 4 is the median."""
    optima: dict[int, Solution]
    searches: dict[int, Solution]
    """Dynamic programming and the genetic algorithm on that date, by case."""

    @property
    def whole_day(self) -> Run:
        """The run on which the verdicts and the paper's figures rest."""
        return self.runs["whole-day"]

    def shown_day(self, rows: pd.DataFrame, case: int) -> pd.DataFrame:
        """One case's rows for the date in the pictures."""
        return rows[(rows["case"] == case) & (rows["date"] == self.shown)]


def by_day(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The totals of some columns, with a row for each case and date."""
    return rows.groupby(["case", "date"])[list(columns)].sum()


def daily(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Each case's total of some columns, as a mean over the days."""
    return by_day(rows, *columns).groupby("case").mean()


def run_study(arguments: dict[str, Any], quick: bool, progress: bool) -> Study:
    """Solve every case on days spread evenly over the split."""
    envs = {case: es_gym.make("WindLease-v0", **arguments, case=case) for case in CASES}
    markets = {case: cast(WindLease, unwrap(env).market) for case, env in envs.items()}
    market, episodes = markets[CASES[-1]], unwrap(envs[CASES[-1]]).episodes
    days = spread_days(episodes, QUICK_DAYS if quick else DAYS)
    dates = [str(market.dataset.dates[day]) for day in days]
    best = {
        (case, date): es_gym.solve(envs[case], date=date, **QUICK_OPTIMAL if quick else {})
        for case in tqdm(CASES, market.dataset.name, disable=not progress, leave=False)
        for date in dates
    }
    prices = {key: solution.decisions for key, solution in best.items()}
    runs = {
        kind: run_farms(kind, markets, prices)
        for kind in tqdm(FARMS, "kinds of farms", disable=not progress, leave=False)
    }
    shown = sorted(dates, key=lambda date: best[CASES[-1], date].gain)[len(dates) // 2]
    searches = {
        case: es_gym.solve(envs[case], "iga", date=shown, **QUICK_IGA if quick else TABLE_4)
        for case in tqdm(CASES, "genetic algorithm", disable=not progress, leave=False)
    }
    return Study(market, dates, runs, shown, {case: best[case, shown] for case in CASES}, searches)


def run_farms(kind: str, markets: dict[int, WindLease], prices: Prices) -> Run:
    """Let one of `FARMS` answer each case's prices."""
    whole_day, changes = FARMS[kind]
    own = {case: WindLease(m.dataset, m.params.replace(**changes)) for case, m in markets.items()}
    store, farms = [], []
    for (case, date), decisions in prices.items():
        market = own[case]
        day, key = market.dataset.day(date), {"case": case, "date": date}
        if whole_day:
            outcomes = play_whole_day(market, day, decisions)
        else:
            outcomes = market.replay((day,), decisions)
        store += [key | row for row in _store_rows(market, outcomes)]
        farms += [key | row for row in _farm_rows(market, day, outcomes)]
    return Run(pd.DataFrame(store), pd.DataFrame(farms))


def _store_rows(market: WindLease, outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    params, rows = market.params, []
    for hour, outcome in enumerate(outcomes):
        total = Answer(*outcome.detail.answers.sum(axis=0))
        wear = params.wear_cost * (total.charge_mwh + total.discharge_mwh)
        rows.append(
            dict(zip(PRICES, outcome.decision, strict=True))
            | {
                "hour": hour,
                "revenue": total.paid - wear,  # (24)
                "gain": outcome.gain,  # (45)
                "fine": outcome.detail.fine,  # (43)
                "prc": outcome.detail.leased_mwh / params.capacity_mwh,  # (38)
                "soc": outcome.detail.energy_mwh / params.capacity_mwh,  # (39)
            }
        )
    return rows


def _farm_rows(market: WindLease, day: int, outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    rows = []
    for hour, outcome in enumerate(outcomes):
        energy, _ = market.state(outcomes[:hour])
        problems = market.farm_problems(day, hour, energy, outcome.decision)
        each = zip(market.follower_names, problems, outcome.detail.farms, strict=True)
        for name, problem, (a, b, c, _, _, paid, profit) in each:
            rating, shape, scale, *_ = problem.farm
            _, (below_a, below_c, below_all) = problem.chance_and_loss(np.array([a, c, rating]))
            income = market.hourly_price[day, hour] * b
            penalty = market.params.shortfall_cost * below_a
            rows.append(
                {
                    "hour": hour,
                    "farm": name,
                    "bid": b,
                    "peak": min(scale * max(1 - 1 / shape, 0) ** (1 / shape), rating),  # the mode
                    "charge lease": c - b,
                    "discharge lease": b - a,
                    "shortfall": below_a,  # (10)
                    "curtailment": (rating - below_all) - (c - below_c),  # (13)
                    "market income": income,
                    "paid to the store": paid,
                    "shortfall penalty": penalty,
                    "revenue": income - paid - penalty,  # (5)
                    "profit": profit,  # (37)
                }
            )
    return rows
