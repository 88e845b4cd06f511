"""The services report's sections on the paper's two whale searches, and on the users' game."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import es_gym
from es_gym.markets.services import USERS, break_even_markups, deviation_gains, user_costs
from es_gym.support.document import Document
from es_gym.support.plotting import new_figure

from .model.mowoa import mowoa
from .study import CASES, Run, Study, percent

_CODINGS = {"linear": "Whales among the mark-ups", "agent": "Whales among the agents' actions"}
_SHORT_HOURS = 4
_DISCOUNT = 0.8
"""The cross-check asks this part of the break-even mark-ups, so that storage is worth buying."""


def convergence(document: Document, study: Study) -> None:
    """Figure 6: the gain of the operator's whale search at each iteration, in table 3's cases."""
    document.heading("The operator's whale search (figure 6)")
    effort: dict[str, Any] = {"population": 4, "iterations": 5} if study.quick else {}
    figure, rows = new_figure(height=3.8), []
    axes = figure.subplots(1, len(_CODINGS), sharey=True)
    for case, offered in CASES.items():
        env, colour = study.make(services=offered), f"C{case - 1}"
        best = study.best(env, study.date).gain
        row = {"case": case, "best known": best}
        for axis, (coding, title) in zip(axes, _CODINGS.items(), strict=True):
            found = es_gym.solve(env, "woa", date=study.date, coding=coding, **effort)
            study.tick()
            label = f"case {case}: {', '.join(offered)}" if axis is axes[0] else None
            axis.plot(found.details["best_by_iteration"], color=colour, label=label)
            axis.axhline(best, color=colour, linestyle=":")
            axis.set(title=title, xlabel="iteration")
            row |= {coding: found.gain, f"{coding}, %": percent(found.gain, best)}
        rows.append(row)
    axes[0].set_ylabel("gain, CNY")
    figure.legend(loc="outside lower center", ncols=4, fontsize="small")
    caption = f"The best gain so far on {study.date}; a dotted line is the best known"
    document.picture("figure6", caption, figure)
    document.table("convergence", "Where the search ends, in each coding", pd.DataFrame(rows))


def users(document: Document, study: Study, full: Run) -> None:
    """Each user's cost, a check that none gains by deviating, and `mowoa` against the QP."""
    document.heading("The users' game (sections 3.2 and 4)")
    document.text(
        "The users share their constraints, so their game has many equilibria. Our QP gives the "
        "variational one, in which all face the same shadow prices and their total cost is least. "
        "Wind and PV pay for curtailment, charging and reserve in proportion to their output, and "
        "the grid pays for the rest. This section leaves out binary modes."
    )
    market = study.make(commitment=False).market
    costs, gains = [], []
    for day, best in zip(study.days, full.best, strict=True):
        answer = market.answer(day, best.decisions[0])
        costs.append(user_costs(market, answer, best.decisions[0]))
        gains.append(deviation_gains(market, answer, best.decisions[0]))
    table = {
        "user": USERS,
        "cost": pd.DataFrame(costs).mean(),
        "most saved by deviating alone": pd.DataFrame(gains).max().round(2),
    }
    caption = "Each user's cost at the best known mark-ups"
    document.table("users", caption, pd.DataFrame(table).reset_index(drop=True))
    hours = market.params.hours
    checks = [(date, min(hours, _SHORT_HOURS)) for date in study.dates]
    checks += [(study.date, hours)] * (hours > _SHORT_HOURS)
    caption = (
        "The multi-objective whale search against the QP, in the middle hours of the day, at "
        f"{_DISCOUNT:.0%} of the break-even mark-ups. Its cost is the least in its archive"
    )
    document.table("mowoa", caption, pd.DataFrame([_cross_check(study, *c) for c in checks]))


def _cross_check(study: Study, date: str, hours: int) -> dict[str, Any]:
    params = study.market.params
    first = params.first_hour + (params.hours - hours) // 2
    market = study.make(commitment=False, hours=hours, first_hour=first, blocks=1).market
    day, markups = market.dataset.day(date), _DISCOUNT * break_even_markups(params)[:, None]
    effort = {"population": 20, "iterations": 20} if study.quick else {}
    found = float(np.sum(mowoa(market, day, markups, **effort).costs[0]))
    least = market.answer(day, markups).dispatch.value
    study.tick()
    return {
        "date": date,
        "hours": hours,
        "cost without storage": market.cost_without_storage(day),
        "cost by the QP": least,
        "cost by mowoa": found,
        "above the QP, %": percent(found - least, least),
    }
