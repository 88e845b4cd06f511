"""A benchmark's results, as results.json holds them."""

from __future__ import annotations

import gzip
import json
import os
import platform
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from es_gym import __version__
from es_gym.errors import InputError, unknown
from es_gym.support.workers import cores

from ..agents.runs import versions
from .statistics import Estimate
from .summary import Record, lead, leads

FORMAT = 2
_UNSTATED = dict.fromkeys(
    ["knows", "queries", *(f"share_no_deal{e}" for e in ("", "_low", "_high"))]
)
"""The columns of the summary that format 1 lacks, and that cannot be worked out from it."""
_UNREADABLE = (
    *(OSError, EOFError, zlib.error),
    *(ValueError, KeyError, TypeError, AttributeError, RecursionError),
)


def machine() -> str:
    """The hardware, in a few words."""
    name = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    return f"{cores()} core{'s' * (cores() > 1)} of {name}, {platform.system()}"


@dataclass(frozen=True)
class Results:
    """A benchmark's outcome."""

    summary: list[dict[str, Any]]
    """A row for each environment, setting and method."""
    jobs: list[Record]
    """Each finished job, with its episodes."""
    failures: list[dict[str, Any]]
    version: str = __version__
    versions: dict[str, str] = field(default_factory=versions)
    machine: str = field(default_factory=machine)

    def lead(self, env: str, method: str, over: str, setting: str = "") -> Estimate:
        """One method's share less another's on the same episodes, and its 95% interval's ends."""
        if env not in (envs := dict.fromkeys(job["env"] for job in self.jobs)):
            raise unknown("environment", env, envs)
        table = [job for job in self.jobs if (job["env"], job["setting"]) == (env, setting)]
        return lead(table, method, over)

    def leads(self) -> list[dict[str, Any]]:
        """After `against="published"`: a row for each new method's lead over each published one."""
        return leads(self.jobs)

    def to_dict(self) -> dict[str, Any]:
        """What results.json holds."""
        names = ("version", "versions", "machine", "summary", "failures", "jobs")
        return {"format": FORMAT} | {name: getattr(self, name) for name in names}

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Results:
        """The results that a benchmark wrote into a folder, in this format or an earlier one.

        In place of the folder, it takes a results.json that has been compressed to a `.gz` file.
        """
        packed = Path(folder).suffix == ".gz"
        path = Path(folder) if packed else Path(folder, "results.json")
        try:
            stored = json.loads(gzip.decompress(path.read_bytes()) if packed else path.read_bytes())
            if (number := stored.pop("format")) == 1:
                _migrate(stored)
            if number <= FORMAT:
                return cls(**stored)
        except _UNREADABLE as error:
            raise InputError(f"cannot read {path}: {error}") from error
        raise InputError(
            f"{path} has format {number}, but this version reads up to format {FORMAT}: "
            "upgrade es-gym"
        )


def _migrate(stored: dict[str, Any]) -> None:
    """Format 1 had one fold and one setting, and measured every lead from `constant`."""
    for row in stored["summary"]:
        rival = None if row["lead"] is None else "constant"
        row |= _UNSTATED | {"setting": "", "folds": 1, "lead_over": rival}
    for job in (*stored["jobs"], *stored["failures"]):
        job |= {"setting": "", "fold": 0}
