"""Tables 2-4 and figures 6-8 of Xu et al. (2023), from the planning game."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import es_gym
from es_gym.arrays import Floats
from es_gym.document import Document
from es_gym.interface import unwrap
from es_gym.markets.hybrid_lease import (
    HybridLease,
    HybridLeaseParams,
    HybridPlanning,
    Settlement,
)
from es_gym.plotting import new_figure

MILLION = 1e6
PAPER_PRICES = (1.02, 0.22)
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


@dataclass(frozen=True)
class Game:
    """A planning game, solved."""

    market: HybridPlanning
    prices: Floats
    best: Settlement
    reference: Settlement

    @classmethod
    def solve(cls, arguments: dict[str, Any]) -> Game:
        env = es_gym.make("HybridPlanning-v0", **arguments)
        market = cast(HybridPlanning, unwrap(env).market)
        days, prices = unwrap(env).episodes[0], es_gym.solve(env).decisions[0]
        return cls(
            market, prices, market.settle(days, market.quote(prices)), market.reference(days)
        )

    def varied(self, **changes: Any) -> HybridPlanning:
        market = self.market
        return HybridPlanning(market.dataset, market.params.replace(**changes), market.engine)


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report. It shows both rules, unless `arguments` names one."""
    arguments = ({"tick": 0.5} if quick else {}) | arguments
    rules = [arguments["rules"]] if "rules" in arguments else ["paper", "forecast"]
    document = Document("Hybrid lease: Xu et al. (2023) on public data")
    for rule in tqdm(rules, "rules", disable=not progress, leave=False):
        own = arguments | {"rules": rule}
        game = Game.solve(own)
        if rule == rules[0]:
            dataset = game.market.dataset
            document.text(
                "The paper is doi:10.3389/fenrg.2023.1273929. Its data is not public, so compare "
                f"findings, not digits. Ours is {dataset.name}, with the typical days "
                f"{', '.join(str(dataset.dates[day]) for day in game.best.days)}. "
                "Money is in millions of USD a year."
            )
        document.heading(f'Under rules="{rule}"')
        _table_2(document, rule, game)
        _figures(document, rule, game)
        if rule == "paper":
            _comparisons(document, game, own)
        _binaries(document, rule, game)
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


def _table_2(document: Document, rule: str, game: Game) -> None:
    best, reference = game.best, game.reference
    money = np.column_stack([best.rents, best.follower_profit, reference.follower_profit])
    stations = np.hstack([best.largest_lease_mwh, money / MILLION])
    ours = {f"station {i + 1}": row for i, row in enumerate(stations)}
    alone = _profit_without_leasing(game)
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
        best.built_mwh.sum() < best.largest_lease_mwh.sum(),
        f"It builds {best.built_mwh.sum():.1f} MWh, against {best.largest_lease_mwh.sum():.1f}.",
    )
    document.finding(
        f"The stores lose money without leasing, and make money with it ({rule} rules).",
        alone < 0 < best.profit,
        f"Net profit is {alone / MILLION:.3f} without and {best.profit / MILLION:.3f} with.",
    )


def _profit_without_leasing(game: Game) -> float:
    """The operator's year if it builds the same stores, and leases nothing."""
    market, days = game.market, game.best.days
    shared = {n: v for n, v in market.params if n in HybridLeaseParams.model_fields}
    params = HybridLeaseParams.build(**shared, built_mwh=tuple(game.best.built_mwh))
    daily = HybridLease(market.dataset, params, market.engine)
    return float(market.weights(days) @ [daily.reference((day,)).profit for day in days])


def _figures(document: Document, rule: str, game: Game) -> None:
    market, days = game.market, game.best.days
    quote = market.quote(game.prices)
    window = game.varied(tick=0.02, rho_d_range=(1, 1.2), rho_h_range=(0.1, 0.5))
    figure = new_figure(10, 4)
    for axis, shown, stride, title in zip(
        figure.subplots(1, 2),
        (market, window),
        (1, 2),
        ("All prices", "The paper's window"),
        strict=True,
    ):
        profit = (shown.surface(days, stride) + game.reference.profit) / MILLION
        rho_d, rho_h = (ticks[::stride] for ticks in shown.ticks)
        mesh = axis.pcolormesh(rho_d, rho_h, profit.T, shading="nearest")
        figure.colorbar(mesh, ax=axis, label="operator's profit, million USD")
        axis.set(title=title, xlabel="rho_d", ylabel="rho_h")
        axis.plot(*PAPER_PRICES, "X", ms=9, mfc="white", mec="black", label="paper's optimum")
    figure.axes[0].plot(
        *game.prices, "*", ms=15, mfc="red", mec="black", clip_on=False, label="ours"
    )
    figure.axes[0].legend(loc="lower right", fontsize="small")
    document.picture(f"figure_6_{rule}", "Figure 6: profit against both coefficients.", figure)
    document.finding(
        f"Profit first rises and then falls with each coefficient ({rule} rules).",
        all(0 < at < len(ticks) - 1 for at, ticks in zip(quote, market.ticks, strict=True)),
        f"The best pair is {game.prices[0]:g} of {market.ticks[0][0]:g}-{market.ticks[0][-1]:g} "
        f"and {game.prices[1]:g} of {market.ticks[1][0]:g}-{market.ticks[1][-1]:g}.",
    )

    _, leased = _sweep(document, f"figure_7_{rule}", game, window, 1)
    document.finding(
        f"Stations lease less H as its price rises ({rule} rules).",
        (np.diff(leased) <= 1e-6).all() and leased[-1] < leased[0],
        f"From {leased[0]:.0f} MWh to {leased[-1]:.0f} MWh.",
    )
    ticks, leased = _sweep(document, f"figure_8_{rule}", game, window, 0)
    falls = np.append(-np.diff(leased), 0)
    document.finding(
        f"Leases of D drop abruptly past a threshold, by a fifth or more in a tick ({rule} rules).",
        falls.max() >= leased[0] / 5 > 0,
        f"The largest drop is {falls.max():.0f} of {leased[0]:.0f} MWh, past "
        f"{ticks[falls.argmax()]:g}; the paper's is past 1.02.",
    )


