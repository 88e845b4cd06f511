"""Writes the tables of the manual from the measured results beside this file.

    python docs/results/tables.py

`measure.py` writes summary.json, and speed.json is the output of `es-gym speed --json`. A table's
place is between `<!-- table NAME -->` and `<!-- end -->`.
"""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from es_gym.support.document import cell
from es_gym.training.benchmark import report

HERE = Path(__file__).resolve().parent
PAGES = (HERE.parent / "benchmarks.md",)
PAPERS_METHODS = {
    "WindLease-v0": "iga-paper",
    "HybridLease-v0": "ga-paper",
    "Partition-v0": "by-need",
    "Contracts-v1": "saa-paper",
    "Services-v1": "woa",
    "WindLeasePrivate-v0": None,
    "ServicesPrivate-v0": None,
}
"""The headline ids, each with the label of its paper's method."""
_PLACE = re.compile(r"(<!-- table (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)

Rows = list[dict[str, Any]]


def markdown(frame: pd.DataFrame) -> str:
    """A table, with numbers to the right."""
    rule = ["--:" if pd.api.types.is_numeric_dtype(kind) else "---" for kind in frame.dtypes]
    rows = [frame.columns, rule, *(map(cell, row) for row in frame.itertuples(index=False))]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def by_kind(rows: Rows, papers_method: str | None) -> dict[str, Any]:
    """One market's rows: its agents, its optimum, its paper's method, and the best of the rest."""
    named = {row["method"]: row for row in rows}
    untrained = [
        row
        for row in rows
        if row["method"] not in (papers_method, "optimal")
        and row["episodes"] == named["optimal"]["episodes"]
        and not row["training_seconds"]
    ]

    def best(knows: str) -> dict[str, Any] | None:
        own = [row for row in untrained if row["knows"] == knows]
        return max(own, key=lambda row: row["share"], default=None)

    kinds = {"rule": best("observation"), "planner": best("model")}
    return named | kinds | {"paper": named.get(papers_method)}


def headline(tables: dict[str, Rows]) -> str:
    """A row a market, with the best method of each kind."""

    def shown(row: dict[str, Any] | None, note: str = "") -> str | None:
        return row and f"{row['share']:z.1%} `{row['method']}`{note}"

    lines = []
    for env, label in PAPERS_METHODS.items():
        rows = by_kind(tables[env], label)
        whole, paper = rows["optimal"]["episodes"], rows["paper"]
        note = f", {paper['knows']}" if paper else ""
        if paper and paper["episodes"] < whole:
            note += ", sampled days"
        if paper and paper["share_no_deal"] is not None:
            note += f"; {paper['share_no_deal']:.1%} with no deal as zero"
        optimum = rows["optimal"]
        lines.append(
            {
                "Environment": f"`{env}`",
                "Best rule (observation)": shown(rows["rule"]),
                "PPO (observation)": f"{rows['ppo']['share']:z.1%}",
                "SAC (observation)": f"{rows['sac']['share']:z.1%}",
                "Heuristic planner (model)": shown(rows["planner"]),
                "Paper's method": shown(paper, note),
                "Optimum": f"{optimum['optimal_kind']}, {optimum['knows']}",
            }
        )
    return markdown(pd.DataFrame(lines))


def full(title: str, rows: Rows) -> str:
    """One table of the benchmark's report."""
    frame = report.table(rows).drop(columns=["total gain", "regret an episode"])
    for column in frame.columns.intersection(["method", "over"]):
        frame[column] = frame[column].map("`{}`".format, na_action="ignore")
    return f"### {title}\n\n{report.caption(rows)}\n\n{markdown(frame)}"


def leads(rows: Rows) -> str:
    """The better agent against each of its rivals."""

    def shown(estimate: list[float]) -> str | None:
        row = dict(zip(("lead", "lead_low", "lead_high"), estimate, strict=True))
        return report.interval(row, "lead", "+z.1%")

    def ahead(row: dict[str, Any]) -> str:
        _, low, high = row["lead"]
        return "the agent" if low > 0 else f"`{row['over']}`" if high < 0 else "neither"

    lines = [
        {
            "Environment": f"`{row['env']}`",
            "Agent": f"`{row['method']}`",
            "Rival": f"`{row['over']}`",
            "Lead": shown(row["lead"]),
            "Clearly ahead": ahead(row),
            "Lead without the fold tuned on": shown(row["untuned"]),
        }
        for row in rows
    ]
    return markdown(pd.DataFrame(lines))


def fold_zero(summary: dict[str, Any]) -> str:
    """Fold 0's PPO agent, with and without hints."""
    unhinted = {row["env"]: row for row in summary["without_hints"] if row["method"] == "ppo"}
    lines = [
        {
            "Environment": f"`{env}`",
            "`pretrained`": report.interval(own, "share", "z.1%"),
            "PPO with `hints=False`": report.interval(unhinted[env], "share", "z.1%")
            if env in unhinted
            else "the same: it has no hints",
        }
        for env, own in summary["pretrained"].items()
    ]
    return markdown(pd.DataFrame(lines))


def metered(summary: Rows) -> str:
    """Fold 0's agents on the metered data, beside their rivals."""
    lines = []
    for env, rows in report.by_table(summary).items():
        shares = {row["method"]: report.interval(row, "share", "z.1%") for row in rows}
        rivals = sorted(shares.keys() - {"ppo", "sac", "optimal"})
        agents = {"PPO": shares["ppo"], "SAC": shares["sac"]}
        untrained = {"Untrained": "; ".join(f"`{name}` {shares[name]}" for name in rivals)}
        lines.append(
            {"Environment": f"`{env}`", "Episodes": rows[0]["episodes"]} | agents | untrained
        )
    return markdown(pd.DataFrame(lines))


def pages() -> dict[Path, str]:
    """Each page's text, with its tables as the results give them."""
    summary, speed = (json.loads((HERE / f"{n}.json").read_text()) for n in ("summary", "speed"))
    tables = report.by_table(summary["summary"])
    libraries = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    texts = {
        "headline": headline(tables),
        "machine": f"Measured on {summary['machine']}, with {libraries}.\n",
        "leads": leads(summary["leads"]),
        "fold-0": fold_zero(summary),
        "metered": metered(summary["metered"]),
        "shares": "\n".join(full(*table) for table in tables.items()),
    }
    for name, rows in speed.items():
        if isinstance(rows, list):
            texts[name] = markdown(pd.DataFrame(rows).map(_rounded))
    return {
        page: _PLACE.sub(lambda m: f"{m[1]}\n{texts[m[2]]}\n{m[3]}", page.read_text("utf-8"))
        for page in PAGES
    }


def _rounded(value: Any) -> Any:
    return float(f"{value:.3g}") if isinstance(value, float) else value


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8", newline="\n")
