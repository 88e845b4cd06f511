"""A benchmark's report: JSON, CSV and one page."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import es_gym
from es_gym.document import Document, write_csv
from es_gym.files import to_json, write_text
from es_gym.interface import played
from es_gym.plotting import literal, new_figure

from ..agents.settings import ALGORITHMS
from .results import Results
from .statistics import RESAMPLES

_METHOD = (
    "Share of optimum is a seed's total gain over the total optimal gain. Regret is the optimal "
    "gain minus the gain, for a mean episode. Lead is the share minus that of the best constant "
    "decision. Each is the interquartile mean over seeds, which for up to three seeds is their "
    f"mean. Brackets hold 95% of {RESAMPLES:,} bootstrap resamples of both seeds and episodes. Gap "
    "is the part of the proven bound that the optimum does not reach. An optimum that is not exact "
    "can be beaten."
)
_COLOURS = {"ppo": "C0", "sac": "C1", "optimal": "0.25"}


def write_report(results: Results, folder: Path) -> None:
    """Write results.json, summary.csv, episodes.csv, the pictures and report.html."""
    stored = results.to_dict()
    write_text(folder / "results.json", to_json(stored, indent=1))
    write_csv(folder / "summary.csv", pd.DataFrame(results.summary))
    episodes = [
        {name: job[name] for name in ("env", "method", "seed")} | episode
        for job in stored["jobs"]
        for episode in job["episodes"]
    ]
    write_csv(folder / "episodes.csv", pd.DataFrame(episodes))

    document = Document("es_gym benchmark")
    document.text(_METHOD)
    libraries = ", ".join(f"{name} {number}" for name, number in stored["versions"].items())
    document.text(f"Reported on {stored['machine']}, with {libraries}.")
    if results.failures:
        failed = pd.DataFrame(results.failures).drop(columns="mistake")
        document.table("failures", "These jobs failed, and are left out below.", failed)
    if scored := [row for row in results.summary if row["share"] is not None]:
        document.picture(
            "share", "Share of optimum, with 95% intervals. Bars stop at -30%.", _shares(scored)
        )
    for env, rows in by_environment(results.summary).items():
        document.heading(env)
        document.table(env, caption(rows), table(rows))
        own = [(job, result) for job, result in results.finished if job.env == env]
        if curves := [(job.method, result["curve"]) for job, result in own if "curve" in result]:
            about = "Gain at each checkpoint on the split that picks the agent, a line a seed."
            document.picture(f"{env}-learning", about, _curves(curves, rows[0]["currency"]))
        policies = [pair for pair in own if "first_decisions" in pair[1]]
        if policies and rows[0]["optimal_kind"]:
            gains = {row["method"]: row["gain"] for row in rows}
            job, result = max(policies, key=lambda pair: gains[pair[0].method])
            about = f"The first episode: {job.method} against the optimum."
            first = played(es_gym.make(env, **job.arguments), result["first_decisions"], episode=0)
            document.picture(f"{env}-episode", about, first.figure(optimum=True))
    document.write_pictures(folder)
    write_text(folder / "report.html", document.html())


def by_environment(summary: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """The summary's rows, grouped."""
    names = dict.fromkeys(row["env"] for row in summary)
    return {env: [row for row in summary if row["env"] == env] for env in names}


def caption(rows: list[dict[str, Any]]) -> str:
    """What one environment's rows were measured on, and against what."""
    row = rows[0]
    gap = "no proven bound" if row["optimal_gap"] is None else f"gap {row['optimal_gap']:.2%}"
    optimum = f"{row['optimal_kind']}, {gap}" if row["optimal_kind"] else "missing"
    return (
        f"{row['dataset']}, {row['split']} split, {row['episodes']} "
        f"episode{'s' * (row['episodes'] != 1)}, {row['currency']}. Optimum: {optimum}."
    )


def table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """One environment's rows, as a person reads them."""

    def interval(row: dict[str, Any], name: str, style: str) -> str | None:
        value, low, high = row[name], row[f"{name}_low"], row[f"{name}_high"]
        if value is None:
            return None
        if low is None or math.isclose(low, high, abs_tol=1e-6):
            return f"{value:{style}}"
        return f"{value:{style}} " + f"[{low:{style}}, {high:{style}}]".replace("%", "")

    return pd.DataFrame(
        {
            "method": row["method"],
            "seeds": row["seeds"],
            "gain": row["gain"],
            "share of optimum": interval(row, "share", "z.1%"),
            "lead": interval(row, "lead", "+z.1%"),
            "regret": interval(row, "regret", "z,.0f"),
            "ms a decision": float(f"{1e3 * row['seconds_per_decision']:.2g}"),
            "training, s": np.round(row["training_seconds"] or np.nan),
        }
        for row in rows
    )


def _shares(summary: list[dict[str, Any]]) -> Figure:
    groups = by_environment(summary)
    across = min(len(groups), 3)
    down = math.ceil(len(groups) / across)
    figure = new_figure(10, 2.8 * down)
    for place, (env, rows) in enumerate(groups.items(), 1):
        axis = figure.add_subplot(down, across, place)
        left = max(min(0, *(100 * row["share"] for row in rows)), -30)
        for y, row in enumerate(rows):
            value = 100 * row["share"]
            axis.barh(y, value, color=_COLOURS.get(row["method"], "0.7"))
            end = value if row["share_high"] is None else 100 * row["share_high"]
            if row["share_low"] is not None:
                axis.plot([100 * row["share_low"], end], [y, y], color="black")
            axis.annotate(f" {value:z.1f}", (max(end, value, 0), y), va="center", fontsize="small")
        right = max(100, *(100 * (row["share_high"] or row["share"]) for row in rows))
        axis.set_yticks(range(len(rows)), [literal(row["method"][-24:]) for row in rows])
        axis.set(title=env, xlabel="% of optimum", xlim=(left, 1.32 * right))
        axis.invert_yaxis()
    return figure


def _curves(curves: list[tuple[str, list[dict[str, float]]]], currency: str) -> Figure:
    figure = new_figure(10, 3)
    present = [name for name in ALGORITHMS if name in dict(curves)]
    axes = figure.subplots(1, len(present), sharey=True, squeeze=False)[0]
    for algorithm, curve in curves:
        frame, axis = pd.DataFrame(curve), axes[present.index(algorithm)]
        axis.plot(frame["steps"] / 1e3, frame["gain"], ".-", color=_COLOURS[algorithm], alpha=0.7)
        axis.set(title=algorithm, xlabel="thousands of steps")
    axes[0].set_ylabel(f"gain, {currency}")
    return figure
