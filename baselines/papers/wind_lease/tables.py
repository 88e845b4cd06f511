"""The report's tables. Unless it says otherwise, each has a row for each case."""

from __future__ import annotations

import pandas as pd

from es_gym.markets.wind_lease import WindLeaseParams

from . import printed
from .findings import RANKINGS
from .study import LEASES, PRICES, Study, by_day, daily

ERRORS = ["curtailment", "shortfall"]


def searches(study: Study) -> pd.DataFrame:
    """A row for each case and finalist: the store's money, and on how many days it has a gain."""
    frames = {}
    for name, run in study.runs.items():
        gains = by_day(run.store, "gain")["gain"].groupby("case")
        days = {"days": gains.size(), "days with a gain": gains.agg(lambda own: (own > 0).sum())}
        frames[name] = daily(run.store, "revenue", "fine", "gain").assign(**days)
    return _by_case(frames)


def models(study: Study) -> pd.DataFrame:
    """A row for each case and finalist: how far the farms in segments are from the full ones."""
    frames = {}
    for name in ("best", "genetic"):
        run = study.runs[name]
        errors = run.segments.set_index(["case", "date"])
        errors[["revenue", "gain"]] -= by_day(run.store, "revenue", "gain")
        frames[name] = errors.abs().groupby("case").mean()
    return _by_case(frames).rename(columns={"band_mw": "bids and bands, MW"})


def rankings(study: Study) -> pd.DataFrame:
    """A row for each of the paper's rankings: its verdict at each finalist's prices."""
    rows = {r.claim: [r.summary(run) for run in study.runs.values()] for r in RANKINGS}
    frame = pd.DataFrame.from_dict(rows, "index", columns=list(study.runs))
    return frame.rename_axis("the paper finds")


def revenues(study: Study) -> pd.DataFrame:
    """Each party's revenue, with the paper's if the farms are its own."""
    frame = study.best.revenues().groupby("case").mean()
    frame["total"] = frame.sum(axis=1)
    if study.market.params.farms != WindLeaseParams().farms:
        return frame
    return frame.assign(**{f"{name}, paper": row for name, row in printed.REVENUES.items()})


def accounts(study: Study) -> pd.DataFrame:
    """The farms' money together."""
    items = "market income", "paid to the store", "shortfall penalty", "revenue", "profit"
    return daily(study.best.farms, *items)


def quantities(study: Study) -> pd.DataFrame:
    """The farms' bids, errors and leases together."""
    return daily(study.best.farms, "bid", *ERRORS, *LEASES)


def convergence(study: Study) -> pd.DataFrame:
    """On the genetic algorithm's days, its first, late and last gain, and the best one found."""
    course = study.generations.groupby(["generation", "case"])["gain"].mean().unstack()
    first, late, last = (course.iloc[i] for i in (0, 3 * (len(course) - 1) // 4, -1))
    best = study.best.store[study.best.store["date"].isin(study.generations["date"])]
    gains = {"first": first, "late": late, "last": last, "best": daily(best, "gain")["gain"]}
    return pd.DataFrame(gains).add_suffix(" gain")


def prices(study: Study) -> pd.DataFrame:
    """Mean prices, and their standard deviation within a day."""
    hours = study.best.store
    deviations = hours.groupby(["case", "date"])[PRICES].std().groupby("case").mean()
    frame = hours.groupby("case")[PRICES].mean().join(deviations.add_suffix(" deviation"))
    return frame.assign(**{f"{name}, paper": row for name, row in printed.RENTS.items()})


def tracking(study: Study) -> pd.DataFrame:
    """For each farm, the standard deviation within a day of its bid less its most likely output."""
    rows = study.best.farms.assign(above=lambda rows: rows["bid"] - rows["peak"])
    within_days = rows.groupby(["case", "farm", "date"])["above"].std()
    return within_days.groupby(["case", "farm"]).mean().unstack()


def states(study: Study) -> pd.DataFrame:
    """The extremes of PRC and the state of charge."""
    ends = {f"{end} {name}": (name, end) for name in ("prc", "soc") for end in ("min", "max")}
    return study.best.store.groupby("case").agg(**ends).round(4)


def _by_case(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    frame = pd.concat(frames, names=["finalist"]).swaplevel()
    return frame.sort_index(level="case", sort_remaining=False).round(2)
