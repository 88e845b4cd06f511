"""Leads between the methods of the stored benchmarks."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from docs.results import published
from es_gym.training.benchmark import Results, report, summary

from .markdown import Row

FIVE_FOLDS = "five-folds"
AGENTS = {"linear-ppo": "linear PPO", "ppo": "PPO", "sac": "SAC"}
KINDS = {"rule": "observation", "planner": "model"}
"""These names stand for an id's best untrained method that knows that much."""


class Lead(NamedTuple):
    """A difference in share on the same episodes, with its 95% interval if there is one."""

    lead: float
    lead_low: float | None
    lead_high: float | None

    @property
    def verdict(self) -> str:
        """Whether the interval excludes zero, and on which side."""
        if self.lead_low is None or self.lead_high is None or self.lead_low <= 0 <= self.lead_high:
            return "not clear"
        return "ahead" if self.lead > 0 else "behind"

    def __str__(self) -> str:
        text = str(report.interval(self._asdict(), "lead", "+z.1%")).replace("%", "")
        return text if self.verdict == "not clear" else f"**{text}**"


@cache
def results(track: str, env: str) -> Results:
    """An id's results in a track. `equal-steps` has only the agents that had to train again."""
    own = published.results(track, env)
    if track != "equal-steps":
        return own
    trained = {job["method"] for job in own.jobs}
    kept = [job for job in results(FIVE_FOLDS, env).jobs if job["method"] not in trained]
    jobs = own.jobs + [job for job in kept if job["method"] in (*AGENTS, "optimal")]
    return Results(summary.summarise(jobs), jobs, [])


@cache
def rows(track: str, env: str) -> dict[str, Row]:
    """An id's rows by method, and in the five folds also under `KINDS` unless those are samples."""
    named = {row["method"]: row for row in results(track, env).summary if not row["setting"]}
    for kind, knows in KINDS.items() if track == FIVE_FOLDS else ():
        best = named[str(published.best(env, knows))]
        if best["episodes"] == named["optimal"]["episodes"]:
            named[kind] = best
    return named


@cache
def lead(track: str, env: str, method: str, rival: str, without_fold: int = -1) -> Lead | None:
    """A method's lead, or None if it or its rival is not in the track."""
    named = rows(track, env)
    if method not in named or rival not in named:
        return None
    jobs = [job for job in results(track, env).jobs if job["fold"] != without_fold]
    return lead_in(jobs, named[method]["method"], named[rival]["method"])


def lead_in(jobs: list[Row], method: str, rival: str) -> Lead:
    """A method's lead on the episodes that it has played, among the jobs of one table."""
    return Lead(*summary.lead(jobs, method, rival))
