"""Tables and lists as Markdown."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from es_gym.support.document import cell

Row = dict[str, Any]


def table(rows: Iterable[Row] | pd.DataFrame) -> str:
    """A table, with numbers to the right."""
    frame = pd.DataFrame(rows)
    rule = ["--:" if pd.api.types.is_numeric_dtype(kind) else "---" for kind in frame.dtypes]
    body = [map(_in_cell, row) for row in frame.itertuples(index=False)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [frame.columns, rule, *body])


def names(values: Iterable[str]) -> str:
    """Names as code, with commas between them."""
    return ", ".join(f"`{value}`" for value in values)


def _in_cell(value: Any) -> str:
    text = f"{value:,}" if type(value) is int else cell(value)
    return " ".join(text.split()).replace("|", r"\|")
