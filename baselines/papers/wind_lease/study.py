"""The four cases of the paper's table 3, solved on some days of one data set."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import es_gym
from es_gym.interface import unwrap
from es_gym.markets.wind_lease import WindLease
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats

from ...common import spread_days
from ...wind_lease.iga import TABLE_4

CASES = (1, 2, 3, 4)
PRICES = ["r_ch", "r_dis", "p_ch", "p_dis"]
DAYS, FINED_DAYS, QUICK_DAYS = 12, 4, 1  # under fines, an optimum takes six times as long
QUICK_OPTIMAL: dict[str, Any] = {"levels": 3}
QUICK_IGA = TABLE_4 | {"population": 40, "generations": 40, "elites": 1}
_NO_STORE = {"power_mw": 1e-9}


@dataclass(frozen=True)
class Study:
    """What the best prices bring about, and how the genetic algorithm fares on one of the days."""

    markets: dict[int, WindLease]
    dates: list[str]
    store: pd.DataFrame
    """A row for each case, date and hour."""
    farms: pd.DataFrame
    """A row for each case, date, hour and farm."""
    alone: pd.DataFrame
    """As `farms`, with no store to lease."""
    shown: str
    """The date in the pictures: the one whose gain in case 4 is the median."""
    searches: dict[int, Solution]
    """The genetic algorithm on that date."""

    @property
    def market(self) -> WindLease:
        """One of the markets, for what the cases share."""
        return self.markets[CASES[-1]]

    def daily(self, rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
        """Each case's total of some columns, as a mean over the days."""
        return by_day(rows, *columns).groupby("case").mean()

    def revenues(self) -> pd.DataFrame:
        """Each party's revenue, by (24) and (5), with a row for each case and date."""
        frame = self.farms.groupby(["case", "date", "farm"])["revenue"].sum().unstack()
        frame = frame[list(self.market.follower_names)]
        frame.insert(0, "store", by_day(self.store, "revenue")["revenue"])
        return frame

    def shown_day(self, rows: pd.DataFrame, case: int) -> pd.DataFrame:
        """One case's rows for the date in the pictures."""
        return rows[(rows["case"] == case) & (rows["date"] == self.shown)]


def by_day(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The totals of some columns, with a row for each case and date."""
    return rows.groupby(["case", "date"])[list(columns)].sum()


def run_study(arguments: dict[str, Any], quick: bool, progress: bool) -> Study:
    """Solve every case on days spread evenly over the split."""
    envs = {case: es_gym.make("WindLease-v0", **arguments, case=case) for case in CASES}
    markets = {case: cast(WindLease, unwrap(env).market) for case, env in envs.items()}
    market, episodes = markets[CASES[-1]], unwrap(envs[CASES[-1]]).episodes
    count = QUICK_DAYS if quick else FINED_DAYS if market.params.limits == "fined" else DAYS
    dates = [str(market.dataset.dates[day]) for day in spread_days(episodes, count)]
    store, farms, alone = [], [], []
    for case in tqdm(CASES, market.dataset.name, disable=not progress, leave=False):
        storeless = WindLease(market.dataset, markets[case].params.replace(**_NO_STORE))
        for date in dates:
            best = es_gym.solve(envs[case], date=date, **QUICK_OPTIMAL if quick else {})
            store += _store_rows(markets[case], date, best.decisions)
            farms += _farm_rows(markets[case], date, best.decisions)
            alone += _farm_rows(storeless, date, best.decisions)
    hours = pd.DataFrame(store)
    gains = hours[hours["case"] == CASES[-1]].groupby("date")["gain"].sum().sort_values()
    shown = str(gains.index[len(gains) // 2])
    searches = {
        case: es_gym.solve(envs[case], "iga", date=shown, **QUICK_IGA if quick else TABLE_4)
        for case in tqdm(CASES, "genetic algorithm", disable=not progress, leave=False)
    }
    return Study(markets, dates, hours, pd.DataFrame(farms), pd.DataFrame(alone), shown, searches)


def _store_rows(market: WindLease, date: str, decisions: Floats) -> list[dict[str, Any]]:
    params, rows = market.params, []
    for hour, outcome in enumerate(market.replay(market.episode_from(date), decisions)):
        *_, charge, discharge, paid, _ = outcome.detail.answers.sum(axis=0)
        rows.append(
            {"case": params.case, "date": date, "hour": hour}
            | dict(zip(PRICES, outcome.decision, strict=True))
            | {
                "revenue": paid - params.wear_cost * (charge + discharge),  # (24)
                "gain": outcome.gain,  # (45)
                "fine": outcome.detail.fine,  # (43)
                "prc": outcome.detail.leased_mwh / params.capacity_mwh,  # (38)
                "soc": outcome.detail.energy_mwh / params.capacity_mwh,  # (39)
            }
        )
    return rows


def _farm_rows(market: WindLease, date: str, decisions: Floats) -> list[dict[str, Any]]:
    (day,), rows = market.episode_from(date), []
    outcomes = market.replay((day,), decisions)
    for hour, outcome in enumerate(outcomes):
        energy, _ = market.state(outcomes[:hour])
        problems = market.farm_problems(day, hour, energy, outcome.decision)
        each = zip(market.follower_names, problems, outcome.detail.answers, strict=True)
        for name, problem, (a, b, c, _, _, paid, profit) in each:
            rating, shape, scale, *_ = problem.farm
            _, (below_a, below_c, below_all) = problem.chance_and_loss(np.array([a, c, rating]))
            income = market.hourly_price[day, hour] * b
            penalty = market.params.shortfall_cost * below_a
            rows.append(
                {"case": market.params.case, "date": date, "hour": hour, "farm": name}
                | {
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
