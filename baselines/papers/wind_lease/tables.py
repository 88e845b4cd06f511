"""The report's tables. Unless it says otherwise, each has a row for each case."""

from __future__ import annotations

import pandas as pd

from es_gym.markets.wind_lease import WindLeaseParams

from . import printed
from .findings import CLOSE, RANKINGS
from .study import LEASES, PRICES, Study, daily

ERRORS = ["curtailment", "shortfall"]


def answers(study: Study) -> pd.DataFrame:
    """A row for each case and kind of farms, all at the same prices."""
    hourly, frames = study.runs["hourly"].farms, {}
    for kind, run in study.runs.items():
        moved = (run.farms["bid"] - hourly["bid"]).abs().groupby(hourly["case"]).mean()
        store = daily(run.store, "revenue", "fine", "gain").add_prefix("store's ")
        farms = daily(run.farms, *LEASES, *ERRORS, "profit")
        frames[kind] = farms.assign(**{"bid moves by, MW": moved}).join(store)
    frame = pd.concat(frames, names=["farms"]).rename(columns={"profit": "farms' profit"})
    return frame.swaplevel().sort_index(level="case", sort_remaining=False).round(2)


def rankings(study: Study) -> pd.DataFrame:
    """A row for each of the paper's rankings: on how many days it is true, by kind of farms."""
    runs = {kind: run for kind, run in study.runs.items() if kind != "no store"}
    rows = {r.claim: [(r.leads(run) > CLOSE).sum() for run in runs.values()] for r in RANKINGS}
    return pd.DataFrame.from_dict(rows, "index", columns=list(runs)).rename_axis("the paper finds")


def revenues(study: Study) -> pd.DataFrame:
    """Each party's revenue, with the paper's if the farms are its own."""
    frame = study.whole_day.revenues().groupby("case").mean()
    frame["total"] = frame.sum(axis=1)
    if study.market.params.farms != WindLeaseParams().farms:
        return frame
    return frame.assign(**{f"{name}, paper": row for name, row in printed.REVENUES.items()})


def accounts(study: Study) -> pd.DataFrame:
    """The farms' money together."""
    items = "market income", "paid to the store", "shortfall penalty", "revenue", "profit"
    return daily(study.whole_day.farms, *items)


def quantities(study: Study) -> pd.DataFrame:
    """The farms' bids, errors and leases together."""
    return daily(study.whole_day.farms, "bid", *ERRORS, *LEASES)


def convergence(study: Study) -> pd.DataFrame:
    """The genetic algorithm's gain, also after three quarters of its run, and the optimum's."""
    rows = {}
    for case, search in study.searches.items():
        store, farms = search.details["best_by_generation"], search.details["farms_by_generation"]
        late, best = store[3 * (len(store) - 1) // 4], study.optima[case].gain
        rows[case] = store[0], late, store[-1], best, farms[0], farms[-1]
    names = ["first gain", "late gain", "last gain", "best gain", "farms first", "farms last"]
    return pd.DataFrame.from_dict(rows, "index", columns=names).rename_axis("case")


def prices(study: Study) -> pd.DataFrame:
    """Mean prices, and their standard deviation within a day."""
    hours = study.whole_day.store
    deviations = hours.groupby(["case", "date"])[PRICES].std().groupby("case").mean()
    frame = hours.groupby("case")[PRICES].mean().join(deviations.add_suffix(" deviation"))
    return frame.assign(**{f"{name}, paper": row for name, row in printed.RENTS.items()})


def tracking(study: Study) -> pd.DataFrame:
    """For each farm, the standard deviation within a day of its bid less its most likely output."""
    rows = study.whole_day.farms.assign(above=lambda rows: rows["bid"] - rows["peak"])
    within_days = rows.groupby(["case", "farm", "date"])["above"].std()
    return within_days.groupby(["case", "farm"]).mean().unstack()


def states(study: Study) -> pd.DataFrame:
    """A row for each case and kind of farms: the extremes of PRC and the state of charge."""
    ends = {f"{end} {name}": (name, end) for name in ("prc", "soc") for end in ("min", "max")}
    hours = pd.concat({kind: run.store for kind, run in study.runs.items()}, names=["farms"])
    return hours.drop("no store").groupby(["case", "farms"]).agg(**ends).round(4)
