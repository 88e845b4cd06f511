"""A benchmark's report: JSON, CSV and one page."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import es_gym
from es_gym.errors import InputError
from es_gym.interface import played
from es_gym.support.document import Document, write_csv
from es_gym.support.files import to_json, write_bytes, write_text

from . import charts, latex
from .results import Results
from .statistics import RESAMPLES
from .summary import Record, cautions

_METHOD = (
    "Methods are grouped by what they know: the observation, as an agent does; the model of the "
    "followers too; or with hindsight, also the future or private costs. Share of optimum is total "
    "gain over total optimal gain. Regret is the optimal gain minus the gain, for a mean episode. "
    "Lead is the share minus that of the best other untrained method that knows no more. Each is "
    "the interquartile mean over the seeds that played the same days, which for up to three is "
    "their mean. Brackets are 95% intervals that cover both the draw of seeds and, by "
    f"{RESAMPLES:,} bootstrap resamples, that of whole weeks. A query is the followers' answer to "
    "one decision, as in one training step; the count is all that one run needs for one fold. Gap "
    "is the part of the proven bound that the optimum does not reach. An optimum that is not exact "
    "can be beaten."
)
LEADS = "Lead over each published method: the difference in share, on the same episodes."
_BRACKETS = "Brackets are 95% intervals."
_QUERIES = "Queries are for one whole fold, also where a method has played only a sample."
_IN_PAPER = ["knows", "method", "episodes", "share of optimum", "queries"]
_WRITTEN = (
    "summary.csv",
    "summary.tex",
    "episodes.csv",
    "leads.csv",
    "report.html",
    "share.png",
    "share.pdf",
    "queries.png",
)
"""The report's other files, but for those that are named after an environment."""


def check_folder(folder: Path) -> None:
    """Refuse a folder in which the report would replace files that no benchmark wrote."""
    if (folder / "results.json").exists():
        try:
            Results.load(folder)
        except InputError as error:
            raise InputError(
                f"{folder / 'results.json'} holds no results of a benchmark that this version can "
                f"continue, and would be replaced: move it, or choose another folder ({error})"
            ) from None
    elif not any(folder.glob("jobs/*-*.json")):
        for name in filter(lambda name: (folder / name).exists(), _WRITTEN):
            raise InputError(
                f"no benchmark wrote {folder / name}, and the report would replace it: move it, "
                "or choose another folder"
            )


def write_report(results: Results, folder: Path) -> None:
    """Write results.json, report.html, its pictures, and the tables as LaTeX and CSV."""
    stored = results.to_dict()
    write_text(folder / "results.json", to_json(stored, indent=1))
    document = Document("es_gym benchmark")
    document.text(_METHOD)
    libraries = ", ".join(f"{name} {number}" for name, number in stored["versions"].items())
    document.text(f"Reported on {stored['machine']}, with {libraries}.")
    if any(job.get("published") for job in results.jobs):
        document.text("The published methods' times were measured on another machine.")
    if results.failures:
        failed = pd.DataFrame(results.failures).drop(columns="mistake")
        document.table("failures", "These jobs failed, and are left out below.", failed)
    tables, leads = by_table(results.summary), results.leads()
    scored = {title: [r for r in rows if r["share"] is not None] for title, rows in tables.items()}
    if scored := {title: rows for title, rows in scored.items() if rows}:
        about = "Share of optimum, with 95% intervals. Bars stop at -30%."
        document.picture("share", about, figure := charts.shares(scored))
        write_bytes(folder / "share.pdf", charts.pdf(figure))
        about = "Share of optimum against queries to the followers, training steps included."
        document.picture("queries", about, charts.shares_by_queries(scored))
    for_paper = []
    for number, (title, rows) in enumerate(tables.items()):
        env, setting = rows[0]["env"], rows[0]["setting"]
        name = f"{env}-{number}" if setting else env
        document.heading(title)
        document.table(name, caption(rows), frame := table(rows))
        about = f"{title}: {caption(rows)} {_BRACKETS} {_QUERIES}"
        for_paper.append((about, frame.filter(_IN_PAPER)))
        if own_leads := by_table(leads).get(title):
            document.table(f"{name}-leads", LEADS, lead_table(own_leads))
            for_paper.append((f"{title}: {LEADS} {_BRACKETS}", lead_table(own_leads)))
        jobs = [job for job in results.jobs if (job["env"], job["setting"]) == (env, setting)]
        for note in (*cautions(jobs), *_notes(jobs)):
            document.text(note)
        _add_curves(document, name, jobs, folder)
        _add_episode(document, name, jobs, rows)
    document.write_pictures(folder)
    write_text(folder / "report.html", document.html())
    write_text(folder / "summary.tex", latex.document(for_paper))
    # These come last, since a spreadsheet that has one open can keep it from being replaced.
    write_csv(folder / "summary.csv", pd.DataFrame(results.summary))
    episodes = [
        {name: job[name] for name in ("env", "setting", "method", "seed", "fold")} | episode
        for job in stored["jobs"]
        for episode in job["episodes"]
    ]
    write_csv(folder / "episodes.csv", pd.DataFrame(episodes))
    if leads or (folder / "leads.csv").exists():
        write_csv(folder / "leads.csv", pd.DataFrame(leads))


