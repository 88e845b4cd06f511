"""Reading a time series from a file as its publisher serves it.

`files` opens a file, `text` decodes and splits it, `header` finds its names and `records` its JSON
records: that gives a `table`. `cells`, `numbers` and `dates` read cells, `times` and `periods` pick
and join the time columns, `starts` and `zones` bring them to UTC, `duplicates` leaves one value a
time, and `series` puts the steps together.
"""

from ..limits import MOST_BYTES, MOST_ROWS
from .series import read_columns, read_series

__all__ = ["MOST_BYTES", "MOST_ROWS", "read_columns", "read_series"]
