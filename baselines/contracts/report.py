"""Tables IV to VIII of Zhuang et al. (2024), and the value of perfect information."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import es_gym
from es_gym.document import Document
from es_gym.interface import played
from es_gym.markets.contracts import Accounts, Contracts, ContractsParams, accounts
from es_gym.solvers import Program

from . import paper

Books = dict[tuple[int, int], Accounts]
"""Accounts by mode and contract length."""

_ID = "Contracts-v0"
_VARIED = ("contract", "periods", "period_days", "pooled", "wear_in_objective")
_LENGTHS = {7: "week", 28: "month", 91: "three months", 364: "year"}
_MODES = (1, 2, 3, 4, 5)
_UNIT = 1e4
_CLOSE = 1e-4  # figures within this share of each other count as equal


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report. `quick` covers four weeks in place of a year."""
    if fixed := [name for name in _VARIED if name in arguments]:
        raise es_gym.InputError(f"this report varies {fixed[0]} itself, so it cannot be set")
    arguments = {"split": "all"} | arguments
    lengths = list(_LENGTHS)[: 2 if quick else 4]
    market = _market(es_gym.make(_ID, **arguments))
    params = market.params

    document = Document("Long-term contracts against real-time rental")
    document.text(
        "After Zhuang et al. (2024), doi:10.35833/MPCE.2023.000744. The paper gives neither its "
        "prices nor its users, so compare findings and not digits. Our figures cover "
        f"{lengths[-1]} days of {market.dataset.name} ({arguments['split']}), wrapping round if "
        "it has fewer. Each period gets the contracts that are best with hindsight. A month is 28 "
        "days and a year 364, so that all lengths cover the same days. Modes: 1 capacity "
        "contracts; 2 energy contracts for the period; 3 daily energy contracts; 4 mode 2 for wind "
        "and mode 1 for PV; 5 real-time rental alone."
    )
    aware: Books = {}
    blind: Books = {}
    solvers: dict[str, Program] = {}
    runs = [(mode, length) for mode in _MODES for length in lengths]
    for run in tqdm(runs, "modes", disable=not progress, leave=False):
        mode, length = run
        if mode == 5 and length != lengths[0]:  # with no contracts, their length changes nothing
            aware[run], blind[run] = aware[5, lengths[0]], blind[5, lengths[0]]
            continue
        own = {"contract": _contract(mode, params), "period_days": length}
        aware[run], blind[run] = _with_and_without_wear(
            es_gym.make(_ID, periods=lengths[-1] // length, **own, **arguments), solvers
        )
    _economics(document, aware, lengths, params)
    _wear(document, aware, blind)
    _users(document, aware, lengths[min(2, len(lengths) - 1)], params)
    _pooling(document, arguments, params, 1 if quick else 13, progress)
    _information(document, arguments, quick, progress)
    return document


def _market(env: Any) -> Contracts:
    market: Contracts = env.unwrapped.market
    return market


def _contract(mode: int, params: ContractsParams) -> str | list[str]:
    if mode == 4:
        return ["period_energy" if user.kind == "wind" else "capacity" for user in params.users]
    return {1: "capacity", 2: "period_energy", 3: "daily_energy", 5: "none"}[mode]


def _with_and_without_wear(env: Any, solvers: dict[str, Program]) -> tuple[Accounts, Accounts]:
    """The optimum's accounts, and those of the same contracts dispatched with no regard to wear."""
    market = _market(env)
    outcomes = market.replay(env.unwrapped.episodes[0], es_gym.solve(env, episode=0).decisions)
    careless = Contracts(
        market.dataset, market.params.replace(wear_in_objective=False), market.engine
    )
    return accounts(market, outcomes, solvers), accounts(careless, outcomes, solvers)


def _beside(
    books: Books,
    columns: Sequence[str],
    ours: Callable[[Accounts, int], Sequence[float]],
    printed: dict[int, list[paper.Row]],
) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    for (mode, length), book in books.items():
        place = mode, _LENGTHS[length]
        rows.append((*place, "ours", *ours(book, length)))
        rows.append((*place, "paper", *printed[mode][list(_LENGTHS).index(length)]))
    return pd.DataFrame(rows, columns=["mode", "length", "source", *columns])


def _above(high: float, low: float) -> bool:
    return high - low > _CLOSE * max(abs(high), abs(low))


def _by_mode(values: dict[int, float]) -> str:
    return ", ".join(f"mode {mode} {value:,.0f}" for mode, value in values.items())


def _economics(
    document: Document, books: Books, lengths: Sequence[int], params: ContractsParams
) -> None:
    def row(book: Accounts, length: int) -> list[float]:
        size = book.contract_mwh_days / book.days
        fees, rent = book.fees.sum(), book.rent.sum()
        period = np.array([fees, rent, fees + rent, book.grid_cost - book.energy_bills.sum()])
        daily = np.array([book.fixed_cost + book.linear_wear, book.profit])
        money = np.append(period * length, daily) / book.days / _UNIT
        return [size, params.capacity_mwh - size, *money]

    columns = ["contracts MWh", "real time MWh", "fees", "rent", "revenue", "grid cost"]
    columns += ["storage cost a day", "net a day"]
    document.heading("Modes and contract lengths")
    document.table(
        "table_iv",
        "Table IV. Money is in 10,000 CNY, for one period unless it says a day. Our grid cost is "
        "net of the users' energy bills, and our storage cost includes the investment.",
        _beside(books, columns, row, paper.TABLE_IV),
    )
    net = {run: book.profit / book.days for run, book in books.items()}
    weekly = {mode: net[mode, lengths[0]] for mode in _MODES}
    document.finding(
        "Every mode with contracts earns more than real-time rental alone.",
        all(_above(net[mode, n], net[5, n]) for mode in _MODES[:4] for n in lengths),
        f"Net CNY a day with weekly contracts: {_by_mode(weekly)}.",
    )
    leads = {mode: min(net[2, n] - net[mode, n] for n in lengths) for mode in (1, 3, 4, 5)}
    document.finding(
        "Energy contracts for the whole period (mode 2) earn more than any other mode.",
        all(_above(net[2, n], net[mode, n]) for mode in leads for n in lengths),
        f"Mode 2's smallest lead, in CNY a day, over {_by_mode(leads)}. Modes 2 and 3 are the "
        "same unless a throughput limit binds.",
    )
    losses = {mode: net[mode, lengths[0]] - net[mode, lengths[-1]] for mode in _MODES[:4]}
    document.finding(
        "Longer contracts earn less a day.",
        all(_above(net[mode, lengths[0]], net[mode, lengths[-1]]) for mode in losses),
        f"CNY a day lost from a week to a {_LENGTHS[lengths[-1]]}: {_by_mode(losses)}. With "
        "hindsight a shorter contract can never earn less, so only the size of this is news.",
    )


def _wear(document: Document, aware: Books, blind: Books) -> None:
    def row(book: Accounts, length: int) -> list[float]:
        return [100 * book.mean_depth, book.cycles / book.days, book.rainflow_wear / book.days]

    columns = ["mean depth %", "cycles a day", "wear CNY a day"]
    document.heading("Wear")
    document.text(
        "Both tables hold the contracts of table IV, and differ in the dispatch. We count rainflow "
        "cycles in each contract's store and in the pool; the paper counts discharges of an "
        "unstated number of battery units."
    )
    for name, caption, books, printed in (
        ("table_v", "Table V. Wear in the objective.", aware, paper.TABLE_V),
        ("table_vi", "Table VI. Wear left out of the objective.", blind, paper.TABLE_VI),
    ):
        document.table(name, caption, _beside(books, columns, row, printed))
    ours, without = (np.array([row(b, 0) for b in books.values()]) for books in (aware, blind))
    for i, claim, sign in (
        (2, "lowers its cost", -1),
        (1, "cuts the number of cycles", -1),
        (0, "deepens the mean cycle", 1),
    ):
        agree = sign * (ours[:, i] - without[:, i]) > 0
        document.finding(
            f"Putting wear in the objective {claim}.",
            agree.all(),
            f"True in {agree.sum()} of {len(agree)} cases; on average, {columns[i]} goes from "
            f"{without[:, i].mean():,.1f} to {ours[:, i].mean():,.1f}.",
        )
    wear = {run: book.rainflow_wear / book.days for run, book in aware.items()}
    document.finding(
        "Contracts wear the store less than real-time rental alone.",
        all(_above(wear[5, n], cost) for (mode, n), cost in wear.items() if mode != 5),
        f"CNY a day with weekly contracts: {_by_mode({m: wear[m, 7] for m in _MODES})}.",
    )


def _users(document: Document, books: Books, length: int, params: ContractsParams) -> None:
    kinds = np.array([user.kind for user in params.users])
    rows: list[tuple[Any, ...]] = []
    totals: dict[str, dict[int, float]] = {}
    for kind, printed in paper.TABLE_VII.items():
        for mode in printed if kind in kinds else ():
            book = books[mode, length]
            fees, rent = (x[kinds == kind].sum() / book.days for x in (book.fees, book.rent))
            totals.setdefault(kind, {})[mode] = fees + rent
            rows.append((kind, mode, "ours", *np.array([fees, rent, fees + rent]) * length / _UNIT))
            rows.append((kind, mode, "paper", *printed[mode]))
    document.heading("What users pay")
    document.table(
        "table_vii",
        f"Table VII. 10,000 CNY for a contract of {length} days (the paper: three months), "
        "without energy bills. In our mode 5 the operator turns down most demand, and what it "
        "turns down costs the users nothing here.",
        pd.DataFrame(rows, columns=["users", "mode", "source", "fees", "rent", "total"]),
    )
    evidence = {kind: f"CNY a day for {kind}: {_by_mode(paid)}." for kind, paid in totals.items()}
    document.finding(
        "Users pay most under real-time rental alone.",
        all(_above(paid[5], paid[mode]) for paid in totals.values() for mode in (1, 2, 3)),
        " ".join(evidence.values()),
    )
    if pv := totals.get("pv"):
        document.finding(
            "Of the three contracts, PV users pay least under a capacity contract.",
            _above(min(pv[2], pv[3]), pv[1]),
            evidence["pv"],
        )
    if wind := totals.get("wind"):
        document.finding(
            "Wind users pay less under either energy contract than under a capacity contract.",
            _above(wind[1], max(wind[2], wind[3])),
            evidence["wind"],
        )


def _pooling(
    document: Document,
    arguments: dict[str, Any],
    params: ContractsParams,
    weeks: int,
    progress: bool,
) -> None:
    added = tuple({user.kind: user for user in reversed(params.users)}.values())
    cases = {
        "separate": (False, params.users),
        "pooled": (True, params.users),
        "separate, users added": (False, params.users + added),
        "pooled, users added": (True, params.users + added),
    }
    rows: list[tuple[Any, ...]] = []
    solvers: dict[str, Program] = {}
    use: dict[tuple[int, str], float] = {}
    net: dict[tuple[int, str], float] = {}
    for mode in tqdm(paper.TABLE_VIII, "pooling", disable=not progress, leave=False):
        revenues = []
        for case, (pooled, users) in cases.items():
            own = {"contract": _contract(mode, params), "pooled": pooled, "users": users}
            book = _some_weeks(es_gym.make(_ID, periods=1, **arguments | own), weeks, solvers)
            contracted_mwh = params.throughput_ratio * book.contract_mwh_days
            used = 100 * book.contract_throughput_mwh / contracted_mwh if contracted_mwh else 0.0
            use[mode, case], net[mode, case] = used, book.profit / book.days
            revenues.append((book.fees.sum() + book.rent.sum()) * 7 / book.days / _UNIT)
            extra = revenues[-1] - revenues[0]
            share = 100 * extra / revenues[0] if revenues[0] else None
            rows.append((mode, case, "ours", used, extra, share, net[mode, case] / _UNIT))
        before, after, *increase = paper.TABLE_VIII[mode]
        rows.append((mode, "separate", "paper", before, 0, 0, None))
        rows.append((mode, "pooled, users added", "paper", after, *increase, None))
    columns = ["mode", "stores", "source", "utilisation %", "extra revenue a week"]
    document.heading("Pooling")
    document.table(
        "table_viii",
        f"Table VIII. Weekly contracts in up to {weeks} evenly spread weeks; money in 10,000 CNY. "
        "Our utilisation is throughput over contracted energy. One user of each kind is added, "
        "with the rating of the first of its kind.",
        pd.DataFrame(rows, columns=[*columns, "extra revenue %", "net a day"]),
    )
    for claim, values, unit in (
        ("raises the contracts' utilisation", use, "% utilisation"),
        ("raises net revenue", net, " CNY a day"),
    ):
        document.finding(
            f"Pooling contracts and adding users {claim}.",
            all(_above(values[m, "pooled, users added"], values[m, "separate"]) for m in (2, 3)),
            "Mode 2: " + "; ".join(f"{c} {values[2, c]:,.1f}{unit}" for c in cases) + ".",
        )


def _some_weeks(env: Any, weeks: int, solvers: dict[str, Program]) -> Accounts:
    market, episodes = _market(env), env.unwrapped.episodes
    outcomes = []
    for i in sorted({(2 * k + 1) * len(episodes) // (2 * weeks) for k in range(weeks)}):
        outcomes += market.replay(episodes[i], es_gym.solve(env, episode=i).decisions)
    return accounts(market, outcomes, solvers)


def _information(
    document: Document, arguments: dict[str, Any], quick: bool, progress: bool
) -> None:
    env = es_gym.make(_ID, periods=1, **arguments | {"split": "test"})
    rows = []
    for samples in (10,) if quick else (10, 30, 100, 300):
        report = es_gym.evaluate("saa", env, progress=progress, samples=samples)
        figures = report.gain, report.optimal_gain, report.regret
        rows.append((samples, *np.divide(figures, len(report.episodes)), 100 * report.share))
    columns = ["sampled days", "saa", "optimal", "value of perfect information", "share %"]
    document.heading("The value of perfect information")
    document.table(
        "information",
        "Gain in CNY a week on the test split, under capacity contracts: the two-stage programme "
        "on one sample of training days, against hindsight.",
        pd.DataFrame(rows, columns=columns),
    )
    best = es_gym.solve(env, episode=0)
    sampled = es_gym.solve(env, "saa", episode=0, samples=samples)
    inner = played(env, sampled.decisions[:1], episode=0)
    document.picture(
        "week",
        f"The two-stage programme (agent) and hindsight in the test week from {best.dates[0]}.",
        inner.figure(optimum=True),
    )