def _sweep(
    document: Document, name: str, game: Game, window: HybridPlanning, which: int
) -> tuple[Floats, Floats]:
    """Draw leases and income along one coefficient. Returns its ticks and that store's leases."""
    figure, days = new_figure(10, 3.8), game.best.days
    varied, fixed = game.market.decision_names[which], game.market.decision_names[1 - which]
    cuts = (game.market, game.prices, "our"), (window, np.array(PAPER_PRICES), "the paper's")
    curves = []
    for axis, (market, through, whose) in zip(figure.subplots(1, 2), cuts, strict=True):
        ticks, (i, j) = market.ticks[which], market.quote(through)
        results = [market.settle(days, (i, k) if which else (k, j)) for k in range(len(ticks))]
        leased = np.array([result.largest_lease_mwh.sum(axis=0) for result in results])
        axis.plot(ticks, leased, ".-", label=["D leased", "H leased"])
        title = f"Through {whose} optimum: {fixed} = {through[1 - which]:g}"
        axis.set(title=title, xlabel=varied, ylabel="stations' largest leases, MWh")
        axis.locator_params(axis="x", nbins=6)
        income = axis.twinx()
        income.plot(ticks, [r.rents.sum() / MILLION for r in results], "k--", label="lease income")
        income.set_ylabel("million USD")
        curves.append((ticks, leased[:, which]))
    figure.legend(handles=[*axis.lines, *income.lines], loc="outside lower center", ncols=3)
    document.picture(name, f"Figure {8 - which}: leases against {varied}.", figure)
    return curves[0]


def _comparisons(document: Document, both: Game, arguments: dict[str, Any]) -> None:
    most_d, most_h = both.market.params.max_built_mwh
    games = {
        "both stores": both,
        "only D": Game.solve(arguments | {"max_built_mwh": (most_d, 0)}),
        "only H": Game.solve(arguments | {"max_built_mwh": (0, most_h)}),
    }

    def operator(result: Settlement, income: float, profit: float) -> tuple[float, ...]:
        money = np.array([result.storage_cost, income, profit]) / MILLION
        return *result.built_mwh, *money, 100 * profit / (result.storage_cost or np.nan)

    table_3 = {k: operator(g.best, g.best.rents.sum(), g.best.profit) for k, g in games.items()}
    table_3["no leasing"] = operator(both.best, 0, _profit_without_leasing(both))
    names = ["D, MWh", "H, MWh", "storage cost", "lease income", "net profit", "return, %"]
    caption = "Table 3: the operator, with prices and sizes chosen afresh for each leasing case."
    document.table("table_3", caption, _beside(names, table_3, PAPER_TABLE_3))
    for claim, column, winner in (
        ("Leasing both stores earns the operator most.", 4, "both stores"),
        ("Leasing only D has the highest return on investment.", 5, "only D"),
    ):
        values = {case: row[column] for case, row in table_3.items()}
        rivals = [value for case, value in values.items() if case != winner]
        document.finding(
            claim, values[winner] > np.nanmax([*rivals, -np.inf]) + 1e-6, _listed(values)
        )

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
    document.table("table_4", "Table 4: station 1.", _beside(names, table_4, PAPER_TABLE_4))
    for better, worse, claim in (
        ("both stores", "self-built", "A station earns more by leasing than by building."),
        ("self-built", "no storage", "A station earns more by building than with no storage."),
    ):
        values = {case: table_4[case][-1] for case in (better, worse)}
        document.finding(claim, values[better] > values[worse] + 1e-6, _listed(values))


def _listed(values: dict[str, float]) -> str:
    return "Ours: " + ", ".join(f"{case} {value:.4g}" for case, value in values.items()) + "."


def _binaries(document: Document, rule: str, game: Game) -> None:
    days, rows = game.best.days, []
    markets = [game.varied(exclusive=exclusive, tick=0.01) for exclusive in (False, True)]
    for prices in (game.prices, np.array(PAPER_PRICES)):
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
