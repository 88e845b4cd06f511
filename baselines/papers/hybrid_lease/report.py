"""Tables 2-4 of Xu et al. (2023) from the planning game, and the whole report."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from es_gym.markets.hybrid_lease import Settlement
from es_gym.support.arrays import Floats
from es_gym.support.document import Document

from .daily_report import daily_game
from .figures import figures
from .game import MILLION, PAPER_PRICES, PAPER_WINDOW, SolvedPlanning

_CENT = 0.01  # less money than this is a solver's rounding
PAPER_TABLE_2 = {  # D MWh, H MWh, lease, net profit, profit without leasing
    "station 1": (19.15, 15.81, 0.617, 5.92, 5.83),
    "station 2": (11.49, 9.49, 0.370, 3.55, 3.50),
    "station 3": (7.66, 6.33, 0.247, 2.37, 2.33),
    "station 4": (21.32, 14.48, 0.385, 1.96, 1.91),
    "station 5": (11.09, 7.53, 0.200, 1.02, 0.99),
    "station 6": (10.23, 6.95, 0.185, 0.94, 0.92),
    "operator": (21.32, 15.81, 2.01, 1.65, -0.32),
}
PAPER_TABLE_3 = {  # D MWh, H MWh, cost, lease income, net profit, return %
    "both stores": (21.32, 15.81, 1.14, 2.01, 1.65, 145),
    "only D": (21.32, 0, 0.58, 1.50, 1.47, 253),
    "only H": (0, 15.81, 0.57, 0.53, 0.25, 44),
    "no leasing": (21.32, 15.81, 1.14, 0, -0.32, -28),
}
PAPER_TABLE_4 = {  # MWh leased or built, penalty, lease or building cost, net profit
    "both stores": (34.96, 0, 0.62, 5.92),
    "only D": (19.15, 0.04, 0.44, 5.90),
    "only H": (15.81, 0.01, 0.19, 5.91),
    "self-built": (8.36, 0.10, 0.11, 5.88),
    "no storage": (0, 1.59, 0, 5.83),
}


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report. It shows both rules, unless `arguments` names one."""
    arguments = ({"tick": 0.5} if quick else {}) | arguments
    rules = [arguments["rules"]] if "rules" in arguments else ["paper", "forecast"]
    document = Document("Hybrid lease: Xu et al. (2023) on public data", quick=quick)
    for rule in tqdm(rules, "rules", disable=not progress, leave=False):
        own = arguments | {"rules": rule}
        game = SolvedPlanning.solve(own)
        if rule == rules[0]:
            dataset = game.market.dataset
            document.text(
                "The paper is doi:10.3389/fenrg.2023.1273929. It uses NREL and PJM data, but "
                "names no sites or dates, so compare findings, not digits. "
                f"Our data is {dataset.name}, with the typical days "
                f"{', '.join(str(dataset.dates[day]) for day in game.best.days)}. "
                "Money is in millions of USD a year."
            )
        document.heading(f'Under rules="{rule}"')
        params = game.market.params
        document.text(
            f"Quotes run up to {params.rho_d_range[1]:g} and {params.rho_h_range[1]:g}, on a tick "
            f"of {params.tick:g}. The paper sets no limit on them, so ranges that you do not set "
            "are widened where they hold the operator back."
        )
        _table_2(document, rule, game)
        figures(document, rule, game)
        most_d, most_h = params.max_built_mwh
        games = {
            "both stores": game,
            "only D": SolvedPlanning.solve(own | {"max_built_mwh": (most_d, 0)}),
            "only H": SolvedPlanning.solve(own | {"max_built_mwh": (0, most_h)}),
        }
        _table_3(document, rule, games)
        if rule == "paper":  # a station with a store of its own bids freely
            _table_4(document, games)
        _binaries(document, rule, game)
    daily_game(document, rules, arguments, quick=quick, progress=progress)
    return document


def _beside(names: list[str], ours: dict[str, Any], paper: dict[str, Any]) -> pd.DataFrame:
    """A row of ours for each key, with the paper's below it."""
    rows = [
        (key, source, *map(float, values[key]))
        for key in ours
        for source, values in (("ours", ours), ("paper", paper))
        if key in values
    ]
    return pd.DataFrame(rows, columns=["case", "source", *names])


def _table_2(document: Document, rule: str, game: SolvedPlanning) -> None:
    best, reference = game.best, game.reference
    money = np.column_stack([best.rents, best.follower_profit, reference.follower_profit])
    stations = np.hstack([best.largest_lease_mwh, money / MILLION])
    ours = {f"station {i + 1}": row for i, row in enumerate(stations)}
    alone = game.market.stores_alone(best.days, best.built_mwh)
    operator = np.array([best.rents.sum(), best.profit, alone]) / MILLION
    ours["operator"] = np.append(best.built_mwh, operator)
    document.table(
        f"table_2_{rule}",
        f"Table 2: at our best coefficients {game.prices[0]:g} and {game.prices[1]:g} (the "
        f"paper's: {PAPER_PRICES[0]} and {PAPER_PRICES[1]}). A station's MWh are its largest "
        "lease, and the operator's are built.",
        _beside(
            ["D, MWh", "H, MWh", "lease", "net profit", "without leasing"], ours, PAPER_TABLE_2
        ),
    )
    rises = (best.follower_profit - reference.follower_profit) / MILLION
    document.finding(
        f"Every station earns more by leasing ({rule} rules).",
        (rises > 1e-6).all(),
        f"Their profits rise by {rises.min():.4f} to {rises.max():.4f}.",
    )
    document.finding(
        f"The operator builds less than the stations lease in all ({rule} rules).",
        best.built_mwh.sum() < best.largest_lease_mwh.sum() - 1e-6,
        f"It builds {best.built_mwh.sum():.1f} MWh, against {best.largest_lease_mwh.sum():.1f}.",
    )
    unpenalised = game.varied(deviation_penalty=0).stores_alone(best.days, best.built_mwh)
    document.finding(
        f"The stores lose money without leasing, and make money with it ({rule} rules).",
        alone < -_CENT and best.profit > _CENT,
        f"Trading by themselves (5.2.1.2), the same stores make {alone / MILLION:.4f}, or "
        f"{unpenalised / MILLION:.4f} if no deviation is penalised. With leases the operator makes "
        f"{best.profit / MILLION:.4f}.",
    )


