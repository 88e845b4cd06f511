"""Tables 3 and 4 and the sweep of section 5.4 of Zhi et al. (2023), doi:10.3390/su152215849."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import es_gym
from es_gym.arrays import Floats
from es_gym.document import Document
from es_gym.markets.services import (
    SERVICES,
    Services,
    coalition_gains,
    excesses,
    in_core,
    least_core,
    paper_weights,
    shapley_values,
)
from es_gym.plotting import new_figure

_CASES = {  # table 3: the services on offer, and the paper's benefit
    1: (("peak",), 2.67e5),
    2: (("peak", "regulation"), 2.82e5),
    3: (("peak", "reserve"), 3.95e5),
    4: (SERVICES, 4.69e5),
}
_PAPER_TOGETHER = {"battery": 180_524.0, "hydrogen": 138_727.0, "air": 149_859.0}  # table 4
_PAPER_APART = {"battery": 182_258.0, "hydrogen": 110_825.0, "air": 123_324.0}
_PAPER_UTILISATION = 0.6887
_RATINGS = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0)
_MOST_STORES = 6
_CLEARLY = 1.01
"""A best known gain counts as higher than another only by this factor, since neither is proven."""


@dataclass(frozen=True)
class _Run:
    """`optimal` in one variant of the market, as means over the days studied."""

    gain: float
    bound: float
    store_gain: Floats
    sold: Floats
    utilisation: float
    green_share: float
    correlation: float
    """Between the peak-shaving mark-up and the net load, over the hours in which any is sold."""


class _Study:
    """The days studied, and the market's variants solved on them."""

    def __init__(self, arguments: dict[str, Any], quick: bool) -> None:
        for name in arguments.keys() & {"days", "services"}:
            raise es_gym.InputError(f"the services report sets {name!r} itself: leave it out")
        self._arguments = {"split": "all", **arguments, "days": 1}
        self._options: dict[str, Any] = {"restarts": 0 if quick else 8}
        self.env = self._make()
        self.market: Services = self.env.market
        if len(self.market.params.stores) > _MOST_STORES:
            raise es_gym.InputError(
                f"the services report solves every coalition, so it takes at most {_MOST_STORES} "
                f"stores, not {len(self.market.params.stores)}"
            )
        parts = np.array_split(np.ravel(self.env.episodes), 1 if quick else 6)
        self.days = [int(part[len(part) // 2]) for part in parts if len(part)]
        self.dates = [str(self.market.dataset.dates[day]) for day in self.days]

    def _make(self, **changes: Any) -> Any:
        return es_gym.make("Services-v0", **self._arguments | changes).unwrapped

    def run(self, **changes: Any) -> _Run:
        """The best known mark-ups on every day, with some parameters changed."""
        env = self._make(**changes)
        market: Services = env.market
        best = [es_gym.solve(env, date=date, **self._options) for date in self.dates]
        answers = [market.answer(d, b.decisions[0]) for d, b in zip(self.days, best, strict=True)]
        sold = np.array([answer.sold.sum(axis=1) for answer in answers])
        selling = sold[:, 0] > 1e-3
        markups = np.array([market.by_hour(solution.decisions[0, 0]) for solution in best])
        return _Run(
            gain=float(np.mean([solution.gain for solution in best])),
            bound=float(np.mean([solution.details["capped_bound"] for solution in best])),
            store_gain=np.mean([answer.paid.sum(axis=(0, 2)) for answer in answers], axis=0),
            sold=sold.sum(axis=2).mean(axis=0).round(3),
            utilisation=float(np.mean([market.utilisation(answer) for answer in answers])),
            green_share=market.green_mw[self.days].sum() / market.load_mw[self.days].sum(),
            correlation=_correlation(markups[selling], market.net_load_mw[self.days][selling]),
        )


def build(*, quick: bool = False, progress: bool = False, **arguments: Any) -> Document:
    """The report, on six days spread over the data set or its `split`; on one day if `quick`."""
    study = _Study(arguments, quick)
    params = study.market.params
    ratings = _RATINGS[::2] if quick else _RATINGS
    total = len(_CASES) + 2 ** len(params.stores) - 1 + len(ratings)
    with tqdm(total=total, desc="services", disable=not progress, leave=False) as bar:

        def run(**changes: Any) -> _Run:
            result = study.run(**changes)
            bar.update()
            return result

        cases = {case: run(services=offered) for case, (offered, _) in _CASES.items()}
        game = coalition_gains(params.stores, lambda stores: run(stores=stores).gain)
        sweep = [
            run(plants=[plant.replace(rating_mw=x * plant.rating_mw) for plant in params.plants])
            for x in ratings
        ]
    document = Document("Services: our versions of the results of Zhi et al. (2023)")
    document.text(
        "The paper (doi:10.3390/su152215849) publishes neither its load and weather nor its "
        "stores' costs, so findings can be compared and digits cannot. Our figures are daily means "
        f"in CNY over {', '.join(study.dates)} of {study.market.dataset.name}. Each gain is the "
        "best known, and is shown with a proven bound where one helps."
    )
    _prices(document, study, cases[4])
    _participation(document, cases)
    _cooperation(document, study.market, cases[4], game)
    _penetration(document, ratings, sweep)
    return document


def _prices(document: Document, study: _Study, full: _Run) -> None:
    document.heading("Prices (figure 4)")
    date = study.dates[len(study.dates) // 2]
    study.env.reset(options={"date": date})
    caption = f"The best known mark-ups on {date}, and what the fleet does"
    document.picture("figure4", caption, study.env.figure(optimum=True))
    document.finding(
        "The price of peak shaving rises with the net load.",
        full.correlation > 0.1,
        f"Over the hours in which any is sold, their correlation is {full.correlation:.2f}.",
    )


def _participation(document: Document, cases: dict[int, _Run]) -> None:
    document.heading("Which services pay (table 3)")
    rows = [
        {
            "case": case,
            "services": ", ".join(offered),
            "gain": cases[case].gain,
            "bound": cases[case].bound,
            "% of case 4": _percent(cases[case].gain, cases[4].gain),
            "utilisation, %": 100 * cases[case].utilisation,
            "paper's benefit": paper,
            "paper's % of case 4": _percent(paper, _CASES[4][1]),
            "paper's utilisation, %": 100 * _PAPER_UTILISATION if case == 4 else np.nan,
        }
        for case, (offered, paper) in _CASES.items()
    ]
    document.table("table3", "Gain by the services on offer", pd.DataFrame(rows))
    one, two, three, four = (run.gain for run in cases.values())
    document.finding(
        "Selling all three services earns more than peak shaving alone.",
        four > _CLEARLY * one,
        f"{four:,.0f} against {one:,.0f}.",
    )
    document.finding(
        "Reserve adds more to peak shaving than regulation does.",
        three > _CLEARLY * two,
        f"{three:,.0f} with reserve, {two:,.0f} with regulation.",
    )
    document.finding(
        "All three services earn more than any two.",
        four > _CLEARLY * max(two, three),
        f"{four:,.0f} against {max(two, three):,.0f}; we ask for 1% more.",
    )
    two, three, four = (cases[case].utilisation for case in (2, 3, 4))
    document.finding(
        "Utilisation (31) is higher with all three services than with two.",
        four > _CLEARLY * max(two, three),
        f"{four:.2%} against {two:.2%} and {three:.2%}; we ask for 1.01 times as much. Here "
        "services hold headroom and move no energy, while in the paper they drain the store.",
    )


def _cooperation(
    document: Document, market: Services, full: _Run, game: dict[tuple[str, ...], float]
) -> None:
    document.heading("Sharing the gain (table 4)")
    document.text(
        "A coalition's gain is what it makes as the only storage in the system. The paper does "
        "not define its non-cooperative case. We take each store alone, so the stores cannot all "
        "earn those amounts at once."
    )
    stores = market.params.stores
    alone = {store.name: game[store.name,] for store in stores}
    shapley = shapley_values(game)
    weighted = {name: weight * full.gain for name, weight in paper_weights(stores).items()}
    columns = {
        "earned in the fleet": dict(zip(alone, full.store_gain, strict=True)),
        "alone": alone,
        "Shapley value": shapley,
        "by the paper's weights": weighted,
        "paper: cooperating": _PAPER_TOGETHER,
        "paper: not cooperating": _PAPER_APART,
    }
    table = pd.DataFrame(columns).loc[list(alone)]
    table = pd.concat([table, table.sum(skipna=False).to_frame("total").T])
    document.table("table4", "Each store's gain", table.rename_axis("store").reset_index())
    coalitions = {
        "coalition": [" + ".join(members) for members in game],
        "gain": list(game.values()),
        "excess over Shapley values": np.round(list(excesses(shapley, game).values()), 2),
        "excess over the paper's weights": np.round(list(excesses(weighted, game).values()), 2),
    }
    caption = "What each coalition would win by leaving; in the core no excess is positive"
    document.table("coalitions", caption, pd.DataFrame(coalitions))
    document.finding(
        "The fleet earns more together than its stores earn apart.",
        full.gain > _CLEARLY * sum(alone.values()),
        f"{full.gain:,.0f} against {sum(alone.values()):,.0f}.",
    )
    shortfalls = table["alone"] - table["earned in the fleet"]
    worst = str(shortfalls.iloc[:-1].idxmax())
    document.finding(
        "Unless the gain is shared out anew, some store does better alone.",
        shortfalls[worst] > (_CLEARLY - 1) * full.gain,
        f"The widest difference is {worst}'s, at {shortfalls[worst]:,.0f}.",
    )
    document.finding(
        "The paper's weights keep the coalition stable: they lie in the core.",
        in_core(weighted, game),
        f"The Shapley values {'do' if in_core(shapley, game) else 'do not'}. At best, the largest "
        f"excess is {least_core(game)[1]:,.0f}; if that is positive the core is empty.",
    )


def _penetration(document: Document, ratings: Sequence[float], sweep: Sequence[_Run]) -> None:
    document.heading("More wind and PV (section 5.4, figures 8 and 9)")
    share = "green energy, % of load"
    sales = [f"{service} sold, MWh" for service in SERVICES]
    table = pd.DataFrame(
        {
            "rating multiplier": ratings,
            share: [100 * run.green_share for run in sweep],
            "gain": [run.gain for run in sweep],
            "bound": [run.bound for run in sweep],
            "utilisation, %": [100 * run.utilisation for run in sweep],
            **dict(zip(sales, np.transpose([run.sold for run in sweep]), strict=True)),
        }
    )
    document.table("sweep", "The paper plots this sweep and gives no figures for it", table)
    figure = new_figure(height=3.6)
    panels = {"Sold a day, MWh": sales, "Gain a day, CNY": ["gain", "bound"]}
    panels["Utilisation, %"] = ["utilisation, %"]
    for axis, (title, names) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for name in names:
            axis.plot(table[share], table[name], marker="o", label=name.split()[0])
        axis.set(title=title, xlabel=share)
        if len(names) > 1:
            axis.set_ylim(0, 1.3 * table[names].to_numpy().max() + 1)  # room for the legend
            axis.legend(fontsize="small", loc="upper center", ncols=3, columnspacing=0.8)
    document.picture("figures8-9", "Sales, gain and utilisation against green energy", figure)
    for name, label in (("gain", "The gain"), ("utilisation, %", "Utilisation")):
        values = table[name].to_numpy()
        top = int(values.argmax())
        document.finding(
            f"{label} first rises with the share of green energy, then falls.",
            values[top] > _CLEARLY * max(values[0], values[-1]),
            f"It is highest at {table[share][top]:.0f}% of the load, in a sweep from "
            f"{table[share].min():.0f}% to {table[share].max():.0f}%.",
        )


def _correlation(first: Floats, second: Floats) -> float:
    """Pearson's coefficient, or 0 where either series does not vary."""
    if len(first) < 2 or not np.ptp(first) or not np.ptp(second):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else np.nan
