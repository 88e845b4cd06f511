"""A benchmark's summary: a row for each environment, setting and method."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from es_gym.errors import InputError, unknown
from es_gym.solving.solution import KNOWS
from es_gym.support.arrays import Floats

from . import statistics

Record = dict[str, Any]
"""A finished job, as results.json holds it."""
Place = tuple[int, str]
"""An episode's fold and first date."""
FEW_DECISIONS = 100
"""A score that rests on fewer random decisions gets a warning."""


@dataclass(frozen=True)
class _Scores:
    """One method's jobs, with each episode's results side by side for its seeds."""

    records: list[Record]
    episodes: dict[Place, list[dict[str, Any]]]

    @classmethod
    def of(cls, records: list[Record]) -> _Scores:
        episodes = defaultdict(list)
        for record in records:
            for episode in record["episodes"]:
                episodes[record["fold"], episode["date"]].append(episode)
        return cls(records, dict(episodes))

    def column(self, name: str, places: list[Place]) -> Floats:
        """A row a seed and a column a place. If a job failed, every fold loses one seed."""
        seeds = min(map(len, self.episodes.values()))
        values = [[own[name] for own in self.episodes[place][:seeds]] for place in places]
        return np.array(values, dtype=float).T

    def covers(self, places: list[Place]) -> bool:
        return self.episodes.keys() >= set(places)

    def within(self, other: _Scores) -> _Scores:
        """These scores on the episodes that another method has played too."""
        shared = {place: own for place, own in self.episodes.items() if place in other.episodes}
        return replace(self, episodes=shared)

    def sample(self, best: _Scores | None) -> statistics.Sample:
        """The episodes that this method played, with the optimum's gains if they are known."""
        places = list(self.episodes)
        optimal = best.column("gain", places)[0] if best else np.full(len(places), np.nan)
        folds, weeks = np.array([fold for fold, _ in places]), self.column("week", places)[0]
        return statistics.Sample(folds, weeks.astype(int), optimal, self.seeded)

    def lead(self, rival: _Scores, sample: statistics.Sample) -> statistics.Estimate:
        """This method's share less a rival's, on the same episodes. Runs are paired in order."""
        places = list(self.episodes)
        own, other = self.column("gain", places), rival.column("gain", places)
        if (pairs := min(len(own), len(other))) > 1:
            own, other = own[:pairs], other[:pairs]
        return statistics.share(own - other, replace(sample, seeded=self.seeded or rival.seeded))

    @property
    def seeded(self) -> bool:
        return self.records[0]["seed"] is not None

    @property
    def rank(self) -> int:
        return KNOWS.index(self.records[0]["knows"])


def summarise(records: list[Record]) -> list[dict[str, Any]]:
    """The rows, with each table's methods in order of what they know."""
    return [row for table in _tables(records).values() for row in _rows(table)]


def lead(records: list[Record], method: str, over: str) -> statistics.Estimate:
    """One method's lead over another, among the jobs of one table."""
    labels = dict.fromkeys(record["method"] for record in records)
    for name in {method, over, "optimal"} - labels.keys():
        raise unknown("method", name, labels)
    own, rival, best = (
        _Scores.of([record for record in records if record["method"] == name])
        for name in (method, over, "optimal")
    )
    for name, other in ((over, rival), ("optimal", best)):
        if not other.covers(list(own.episodes)):
            raise InputError(f"{name} has not played every episode that {method} has")
    return own.lead(rival, own.sample(best))


def leads(records: list[Record]) -> list[dict[str, Any]]:
    """Each new method's lead over each published one, on the episodes that both have played."""
    rows = []
    for (env, setting), table in _tables(records).items():
        old = [name for name, own in table.items() if own[0].get("published")]
        scores = {name: _Scores.of(own) for name, own in table.items()}
        for method, over in itertools.product([name for name in table if name not in old], old):
            own = scores[method].within(scores[over])
            if own.episodes:
                estimate = own.lead(scores[over], own.sample(scores["optimal"]))
                row = {"env": env, "setting": setting, "method": method, "over": over}
                rows.append(row | {"episodes": len(own.episodes)} | _named("lead", estimate))
    return rows


