"""The report on Xu et al. (2023), from top to bottom."""

from __future__ import annotations

from typing import Any

from tqdm.auto import tqdm

from es_gym.support.document import Document

from . import figures, findings, printed, tables
from .study import Study, daily_game


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report. It shows both rules, unless `arguments` names one."""
    arguments = ({"tick": 0.5} if quick else {}) | arguments
    rules = [arguments["rules"]] if "rules" in arguments else ["paper", "forecast"]
    studies = [Study.of(arguments | {"rules": rule}) for rule in rules]
    dataset = studies[0].market.dataset
    document = Document("Hybrid lease: Xu et al. (2023) on public data", quick=quick)
    document.text(
        "The paper is doi:10.3389/fenrg.2023.1273929. It uses NREL and PJM data, but names no "
        f"sites or dates, so compare findings, not digits. Our data is {dataset.name}, with the "
        f"typical days {', '.join(str(dataset.dates[day]) for day in studies[0].days)}. Money in "
        'tables is in millions of USD a year. Only rules="paper" tests the paper, so only that '
        f"part has verdicts. A lead of under {findings.CLOSE:.0%} decides nothing, nor does one "
        "that reverses at a quote which earns the operator nearly as much as the best."
    )
    for study in tqdm(studies, "rules", disable=not progress, leave=False):
        _planning(document, study)
        if study.market.params.rules == "paper":
            _findings(document, study)
    _daily(document, [arguments | {"rules": rule} for rule in rules], quick, progress)
    return document


def _planning(document: Document, study: Study) -> None:
    params, tops = study.market.params, [ticks[-1] for ticks in study.market.ticks]
    rule = params.rules
    document.heading(f'Under rules="{rule}"')
    document.text(f"Quotes run up to {tops[0]:g} and {tops[1]:g}, on a tick of {params.tick:g}.")
    if study.held_back:
        document.text(
            "These ranges hold the operator back, and the paper has none. Widen rho_d_range and "
            "rho_h_range before you compare this part with the paper."
        )
    document.table(
        f"table_2_{rule}",
        f"Table 2: at our best coefficients {study.prices[0]:g} and {study.prices[1]:g} (the "
        f"paper's: {printed.PRICES[0]} and {printed.PRICES[1]}). A station's MWh are its largest "
        "lease, and the operator's are built.",
        tables.results(study),
    )
    for number, caption, figure in (
        (6, "profit against both coefficients", figures.profit(study)),
        (7, "leases against rho_h", figures.leases(study, 1)),
        (8, "leases against rho_d", figures.leases(study, 0)),
    ):
        document.picture(f"figure_{number}_{rule}", f"Figure {number}: {caption}.", figure)
    document.table(
        "table_3" if rule == "paper" else f"table_3_{rule}",
        "Table 3: the operator, with prices and sizes chosen afresh for each offer. With no "
        "leasing, the stores of the first row trade by themselves. With pooling, the operator "
        "still trades for the stations as one. Payback is the stores' life over one plus the "
        "return, which gives the paper's 4.1 years; it prints no formula.",
        tables.operator(study),
    )
    document.table(
        f"binaries_{rule}",
        "The gain in USD without the binaries (15), (36) and with them.",
        tables.binaries(study),
    )


def _findings(document: Document, study: Study) -> None:
    document.heading("The paper's findings")
    document.table("table_4", "Table 4: station 1.", tables.station(study))
    document.add_findings(findings.findings(study))
    document.text(
        "That the stores lose money by themselves does not show that they need leases: in table "
        "3, pooling with no leasing earns the operator money too. The paper does not say whether "
        "it chose new prices for one store alone. At unchanged prices, a station could never "
        "lose by having both on offer."
    )


def _daily(document: Document, settings: list[dict[str, Any]], quick: bool, progress: bool) -> None:
    games = [daily_game(arguments, quick, progress) for arguments in settings]
    last, params = games[-1], games[-1].market.params
    seeds = range(params.tie_seed + 1, params.tie_seed + (2 if quick else 4))
    others = [daily_game(settings[-1] | {"tie_seed": seed}, quick, progress) for seed in seeds]
    document.heading("The daily game")
    document.text(
        f"This is HybridLease-v0 on every second day of the {last.split} split of "
        f"{last.market.dataset.name}, {len(last.days)} days, with a tick of {params.tick:g}. "
        "Money is in USD a day. The fixed quote is the one that gains most over these same days."
    )
    document.table(
        "daily_rules",
        "Each day at its own best quote: means, and the median quote.",
        tables.daily_rules(games),
    )
    document.table(
        "daily_ties",
        f'Other tie-breaking costs, under rules="{params.rules}". Changes are from the first row, '
        "whose best quotes are also scored under each other row's costs.",
        tables.daily_ties([last, *others]),
    )
