"""The stored tables of speeds and studies, and the reports on the papers."""

from __future__ import annotations

import json
from collections import Counter
from typing import Any, get_args

import pandas as pd

from docs.results import published
from es_gym import registry
from es_gym.support.document import Verdict

from .markdown import table


def speed(name: str) -> str:
    """A table of measure_speed.py."""
    return _rounded(_read(published.HERE / "speed.json")[name])


def study(name: str) -> str:
    """A table of studies.py."""
    return _rounded(_read(published.HERE / "studies.json")[name])


def verdicts(market: str) -> str:
    """A paper's findings on each data set, with the figures behind each verdict."""
    sections = []
    for dataset, findings in _findings(market).items():
        rows = [
            {"The paper finds": own["claim"], "Verdict": own["verdict"], "Why": own["evidence"]}
            for own in findings
        ]
        sections.append(f"### On `{dataset}`\n\n{table(rows)}")
    return "\n".join(sections)


def verdict_counts() -> str:
    """How many of each paper's findings have each verdict, with links from the manual's root."""
    rows = []
    for market in registry.REPORTS:
        link = f"[{market.replace('-', ' ')}](reference/papers/{market.replace('-', '_')}.md)"
        for dataset, findings in _findings(market).items():
            counts = Counter(own["verdict"] for own in findings)
            row = {"Paper": link, "Data": f"`{dataset}`"}
            rows.append(row | {name.capitalize(): counts[name] for name in get_args(Verdict)})
    return table(rows)


def report_table(market: str, dataset: str, name: str, *columns: str) -> str:
    """A table of a paper's report, or the columns with those numbers."""
    frame = pd.DataFrame(_read(published.report_path(market, dataset))["tables"][name])
    return table(frame.iloc[:, [int(column) for column in columns]] if columns else frame)


def _findings(market: str) -> dict[str, list[dict[str, Any]]]:
    """A paper's findings by data set. A report on several starts its evidence with the set."""
    found: dict[str, list[dict[str, Any]]] = {}
    for dataset in published.report_data(market):
        for own in _read(published.report_path(market, dataset))["findings"]:
            name, evidence = dataset, own["evidence"]
            if dataset == published.BOTH:
                name, evidence = evidence.removeprefix("On ").split(", ", 1)
            evidence = evidence[0].upper() + evidence[1:] if name != dataset else evidence
            found.setdefault(name, []).append(own | {"evidence": evidence})
    return found


def _read(path: Any) -> Any:
    return json.loads(path.read_text("utf-8"))


def _rounded(rows: list[dict[str, Any]]) -> str:
    return table(pd.DataFrame(rows).map(lambda x: float(f"{x:.3g}") if type(x) is float else x))
