"""Figures 6 to 8 of Xu et al. (2023): profit and leases against the two coefficients."""

from __future__ import annotations

import numpy as np

from es_gym.markets.hybrid_lease import HybridPlanning
from es_gym.support.arrays import Floats
from es_gym.support.document import Document
from es_gym.support.plotting import new_figure

from .game import MILLION, PAPER_PRICES, PAPER_WINDOW, SolvedPlanning

_ABRUPT = 5


def figures(document: Document, rule: str, game: SolvedPlanning) -> None:
    """Add the three figures, and the findings of 5.2.2 and 5.2.3."""
    market, days = game.market, game.best.days
    quote = market.quote(game.prices)
    window = game.varied(**PAPER_WINDOW)
    figure = new_figure(10, 4)
    for axis, shown, stride, title in zip(
        figure.subplots(1, 2),
        (market, window),
        (1, 2),
        ("All prices", "The paper's window"),
        strict=True,
    ):
        profit = (shown.surface(days, stride) + game.reference.profit) / MILLION
        rho_d, rho_h = (ticks[::stride] for ticks in shown.ticks)
        mesh = axis.pcolormesh(rho_d, rho_h, profit.T, shading="nearest")
        figure.colorbar(mesh, ax=axis, label="operator's profit, million USD")
        axis.set(title=title, xlabel="rho_d", ylabel="rho_h")
        axis.plot(*PAPER_PRICES, "X", ms=9, mfc="white", mec="black", label="paper's optimum")
    figure.axes[0].plot(
        *game.prices, "*", ms=15, mfc="red", mec="black", clip_on=False, label="ours"
    )
    figure.axes[0].legend(loc="lower right", fontsize="small")
    document.picture(f"figure_6_{rule}", "Figure 6: profit against both coefficients.", figure)
    # 5.2.2 moves one coefficient and holds the other.
    gains = market.surface(days)
    lines = gains[:, quote[1]], gains[quote[0]]
    falls = np.array([gains[quote] - line[[0, -1]] for line in lines]) / MILLION
    falls = falls.round(9) + 0.0
    document.finding(
        f"Profit first rises and then falls with each coefficient ({rule} rules).",
        (falls > 1e-6).all(),
        " ".join(
            f"Along {name} it rises by {rise:.4f} from {ticks[0]:g} to {best:g}, and falls by "
            f"{fall:.4f} from there to {ticks[-1]:g}."
            for name, ticks, best, (rise, fall) in zip(
                market.decision_names, market.ticks, game.prices, falls, strict=True
            )
        ),
    )

    ticks, leased = _sweep(document, f"figure_7_{rule}", game, window, 1)
    document.finding(
        f"Stations generally lease less H as its price rises ({rule} rules).",
        leased[-1] < leased[0] - 1e-6 and np.cov(ticks, leased)[0, 1] < 0,
        f"From {leased[0]:.0f} MWh to {leased[-1]:.0f} MWh.",
    )
    ticks, leased = _sweep(document, f"figure_8_{rule}", game, window, 0)
    drops = np.append(-np.diff(leased), 0)
    document.finding(
        f"Leases of D drop abruptly past a threshold ({rule} rules).",
        drops.max() >= _ABRUPT * drops.mean() > 1e-6,
        f"The largest drop in one tick is {drops.max():.1f} of {leased[0]:.1f} MWh, past "
        f"{ticks[drops.argmax()]:g}, and the mean is {drops.mean():.1f}. The paper's is past 1.02. "
        f"It gives no measure of abrupt, so ours is {_ABRUPT} times the mean.",
    )


def _sweep(
    document: Document, name: str, game: SolvedPlanning, window: HybridPlanning, which: int
) -> tuple[Floats, Floats]:
    """Draw leases and income along one coefficient. Returns its ticks and that store's leases."""
    figure, days = new_figure(10, 3.8), game.best.days
    varied, fixed = game.market.decision_names[which], game.market.decision_names[1 - which]
    cuts = (game.market, game.prices, "our"), (window, np.array(PAPER_PRICES), "the paper's")
    curves = []
    for axis, (market, through, whose) in zip(figure.subplots(1, 2), cuts, strict=True):
        ticks, (i, j) = market.ticks[which], market.quote(through)
        results = [market.settle(days, (i, k) if which else (k, j)) for k in range(len(ticks))]
        leased = np.array([result.largest_lease_mwh.sum(axis=0) for result in results])
        axis.plot(ticks, leased, ".-", label=["D leased", "H leased"])
        title = f"Through {whose} optimum: {fixed} = {through[1 - which]:g}"
        axis.set(title=title, xlabel=varied, ylabel="stations' largest leases, MWh")
        axis.locator_params(axis="x", nbins=6)
        income = axis.twinx()
        income.plot(ticks, [r.rents.sum() / MILLION for r in results], "k--", label="lease income")
        income.set_ylabel("million USD")
        curves.append((ticks, leased[:, which]))
    figure.legend(handles=[*axis.lines, *income.lines], loc="outside lower center", ncols=3)
    document.picture(name, f"Figure {8 - which}: leases against {varied}.", figure)
    return curves[0]
