"""Reading a time series from a file as its publisher serves it.

`series` opens the file and words the errors, and `steps` has the main path:

1. A file becomes a `table` of text. `files` opens it, `text` decodes and splits it, `header` finds
   the column names, and `records` does all that for JSON.
2. `times` picks the columns that tell the time. `dates` and `periods` read their cells, `wall`
   joins them into each row's time on the wall clock, and `ends` tells ends from starts.
3. `notes` finds the rows that are no data, and `numbers` reads the values.
4. `starts` and `zones` give the UTC start of each row's interval.
5. `duplicates` leaves one value for each start, and `..plausible` judges the result.

A step that is in doubt raises a `DoubtError` with the settings that might help. `..hints` tries
them, and if none does, `series` may know why.
"""

from ..limits import MOST_BYTES, MOST_ROWS
from .series import read_columns, read_series

__all__ = ["MOST_BYTES", "MOST_ROWS", "read_columns", "read_series"]
