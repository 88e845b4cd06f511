"""The paper's findings, each tried on every day of a study by the paper's own measures."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from es_gym.markets.services import paper_weights
from es_gym.support.arrays import Floats
from es_gym.support.document import Finding, weigh

from ..margins import daily_finding, margin, sure_margin, tally
from .study import Run

_WEAK = 0.1  # a correlation this small decides nothing
_SOLD_MWH = 0.01  # in an hour with less, no price is paid


def price_follows_net_load(run: Run) -> Finding:
    """Section 5.2. A day with no correlation, since too little is sold or varies, counts as 0."""
    days = zip(run.receipts[:, 0].sum(axis=1), run.sold[:, 0], run.net_load_mw, strict=True)
    correlations = np.array([_correlation(*day) for day in days])
    low, high = np.quantile(correlations, [0.25, 0.75])
    return Finding(
        "The price of peak shaving rises with the net load.",
        weigh(correlations, _WEAK),
        f"It is {tally(correlations, _WEAK)}; the middle half of the correlations, over the hours "
        f"with sales, runs from {low:.2f} to {high:.2f}. One within {_WEAK} of 0 decides nothing.",
    )


def reserve_adds_more(cases: dict[int, Run]) -> Finding:
    """Table 3, case 3 against case 2."""
    more, less = cases[3], cases[2]
    return daily_finding(
        "Reserve adds more revenue to peak shaving than regulation does.",
        margin(more.revenue, less.revenue),
        f"The means are {more.revenue.mean():,.0f} against {less.revenue.mean():,.0f} CNY. "
        f"By gain it is {tally(margin(more.gain, less.gain))}.",
    )


def three_services_use_more(cases: dict[int, Run]) -> Finding:
    """Section 5.3, case 4 against cases 2 and 3."""
    two, three, four = (cases[case].utilisation for case in (2, 3, 4))
    return daily_finding(
        "Utilisation is higher with all three services than with two.",
        margin(four, np.maximum(two, three)),
        f"The mean is {four.mean():.1f}%, against {two.mean():.1f}% without reserve and "
        f"{three.mean():.1f}% without regulation.",
    )


def cooperation(fleet: Run, rivals: Floats) -> list[Finding]:
    """Table 4 and figure 7. A day decides only if all the rivals' equilibria agree."""
    least, most = rivals
    earned, shared = fleet.store_revenue, weighted_revenue(fleet)
    leaving = sure_margin(margin(least, earned).max(axis=1), margin(most, earned).max(axis=1))
    staying = sure_margin(margin(shared, most).min(axis=1), margin(shared, least).min(axis=1))
    by_store = "; ".join(
        f"{store.name}, {tally(margins)}"
        for store, margins in zip(
            fleet.market.params.stores,
            sure_margin(margin(least, earned), margin(most, earned)).T,
            strict=True,
        )
    )
    return [
        daily_finding(
            "Unless the revenue is shared out anew, some store does better apart.",
            leaving,
            f"Store by store: {by_store}.",
        ),
        daily_finding(
            "With the weights (29)-(30), every store does better in the fleet.",
            staying,
            "The margin is that of the store with the least reason to stay.",
        ),
    ]


def weighted_revenue(fleet: Run) -> Floats:
    """Each store's part of each day's revenue by (29)-(30)."""
    return np.outer(fleet.revenue, list(paper_weights(fleet.market.params.stores).values()))


def rise_and_fall(sweep: Sequence[Run]) -> list[Finding]:
    """Section 5.4: a day agrees if some inner point of the sweep is above both of its ends."""

    def peak(values: list[Floats]) -> Floats:
        return margin(np.max(values[1:-1], axis=0), np.maximum(values[0], values[-1]))

    def top(values: list[Floats]) -> str:
        highest = sweep[int(np.mean(values, axis=1).argmax())]
        return (
            f"The mean is highest at {highest.green_percent:.0f}% of the load, in a sweep from "
            f"{sweep[0].green_percent:.0f}% to {sweep[-1].green_percent:.0f}%."
        )

    revenue, use = [run.revenue for run in sweep], [run.utilisation for run in sweep]
    by_gain = f"By gain it is {tally(peak([run.gain for run in sweep]))}."
    claim = "first rises with the share of green energy, then falls."
    return [
        daily_finding(f"Revenue {claim}", peak(revenue), f"{top(revenue)} {by_gain}"),
        daily_finding(f"Utilisation {claim}", peak(use), top(use)),
    ]


def _correlation(paid: Floats, sold_mwh: Floats, net_load_mw: Floats) -> float:
    selling = sold_mwh > _SOLD_MWH
    pair = np.array([paid[selling] / sold_mwh[selling], net_load_mw[selling]])
    varies = selling.sum() > 2 and np.ptp(pair, axis=1).min() > 0.01
    return float(np.corrcoef(pair)[0, 1]) if varies else 0.0