def cautions(records: list[Record]) -> list[str]:
    """A sentence for each method whose score may not mean what it seems to."""
    found = []
    for (env, _), table in _tables(records).items():
        for method, own in table.items():
            count = sum(len(r["episodes"]) * r["steps"] * r.get("repeats", 1) for r in own)
            drawn = own[0]["kind"] == "baseline" and own[0]["seed"] is not None
            if drawn and count < FEW_DECISIONS and not own[0].get("published"):
                found.append(
                    f"The score of {method} in {env} rests on {count} random "
                    f"decision{'s' * (count > 1)}, and may be luck: give more --repeats."
                )
            if own[0]["kind"] == "policy" and len(own) > 1:
                found.append(fixed_policy(method, len(own)))
    return list(dict.fromkeys(found))


def fixed_policy(method: str, folds: int) -> str:
    """The warning for one policy in several folds."""
    return (
        f"{method} is one fixed policy, scored in {folds} folds. If it was fitted on this data, it "
        "has met most of those test days: train it in each fold, under @es_gym.trainer."
    )


def _tables(records: list[Record]) -> dict[tuple[str, str], dict[str, list[Record]]]:
    """The jobs of each environment and setting, by method."""
    tables: dict[tuple[str, str], dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        tables[record["env"], record["setting"]][record["method"]].append(record)
    return tables


def _rows(table: dict[str, list[Record]]) -> Iterator[dict[str, Any]]:
    scores = {method: _Scores.of(records) for method, records in table.items()}
    best = scores.get("optimal")
    for method in sorted(scores, key=lambda name: (name == "optimal", scores[name].rank)):
        own = scores[method]
        places, first = list(own.episodes), own.records[0]
        gains = own.column("gain", places)
        scored = best if best and best.covers(places) else None
        sample = own.sample(scored)
        row = {name: first[name] for name in ("env", "setting", "dataset", "method", "knows")}
        row |= {"split": first["arguments"]["split"], "currency": first["currency"]}
        row |= {"folds": len(set(sample.folds)), "episodes": len(places)}
        row["draws"] = first.get("draws", 1)
        row["seeds"] = len(gains) * row["folds"] if sample.seeded else 1
        row["gain"] = float(statistics.iqm(gains.sum(axis=1)))
        row |= _named("share", statistics.share(gains, sample))
        deals = statistics.share(gains.clip(0), sample) if first["may_decline"] else None
        row |= _named("share_no_deal", deals)
        row |= _named("regret", statistics.regret(gains, sample))
        row["lead_over"] = rival = _rival(method, scores, places)
        row |= _named("lead", None if rival is None else own.lead(scores[rival], sample))
        yield row | _optimum(scored, places) | _effort(own, places, best)


def _named(name: str, estimate: statistics.Estimate | None) -> dict[str, float | None]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate or (None,) * 3, strict=True))


def _rival(method: str, scores: dict[str, _Scores], places: list[Place]) -> str | None:
    """The best other untrained method that knows no more than this one, the optimum apart."""
    rivals = [
        name
        for name, other in scores.items()
        if name not in (method, "optimal", "pretrained")
        and other.records[0]["kind"] == "baseline"
        and other.rank <= scores[method].rank
        and other.covers(places)
    ]
    return max(rivals, key=lambda name: scores[name].column("gain", places).mean(), default=None)


def _optimum(best: _Scores | None, places: list[Place]) -> dict[str, Any]:
    if best is None:
        return {"optimal_kind": None, "optimal_gap": None}
    kinds = {kind for place in places for kind in best.episodes[place][0]["kind"].split("/")}
    gain, bound = (best.column(name, places).sum() for name in ("gain", "bound"))
    gap = float(1 - gain / bound) if bound > 0 else None
    return {"optimal_kind": "/".join(sorted(kinds)), "optimal_gap": gap}


def _effort(own: _Scores, places: list[Place], best: _Scores | None) -> dict[str, Any]:
    """Time and queries. `queries` is all that one run needs to decide one fold's episodes."""
    # The lower median leaves out what a method spends once, on compiling or fitting.
    seconds = np.quantile(own.column("seconds", places), 0.5, method="lower")
    times = [record["training_seconds"] for record in own.records if "training_seconds" in record]
    whole = best or own
    episodes = len(whole.episodes) / len({fold for fold, _ in whole.episodes})
    fits = [record["fit_queries"] for record in own.records]
    asked = episodes * own.column("queries", places).mean()
    return {
        "seconds_per_decision": float(seconds) / own.records[0]["steps"],
        "training_seconds": float(np.mean(times)) if times else None,
        "queries": None if None in fits else round(np.mean(fits) + asked),
    }
