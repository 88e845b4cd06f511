"""Run folders, format 1.

run.json            what was trained and how; `finished` says whether it ran to the end
curve.csv           the learning curve, a row a checkpoint
checkpoints/<n>/    model.zip, normaliser.json, curve.json; the last has SAC's replay buffer
model.zip           the checkpoint that scored best, with its
normaliser.json
tensorboard/        if TensorBoard is installed
"""

from __future__ import annotations

import itertools
import json
import os
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from es_gym import __version__
from es_gym.data import BUNDLED, Dataset
from es_gym.errors import InputError
from es_gym.files import to_json, write_text

if TYPE_CHECKING:
    from .agent import Policy

FORMAT = 1
_FIELDS = ("env", "arguments", "algorithm", "seed", "settings", "data_hash", "finished")
_LIBRARIES = ("gymnasium", "stable-baselines3", "torch", "numpy", "cvxpy", "highspy")


def versions() -> dict[str, str]:
    """The versions that a result may depend on."""
    ours = {"es-gym": __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}


def storable(arguments: dict[str, Any]) -> dict[str, Any]:
    """An environment's arguments as JSON values that mean the same in any working directory."""
    dataset = arguments.get("dataset")
    if isinstance(dataset, Dataset):
        raise InputError("a run must find its data again: save the data set and give its folder")
    if isinstance(dataset, str | os.PathLike) and dataset not in BUNDLED:
        arguments = arguments | {"dataset": Path(dataset).expanduser().resolve()}
    try:
        return dict(json.loads(to_json(arguments)))
    except TypeError as error:
        raise InputError(f"a run's arguments must be plain values: {error}") from None


@dataclass
class Run:
    """A run folder. `record` is its run.json."""

    folder: Path
    record: dict[str, Any]

    @classmethod
    def create(cls, folder: Path | None, **record: Any) -> Run:
        """Start a run in an empty folder, or in a new one under runs/."""
        if folder is None:
            name = f"{record['env']}-{record['algorithm']}-seed{record['seed']}"
            folder = _new_folder(Path("runs"), name)
        folder.mkdir(parents=True, exist_ok=True)
        if any(not entry.name.startswith(".") for entry in folder.iterdir()):
            hint = "continue it with --resume, or " if (folder / "run.json").exists() else ""
            raise InputError(f"{folder} is not empty: {hint}choose another folder")
        return cls(folder, {"format": FORMAT, "versions": versions(), "finished": False} | record)

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Run:
        """The run in a folder."""
        path = Path(folder, "run.json")
        if not path.is_file():
            raise InputError(f"{folder} is not a run folder: it has no run.json")
        try:
            record = json.loads(path.read_text("utf-8"))
            newer = record["format"] > FORMAT
            if not newer and (absent := [name for name in _FIELDS if name not in record]):
                raise ValueError(f"no {absent[0]}")
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged: {error}") from error
        if newer:
            raise InputError(
                f"{path} has format {record['format']}, but this version reads up to format "
                f"{FORMAT}: upgrade es-gym"
            )
        return cls(Path(folder), record)

    def save(self, **changes: Any) -> None:
        """Write run.json, with some fields changed."""
        self.record |= changes
        write_text(self.folder / "run.json", to_json(self.record, indent=1))

    def checkpoints(self) -> list[Path]:
        """The whole checkpoints, oldest first."""
        return sorted(self.folder.glob("checkpoints/[0-9]*"), key=lambda path: int(path.name))

    def curve(self) -> list[dict[str, float]]:
        """Steps, seconds and the scoring split's gain at each checkpoint so far."""
        done = self.checkpoints()
        return list(json.loads((done[-1] / "curve.json").read_text("utf-8"))) if done else []

    def policy(self) -> Policy:
        """The trained agent. Its file can run code when loaded, so use only runs you trust."""
        from .agent import Policy

        if not self.record["finished"]:
            raise InputError(
                f"run {self.folder} is unfinished: es-gym train --resume {self.folder}"
            )
        try:
            return Policy.load(self.record["algorithm"], self.folder)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"the model in {self.folder} cannot be loaded: {error}") from error


def _new_folder(parent: Path, name: str) -> Path:
    parent.mkdir(exist_ok=True)
    folder = parent / name
    for number in itertools.count(2):
        try:
            folder.mkdir()
            break
        except FileExistsError:
            folder = parent / f"{name}-{number}"
    return folder
