"""What a series of prices, load or output cannot be, whatever file it came from.

The reader warns of a flaw, `hints` offers no setting that leads to one, and `build`, which every
import passes, refuses the values that cannot be right.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..support.arrays import Floats
from .intervals import HOUR, seconds

MOST_PRICE = 1e9  # per MWh, in any currency
MOST_LOAD_MW = 1e7  # more than the whole world's

_MARK = r"(?:-99|-?9{3,})(?:\.9+)?|-[678]999|-(?:7{3,}|8{3,})|-3276[78]|32767|65535"
_MARK_IN_TEXT = re.compile(rf"(?<![\w.:/-])({_MARK}|-[19])(?:\.0+)?(?![\w:/-]|\.\d)")
_SPEAKS_OF_GAPS = re.compile(
    r"missing|\bgaps?\b|no.?data|fill.?value|invalid|(not |un)available|fehl|manquant|缺|无效", re.I
)


@dataclass(frozen=True)
class Flaw:
    """A sign that a series was misread."""

    cause: str
    """A sentence without its subject, the series' name."""
    wrong: pd.Series | None = None
    """Which values cannot be right. None if the series is only unlikely."""
    is_mark: bool = False
    """Whether those values are marks for gaps, so that the others can be used."""


def flaws(values: pd.Series, *, summed: bool = False, most: float = np.inf) -> Iterator[Flaw]:
    """What speaks against a series.

    Args:
        values: floats by their times, which may repeat.
        summed: whether the values that share a time are to be added.
        most: the greatest size that a value can have.
    """
    usable = np.isfinite(values)
    if marks := _gap_marks(values[usable].to_numpy()):
        settings = " ".join(f"missing={mark:.12g}" for mark in marks)
        cause = f"has {marks[0]:.12g}, which looks like a mark for gaps ({settings} reads it so)"
        yield Flaw(cause, values.isin(marks), is_mark=True)
        usable &= ~values.isin(marks)
    if not usable.any():
        return
    if summed and _published_twice(values[usable]):
        yield Flaw("has rows that look published twice, so adding them doubles them")
    if counter := _counter(values[usable].groupby(level=0).first()):
        cause, certain = counter
        yield Flaw(cause, usable if certain else None)
    if (too_large := usable & (values.abs() > most)).any():
        yield Flaw(f"reaches {values[too_large].iloc[0]:.4g}, which is impossibly large", too_large)


def varies(series: pd.Series) -> bool:
    """Whether a series is more than a constant or a count. Those are right only if asked for."""
    values = series.dropna().to_numpy()
    changes = np.diff(values)[values[1:] != values[:-1]]
    if not len(changes):
        return False
    step = np.median(changes) if values[0] == 0 else 1  # from zero, a count may have any step
    return bool(np.isclose(changes, step).mean() <= 0.9)


def forecast_mismatch(site: str, output: float, forecast: float) -> str | None:
    """What is wrong, if a site's mean output and mean forecast are too far apart to be its own."""
    if not max(output, forecast) > 1.5 * min(output, forecast) >= 0:
        return None
    return (
        f"the forecast of {site} is far off its output on average ({forecast:.3g} and "
        f"{output:.3g} per unit): check their units, and that no rows were added twice"
    )


def declared_marks(lines: Iterable[str]) -> list[str]:
    """The marks for gaps in lines such as "Missing values: -999"."""
    about_gaps = filter(_SPEAKS_OF_GAPS.search, lines)
    return [mark for line in about_gaps for mark in _MARK_IN_TEXT.findall(line)]


def _gap_marks(values: Floats) -> list[float]:
    """Values such as -999 that lie twice as far out as any other on their side of zero."""
    distinct = np.unique(values)
    extremes = {*distinct[:3].tolist(), *distinct[-3:].tolist()}
    like_marks = sorted(value for value in extremes if re.fullmatch(_MARK, f"{value:.12g}"))
    others = distinct[~np.isin(distinct, like_marks)]
    return [mark for mark in like_marks if not (others / mark > 0.5).any()]


def _published_twice(values: pd.Series) -> bool:
    """Whether rows that share a time are repeats: they are the exception, or they mostly agree."""
    times = values.groupby(level=0).agg(["size", "min", "max"])
    shared = times[(times["size"] > 1) & (times["max"] != 0)]
    if shared.empty or values.nunique() == 1:
        return False
    agree = shared["max"] - shared["min"] <= 0.01 * shared["max"].abs()
    return bool((times["size"] > 1).mean() < 0.5 or agree.mean() > 0.5)


def _counter(series: pd.Series) -> tuple[str, bool] | None:
    """Why a series looks like a time stamp, a meter's number or its reading, and if that is sure.

    Prices, load and output fall about as often as they rise.
    """
    times, values = seconds(series.index), series.to_numpy()
    if len(values) < 3 or np.median(np.diff(times)) > HOUR:
        return None
    changes, hours = np.diff(values), (times[-1] - times[0]) / HOUR
    rises, falls = changes[changes > 0], -changes[changes < 0]
    keeps_rising = hours >= 23 and len(rises) >= max(20, len(changes) / 5)
    hardly_moves = np.ptp(values) < 1e-4 * values[0]
    if values[0] >= 1e5 and not len(falls) and (hours >= 23 or hardly_moves):
        like = "a time stamp, or a meter's number or reading"
        return f"starts at {values[0]:.15g} and never falls, like {like}", keeps_rising
    # A meter's reading falls only when it is reset, as some are each night.
    only_resets = not len(falls) or (len(rises) > 7 * len(falls) and np.median(falls) > rises.max())
    if keeps_rising and only_resets and varies(series):
        is_ramp = np.isclose(rises, np.median(rises), rtol=0.01).mean() > 0.9  # as made-up data are
        cause = "keeps rising, like a meter's cumulative reading, whose differences are the values"
        return cause, hours >= 47 and not len(falls) and not is_ramp
    return None
