"""The contracts market: a day's demand, gain against capacity, and the episode's periods."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from es_gym.data.days import CLOCK
from es_gym.markets.base import Episode, Outcome
from es_gym.markets.contracts import Contracts
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats

_SHOWN_USERS = 6


def draw(
    figure: Figure,
    market: Contracts,
    episode: Episode,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
) -> None:
    """Draw the last period played and the episode so far, with the optimum if it is given."""
    axes = figure.subplots(2, 3)
    for axis in axes[:, 0]:
        axis.set(title="Demand", xlabel="hour", ylabel="MW to store", xticks=range(0, 25, 6))
    axes[0, 1].set(title="One contract varied", xlabel="MWh set aside", ylabel="gain, 1000 CNY")
    axes[1, 1].set(title="All contracts scaled", xlabel="MWh in all", ylabel="gain, 1000 CNY")
    _draw_periods(axes[0, 2], axes[1, 2], market, history, best, label)
    dates = market.dataset.dates
    title = f"Contracts from {dates[episode[0]]}"
    if history:
        last = history[-1]
        kinds = [user.kind for user in market.params.users]
        other = next((n for n, kind in enumerate(kinds) if kind != kinds[0]), len(kinds) - 1)
        for axis, user in zip(axes[:, 0], (0, other), strict=True):
            _draw_demand(axis, market, last.detail.days[0], user)
        axes[0, 0].legend(fontsize="small")
        optimum = None if best is None else best.decisions[len(history) - 1]
        _draw_gains(axes[0, 1], axes[1, 1], market, last, optimum, label)
        title += f": demand and gain curves of period {len(history)}"
    figure.suptitle(title)


def _draw_demand(axis: Axes, market: Contracts, day: int, user: int) -> None:
    axis.axhline(0, color="0.8", linewidth=0.8)
    axis.plot(CLOCK, market.demand_mw[day, user], color="0.65", label="demand")
    axis.plot(CLOCK, market.base_mw[day, user], color="k", linewidth=2, label="base")
    axis.plot(CLOCK, market.fluctuation_mw[day, user], "C9", linewidth=1, label="fluctuation")
    axis.set_title(f"{market.follower_names[user]}, {market.dataset.dates[day]}")


def _draw_gains(
    single: Axes, scaled: Axes, market: Contracts, last: Outcome, optimum: Floats | None, label: str
) -> None:
    if not market.stores:
        return
    days, cap = last.detail.days, market.params.max_total_mwh
    fast = market if market.engine == "fast" else Contracts(market.dataset, market.params)
    shares = np.linspace(0, 1, 11 if len(days) <= 31 else 5)

    def gain(decision: Floats) -> float:
        return fast.outcome(days, decision).gain / 1000

    for user in np.flatnonzero(market.max_mwh)[:_SHOWN_USERS]:
        own = last.decision[user]
        top = min(market.max_mwh[user], cap - last.decision.sum() + own)
        sizes = np.union1d(shares * top, own)
        varied = np.arange(len(last.decision)) == user
        gains = [gain(np.where(varied, size, last.decision)) for size in sizes]
        single.plot(sizes, gains, color=f"C{user + 1}", label=market.follower_names[user])
        single.plot(own, last.gain / 1000, "o", color=f"C{user + 1}")
    single.legend(fontsize="small")

    for name, colour, decision in (("optimal", "0.55", optimum), (label, "C0", last.decision)):
        if decision is None:
            continue
        mix = decision if decision.any() else market.max_mwh
        mix = mix / mix.sum()
        top = min(cap, market.params.max_contract_mwh / mix.max())
        totals = np.union1d(shares * top, decision.sum())
        scaled.plot(totals, [gain(total * mix) for total in totals], color=colour, label=name)
        scaled.plot(decision.sum(), gain(decision), "o", color=colour)
    scaled.legend(fontsize="small")


def _draw_periods(
    sizes: Axes,
    gains: Axes,
    market: Contracts,
    history: Sequence[Outcome],
    best: Solution | None,
    label: str,
) -> None:
    played, periods = np.arange(len(history)) + 1, np.arange(market.steps) + 1
    bottom = np.zeros(len(history))
    for user, column in enumerate(np.transpose([outcome.decision for outcome in history])):
        sizes.bar(played, column, bottom=bottom, color=f"C{user + 1}")
        bottom = bottom + column
    earned = [outcome.gain / 1000 for outcome in history]
    gains.bar(played, earned, color="C0", label=f"{label}: {sum(earned):,.0f}")
    if best is not None:
        sizes.plot(periods, best.decisions.sum(axis=1), "D", color="0.4")
        total = f"optimal: {best.gain / 1000:,.0f}"
        gains.plot(periods, best.step_gains / 1000, "D", color="0.4", label=total)
    sizes.set(title="Set aside", ylabel="MWh", ylim=(0, market.params.capacity_mwh))
    gains.set(title="Gain", ylabel="1000 CNY")
    gains.margins(y=0.3)
    if history:
        gains.legend(fontsize="small", loc="upper left")
    for axis in sizes, gains:
        axis.set(xlabel="period", xlim=(0.4, market.steps + 0.6))
        axis.locator_params(axis="x", integer=True, min_n_ticks=1)
