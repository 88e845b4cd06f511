"""The services report's section on cooperation among the stores: table 4 and figure 7."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from es_gym.markets.services import (
    coalition_gains,
    excesses,
    in_core,
    least_core,
    paper_weights,
    shapley_values,
)
from es_gym.support.arrays import Floats
from es_gym.support.document import Document
from es_gym.support.plotting import literal, new_figure

from .model.rivalry import Rivalry, equilibria, rival_gains
from .study import CLEARLY, Run, Study

_PAPER_TOGETHER = {"battery": 180_524.0, "hydrogen": 138_727.0, "air": 149_859.0}  # table 4
_PAPER_APART = {"battery": 182_258.0, "hydrogen": 110_825.0, "air": 123_324.0}
_LEVELS = {1: 10, 2: 10, 3: 10, 4: 5, 5: 4, 6: 3}
"""A rival's strategies by the number of stores, so that a day takes about 1,000 solves at most."""
_EARNED, _COMPETING, _WEIGHTED = "earned in the fleet", "competing", "by the paper's weights"
_LEAST = "competing, least total"


def cooperation(document: Document, study: Study, full: Run) -> None:
    """What each store gains in the fleet, as a rival of the others, and as the only store."""
    document.heading("Sharing the gain (table 4, figure 7)")
    stores = study.market.params.stores
    levels = 3 if study.quick else _LEVELS[len(stores)]
    document.text(
        "In the paper's non-cooperative case the stores 'work individually', and it gives no model "
        "of that. Its table adds up their gains, so we take all to be in the market at once. "
        f"'Competing' is a game in which each asks one of {levels} equally spaced fractions of the "
        "fleet's mark-ups. Of its correlated equilibria, which include every Nash equilibrium, we "
        "show those with the greatest and the least total. The verdicts use the greatest. 'Alone' "
        "is what a store gains as the only one in the system, which the stores cannot all be."
    )
    rivals = _rivalry(study, full, levels)
    game = coalition_gains(stores, lambda members: study.run(stores=members).gain)
    names = [store.name for store in stores]
    shares = {
        "Shapley value": shapley_values(game),
        _WEIGHTED: {name: weight * full.gain for name, weight in paper_weights(stores).items()},
    }
    columns = {
        _EARNED: dict(zip(names, full.store_gain, strict=True)),
        _COMPETING: dict(zip(names, rivals.best, strict=True)),
        _LEAST: dict(zip(names, rivals.worst, strict=True)),
        "alone": {name: game[name,] for name in names},
        **shares,
        "paper: cooperating": _PAPER_TOGETHER,
        "paper: not cooperating": _PAPER_APART,
    }
    table = pd.DataFrame(columns).loc[names]
    totalled = pd.concat([table, table.sum(skipna=False).to_frame("total").T])
    document.table("table4", "Each store's gain", totalled.rename_axis("store").reset_index())
    document.picture("figure7", "Each store's gain before and after sharing", _bars(table))
    _verdicts(document, table, full.gain)
    _core(document, game, shares)


def _rivalry(study: Study, full: Run, levels: int) -> Rivalry:
    """The mean of each day's equilibria. The rivals' users have no binary modes."""
    market = study.make(commitment=False).market
    ends: list[list[Floats]] = []
    for day, best in zip(study.days, full.best, strict=True):
        found = equilibria(rival_gains(market, day, best.decisions[0], levels))
        ends.append([found.worst, found.best])
        study.tick()
    return Rivalry(*np.mean(ends, axis=0).round(2))


def _bars(table: pd.DataFrame) -> Figure:
    figure = new_figure(height=3.4)
    axis, places = figure.subplots(), np.arange(len(table))
    for i, name in enumerate((_COMPETING, _EARNED, _WEIGHTED)):
        axis.bar(places + (i - 1) / 4, table[name], width=1 / 4, label=name)
    axis.set_xticks(places, [literal(name) for name in table.index])
    axis.set_ylabel("gain a day, CNY")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _verdicts(document: Document, table: pd.DataFrame, gain: float) -> None:
    apart = table[_COMPETING]
    document.finding(
        "The fleet earns more together than its stores earn apart.",
        gain > CLEARLY * apart.sum(),
        f"{gain:,.0f} against at most {apart.sum():,.0f} when they compete.",
    )
    for claim, name, stable in (
        ("Unless the gain is shared out anew, some store does better apart.", _EARNED, False),
        ("With the paper's weights, no store does better apart.", _WEIGHTED, True),
    ):
        margins = table[name] - apart
        store = str(margins.idxmin())
        document.finding(
            claim,
            (margins[store] >= -(CLEARLY - 1) * gain) == stable,
            f"The store with least reason to stay is {store}, with {table[name][store]:,.0f} "
            f"against {apart[store]:,.0f} when the stores compete, or {table[_LEAST][store]:,.0f} "
            "at the least total. We ask for a difference of 1% of the fleet's gain.",
        )


def _core(
    document: Document, game: dict[tuple[str, ...], float], shares: dict[str, dict[str, float]]
) -> None:
    table = {
        "coalition": [" + ".join(members) for members in game],
        "gain": list(game.values()),
        "excess over Shapley values": _rounded(excesses(shares["Shapley value"], game)),
        "excess over the paper's weights": _rounded(excesses(shares[_WEIGHTED], game)),
    }
    caption = "What each coalition would win as the only storage; in the core no excess is positive"
    document.table("coalitions", caption, pd.DataFrame(table))
    shapley, weights = ("" if in_core(paid, game) else " not" for paid in shares.values())
    document.text(
        "The core of this game asks more than the paper claims, since a coalition that leaves "
        f"keeps a monopoly. The Shapley values are{shapley} in it, and the paper's weights "
        f"are{weights}. At best, the largest excess is {least_core(game)[1]:,.0f}; if that is "
        "positive the core is empty."
    )


def _rounded(amounts: dict[tuple[str, ...], float]) -> Floats:
    return np.round(list(amounts.values()), 2)
