"""Our versions of the results of Zhi et al. (2023), doi:10.3390/su152215849.

This module has the sections on prices, services and green energy. The `report_*` modules have the
others.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from es_gym.markets.services import SERVICES, ServicesParams
from es_gym.support.document import Document
from es_gym.support.plotting import new_figure

from . import report_costs, report_searches, report_sharing
from .model.investment import Investment
from .study import CASES, CLEARLY, Run, Study, percent

_PAPER_BENEFITS = {1: 2.67e5, 2: 2.82e5, 3: 3.95e5, 4: 4.69e5}  # table 3
_PAPER_UTILISATION = 0.6887
_TOO_CLOSE = 0.05  # a smaller relative gap in utilisation may come from our divisor in (31)
_RATINGS = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0)
_RISK = " The paper puts the fall down to a cost of risk, which none of its equations has."


def build(*, quick: bool = False, progress: bool = False, **arguments: Any) -> Document:
    """The report, on six days spread over the data set or its `split`; on one day if `quick`.

    `arguments` are those of the environment, and the fields of `Investment`.
    """
    investment = Investment.build(
        **{name: arguments.pop(name) for name in Investment.model_fields if name in arguments}
    )
    document = Document("Services: our versions of the results of Zhi et al. (2023)")
    with tqdm(desc="services", unit=" days", disable=not progress, leave=False) as bar:
        study = Study(arguments, quick, bar.update)
        document.text(
            "The paper (doi:10.3390/su152215849) publishes neither its load and weather nor its "
            "stores' costs, so findings can be compared and digits cannot. Our figures are daily "
            f"means in CNY over {', '.join(study.dates)} of {study.market.dataset.name}. A gain is "
            "the mark-ups paid. Each is the best known, and is shown with a proven bound where one "
            "helps. Revenue (13) is the gain plus the stores' operating costs, which the users "
            "also pay."
        )
        document.text(
            f"The verdicts are for a peak load of {study.market.params.peak_load_mw:g} MW alone. "
            "Services-v0 has 18 MW, at which the stores often only burn a surplus, and "
            "--set peak_load_mw=30 gives Services-v1."
        )
        cases = {case: study.run(services=offered) for case, offered in CASES.items()}
        _prices(document, study, cases[4])
        report_costs.sizes(document, study, investment)
        _participation(document, cases)
        report_costs.payback(document, study, cases, investment)
        report_searches.convergence(document, study)
        report_sharing.cooperation(document, study, cases[4])
        ratings = _RATINGS[::2] if quick else _RATINGS
        sweep = [study.run(**_greener(study.market.params, x)) for x in ratings]
        _penetration(document, ratings, sweep)
        report_searches.users(document, study, cases[4])
    return document


def _greener(params: ServicesParams, factor: float) -> dict[str, Any]:
    return {"plants": [p.replace(rating_mw=factor * p.rating_mw) for p in params.plants]}


def _prices(document: Document, study: Study, full: Run) -> None:
    document.heading("Prices (figure 4)")
    study.env.reset(options={"date": study.date})
    caption = f"The best known mark-ups on {study.date}, and what the fleet does"
    document.picture("figure4", caption, study.env.figure(optimum=True))
    document.finding(
        "The price of peak shaving rises with the net load.",
        full.correlation > 0.1,
        f"Over the hours in which any is sold, their correlation is {full.correlation:.2f}. "
        f"Of what the stores move, {full.burnt_share:.0%} is charged and discharged by one store "
        "in the same hour, which only burns a surplus.",
    )


def _participation(document: Document, cases: dict[int, Run]) -> None:
    document.heading("Which services pay (table 3)")
    document.text(
        "Utilisation (31) is the mean hourly change in the stores' state of charge. In our model "
        "regulation and reserve hold headroom and move no energy. In the paper's (17) they pass "
        "through the store like a charge and a discharge, and lose energy. The verdicts use "
        "'utilisation by (17)', which counts that loss on our dispatch. Both columns divide by a "
        "store's usable energy, where (31) divides by its upper limit."
    )
    rows = [
        {
            "case": case,
            "services": ", ".join(CASES[case]),
            "gain": run.gain,
            "bound": run.bound,
            "revenue": run.revenue,
            "% of case 4": percent(run.revenue, cases[4].revenue),
            "utilisation, %": 100 * run.utilisation,
            "utilisation by (17), %": 100 * run.paper_utilisation,
            "paper's benefit": _PAPER_BENEFITS[case],
            "paper's % of case 4": percent(_PAPER_BENEFITS[case], _PAPER_BENEFITS[4]),
            "paper's utilisation, %": 100 * _PAPER_UTILISATION if case == 4 else np.nan,
        }
        for case, run in cases.items()
    ]
    document.table("table3", "Gain and revenue by the services on offer", pd.DataFrame(rows))
    runner_up = max(cases[2], cases[3], key=lambda run: run.revenue)
    for claim, more, less in (
        ("Selling all three services earns more than peak shaving alone.", cases[4], cases[1]),
        ("Reserve adds more to peak shaving than regulation does.", cases[3], cases[2]),
        ("All three services earn more than peak shaving and one other.", cases[4], runner_up),
    ):
        document.finding(
            claim,
            more.revenue > CLEARLY * less.revenue,
            f"Revenues are {more.revenue:,.0f} against {less.revenue:,.0f}, and gains "
            f"{more.gain:,.0f} against {less.gain:,.0f}; we ask for 1% more.",
        )
    two, three, four = (cases[case].paper_utilisation for case in (2, 3, 4))
    claim = "Utilisation (31) is higher with all three services than with two."
    evidence = (
        f"{four:.2%} against {two:.2%} with regulation and {three:.2%} with reserve; we ask for "
        f"a difference of {_TOO_CLOSE:.0%}. The paper's margins are 37.3% and 3.2%."
    )
    rival = max(two, three)
    if abs(four - rival) <= _TOO_CLOSE * rival:
        document.text(f"Too close to call: {claim} {evidence}")
    else:
        document.finding(claim, four > rival, evidence)


def _penetration(document: Document, ratings: Sequence[float], sweep: Sequence[Run]) -> None:
    document.heading("More wind and PV (section 5.4, figures 8 and 9)")
    share = "green energy, % of load"
    sales = [f"{service} sold, MWh" for service in SERVICES]
    table = pd.DataFrame(
        {
            "rating multiplier": ratings,
            share: [100 * run.green_share for run in sweep],
            "gain": [run.gain for run in sweep],
            "bound": [run.bound for run in sweep],
            "revenue": [run.revenue for run in sweep],
            "utilisation, %": [100 * run.utilisation for run in sweep],
            "utilisation by (17), %": [100 * run.paper_utilisation for run in sweep],
            **dict(zip(sales, np.transpose([run.sold for run in sweep]), strict=True)),
        }
    )
    document.table("sweep", "The paper plots this sweep and gives no figures for it", table)
    figure = new_figure(height=3.6)
    panels = {"Sold a day, MWh": sales, "Gain a day, CNY": ["gain", "bound"]}
    panels["Utilisation by (17), %"] = ["utilisation by (17), %"]
    for axis, (title, names) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for name in names:
            axis.plot(table[share], table[name], marker="o", label=name.split()[0])
        axis.set(title=title, xlabel=share)
        if len(names) > 1:
            axis.set_ylim(0, 1.3 * table[names].to_numpy().max() + 1)  # room for the legend
            axis.legend(fontsize="small", loc="upper center", ncols=3, columnspacing=0.8)
    document.picture("figures8-9", "Sales, gain and utilisation against green energy", figure)
    for claim, name, other, note in (
        ("The operator's revenue", "revenue", "gain", _RISK),
        ("Utilisation", "utilisation by (17), %", "utilisation, %", ""),
    ):
        tops = [table[share].iloc[int(table[column].argmax())] for column in (name, other)]
        values = table[name].to_numpy()
        document.finding(
            f"{claim} first rises with the share of green energy, then falls.",
            values.max() > CLEARLY * max(values[0], values[-1]),
            f"It is highest at {tops[0]:.0f}% of the load, in a sweep from "
            f"{table[share].min():.0f}% to {table[share].max():.0f}%. The column "
            f"'{other}' is highest at {tops[1]:.0f}%.{note}",
        )