def _notes(jobs: list[Record]) -> Iterator[str]:
    for method, job in {job["method"]: job for job in jobs}.items():
        if options := job.get("options"):
            yield f"{method} runs with {to_json(options)}."
        if wrappers := job.get("wrappers"):
            yield f"{method} acts through the wrappers {', '.join(wrappers)}."
        if days := job.get("remix"):
            yield f"{method} also trains on {days:,} made-up days."


def _add_curves(document: Document, name: str, jobs: list[Record], folder: Path) -> None:
    """All jobs of a fold are validated on the same days, so one may give the others the optimum."""
    optima = {job["fold"]: gain for job in jobs if (gain := job.get("validation_optimum"))}
    if runs := [job for job in jobs if job.get("curve")]:
        if shared := [job for job in runs if optima.get(job["fold"], 0) > 0]:
            lines = [(job["method"], job["curve"], optima[job["fold"]] / 100) for job in shared]
            figure = charts.curves(lines, "% of the validation optimum", lowest=0)
        else:
            lines = [(job["method"], job["curve"], 1) for job in runs]
            figure = charts.curves(lines, f"validation gain, {runs[0]['currency']}")
        about = "Learning curves: the mean of each method's runs, in the band that they span."
        document.picture(f"{name}-learning", about, figure)
        write_bytes(folder / f"{name}-learning.pdf", charts.pdf(figure))


def _add_episode(
    document: Document, name: str, jobs: list[Record], rows: list[dict[str, Any]]
) -> None:
    shares = {row["method"]: row["share"] for row in rows if row["share"] is not None}
    if policies := [job for job in jobs if "first_decisions" in job and job["method"] in shares]:
        job = max(policies, key=lambda job: (not job.get("published"), shares[job["method"]]))
        env = es_gym.make(job["env"], **job["arguments"])
        first = played(env, job["first_decisions"], episode=0)
        about = f"The first episode: {job['method']} against the optimum."
        document.picture(f"{name}-episode", about, first.figure(True, job["method"][-24:]))


def lead_table(leads: list[dict[str, Any]]) -> pd.DataFrame:
    """One environment's leads over the published methods, as a person reads them."""
    return pd.DataFrame(
        {name: row[name] for name in ("method", "over", "episodes")}
        | {"lead": interval(row, "lead", "+z.1%")}
        for row in sorted(leads, key=lambda row: (row["method"], row["lead"] or 0))
    )


def by_table(summary: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """The summary's rows, under a title for each environment and setting."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for row in summary:
        title = f"{row['env']} ({row['setting']})" if row["setting"] else row["env"]
        tables.setdefault(title, []).append(row)
    return tables


def caption(rows: list[dict[str, Any]]) -> str:
    """What one environment's rows were measured on, and against what."""
    row = max(rows, key=lambda row: row["episodes"])
    folds = f" of {row['folds']} folds" if row["folds"] > 1 else ""
    draws = f" with {row['draws']} draws each" if row.get("draws", 1) > 1 else ""
    gap = "no proven bound" if row["optimal_gap"] is None else f"gap {row['optimal_gap']:.2%}"
    optimum = f"{row['optimal_kind']}, {gap}" if row["optimal_kind"] else "missing"
    return (
        f"{row['dataset']}, {row['split']} split{folds}, {row['episodes']} "
        f"episode{'s' * (row['episodes'] != 1)}{draws}, {row['currency']}. Optimum: {optimum}."
    )


def interval(row: dict[str, Any], name: str, style: str) -> str | None:
    """A row's figure with its interval, if it has one."""
    value, low, high = row[name], row[f"{name}_low"], row[f"{name}_high"]
    if value is None:
        return None
    if low is None or math.isclose(low, high, abs_tol=1e-6):
        return f"{value:{style}}"
    return f"{value:{style}} " + f"[{low:{style}}, {high:{style}}]".replace("%", "")


def table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """One environment's rows, as a person reads them."""

    frame = pd.DataFrame(
        {
            "knows": row["knows"],
            "method": row["method"],
            "seeds": row["seeds"],
            "episodes": row["episodes"],
            "total gain": row["gain"],
            "share of optimum": interval(row, "share", "z.1%"),
            "no deal as zero": interval(row, "share_no_deal", "z.1%"),
            "lead": interval(row, "lead", "+z.1%"),
            "over": row["lead_over"],
            "regret an episode": interval(row, "regret", "z,.0f"),
            "queries": np.nan if row["queries"] is None else float(row["queries"]),
            "ms a decision": float(f"{1e3 * row['seconds_per_decision']:.2g}"),
            "training, s": np.round(row["training_seconds"] or np.nan),
        }
        for row in rows
    )
    same = ["episodes"] if frame["episodes"].nunique() == 1 else []
    return frame.drop(columns=same).dropna(axis="columns", how="all")
