"""The wind lease's day: prices, the farms' bands and the store."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from es_gym.markets.base import Episode, Outcome
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import BAND
from es_gym.solving.solution import Solution

_TITLES = (
    "r_ch: charging rent, CNY/MW",
    "r_dis: discharging rent, CNY/MW",
    "p_ch: paid for energy, CNY/MWh",
    "p_dis: charged for energy, CNY/MWh",
)


def draw(
    figure: Figure,
    market: WindLease,
    episode: Episode,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
) -> None:
    """Draw the hours so far, and the optimum's if it is given."""
    axes = figure.subplots(2, 3, sharex=True)
    prices, bands, store = axes[:, :2].flat, axes[0, 2], axes[1, 2]
    params = market.params
    runs = [(label, "C0", history)]
    if best is not None:
        runs.insert(0, ("optimal", "0.55", market.replay(episode, best.decisions)))
    for name, colour, outcomes in runs:
        edges = np.arange(len(outcomes) + 1)
        for i in range(4):
            values = [outcome.decision[i] for outcome in outcomes]
            prices[i].stairs(values, edges, baseline=None, color=colour, linewidth=1.8)
        energy = [params.start_mwh, *(outcome.detail.energy_mwh for outcome in outcomes)]
        gain = sum(outcome.gain for outcome in outcomes)
        store.plot(edges, energy, color=colour, label=f"{name}: gain {gain:,.0f} CNY")
    for i, title in enumerate(_TITLES):
        top = params.max_rent if i < 2 else params.max_discharge_price
        prices[i].set(title=title, ylim=(-0.04 * top, 1.04 * top))
    hours = np.arange(len(history)) + 0.5
    for farm, name in enumerate(market.follower_names):
        low, bid, high = np.reshape([o.detail.answers[farm, BAND] for o in history], (-1, 3)).T
        colour = f"C{farm + 1}"
        bands.fill_between(hours, low, high, color=colour, alpha=0.3, linewidth=0)
        bands.plot(hours, bid, color=colour, label=name if farm < 6 else None)
    bands.set_title("Bids and leased bands, MW")
    bands.legend(fontsize="small")
    for level in (0, params.capacity_mwh):
        store.axhline(level, color="0.8", linewidth=0.8)
    store.set_title("Stored energy, MWh")
    for axis in axes[1]:
        axis.set(xlabel="hour", xlim=(0, 24), xticks=range(0, 25, 6))
    figure.legend(*store.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle(f"Wind lease on {market.dataset.dates[episode[0]]}: {label}")
