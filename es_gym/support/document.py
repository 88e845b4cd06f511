"""A report of text, tables and pictures, written as one self-contained HTML page."""

from __future__ import annotations

import base64
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..version import __version__
from .files import to_json, write_bytes, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 2
Verdict = Literal["holds", "does not hold", "mixed", "too close to call"]
QUICK_WARNING = (
    "This is a quick run, on fewer days and with coarser searches. Its verdicts can differ from "
    "those of the full run: do not cite them."
)
MOST = 0.75
"""The share of its trials that must agree for a verdict of `weigh`."""
_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1c2330;max-width:76rem;margin:2rem auto;
padding:0 1rem}h2{margin-top:2.2rem;border-bottom:1px solid #d5dae2}
figure{margin:1.2rem 0;overflow-x:auto}figcaption{font-weight:600;margin-bottom:.4rem}
table{border-collapse:collapse;font-variant-numeric:tabular-nums}img{max-width:100%}
th,td{padding:.25rem .7rem;border-bottom:1px solid #e3e7ed;text-align:left;vertical-align:top}
th{background:#f1f4f8}.number{text-align:right}td.short,td.number{white-space:nowrap}
.holds{color:#17692f}.fails{color:#a3231b}.open{color:#8a5a00}
.warning{padding:.6rem 1rem;border:2px solid #8a5a00;background:#fff6e0;font-weight:600}
.passages{display:grid;grid-template-columns:minmax(0,3fr) minmax(0,2fr);gap:1.5rem;
align-items:start}.passages aside{position:sticky;top:1rem;padding:0 1rem;background:#f1f4f8}
.passages h4{margin:.7rem 0 .2rem}.passages p{margin:0 0 .7rem;white-space:pre-wrap}
.passages section{overflow-wrap:anywhere}.passages section+section{border-top:1px solid #e3e7ed}
h3{margin:2rem 0 .5rem;font-size:1.05rem}
footer{margin-top:3rem;color:#667}
"""


@dataclass(frozen=True)
class Finding:
    """A paper's claim, whether it holds on our data, and the figures that say so."""

    claim: str
    verdict: Verdict
    evidence: str

    @property
    def holds(self) -> bool | None:
        """The verdict as True or False, or None if it is neither."""
        return {"holds": True, "does not hold": False}.get(self.verdict)


@dataclass(frozen=True)
class Passage:
    """Text whose line breaks are kept, and the files of the pictures that go under it."""

    text: str
    pictures: Sequence[bytes] = ()


def verdict_of(holds: bool | np.bool_) -> Verdict:
    """The verdict of a test that has only two outcomes."""
    return "holds" if holds else "does not hold"


def weigh(margins: ArrayLike, close: float) -> Verdict:
    """The verdict of one or more trials of a claim, such as one on each day.

    A margin is positive where the claim is true. One within `close` of zero, or not a number,
    decides nothing. The claim holds, or does not, if `MOST` of the trials say so. Otherwise it is
    too close to call if at least half decide nothing, and mixed if more than half do decide.
    """
    values = np.asarray(margins, dtype=float)
    true, false = np.sum(values > close), np.sum(values < -close)
    if true + false <= values.size / 2:
        return "too close to call"
    if max(true, false) < MOST * values.size:
        return "mixed"
    return verdict_of(true > false)


@dataclass
class Document:
    """A report, built from top to bottom. All text is escaped."""

    title: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    pictures: dict[str, bytes] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    _body: list[str] = field(default_factory=list)
    quick: bool = field(default=False, kw_only=True)
    """Whether this is a quick run. If so, every form of the report warns against its verdicts."""

    def heading(self, text: str) -> None:
        """Start a section."""
        self._body.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._body.append(f"<p>{escape(text)}</p>")

    def table(self, name: str, caption: str, frame: pd.DataFrame) -> None:
        """Add a table, which is also saved as `name`.csv. The index is not shown."""
        self.tables[name] = frame
        numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
        rows = [_row("th", list(frame.columns), numeric)]
        rows += [_row("td", list(row), numeric) for row in frame.itertuples(index=False)]
        self._figure(caption, f"<table>{''.join(rows)}</table>")

    def picture(self, name: str, caption: str, figure: Figure) -> None:
        """Add a picture, which is also saved as `name`.png."""
        from .plotting import png

        self.pictures[name] = png(figure)
        self._figure(caption, _image(self.pictures[name], caption))

    def passages(
        self, heading: str, passages: Mapping[str, Passage], *, beside: Mapping[str, Passage]
    ) -> None:
        """Add passages under their titles, and others that stay in view `beside` them."""
        self._body.append(
            f'<h3>{escape(heading)}</h3><div class="passages">'
            f"<div>{_sections(passages)}</div><aside>{_sections(beside)}</aside></div>"
        )

    def finding(self, claim: str, verdict: Verdict | bool | np.bool_, evidence: str) -> None:
        """Add a paper's claim with its verdict, which the caller computes from the results."""
        verdict = verdict if isinstance(verdict, str) else verdict_of(verdict)
        self.findings.append(Finding(claim, verdict, evidence))
        style = {"holds": "holds", "does not hold": "fails"}.get(verdict, "open")
        self._body.append(
            f'<p><strong class="{style}">{self._label(verdict).capitalize()}:</strong> '
            f"{escape(claim)} <em>{escape(evidence)}</em></p>"
        )

    def add_findings(self, findings: Iterable[Finding]) -> None:
        """Add several claims with their verdicts."""
        for found in findings:
            self.finding(found.claim, found.verdict, found.evidence)

    def summary(self) -> list[str]:
        """The findings as lines of plain text."""
        lines = [f"{self._label(f.verdict)}: {f.claim} {f.evidence}" for f in self.findings]
        return [*lines, QUICK_WARNING] if self.quick else lines

    def html(self) -> str:
        """The page, which refers to no other file."""
        title = escape(self.title)
        warning = f'<p class="warning">{QUICK_WARNING}</p>' if self.quick else ""
        return (
            '<!doctype html><html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width,initial-scale=1">'
            f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style></head>'
            f"<body><h1>{title}</h1>{warning}{''.join(self._body)}"
            f"<footer>es_gym {__version__}</footer></body></html>\n"
        )

    def to_dict(self) -> dict[str, Any]:
        """The tables and findings as plain JSON values."""
        return {
            "format": FORMAT,
            "version": __version__,
            "title": self.title,
            "warning": QUICK_WARNING if self.quick else None,
            "findings": [vars(finding) | {"holds": finding.holds} for finding in self.findings],
            "tables": {
                name: json.loads(frame.to_json(orient="records"))
                for name, frame in self.tables.items()
            },
        }

    def write(self, folder: Path, *, for_excel: bool = False) -> Path:
        """Write report.html, report.json, each table and each picture. Returns the page's path.

        Args:
            folder: where they go.
            for_excel: as in `write_csv`.
        """
        for name, frame in self.tables.items():
            write_csv(folder / f"{name}.csv", frame, for_excel=for_excel)
        self.write_pictures(folder)
        write_text(folder / "report.json", to_json(self.to_dict(), indent=1))
        write_text(folder / "report.html", self.html())
        return folder / "report.html"

    def write_pictures(self, folder: Path) -> None:
        """Write each picture as a PNG file."""
        for name, data in self.pictures.items():
            write_bytes(folder / f"{name}.png", data)

    def _label(self, verdict: Verdict) -> str:
        return f"{verdict} (quick run)" if self.quick else verdict

    def _figure(self, caption: str, content: str) -> None:
        self._body.append(f"<figure><figcaption>{escape(caption)}</figcaption>{content}</figure>")


def write_csv(path: Path, frame: pd.DataFrame, *, for_excel: bool = False) -> None:
    """Write a table, with a quote before any text that a spreadsheet would run as a formula.

    Args:
        path: the file, which gets the same bytes on every system.
        frame: the table. Its index is not written.
        for_excel: whether to start with a byte-order mark. Excel reads UTF-8 only after one, but
            other programs may take it for part of the first column's name.
    """

    def inert(value: Any) -> Any:
        formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if formula else value

    text = frame.map(inert).to_csv(index=False, lineterminator="\n")
    # As text, Windows would also change the line breaks inside cells.
    write_bytes(path, text.encode("utf-8-sig" if for_excel else "utf-8"))


def picture_type(content: bytes) -> str | None:
    """The media type of a PNG, JPEG or GIF file, and None for any other content."""
    starts = {b"\x89PNG\r\n": "image/png", b"\xff\xd8\xff": "image/jpeg", b"GIF8": "image/gif"}
    return next((kind for start, kind in starts.items() if content.startswith(start)), None)


def cell(value: Any) -> str:
    """A value as a table shows it: about four significant digits, and a dash for nothing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9) + 0.0:.4g}"
    return str(value)


def _image(content: bytes, about: str) -> str:
    data = base64.b64encode(content).decode()
    return f'<img alt="{escape(about)}" src="data:{picture_type(content)};base64,{data}">'


def _sections(passages: Mapping[str, Passage]) -> str:
    return "".join(
        f"<section><h4>{escape(title)}</h4><p>{escape(passage.text)}</p>"
        f"{''.join(_image(picture, title) for picture in passage.pictures)}</section>"
        for title, passage in passages.items()
    )


def _row(tag: str, values: list[Any], numeric: list[bool]) -> str:
    cells = []
    for value, number in zip(values, numeric, strict=True):
        text = cell(value)
        style = "number" if number else "short" if len(text) <= 32 else "long"
        cells.append(f'<{tag} class="{style}">{escape(text)}</{tag}>')
    return f"<tr>{''.join(cells)}</tr>"
