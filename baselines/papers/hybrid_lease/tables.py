"""Our versions of the paper's tables 2 to 4, and the tables of the daily game."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from es_gym.markets.hybrid_lease import Settlement
from es_gym.support.arrays import Floats

from ...hybrid_lease.methods import best_quote
from . import printed
from .study import MILLION, DailyGame, Study

_CENT = 0.01  # less money than this is a solver's rounding


def results(study: Study) -> pd.DataFrame:
    """Table 2."""
    best = study.best
    money = np.column_stack([best.rents, best.follower_profit, study.unleased.follower_profit])
    stations = np.hstack([best.largest_lease_mwh, money / MILLION])
    ours = {f"station {i + 1}": row for i, row in enumerate(stations)}
    operator = np.array([best.rents.sum(), best.profit, study.stores_alone]) / MILLION
    ours["operator"] = np.append(best.built_mwh, operator)
    names = ["D, MWh", "H, MWh", "lease", "net profit", "without leasing"]
    return _beside(names, ours, printed.TABLE_2)


def operator(study: Study) -> pd.DataFrame:
    """Table 3, with the payback of 5.2.1.2, and with what pooling earns without leases."""

    def row(result: Settlement, income: float, profit: float) -> tuple[float, ...]:
        money = np.array([result.storage_cost, income, profit]) / MILLION
        cost = result.storage_cost if result.storage_cost > _CENT else np.nan
        return *result.built_mwh, *money, 100 * profit / cost

    ours = {case: row(r, r.rents.sum(), r.profit) for case, r in study.offers.items()}
    ours["no leasing"] = row(study.best, 0, study.stores_alone)
    storeless = study.varied(max_built_mwh=(0, 0)).unleased
    for case, result in (("no leasing", study.unleased), ("no stores", storeless)):
        ours[f"pooling, {case}"] = row(result, 0, result.profit)
    names = ["D, MWh", "H, MWh", "storage cost", "lease income", "net profit", "return, %"]
    frame = _beside(names, ours, printed.TABLE_3)
    life = np.where(frame["source"] == "paper", printed.LIFE_YEARS, study.market.params.life_years)
    # Each year brings in the year's cost plus the net profit, against `life` years of that cost.
    # Stores that lose money wear out before they have paid back.
    recovered = 1 + frame["return, %"] / 100
    return frame.assign(**{"payback, years": life / recovered.where(recovered >= 1)})


def station(study: Study) -> pd.DataFrame:
    """Table 4, for the first station."""
    market = study.market

    def row(result: Settlement) -> Floats:
        answers = [own[0] for own in result.answers]
        sold = [market.price[d] @ a.output / 4 for d, a in zip(result.days, answers, strict=True)]
        penalty = market.weights(result.days) @ (np.array(sold) - [a.settled for a in answers])
        money = [penalty * result.rating_mw[0], result.rents[0], result.follower_profit[0]]
        return np.append(result.largest_lease_mwh[0].sum(), np.array(money) / MILLION)

    ours = {case: row(result) for case, result in study.offers.items()}
    built, penalty, profit = study.self_built[0]
    money = np.array([penalty, market.params.annual_cost_per_mwh @ built, profit])
    ours["self-built"] = np.append(built.sum(), money / MILLION)
    ours["no storage"] = row(study.unleased)
    names = ["leased or built, MWh", "penalty", "lease or storage cost", "net profit"]
    return _beside(names, ours, printed.TABLE_4)


def binaries(study: Study) -> pd.DataFrame:
    """The gain without the binaries and with them, at our best quote and at the paper's."""
    rows = []
    for game, prices in ((study, study.prices), (study.window, np.array(printed.PRICES))):
        markets = [game.varied(exclusive=exclusive).market for exclusive in (False, True)]
        relaxed, exact = (market.gain(study.days, market.quote(prices)) for market in markets)
        rows.append((*prices, relaxed, exact, round(relaxed - exact, 2)))
    return pd.DataFrame(rows, columns=["rho_d", "rho_h", "LP", "MILP", "difference"])


def daily_rules(games: list[DailyGame]) -> pd.DataFrame:
    """Each game with every day at its own best quote."""
    rows = []
    for game in games:
        market, prices = game.market, _best_prices(game)
        best = [
            market.settle((d,), market.quote(p)) for d, p in zip(game.days, prices, strict=True)
        ]
        rises = [(r.follower_profit - market.reference(r.days).follower_profit).sum() for r in best]
        tops = [ticks[-1] for ticks in market.ticks]
        rows.append(
            {
                "rules": market.params.rules,
                "gain": game.gains.max(axis=(1, 2)).mean(),
                "lease income": np.mean([result.rents.sum() for result in best]),
                "stations' gain": np.mean(rises),
                **dict(zip(market.decision_names, np.median(prices, axis=0), strict=True)),
                "days at the top of a range": int((prices == tops).any(axis=1).sum()),
                "fixed quote's gain": game.gains.mean(axis=0).max(),
            }
        )
    return pd.DataFrame(rows)


def daily_ties(games: list[DailyGame]) -> pd.DataFrame:
    """How the days' best gains and quotes differ from the first game's."""
    first, rows = games[0], []
    for game in games:
        optima = game.gains.max(axis=(1, 2))
        changes = np.abs(optima - first.gains.max(axis=(1, 2)))
        moves = np.abs(_best_prices(game) - _best_prices(first))
        kept = [own[best_quote(old)[0]] for own, old in zip(game.gains, first.gains, strict=True)]
        rows.append(
            {
                "tie_seed": game.market.params.tie_seed,
                "gain": optima.mean(),
                "a day's change, mean": changes.mean(),
                "a day's change, largest": changes.max(),
                "largest change at any quote": np.abs(game.gains - first.gains).max(),
                "days whose best quote moves": int(moves.any(axis=1).sum()),
                "move of rho_d, mean": moves[:, 0].mean(),
                "move of rho_h, mean": moves[:, 1].mean(),
                "gain of the first row's quotes": np.mean(kept),
                "fixed quote's gain": game.gains.mean(axis=0).max(),
            }
        )
    return pd.DataFrame(rows)


def _best_prices(game: DailyGame) -> Floats:
    return np.array([game.market.coefficients(best_quote(gains)[0]) for gains in game.gains])


def _beside(names: list[str], ours: dict[str, Any], paper: dict[str, Any]) -> pd.DataFrame:
    """A row of ours for each key, with the paper's below it."""
    rows = [
        (key, source, *map(float, values[key]))
        for key in ours
        for source, values in (("ours", ours), ("paper", paper))
        if key in values
    ]
    return pd.DataFrame(rows, columns=["case", "source", *names])