def _table_3(document: Document, rule: str, games: dict[str, SolvedPlanning]) -> None:
    def operator(result: Settlement, income: float, profit: float) -> tuple[float, ...]:
        money = np.array([result.storage_cost, income, profit]) / MILLION
        cost = result.storage_cost if result.storage_cost > _CENT else np.nan
        return *result.built_mwh, *money, 100 * profit / cost

    table_3 = {k: operator(g.best, g.best.rents.sum(), g.best.profit) for k, g in games.items()}
    market, best = games["both stores"].market, games["both stores"].best
    table_3["no leasing"] = operator(best, 0, market.stores_alone(best.days, best.built_mwh))
    names = ["D, MWh", "H, MWh", "storage cost", "lease income", "net profit", "return, %"]
    caption = "Table 3: the operator, with prices and sizes chosen afresh for each leasing case."
    document.table(
        "table_3" if rule == "paper" else f"table_3_{rule}",
        caption,
        _beside(names, table_3, PAPER_TABLE_3),
    )
    document.text(
        "The paper's tables 3 and 4 suggest that it kept nearly the same prices for one store "
        "alone. So the verdicts that compare one store with both may depend on our choosing afresh."
    )
    profits, returns = ({case: row[k] for case, row in table_3.items()} for k in (4, 5))
    document.finding(
        f"Leasing both stores earns the operator most ({rule} rules).",
        _leads("both stores", profits),
        _listed(profits),
    )
    document.finding(
        f"Leasing only D has a higher return on investment than leasing both ({rule} rules).",
        returns["only D"] > returns["both stores"] + 1e-6,
        _listed(returns),
    )


def _table_4(document: Document, games: dict[str, SolvedPlanning]) -> None:
    both = games["both stores"]
    market = both.market

    def station(result: Settlement) -> Floats:
        answers = [own[0] for own in result.answers]
        sold = [market.price[d] @ a.output / 4 for d, a in zip(result.days, answers, strict=True)]
        penalty = market.weights(result.days) @ (np.array(sold) - [a.settled for a in answers])
        money = [penalty * result.rating_mw[0], result.rents[0], result.follower_profit[0]]
        return np.append(result.largest_lease_mwh[0].sum(), np.array(money) / MILLION)

    table_4 = {case: station(game.best) for case, game in games.items()}
    built, penalty, profit = market.self_built(both.best.days, 0)
    money = np.array([penalty, market.params.annual_cost_per_mwh @ built, profit])
    table_4["self-built"] = np.append(built.sum(), money / MILLION)
    table_4["no storage"] = station(both.reference)
    names = ["leased or built, MWh", "penalty", "lease or storage cost", "net profit"]
    table = _beside(names, table_4, PAPER_TABLE_4)
    document.table("table_4", "Table 4: station 1.", table)
    profits = {case: row[-1] for case, row in table_4.items()}
    fine = both.varied(**PAPER_WINDOW)
    cheap = fine.settle(both.best.days, fine.quote(np.array(PAPER_PRICES))).follower_profit[0]
    at_paper_prices = f" Leasing at the paper's own coefficients, it earns {cheap / MILLION:.4f}."
    for claim, cases, more in (
        ("most by leasing both stores", ("both stores", "only D", "only H"), ""),
        ("more by leasing than by building", ("both stores", "self-built"), at_paper_prices),
        ("more by building than with no storage", ("self-built", "no storage"), ""),
    ):
        values = {case: profits[case] for case in cases}
        document.finding(
            f"A station earns {claim} (paper rules).",
            _leads(cases[0], values),
            _listed(values) + more,
        )


def _leads(winner: str, values: dict[str, float]) -> bool:
    return all(values[winner] > value + 1e-6 for case, value in values.items() if case != winner)


def _listed(values: dict[str, float]) -> str:
    return "Ours: " + ", ".join(f"{case} {value:.4f}" for case, value in values.items()) + "."


def _binaries(document: Document, rule: str, game: SolvedPlanning) -> None:
    days, rows = game.best.days, []
    for prices, grid in ((game.prices, {}), (np.array(PAPER_PRICES), PAPER_WINDOW)):
        markets = [game.varied(exclusive=exclusive, **grid) for exclusive in (False, True)]
        relaxed, exact = (market.gain(days, market.quote(prices)) for market in markets)
        rows.append(
            (
                *markets[0].coefficients(markets[0].quote(prices)),
                relaxed,
                exact,
                round(relaxed - exact, 2),
            )
        )
    document.table(
        f"binaries_{rule}",
        "The gain in USD without the binaries (15), (36) and with them.",
        pd.DataFrame(rows, columns=["rho_d", "rho_h", "LP", "MILP", "difference"]),
    )
