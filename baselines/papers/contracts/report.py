"""The report on Zhuang et al. (2024), from top to bottom."""

from __future__ import annotations

from typing import Any

from tqdm.auto import tqdm

import es_gym
from es_gym.support.document import Document

from . import figures, findings, printed, tables
from .study import Study, study_of

_VARIED = ("contract", "periods", "period_days", "pooled", "wear_in_objective")


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report. `quick` covers four weeks in place of a year, and draws fewer scenarios."""
    if fixed := [name for name in _VARIED if name in arguments]:
        raise es_gym.InputError(f"this report varies {fixed[0]} itself, so it cannot be set")
    arguments = {"split": "all"} | arguments
    study = study_of(arguments, quick)
    document = Document("Contracts: Zhuang et al. (2024) on public data", quick=quick)
    document.text(
        "The paper is doi:10.35833/MPCE.2023.000744. It gives neither its prices nor its users, "
        f"so compare findings, not digits. Our figures cover {len(study.days)} days of "
        f"{study.market.dataset.name} ({arguments['split']}), wrapping round if it has fewer. "
        f"Contracts come from the paper's two-stage programme (40)-(42) on {study.samples} days "
        "drawn from the training split, with no hindsight. A month is 28 days and a year 364, so "
        "that all lengths cover the same days. Modes: 1 capacity contracts; 2 energy contracts for "
        "the period; 3 daily energy contracts; 4 mode 2 for wind and mode 1 for PV; 5 real-time "
        f"rental alone. A lead of under {findings.CLOSE:.0%} decides nothing, and a claim that "
        "is true in some of its comparisons and false in others is mixed."
    )
    sections = _modes, _wear, _users, _pooling
    for section in tqdm(sections, "sections", disable=not progress, leave=False):
        section(document, study)
    _information(document, arguments | {"split": "test"}, quick, progress)
    return document


def _modes(document: Document, study: Study) -> None:
    document.heading("Modes")
    fees = [study.mode(mode).params.energy_premium for mode in (2, 3)]
    document.text(
        f"A MWh that is set aside earns {fees[0]:.2f} times mode 1's fee in mode 2, and "
        f"{fees[1]:.2f} times in mode 3. The paper's table IV implies {printed.FEE_RATIOS[2]} and "
        f"{printed.FEE_RATIOS[3]}. Mode 2 can make up for its lower fee only where mode 3's daily "
        f"limit on energy binds. So both are also played for {study.week_count} evenly spread "
        f"weeks with scarce energy: {study.scarce_ratio:.2f} MWh a day for each MWh set aside, in "
        f"place of {study.market.params.throughput_ratio:g}. That is all that mode 3 uses on "
        "average."
    )
    document.table(
        "table_iv",
        "Table IV. Money is in 10,000 CNY, for one period unless it says a day. Our grid cost is "
        "net of the users' energy bills, and our storage cost includes the investment.",
        tables.modes(study),
    )
    weekly = study.by_length[7]
    document.add_findings(
        [findings.contracts_earn_more(weekly), findings.mode_2_earns_most(weekly, study.scarce)]
    )


def _wear(document: Document, study: Study) -> None:
    document.heading("Wear")
    document.text(
        f"These tables hold the weekly contracts of table IV for {study.week_count} evenly spread "
        "weeks, and differ in the dispatch. We count rainflow cycles in each contract's store and "
        "in the pool. The paper counts the discharges of an unstated number of battery units, so "
        "its numbers and depths of cycles cannot be compared with ours."
    )
    priced, ignored = study.wear_priced, study.wear_ignored
    document.table(
        "table_v", "Table V. Wear priced by depth.", tables.wear(priced, printed.TABLE_V)
    )
    document.table("table_vi", "Table VI. Wear ignored.", tables.wear(ignored, printed.TABLE_VI))
    document.add_findings([findings.contracts_wear_less(priced)])


def _users(document: Document, study: Study) -> None:
    length = max(length for length in study.by_length if length <= 91)
    books, kinds = study.by_length[length], [user.kind for user in study.market.params.users]
    document.heading("What users pay")
    document.table(
        "table_vii",
        f"Table VII. 10,000 CNY for a contract of {length} days (the paper: three months). As in "
        "the paper, a user's cost is its fee plus its rent. Demand that the pool turns down (33) "
        "costs it nothing.",
        tables.users(books, kinds, length),
    )
    document.add_findings([findings.real_time_costs_users_most(books, study.rent_in_full, kinds)])


def _pooling(document: Document, study: Study) -> None:
    document.heading("Pooling")
    document.text(
        "The paper serves more users from the storage that is set aside for contracts. Here one "
        "user of each kind is added, with the rating of the first of its kind. New users cannot "
        "refuse to pay, so a rise is no test of the paper. Its table VIII also gives the use of "
        "the storage modules, with no formula, so we have no figure to set beside that."
    )
    document.table(
        "table_viii",
        f"Table VIII. Weekly contracts in {study.week_count} evenly spread weeks, sized anew for "
        "each row. Money is in 10,000 CNY, and revenue is fees plus rent.",
        tables.pooling(study),
    )


def _information(
    document: Document, arguments: dict[str, Any], quick: bool, progress: bool
) -> None:
    env = es_gym.make("Contracts-v1", **arguments)
    draws = (10,) if quick else (10, 30, 100, 300)
    reports = {n: es_gym.evaluate("saa", env, progress=progress, samples=n) for n in draws}
    document.heading("The value of perfect information")
    document.table(
        "information",
        "Gain in CNY a week on the test split, under capacity contracts: the two-stage programme "
        "on one sample of training days, against hindsight.",
        tables.information(reports),
    )
    caption = "The two-stage programme (saa) and hindsight in the first test week."
    document.picture("week", caption, figures.week(env, draws[-1]))
