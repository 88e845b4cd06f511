"""The paper's game in the four cases of its table 3, searched on some days of one data set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import es_gym
from es_gym.interface import unwrap
from es_gym.markets.base import Outcome
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import BAND, Answer
from es_gym.markets.wind_lease.follower import chance_and_loss
from es_gym.support.arrays import Floats

from ...common import spread_days
from .model.game import Game
from .model.search import genetic_search, local_search
from .model.segments import plans_by_segments

CASES = (1, 2, 3, 4)
PRICES = ["r_ch", "r_dis", "p_ch", "p_dis"]
LEASES = ["charge lease", "discharge lease"]
_CHAMPIONS = 16  # of so many generations, the full farms score the best individual


class Effort(NamedTuple):
    """How much a study does on one data set."""

    days: int
    rounds: int
    """Of each stage of the local search."""
    genetic_days: int
    """On how many of the days the genetic algorithm runs too."""
    generations: int


FULL, QUICK = Effort(12, 15, 3, 150), Effort(1, 2, 1, 5)


class Finalist(NamedTuple):
    """A search's prices for one case and day, and what the full farms make of them."""

    game: Game
    genes: Floats
    outcomes: list[Outcome]

    @classmethod
    def of(cls, game: Game, genes: Floats) -> Finalist:
        """Let the full farms answer."""
        return cls(game, genes, game.play(genes))

    @property
    def gain(self) -> float:
        """The store's objective (45)."""
        return sum(outcome.gain for outcome in self.outcomes)


@dataclass(frozen=True)
class Run:
    """What the full farms do at one search's prices."""

    store: pd.DataFrame
    """A row for each case, date and hour."""
    farms: pd.DataFrame
    """A row for each case, date, hour and farm."""
    segments: pd.DataFrame
    """A row for each case and date: what the farms in segments would do instead."""

    @classmethod
    def of(cls, finalists: Sequence[Finalist]) -> Run:
        """The run of one finalist for each case and date."""
        store, farms, segments = [], [], []
        for finalist in finalists:
            market, day = finalist.game.market, finalist.game.day
            key = {"case": market.params.case, "date": str(market.dataset.dates[day])}
            store += [key | row for row in _store_rows(market, finalist.outcomes)]
            farms += [key | row for row in _farm_rows(market, day, finalist.outcomes)]
            segments.append(key | _segments_row(finalist))
        return cls(pd.DataFrame(store), pd.DataFrame(farms), pd.DataFrame(segments))

    def revenues(self) -> pd.DataFrame:
        """Each party's revenue, by (24) and (5), with a row for each case and date."""
        frame = self.farms.groupby(["case", "date", "farm"])["revenue"].sum().unstack()
        frame = frame.reindex(columns=self.farms["farm"].unique())
        frame.insert(0, "store", by_day(self.store, "revenue")["revenue"])
        return frame


@dataclass(frozen=True)
class Study:
    """What the searches find."""

    market: WindLease
    """That of the last case, for what the cases share."""
    dates: list[str]
    runs: dict[str, Run]
    """For each case and date, the finalist with the "best" gain, the "second" best, and on some
    dates that of the "genetic" algorithm."""
    shown: str
    """The date in the pictures."""
    generations: pd.DataFrame
    """The genetic algorithm's course, with a row for each case, date and some generations."""

    @property
    def best(self) -> Run:
        """The run on which the verdicts and the paper's figures rest."""
        return self.runs["best"]

    def shown_day(self, rows: pd.DataFrame, case: int) -> pd.DataFrame:
        """One case's rows for the date in the pictures."""
        return rows[(rows["case"] == case) & (rows["date"] == self.shown)]


def by_day(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The totals of some columns, with a row for each case and date."""
    return rows.groupby(["case", "date"])[list(columns)].sum()


def daily(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Each case's total of some columns, as a mean over the days."""
    return by_day(rows, *columns).groupby("case").mean()


def run_study(arguments: dict[str, Any], effort: Effort, progress: bool) -> Study:
    """Search every case on days spread evenly over the split."""
    envs = [unwrap(es_gym.make("WindLease-v0", **arguments, case=case)) for case in CASES]
    markets = [cast(WindLease, env.market) for env in envs]
    data, days = markets[0].dataset, spread_days(envs[0].episodes, effort.days)
    genetic_days = spread_days([(day,) for day in days], effort.genetic_days)
    best, second, genetic, course = [], [], [], []
    games = list(product(markets, days))
    for market, day in tqdm(games, data.name, disable=not progress, leave=False):
        game = Game(market, day)
        finalists = [Finalist.of(game, genes) for genes in local_search(game, effort.rounds)]
        if day in genetic_days:
            champion, rows = _bred(game, effort.generations)
            finalists.append(champion)
            genetic.append(champion)
            course += [{"case": market.params.case, "date": str(data.dates[day])} | r for r in rows]
        finalists.sort(key=lambda finalist: -finalist.gain)
        best.append(finalists[0])
        second.append(finalists[1])
    runs = {"best": Run.of(best), "second": Run.of(second), "genetic": Run.of(genetic)}
    dates, shown = [str(data.dates[day]) for day in days], genetic_days[len(genetic_days) // 2]
    return Study(markets[-1], dates, runs, str(data.dates[shown]), pd.DataFrame(course))


def _bred(game: Game, generations: int) -> tuple[Finalist, list[dict[str, Any]]]:
    """The genetic algorithm's finalist, and a row for each generation that the full farms score."""
    champions = genetic_search(game, generations)
    scored = np.unique(np.linspace(0, generations, _CHAMPIONS).astype(int))
    finalists = [Finalist.of(game, genes) for genes in champions[scored]]
    fitness = game.by_segments(champions[scored]).gain
    rows = [
        {
            "generation": generation,
            "gain by segments": by_segments,
            "gain": finalist.gain,
            "farms' profit": sum(hour.follower_profit.sum() for hour in finalist.outcomes),
        }
        for generation, by_segments, finalist in zip(scored, fitness, finalists, strict=True)
    ]
    return max(finalists, key=lambda finalist: finalist.gain), rows


def _segments_row(finalist: Finalist) -> dict[str, float]:
    game, prices = finalist.game, finalist.game.prices(finalist.genes)
    plans = [plans_by_segments(farm, prices) for farm in game.farms]
    accounts = game.accounts(prices, plans)
    bands = np.stack([hour.detail.answers[:, BAND] for hour in finalist.outcomes], axis=-1)
    moved = np.abs(np.reshape(plans, bands.shape) - bands).mean()
    return {"revenue": accounts.revenue[0], "gain": accounts.gain[0], "band_mw": moved}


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
        outputs = market.farms_at(day, hour)
        each = zip(market.follower_names, outputs, outcome.detail.farms, strict=True)
        for name, output, (a, b, c, _, _, paid, profit) in each:
            rating, shape, scale, *_ = output
            _, (below_a, below_c, below_all) = chance_and_loss(output, np.array([a, c, rating]))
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
