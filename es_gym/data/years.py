"""Moving a quarter-hourly series to another year."""

from __future__ import annotations

import pandas as pd


def years_between(times: pd.Index, target: pd.Index) -> int:
    """The whole years that lay `times` over most of `target`, or 0 if none brings them together.

    Of moves that cover the same within a few days, as leap years make them, it takes the shortest.
    """

    def shared_days(years: int) -> float:
        step = pd.DateOffset(years=years)
        shared = min(times[-1] + step, target[-1]) - max(times[0] + step, target[0])
        return float(shared / pd.Timedelta(days=1))

    moves = range(target[0].year - times[-1].year, target[-1].year - times[0].year + 1)
    days = {years: shared for years in moves if (shared := shared_days(years)) > 0.9}
    best = max(days.values(), default=0)
    return min((y for y in days if days[y] >= max(best - 2, 0.9 * best)), key=abs, default=0)


def moved(series: pd.Series, years: int, utc_offset_hours: float) -> pd.Series:
    """The series on the same local dates and times, `years` later.

    A 29 February that the new year lacks is left out. One that the old year lacks repeats the 28th.
    """
    offset, step, day = pd.Timedelta(hours=utc_offset_hours), pd.DateOffset(years=years), "1D"
    first, last = (time + offset + step for time in series.index[[0, -1]])
    local = pd.date_range(first - pd.Timedelta(day), last + pd.Timedelta(day), freq="15min")
    values = series.reindex(local - step - offset).to_numpy()
    return pd.Series(values, local - offset)
