"""The findings, tables II-IV and figures 3-7 of Li et al. (2024), and the course of its ADMM."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import es_gym
from es_gym.interface import played
from es_gym.support.document import Document

from ..margins import RULE
from . import figures, printed, tables
from .findings import findings
from .study import ERRORS, Study, gains_by_error, study_days

DAYS, QUICK_DAYS = 60, 4
MILP_DAYS, QUICK_MILP_DAYS, QUICK_GAP = 12, 1, 0.1


def build(*, quick: bool, progress: bool, **arguments: Any) -> Document:
    """The report, on days spread evenly over the split: all days, unless `arguments` names one."""
    defaults = {"split": "all", "generation_cost": printed.GENERATION_COST}
    arguments = defaults | arguments
    env, erring = es_gym.make("Partition-v0", **arguments), _by_error(arguments, ERRORS)
    theirs, ours = study_days(env, QUICK_DAYS if quick else DAYS, progress, erring)
    document = Document("Partition: Li et al. (2024) on public data", quick=quick)
    document.text(
        "The paper is doi:10.35833/MPCE.2023.000345. It studies one day that is not public, so "
        f"compare findings, not digits. We study {len(ours.dates)} days of "
        f"{ours.market.dataset.name}, spread evenly from {ours.dates[0]} to {ours.dates[-1]}. "
        'In "base" nothing is shared. "fixed" is the paper\'s scenario 1, by rating, and "dynamic" '
        "its scenario 2, by need."
    )
    _verdicts(document, theirs)
    _verdicts_by_error(document, theirs)
    _operation(document, theirs)
    _payments(document, theirs.with_deals("fixed", "dynamic"))
    _market(document, ours)
    _market_by_error(document, arguments, quick, progress)
    _one_day(document, ours, env)
    return document


def _by_error(arguments: dict[str, Any], errors: dict[str, float]) -> dict[str, Any]:
    return {
        name: es_gym.make("Partition-v0", **arguments | {"prediction_error": error})
        for name, error in errors.items()
    }


def _verdicts(document: Document, study: Study) -> None:
    document.heading("Verdicts, on the paper's own model")
    document.text(
        "The model is (1)-(41) as printed, with the sign of the flow mended. Both partitions are "
        f"run on every day, whether or not their surplus admits a deal (35). {RULE} A comparison "
        "of the two partitions is also mixed if the days on which both have a deal contradict it. "
        "The binaries (14)-(15) are set by rounding, and a day decides on the surplus only if no "
        "other setting could turn it."
    )
    document.add_findings(findings(study))
    caption = "Each day's surplus. A deal needs a positive one; above the diagonal, need earns more"
    document.picture("surplus", caption, figures.surpluses(study))
    document.text(
        'A plant\'s need starts from the least energy that keeps (4). The scenario "by size" reads '
        "it as the size of the sum (3) from zero, and gives these verdicts."
    )
    readings = pd.DataFrame([vars(finding) for finding in findings(study, "by size")[1:]])
    document.table("readings", "The comparisons, with need by size", readings)
    document.table("surplus", "Daily means, in CNY and MWh", tables.summary(study))


def _verdicts_by_error(document: Document, study: Study) -> None:
    document.heading("Verdicts, if the prediction errs")
    document.text(
        "The paper partitions on a prediction of tomorrow's output (1), and its money follows the "
        f"actual output. Elsewhere on this page the prediction's error is "
        f"{100 * study.market.params.prediction_error:g}% of a plant's rating. The scenarios "
        f"{', '.join(ERRORS)} partition by need at those errors. Partition by rating reads no "
        "prediction, so the first verdict cannot change."
    )
    rows = [{"error": e} | vars(finding) for e in ERRORS for finding in findings(study, e)[1:]]
    document.table("errors", "The comparisons, by the prediction's error", pd.DataFrame(rows))


def _operation(document: Document, study: Study) -> None:
    document.heading("Operation, on every day")
    document.table("table_2", "Table II: energy in MWh a day", tables.energy(study))
    document.text(
        "The paper heads this table kWh, but its revenues work out only in MWh. Its base row for "
        "the PV plant has slipped by a column, so that shortfall is the one that table IV implies."
    )
    caption = "Table III: mean state of charge in %, in two runs that earn the same"
    document.table("table_3", caption, tables.utilisation(study))
    document.text(
        "The paper finds that partition by need raises this utilisation (54)-(55). That gets no "
        "verdict, since the model does not say how full the units are kept."
    )


def _payments(document: Document, study: Study) -> None:
    document.heading(f"Payments, on the {len(study.dates)} days with a deal under both rules")
    if not study.dates:
        document.text("Nothing is paid without a deal, so table IV and figure 7 are left out.")
        return
    document.table("table_4", "Table IV: CNY a day", tables.money(study))
    document.text(
        f"The paper's table works out with a generation cost k of {printed.GENERATION_COST:g} "
        "CNY/MWh, which is ten times that of its table BI. Ours is "
        f"{study.market.params.generation_cost:g} here. It changes no surplus and no payment."
    )
    document.table("figure_7", "Mean lease prices in CNY/MWh", tables.lease_prices(study))
    caption = "Figure 7: lease prices. One is negative if the plant gains less than its share"
    document.picture("prices", caption, figures.lease_prices(study))


def _market(document: Document, study: Study) -> None:
    document.heading("The environment's market")
    before, after = (study.mean("by-rating", key) for key in ("breakdown", "value"))
    document.text(
        "In Partition-v0 units change hands half full, a plant curtails without a fine, and need "
        "is by size. Nothing here is a verdict on the paper. Under by-rating the plants gain "
        f"{(after - before)[:-1].sum():,.0f} CNY a day, and the operator's value before payments "
        f"goes from {before[-1]:,.0f} to {after[-1]:,.0f}. The rule by-worth is ours."
    )
    document.table("market", "Daily means, in CNY and MWh", tables.summary(study))


def _market_by_error(
    document: Document, arguments: dict[str, Any], quick: bool, progress: bool
) -> None:
    envs = _by_error(arguments | {"split": "test"}, {"exact": 0.0} | ERRORS)
    days, gap = (QUICK_MILP_DAYS, QUICK_GAP) if quick else (MILP_DAYS, 0.0)
    gains = gains_by_error(envs, days, gap, progress)
    best = gains["predicted"]["exact"]
    document.text(
        f"On {len(best)} days of the test split, the best partition gains {best.mean():,.0f} CNY a "
        "day. The baseline predicted is the same MILP on the prediction, and pretrained is the "
        "agent that ships, which was trained on exact predictions. It is left out if it cannot be "
        "scored on these plants and days."
    )
    document.table("shares", "% of that gain, by the prediction's error", tables.shares(gains))


def _one_day(document: Document, study: Study, env: Any) -> None:
    best = int(study.each("by-worth", "surplus").argmax())
    date = study.dates[best]
    document.heading(f"The market on {date}, the day on which by-worth gains most")
    rules = {
        rule: es_gym.solve(env, rule, date=date).decisions for rule in ("by-rating", "by-need")
    }
    for name, caption, rule in (
        ("fixed_day", "Figure 3: partitioned by rating", "by-rating"),
        ("day", "Figures 4 and 5: partitioned by need", "by-need"),
    ):
        document.picture(name, caption, played(env, rules[rule], date=date).figure(label=rule))
    figure = figures.trades(study.market, study.market.dataset.day(date), rules)
    document.picture("trades", "Figure 6: the energy that each plant trades with the store", figure)

    run = es_gym.solve(env, "admm", date=date, partition="by-worth").details
    document.picture("admm", "ADMM (42)-(53), on by-worth's partition", figures.convergence(run))
    trading, haggling = run["stage_1"], run["stage_2"]
    lost = abs(trading["total_value"][-1] - run["central_value"])
    apart = np.abs(haggling["payment"] - study.each("by-worth", "payment")[best]).max()
    document.text(
        f"After {len(trading['total_value'])} rounds the value is within {lost:.2f} CNY of the "
        f"central one, and after {len(haggling['primal_residual'])} more the payments are within "
        f"{apart:.2f} CNY of the equal split."
    )
