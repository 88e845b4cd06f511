"""The daily game under both rules, and how much its results owe to the tie-breaking costs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import es_gym
from es_gym.interface import unwrap
from es_gym.markets.base import Episode
from es_gym.markets.hybrid_lease import HybridLease, HybridLeaseParams, HybridPlanningParams
from es_gym.support.arrays import Floats
from es_gym.support.document import Document

from ...hybrid_lease.methods import best_quote

_PLANNING_ONLY = HybridPlanningParams.model_fields.keys() - HybridLeaseParams.model_fields.keys()


def daily_game(
    document: Document,
    rules: Sequence[str],
    arguments: dict[str, Any],
    *,
    quick: bool,
    progress: bool,
) -> None:
    """Add both tables, over every second test day. `arguments` are those of the planning game."""
    given: dict[str, Any] = {"tick": 0.2, "split": "test"}
    given |= {name: value for name, value in arguments.items() if name not in _PLANNING_ONLY}

    def market(**changes: Any) -> HybridLease:
        return cast(HybridLease, unwrap(es_gym.make("HybridLease-v0", **given | changes)).market)

    def surfaces(own: HybridLease) -> Floats:
        shown = tqdm(days, "days", disable=not progress, leave=False)
        return np.array([own.surface((day,)) for day in shown])

    markets = {rule: market(rules=rule) for rule in rules}
    last = markets[rules[-1]]
    days = last.dataset.split(given["split"])[: 4 if quick else None : 2]
    gains = {rule: surfaces(own) for rule, own in markets.items()}
    document.heading("The daily game")
    document.text(
        f"This is HybridLease-v0 on every second day of the {given['split']} split of "
        f"{last.dataset.name}, {len(days)} days in all, with a tick of {last.params.tick:g}. Money "
        "is in USD a day. The fixed quote is the one that gains most over these same days."
    )
    document.table(
        "daily_rules",
        "Each day at its own best quote: means, and the median quote.",
        pd.DataFrame([_summary(markets[rule], days, gains[rule]) for rule in rules]),
    )
    first = last.params.tie_seed
    seeds = range(first + 1, first + (2 if quick else 4))
    others = {seed: surfaces(market(rules=rules[-1], tie_seed=seed)) for seed in seeds}
    ours = gains[rules[-1]]
    rows = [{"tie_seed": n} | _moved(last, ours, g) for n, g in ({first: ours} | others).items()]
    document.table(
        "daily_ties",
        f'Other tie-breaking costs, under rules="{rules[-1]}". Changes are from the first row, '
        "whose best quotes are also scored under each other row's costs.",
        pd.DataFrame(rows),
    )


def _summary(market: HybridLease, days: Episode, gains: Floats) -> dict[str, Any]:
    quotes = [best_quote(surface)[0] for surface in gains]
    best = [market.settle((day,), quote) for day, quote in zip(days, quotes, strict=True)]
    rises = [r.follower_profit.sum() - market.reference(r.days).follower_profit.sum() for r in best]
    prices = np.array([market.coefficients(quote) for quote in quotes])
    tops = [ticks[-1] for ticks in market.ticks]
    optimum = gains.max(axis=(1, 2)).mean()
    return {
        "rules": market.params.rules,
        "gain": optimum,
        "lease income": np.mean([result.rents.sum() for result in best]),
        "stations' gain": np.mean(rises),
        **dict(zip(market.decision_names, np.median(prices, axis=0), strict=True)),
        "days at the top of a range": int((prices == tops).any(axis=1).sum()),
        "fixed quote's gain": gains.mean(axis=0).max(),
    }


def _moved(market: HybridLease, ours: Floats, theirs: Floats) -> dict[str, Any]:
    """How the days' best gains and quotes under other costs differ from ours."""
    quotes = [[best_quote(surface)[0] for surface in gains] for gains in (ours, theirs)]
    before, after = (np.array([market.coefficients(q) for q in own]) for own in quotes)
    optima = theirs.max(axis=(1, 2))
    changes = np.abs(optima - ours.max(axis=(1, 2)))
    kept = [surface[quote] for surface, quote in zip(theirs, quotes[0], strict=True)]
    return {
        "gain": optima.mean(),
        "a day's change, mean": changes.mean(),
        "a day's change, largest": changes.max(),
        "largest change at any quote": np.abs(theirs - ours).max(),
        "days whose best quote moves": int((before != after).any(axis=1).sum()),
        "move of rho_d, mean": np.abs(after - before)[:, 0].mean(),
        "move of rho_h, mean": np.abs(after - before)[:, 1].mean(),
        "gain of the first row's quotes": np.mean(kept),
        "fixed quote's gain": theirs.mean(axis=0).max(),
    }
