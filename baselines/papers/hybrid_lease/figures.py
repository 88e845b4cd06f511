"""Our versions of the paper's figures 6 to 8: profit and leases against the two coefficients."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from es_gym.support.plotting import new_figure

from . import printed
from .study import MILLION, Study


def profit(study: Study) -> Figure:
    """Figure 6."""
    figure = new_figure(10, 4)
    panels = (study.market, 1, "All prices"), (study.window.market, 2, "The paper's window")
    for axis, (market, stride, title) in zip(figure.subplots(1, 2), panels, strict=True):
        profits = (market.surface(study.days, stride) + study.unleased.profit) / MILLION
        rho_d, rho_h = (ticks[::stride] for ticks in market.ticks)
        mesh = axis.pcolormesh(rho_d, rho_h, profits.T, shading="nearest")
        figure.colorbar(mesh, ax=axis, label="operator's profit, million USD")
        axis.set(title=title, xlabel="rho_d", ylabel="rho_h")
        axis.plot(*printed.PRICES, "X", ms=9, mfc="white", mec="black", label="paper's optimum")
    whole = figure.axes[0]
    whole.plot(*study.prices, "*", ms=15, mfc="red", mec="black", clip_on=False, label="ours")
    whole.legend(loc="lower right", fontsize="small")
    return figure


def leases(study: Study, varied: int) -> Figure:
    """Figure 8 for the first coefficient, or 7 for the second, with the other one held."""
    figure, names, held = new_figure(10, 3.8), study.market.decision_names, 1 - varied
    cuts = (study, study.prices, "our"), (study.window, np.array(printed.PRICES), "the paper's")
    for axis, (game, through, whose) in zip(figure.subplots(1, 2), cuts, strict=True):
        ticks = game.market.ticks[varied]
        results = [game.at(np.insert(through[[held]], varied, tick)) for tick in ticks]
        leased = [result.largest_lease_mwh.sum(axis=0) for result in results]
        axis.plot(ticks, leased, label=["D leased", "H leased"])
        title = f"Through {whose} optimum: {names[held]} = {through[held]:g}"
        axis.set(title=title, xlabel=names[varied], ylabel="stations' largest leases, MWh")
        axis.locator_params(axis="x", nbins=6)
        income = axis.twinx()
        income.plot(ticks, [r.rents.sum() / MILLION for r in results], "k--", label="lease income")
        income.set_ylabel("million USD")
    figure.legend(handles=[*axis.lines, *income.lines], loc="outside lower center", ncols=3)
    return figure
