"""The paper's findings about its two partitions, each tried on every day of a study."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from es_gym.support.arrays import Floats
from es_gym.support.document import Finding, weigh

from ..margins import CLOSE, daily_finding, margin, sure_margin, tally
from .study import Study

Trial = Callable[[Study, str], tuple[Floats, str]]
"""From a study and its dynamic scenario: a margin for each day, and the means as a sentence."""


def findings(study: Study, dynamic: str = "dynamic") -> list[Finding]:
    """Every finding, with the scenario `dynamic` standing for the paper's scenario 2."""
    compared = partial(_on_both_sets_of_days, study, dynamic)
    return [
        daily_finding("Sharing all units by rating benefits every party.", *_benefit(study)),
        compared("Partition by need earns more than partition by rating.", _surplus),
        compared("Partition by need cuts both curtailment and shortfall.", _tracking),
        compared("Partition by need raises the energy traded with the store.", _trade),
    ]


def _on_both_sets_of_days(study: Study, dynamic: str, claim: str, trial: Trial) -> Finding:
    """The verdict on all days, or "mixed" if those with a deal under both rules give another."""
    found, agreed = daily_finding(claim, *trial(study, dynamic)), study.with_deals("fixed", dynamic)
    if not agreed.dates:
        return Finding(claim, found.verdict, f"{found.evidence} No day has a deal under both.")
    margins, _ = trial(agreed, dynamic)
    alike = weigh(margins, CLOSE) in (found.verdict, "too close to call")
    evidence = f"{found.evidence} Where both rules have a deal, it is {tally(margins)}."
    return Finding(claim, found.verdict if alike else "mixed", evidence)


def _benefit(study: Study) -> tuple[Floats, str]:
    """By (35) all gain if there is a surplus, which is set against what the operator had before."""
    before = study.each("base", "value")[:, -1]
    least, most = (
        margin(before + study.each("fixed", key), before) for key in ("surplus", "bound")
    )
    figures = f"The mean surplus is {study.mean('fixed', 'surplus'):,.0f} CNY."
    return sure_margin(least, most), figures


def _surplus(study: Study, dynamic: str) -> tuple[Floats, str]:
    """A day decides only if no setting of the binaries could turn it."""
    least = margin(study.each(dynamic, "surplus"), study.each("fixed", "bound"))
    most = margin(study.each(dynamic, "bound"), study.each("fixed", "surplus"))
    return sure_margin(least, most), f"The mean goes {_change(study, dynamic, 'surplus')} CNY."


def _tracking(study: Study, dynamic: str) -> tuple[Floats, str]:
    keys = "curtailment_mwh", "shortfall_mwh"
    cuts = [margin(study.totals("fixed", key), study.totals(dynamic, key)) for key in keys]
    curtailment, shortfall = (_change(study, dynamic, key) for key in keys)
    return np.min(cuts, axis=0), f"Their means go {curtailment} MWh, and {shortfall}."


def _trade(study: Study, dynamic: str) -> tuple[Floats, str]:
    rise = margin(study.totals(dynamic, "leased_mwh"), study.totals("fixed", "leased_mwh"))
    return rise, f"The mean goes {_change(study, dynamic, 'leased_mwh')} MWh."


def _change(study: Study, dynamic: str, key: str) -> str:
    before, after = (study.totals(name, key).mean() for name in ("fixed", dynamic))
    return f"from {before:,.0f} to {after:,.0f}"
