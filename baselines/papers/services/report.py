"""The findings, tables 3-4 and figures 4-9 of Zhi et al. (2023), and the loop of its figure 2."""

from __future__ import annotations

from typing import Any

from tqdm.auto import tqdm

from es_gym.interface import played
from es_gym.support.document import Document

from ..margins import RULE
from . import figures, findings, tables
from .model.investment import Investment
from .study import DISCOUNT, FULL, QUICK, SHORT_HOURS, Run, Study


def build(*, quick: bool = False, progress: bool = False, **arguments: Any) -> Document:
    """The report, on days spread evenly over the data set or its `split`.

    `arguments` are those of Services-v1, and the fields of `Investment`.
    """
    investment = Investment.build(
        **{name: arguments.pop(name) for name in Investment.model_fields if name in arguments}
    )
    document = Document("Services: Zhi et al. (2023) on public data", quick=quick)
    with tqdm(desc="services", unit=" days", disable=not progress, leave=False) as bar:
        study = Study(arguments, QUICK if quick else FULL, bar.update)
        _introduction(document, study)
        cases = study.cases()
        _prices(document, study, cases[4])
        _participation(document, cases)
        _cooperation(document, study, cases[4])
        _penetration(document, study.sweep())
        _investment(document, study, cases, investment)
        _loop(document, study)
        _whales(document, study, cases)
    return document


def _introduction(document: Document, study: Study) -> None:
    document.text(
        "The paper (doi:10.3390/su152215849) publishes neither its load and weather nor its "
        f"stores' costs, so compare findings, not digits. We study {len(study.days)} days of "
        f"{study.market.dataset.name}, spread evenly from {study.date(study.days[0])} to "
        f"{study.date(study.days[-1])}, with a peak load of {study.market.params.peak_load_mw:g} "
        "MW. Money is in CNY a day."
    )
    document.text(
        "The verdicts are on our market, and not on the paper's equations as printed: in those the "
        "users pay nothing for storage, so no price moves them. Our operator maximises its gain, "
        "the mark-ups paid, and its mark-ups are the best known. The verdicts use the paper's "
        f"measure, revenue (13), which adds the stores' operating costs. {RULE}"
    )


def _prices(document: Document, study: Study, fleet: Run) -> None:
    document.heading("Prices (figure 4)")
    date, markups = study.date(study.day), fleet.best[study.days.index(study.day)].decisions
    figure = played(study.env, markups, date=date).figure(label="best known")
    document.picture("figure4", f"The mark-ups on {date}, and what the fleet does", figure)
    document.add_findings([findings.price_follows_net_load(fleet)])


def _participation(document: Document, cases: dict[int, Run]) -> None:
    document.heading("Which services pay (table 3)")
    document.text(
        "That one more service earns more gets no verdict, since the operator can always price it "
        "out. Utilisation (31) counts the energy that regulation and reserve lose in the paper's "
        "battery (17) and air store (26)-(27), though in our market they only hold headroom."
    )
    document.table("table3", "Means by the services on offer", tables.participation(cases))
    document.add_findings(
        [findings.reserve_adds_more(cases), findings.three_services_use_more(cases)]
    )


def _cooperation(document: Document, study: Study, fleet: Run) -> None:
    document.heading("Sharing the revenue (table 4, figure 7)")
    document.text(
        "The paper gives no model of stores that 'work individually'. In ours all are in the "
        f"market at once, and each asks one of {study.levels} equally spaced fractions of the "
        "fleet's mark-ups, for its own gain. We give each store's least and greatest revenue over "
        "that game's correlated equilibria, which include every Nash equilibrium."
    )
    rivals = study.rivals(fleet)
    table = tables.sharing(fleet, rivals)
    document.table("table4", "Each store's revenue", table)
    document.picture("figure7", "Revenue before and after sharing", figures.sharing(table))
    document.add_findings(findings.cooperation(fleet, rivals))


def _penetration(document: Document, sweep: list[Run]) -> None:
    document.heading("More wind and PV (section 5.4, figures 8 and 9)")
    document.text("The paper puts the fall in revenue down to risk, which no equation of it has.")
    table = tables.penetration(sweep)
    document.table("sweep", "Means by the plants' ratings", table)
    caption = "Sales, revenue and utilisation against green energy"
    document.picture("figures8-9", caption, figures.penetration(table))
    document.add_findings(findings.rise_and_fall(sweep))


def _investment(document: Document, study: Study, cases: dict[int, Run], costs: Investment) -> None:
    document.heading("Size, subsidy and payback (figure 5, section 5.3)")
    assumed = ", ".join(f"{name} = {value:,.10g}" for name, value in costs)
    document.text(
        "The paper finds that storage needs no subsidy above 18 MWh, and pays back in 3 to 4 "
        "years. It gives neither its costs nor its formula, so these get no verdict. We take "
        f"{assumed}. A size is what the fleet can charge in one hour, and the subsidy is what a "
        "MWh moved costs, investment included, above the market price."
    )
    table = tables.sizes(study.sizes(), costs)
    caption = f"Peak shaving alone, on {len(study.few_days)} of the days, in CNY per MWh moved"
    document.table("sizes", caption, table)
    caption = "The price of peak shaving, and the subsidy that it needs, against size"
    document.picture("figure5", caption, figures.sizes(table, study.market.params))
    caption = f"Years to recover {costs.total(study.market.params.stores):,.0f} CNY"
    document.table("payback", caption, tables.payback(cases, costs))


def _loop(document: Document, study: Study) -> None:
    document.heading("The paper's loop (figure 2), beside our QP")
    document.text(
        "The users ask for amounts, and the operator offers those of them that earn it most, until "
        "neither changes. As printed, the users pay nothing and nothing limits the prices, so they "
        "go to our cap. The later rows add our payment, then hold the prices at the QP's best "
        "known ones, then start from the QP's answer. If that answer were the loop's fixed point, "
        "the last rows would end at no distance from it. All stores have the same operating cost "
        "here, and the users' cost is (1)-(2), with no payment."
    )
    caption = (
        f"Means over {len(study.few_days)} of the days, on at most {SHORT_HOURS} hours. Amounts "
        "are in MWh, summed over the services"
    )
    document.table("loop", caption, tables.loops(study.loops()))


def _whales(document: Document, study: Study, cases: dict[int, Run]) -> None:
    document.heading("The whale searches (section 4, figure 6)")
    courses, date = study.operator_whales(), study.date(study.day)
    best = {case: run.gain[study.days.index(study.day)] for case, run in cases.items()}
    caption = f"The operator's search on {date}; a dotted line is the best known gain"
    document.picture("figure6", caption, figures.convergence(courses, best))
    document.text(f"With all three services it ends at {courses[4][-1]:,.0f} of {best[4]:,.0f}.")
    caption = f"The users' search against the QP, at {DISCOUNT:.0%} of the break-even mark-ups"
    document.table("mowoa", caption, tables.users_whales(study.users_whales()))
