"""Reading a time series from a file as its publisher serves it.

`series` has the main path, whose steps are:

1. A file becomes a `table` of text. `files` opens it, `text` decodes and splits it, `header` finds
   the column names, and `records` does all that for JSON.
2. `times` picks the columns that tell the time. `dates` and `periods` read their cells, and `wall`
   joins them into each row's time on the wall clock.
3. `numbers` reads the values.
4. `starts` and `zones` give the UTC start of each row's interval.
5. `duplicates` leaves one value for each start.
"""

from ..limits import MOST_BYTES, MOST_ROWS
from .series import read_columns, read_series

__all__ = ["MOST_BYTES", "MOST_ROWS", "read_columns", "read_series"]
