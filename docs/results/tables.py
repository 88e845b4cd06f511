"""Writes the tables of the manual from the measured results beside this file.

    python docs/results/tables.py

`measure.py` writes the episodes, and `measure_speed.py` speed.json. A table's place in a page is
between `<!-- table NAME -->` and `<!-- end -->`.
"""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd
import published
from published import HERE, PLANNERS

from es_gym.solving.solution import KNOWS
from es_gym.support.document import cell
from es_gym.training.benchmark import Results, report

PAGES = (HERE.parent / "benchmarks.md",)
PAPERS_METHODS = {
    "WindLease-v0": "iga-paper",
    "HybridLease-v0": "ga-paper",
    "Partition-v0": "by-need",
    "Contracts-v1": "saa-paper",
    "Services-v1": "woa",
}
"""The label of each paper's own method."""
TUNED_ON = 2
"""The fold whose test days are fold 0's validation days, on which settings were chosen."""
_PLACE = re.compile(r"(<!-- table (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)

Row = dict[str, Any]
Rows = list[Row]


def markdown(lines: Rows | pd.DataFrame) -> str:
    """A table, with numbers to the right."""
    frame = pd.DataFrame(lines)
    rule = ["--:" if pd.api.types.is_numeric_dtype(kind) else "---" for kind in frame.dtypes]
    rows = [frame.columns, rule, *(map(cell, row) for row in frame.itertuples(index=False))]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def by_method(track: str, env: str) -> dict[str, Row]:
    """An id's rows in a track."""
    return {row["method"]: row for row in published.results(track, env).summary}


def by_kind(env: str) -> dict[str, Any]:
    """An id's rows in five folds, with its best `rule` and `planner`, and its `paper`'s method."""
    named = by_method("five-folds", env)
    untrained = [
        row
        for row in named.values()
        if row["method"] not in (PAPERS_METHODS.get(env), "optimal")
        and row["episodes"] == named["optimal"]["episodes"]
        and not row["training_seconds"]
    ]

    def best(knows: str) -> Row | None:
        own = [row for row in untrained if row["knows"] == knows]
        return max(own, key=lambda row: row["share"], default=None)

    kinds = {"rule": best("observation"), "planner": best("model")}
    return named | kinds | {"paper": named.get(PAPERS_METHODS.get(env, ""))}


def share(row: Row | None) -> str | None:
    """A row's share with its interval."""
    return row and report.interval(row, "share", "z.1%")


def headline() -> str:
    """A row a market, with the best method of each kind."""

    def bare(row: Row | None) -> str | None:
        return row and f"{row['share']:z.1%}"

    def named(row: Row | None) -> str | None:
        return row and f"{bare(row)} `{row['method']}`"

    lines = []
    for env in PLANNERS:
        rows = by_kind(env)
        optimum = rows["optimal"]
        lines.append(
            {
                "Environment": f"`{env}`",
                "Best rule": named(rows["rule"]),
                "Linear PPO": bare(rows.get("linear-ppo")),
                "PPO": bare(rows["ppo"]),
                "SAC": bare(rows["sac"]),
                "Heuristic planner": named(rows["planner"]),
                "Paper's method": named(rows["paper"]),
                "The optimum is, and knows": f"{optimum['optimal_kind']}, {optimum['knows']}",
            }
        )
    return markdown(lines)


def full(title: str, rows: Rows) -> str:
    """One table of the benchmark's report, in short."""
    rows = sorted(rows, key=lambda row: (row["method"] == "optimal", KNOWS.index(row["knows"])))
    frame = report.table(rows)
    frame["method"] = [f"`{row['method']}`" for row in rows]
    left_out = ["seeds", "total gain", "lead", "over", "regret an episode"]
    caption = report.caption([row for row in rows if row["method"] == "optimal"])
    return f"### {title}\n\n{caption}\n\n{markdown(frame.drop(columns=left_out))}"


def leads() -> str:
    """PPO's lead over each kind of rival, and how little it owes to the fold tuned on."""
    lines, moves = [], []
    for env in PLANNERS:
        rows, results = by_kind(env), published.results("five-folds", env)
        untuned = Results([], [job for job in results.jobs if job["fold"] != TUNED_ON], [])
        line: Row = {"PPO's lead over": f"`{env}`"}
        rivals = {"the best rule": "rule", "linear PPO": "linear-ppo", "SAC": "sac"}
        for title, kind in (rivals | {"the heuristic planner": "planner"}).items():
            rival = rows.get(kind)
            if rival is None:
                line[title] = None
            else:
                lead = results.lead(env, "ppo", rival["method"])
                moves.append(abs(lead[0] - untuned.lead(env, "ppo", rival["method"])[0]))
                ends = dict(zip(("lead", "lead_low", "lead_high"), lead, strict=True))
                line[title] = report.interval(ends, "lead", "+z.1%")
        lines.append(line)
    moved = f"Without fold {TUNED_ON}, no lead moves by more than"
    return f"{markdown(lines)}\n{moved} {100 * max(moves):.1f} points.\n"


def shared_ppo() -> str:
    """The example's lead over its nearest rivals."""
    env = "Partition-v0"
    results, rows = published.results("five-folds", env), by_method("five-folds", env)
    lines = []
    for rival in ("ppo", "by-worth"):
        lead = results.lead(env, "shared-ppo", rival)
        ends = dict(zip(("lead", "lead_low", "lead_high"), lead, strict=True))
        line = {"Share of `shared-ppo`": share(rows["shared-ppo"]), "Rival": f"`{rival}`"}
        lines.append(line | {"Lead": report.interval(ends, "lead", "+z.1%")})
    return markdown(lines)


def shipped() -> str:
    """The agents that ship, beside PPO without hints."""
    return markdown(
        [
            {
                "Environment": f"`{env}`",
                "`pretrained`": share(by_method("shipped", env).get("pretrained")),
                "PPO with `hints=False`": share(by_method("no-hints", env).get("ppo")),
            }
            for env in PLANNERS
        ]
    )


def metered(track: str) -> str:
    """The shipped agents on a metered data set, beside their rivals."""
    lines = []
    for env, planner in PLANNERS.items():
        if rows := by_method(track, env):
            line = {"Environment": f"`{env}`", "Episodes": rows["optimal"]["episodes"]}
            line["`pretrained`"] = share(rows["pretrained"])
            if track == "germany-2023":
                line["PPO trained on 2023"] = share(rows.get("ppo"))
            line["`constant`"] = share(rows["constant"])
            others = [name for name in (planner, "by-worth") if name in rows]
            line["Others"] = "; ".join(f"`{name}` {share(rows[name])}" for name in others)
            lines.append(line)
    return markdown(lines)


def machine() -> str:
    """What the results were measured on."""
    results = published.results("five-folds", published.IDS[0])
    libraries = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    processor = results.machine.partition(" of ")[2]
    return f"Each job ran on one core of {processor}, with {libraries}.\n"


def pages() -> dict[Path, str]:
    """Each page's text, with its tables as the results give them."""
    rows = [row for env in published.IDS for row in published.results("five-folds", env).summary]
    texts = {
        "headline": headline(),
        "machine": machine(),
        "leads": leads(),
        "shared-ppo": shared_ppo(),
        "shipped": shipped(),
        "shares": "\n".join(full(*table) for table in report.by_table(rows).items()),
    }
    texts |= {track: metered(track) for track in published.METERED}
    for name, measured in json.loads((HERE / "speed.json").read_text("utf-8")).items():
        if isinstance(measured, list):
            texts[name] = markdown(pd.DataFrame(measured).map(_rounded))
    return {
        page: _PLACE.sub(lambda m: f"{m[1]}\n{texts[m[2]]}\n{m[3]}", page.read_text("utf-8"))
        for page in PAGES
    }


def _rounded(value: Any) -> Any:
    return float(f"{value:.3g}") if isinstance(value, float) else value


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8", newline="\n")
