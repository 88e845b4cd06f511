"""A benchmark's tables for a paper."""

from __future__ import annotations

from typing import Any

import pandas as pd

from es_gym.support.document import cell

_ESCAPES = str.maketrans(
    {character: rf"\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " ", "\r": " "}
)
_WORDS = ("knows", "method", "over")
"""The columns that are set to the left."""


def document(tables: list[tuple[str, pd.DataFrame]]) -> str:
    """A floating table for each caption and frame."""
    heading = "% Written by es-gym benchmark. It needs \\usepackage{booktabs}.\n"
    return "\n".join([heading, *(_table(caption, frame) for caption, frame in tables)])


def _table(caption: str, frame: pd.DataFrame) -> str:
    alignment = "".join("l" if name in _WORDS else "r" for name in frame.columns)
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{caption.translate(_ESCAPES)}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _row(frame.columns),
        r"\midrule",
        *map(_row, frame.itertuples(index=False)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _row(values: Any) -> str:
    # Braces keep a leading [ or * from being read as part of the line break before it.
    first, *others = (cell(value).translate(_ESCAPES) for value in values)
    return " & ".join([f"{{{first}}}", *others]) + r" \\"
