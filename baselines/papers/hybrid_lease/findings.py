"""The paper's findings on the operator and the stations. Money is in USD a year."""

from __future__ import annotations

import numpy as np

from es_gym.markets.hybrid_lease import Settlement
from es_gym.support.arrays import Floats
from es_gym.support.document import Finding, weigh

from .study import Study

CLOSE = 0.01
"""A lead of under this share of the larger figure decides nothing."""
_ROUNDING = 1e-3  # two figures below this, in MWh or USD, are both nothing


def findings(study: Study) -> list[Finding]:
    """The verdicts on a study under the paper's rules."""
    results = [study.best, *study.near_best(CLOSE)]
    unleased = study.unleased.follower_profit
    gains = [study.station_gains | {"both stores": r.follower_profit - unleased} for r in results]
    return [
        _steady([builds_less_than_is_leased(result) for result in results]),
        stores_alone_lose(study.stores_alone, study.best.storage_cost),
        _steady([stations_prefer_both_stores(own) for own in gains]),
        _steady([leasing_beats_building(own) for own in gains]),
    ]


def builds_less_than_is_leased(best: Settlement) -> Finding:
    """Section 5.2.1.2, with the demand of its table 2: each station's largest lease."""
    built, leased = best.built_mwh.sum(), best.largest_lease_mwh.sum()
    return Finding(
        "The operator builds less than the stations lease in all.",
        weigh(_lead(leased, built), CLOSE),
        f"It builds {built:.2f} MWh, and they lease {leased:.2f}.",
    )


def stores_alone_lose(profit: float, storage_cost: float) -> Finding:
    """Section 5.2.1.2, from the profit and the cost of stores that serve no station."""
    income = profit + storage_cost
    return Finding(
        "Trading by themselves, the same stores do not recover their cost.",
        weigh(_lead(storage_cost, income), CLOSE),
        f"They earn {round(income):,} USD a year, and cost {round(storage_cost):,}.",
    )


def stations_prefer_both_stores(gains: dict[str, Floats]) -> Finding:
    """Section 5.3.2 and conclusion 1, with each offer at the operator's best quote for it."""
    leads = _lead(gains["both stores"], np.maximum(gains["only D"], gains["only H"]))
    return Finding(
        "A station earns most when both stores are on offer.",
        weigh(leads, CLOSE),
        _evidence(leads, gains, "both stores", "only D", "only H"),
    )


def leasing_beats_building(gains: dict[str, Floats]) -> Finding:
    """Section 5.3.2."""
    leads = _lead(gains["both stores"], gains["self-built"])
    return Finding(
        "A station earns more by leasing than by building.",
        weigh(leads, CLOSE),
        _evidence(leads, gains, "both stores", "self-built", "the paper's quote"),
    )


def _steady(found: list[Finding]) -> Finding:
    """The finding at the best quote, unless one of the nearly best that follow it reverses it."""
    best = found[0]
    if best.holds is None or all(other.holds in (best.holds, None) for other in found):
        return best
    reversal = f" It reverses at a quote that earns the operator within {CLOSE:.0%} as much."
    return Finding(best.claim, "too close to call", best.evidence + reversal)


def _lead(high: Floats | float, low: Floats | float) -> Floats:
    larger = np.maximum(np.abs(high), np.abs(low))
    return np.asarray(np.subtract(high, low) / np.where(larger > _ROUNDING, larger, np.inf))


def _evidence(leads: Floats, gains: dict[str, Floats], *cases: str) -> str:
    totals = "; ".join(f"{case} {round(gains[case].sum()):,}" for case in cases)
    return (
        f"It is true for {np.sum(leads > CLOSE)} and false for {np.sum(leads < -CLOSE)} of "
        f"{len(leads)} stations. Their gain over no storage, in USD a year: {totals}."
    )
