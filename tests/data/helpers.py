"""Series to write into files, and to compare with what is read."""

import numpy as np
import pandas as pd

TZ = "Europe/Berlin"


def days(step="1h", first="2024-07-13", count=2):
    """The starts of whole local days, and a value for each that neither rises nor repeats."""
    end = pd.Timestamp(first) + pd.Timedelta(days=count)
    starts = pd.date_range(first, end, freq=step, tz=TZ, inclusive="left")
    return pd.Series(np.random.default_rng(0).permutation(len(starts)) + 0.5, starts)


def assert_same(series, expected):
    assert series.index.tolist() == expected.index.tolist()
    assert series.tolist() == expected.tolist()


def lines(series, row="{:%F %H:%M},{}"):
    return "".join(row.format(time, value) + "\n" for time, value in series.items())
