"""The services report's sections that need assumed costs: figure 5, and payback."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from es_gym.markets.services import ServicesParams
from es_gym.support.document import Document
from es_gym.support.plotting import new_figure

from .model.investment import DAYS_A_YEAR, Investment, resized
from .study import CASES, CLEARLY, Run, Study

_SIZES = (0.8, 3.0, 6.0, 10.0, 18.0, 20.0)
"""They include all that section 5.2 names."""
_SIZE, _PRICE = "size, MWh in an hour", "peak-shaving price"
_SUBSIDIES = "subsidy in full use", "subsidy as sold"
_PAPER_PAYBACK = {1: "5 to 6", 4: "3 to 4"}


def sizes(document: Document, study: Study, investment: Investment) -> None:
    """Figure 5: the price of peak shaving and the subsidy that it needs, against size."""
    document.heading("The size of storage (figure 5)")
    assumed = ", ".join(f"{name} = {value:,.10g}" for name, value in investment)
    document.text(
        "The paper finds that storage needs no subsidy above 18 MWh of 'single charging and "
        "discharging power'. We take that size as what the fleet can charge in one hour, scale all "
        "stores alike, and sell peak shaving alone. The price is what the users then pay per MWh "
        "moved. The subsidy is what a MWh moved costs, investment included, above the market "
        "price. It is given for a fleet in full use, and for the amount that these users buy. The "
        "paper gives neither its costs nor its formula, so the 18 MWh gets no verdict. We take "
        f"{assumed}."
    )
    stores = study.market.params.stores
    runs = {
        size: study.run(services=CASES[1], stores=resized(stores, size))
        for size in (_SIZES[::4] if study.quick else _SIZES)
    }
    table = pd.DataFrame([_size_row(size, run, investment) for size, run in runs.items()])
    document.table("sizes", "Prices, costs and subsidies in CNY per MWh moved", table)
    caption = "The price of peak shaving, and the subsidy that it needs, against size"
    document.picture("figure5", caption, _sizes_figure(table, study.market.params))
    document.text(" ".join(_unsubsidised(table, name) for name in _SUBSIDIES))
    small, large = table.iloc[0], table.iloc[-1]
    document.finding(
        "Peak shaving from a small store costs more than from a large one.",
        small[_PRICE] > CLEARLY * large[_PRICE],
        f"The users pay {small[_PRICE]:,.0f} per MWh at a size of {small[_SIZE]:g}, and "
        f"{large[_PRICE]:,.0f} at {large[_SIZE]:g}. This uses no assumed investment.",
    )


def _size_row(size: float, run: Run, investment: Investment) -> dict[str, float]:
    stores, moved = run.market.params.stores, run.sold[0] or np.nan
    capital = investment.daily(stores)
    operating = sum(store.operating_cost * store.charge_mw for store in stores) / size
    in_full_use = operating + capital / (investment.use_hours * size)
    as_sold = (run.revenue - run.gain + capital) / moved
    subsidies = np.maximum(np.array([in_full_use, as_sold]) - investment.market_price, 0)
    return {
        _SIZE: size,
        "moved a day, MWh": run.sold[0],
        "gain a day": run.gain,
        _PRICE: run.service_revenue[0] / moved,
        "cost in full use": in_full_use,
        "cost as sold": as_sold,
        **dict(zip(_SUBSIDIES, subsidies, strict=True)),
    }


def _unsubsidised(table: pd.DataFrame, name: str) -> str:
    free = ", ".join(f"{size:g}" for size in table[_SIZE][table[name] == 0])
    return f"The {name} is zero at {f'these sizes: {free}' if free else 'no size'}."


def _sizes_figure(table: pd.DataFrame, params: ServicesParams) -> Figure:
    figure = new_figure(height=3.6)
    prices, subsidies = figure.subplots(1, 2, sharex=True)
    prices.plot(table[_SIZE], table[_PRICE], "ko-", label=_PRICE)
    for i, unit in enumerate(params.units[:6]):
        ends = (unit.energy_cost + 2 * unit.quadratic_cost * g for g in (unit.min_mw, unit.max_mw))
        prices.axhspan(*ends, color=f"C{i}", alpha=0.4, label=f"marginal cost of unit {i + 1}")
    for name in _SUBSIDIES:
        subsidies.plot(table[_SIZE], table[name], marker="o", label=name)
    for axis, title in ((prices, "Price, CNY/MWh"), (subsidies, "Subsidy, CNY/MWh")):
        axis.set(title=title, xlabel=_SIZE)
        axis.legend(fontsize="small")
    return figure


def payback(
    document: Document, study: Study, cases: dict[int, Run], investment: Investment
) -> None:
    """Section 5.3: the years in which each case of table 3 recovers the investment."""
    document.heading("Payback (section 5.3)")
    stores = study.market.params.stores
    years = {case: investment.payback_years(stores, run.gain) for case, run in cases.items()}
    yearly = DAYS_A_YEAR * cases[4].gain / 1e6
    document.text(
        f"With the costs above, the fleet takes {investment.total(stores) / 1e6:.1f} million CNY "
        "to build. The years follow from that assumption and get no verdict, but their ratios do "
        "not depend on it. With all three services, the paper's 3 to 4 years would repay "
        f"{3 * yearly:.1f} to {4 * yearly:.1f} million."
    )
    table = {
        "case": list(cases),
        "services": [", ".join(CASES[case]) for case in cases],
        "gain a year": [DAYS_A_YEAR * run.gain for run in cases.values()],
        "years": list(years.values()),
        "paper's years": [_PAPER_PAYBACK.get(case) for case in cases],
    }
    document.table("payback", "Years to recover the investment", pd.DataFrame(table))
    document.finding(
        "Selling all three services shortens the payback.",
        cases[4].gain > CLEARLY * cases[1].gain,
        f"It takes {years[4]:.1f} years, against {years[1]:.1f} with peak shaving alone.",
    )
