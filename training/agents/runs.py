"""Run folders, format 1, or format 2 for a run with wrappers, which older releases must not score.

run.json            what was trained and how; `finished` says whether it ran to the end
days.json           the days that were trained and validated on, with their fingerprints
curve.csv           the learning curve, a row a checkpoint
checkpoints/<n>/    model.zip, normaliser.json, curve.json; the last two have SAC's replay buffer
model.zip           the checkpoint that scored best, with its
normaliser.json
wrappers.pkl        in format 2: the wrappers, whose classes run.json names
tensorboard/        if TensorBoard is installed

A run of release 0.1.0 has no days.json, and its run.json has no `fold`, `splits` or `interface`.
They are worked out from its arguments.
"""

from __future__ import annotations

import itertools
import json
import os
import pickle
import platform
import sys
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

import es_gym
from es_gym import __version__
from es_gym.data import BUNDLED, Dataset
from es_gym.errors import DataError, DataWarning, InputError
from es_gym.interface import StorageEnv, interface, interface_difference, unwrap
from es_gym.registry import plain_id
from es_gym.scoring import seen
from es_gym.scoring.policies import normaliser
from es_gym.support.cache import digest
from es_gym.support.files import to_json, write_bytes
from es_gym.trainers import Wrapper

from . import checkpoints
from .nesting import TOO_DEEP, too_deep
from .record import check_fields
from .settings import scoring_split
from .wrappers import has_all, wrapped

if TYPE_CHECKING:
    from .agent import Policy

FORMAT = 2
_DAYS, WRAPPERS = "days.json", "wrappers.pkl"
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
    if too_deep(arguments):
        raise InputError(f"an argument {TOO_DEEP}")
    try:
        return dict(json.loads(to_json(arguments)))
    except TypeError as error:
        raise InputError(f"a run's arguments must be plain values: {error}") from None


@dataclass
class Run:
    """A run folder. `record` is its run.json."""

    folder: Path
    record: dict[str, Any]
    _accepted: set[str] = field(default_factory=set, init=False, repr=False, compare=False)

    @classmethod
    def create(cls, folder: Path | None, **record: Any) -> Run:
        """Start a run in an empty folder, or in a new one under runs/."""
        if folder is None:
            name = f"{plain_id(record['env'])}-{record['algorithm']}-seed{record['seed']}"
            folder = _new_folder(Path("runs"), name)
        folder.mkdir(parents=True, exist_ok=True)
        if any(not entry.name.startswith(".") for entry in folder.iterdir()):
            hint = "continue it with --resume, or " if (folder / "run.json").exists() else ""
            raise InputError(f"{folder} is not empty: {hint}choose another folder")
        number = FORMAT if "wrappers" in record else 1
        return cls(folder, {"format": number, "versions": versions(), "finished": False} | record)

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Run:
        """The run in a folder."""
        path = Path(folder, "run.json")
        if not path.is_file():
            raise InputError(f"{folder} is not a run folder: it has no run.json")
        try:
            record = json.loads(path.read_text("utf-8"))
            newer = record["format"] > FORMAT
            if not newer:
                check_fields(record)
        except RecursionError:
            raise InputError(f"{path} is damaged: it {TOO_DEEP}") from None
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged: {error}") from error
        if newer:
            raise InputError(
                f"{path} has format {record['format']}, but this version reads up to format "
                f"{FORMAT}: upgrade es-gym"
            )
        return cls(Path(folder), {"fold": 0, "splits": None} | record)

    @property
    def env_id(self) -> str:
        """The environment's id. `record["env"]` also names the module of a user's own market."""
        return plain_id(self.record["env"])

    def save(self, **changes: Any) -> None:
        """Write run.json, with some fields changed."""
        self.record |= changes
        write_bytes(self.folder / "run.json", to_json(self.record, indent=1).encode())

    def note(self, training: Any, scoring: Any) -> None:
        """Record what `check_scoring` needs to know of the run's two environments."""
        days = {env.split: seen.days_of(env) for env in map(unwrap, (training, scoring))}
        self.save(interface=interface(unwrap(training)))
        write_bytes(self.folder / _DAYS, to_json(days).encode())

    def checkpoints(self) -> list[Path]:
        """The checkpoints, oldest first."""
        return checkpoints.listed(self.folder)

    def curve(self) -> list[dict[str, float]]:
        """Steps, seconds and the scoring split's gain at each checkpoint so far."""
        done = self.checkpoints()
        return checkpoints.read_curve(done[-1]) if done else []

    def policy(self) -> Policy:
        """The trained agent. Its file can run code when loaded, so use only runs you trust."""
        from .agent import Policy

        if not self.record["finished"]:
            raise InputError(
                f"run {self.folder} is unfinished: es-gym train --resume {self.folder}"
            )
        folder = self.folder
        if fault := checkpoints.first_fault(folder, *checkpoints.AGENT):
            folder = checkpoints.at(folder, self.record["best"])
            if checkpoints.first_fault(folder, *checkpoints.AGENT):
                raise InputError(f"{fault}, and {folder} has no whole copy: train the agent again")
            warnings.warn(f"{fault}, so its copy in {folder} is used", stacklevel=2)
        return Policy.load(self.record["algorithm"], folder, self.check_scoring)

    def make(self, **changes: Any) -> Any:
        """The run's environment inside its wrappers, with some arguments changed."""
        return wrapped(self._bare(**changes), self.wrappers())

    def wrappers(self) -> list[Wrapper]:
        """The wrappers that the run was trained behind. Loading them can run code."""
        if "wrappers" not in self.record:
            return []
        if (here := str(Path.cwd())) not in sys.path:  # where a user's own modules lie
            sys.path.append(here)
        try:
            return list(pickle.loads((self.folder / WRAPPERS).read_bytes()))
        except Exception as error:  # unpickling may raise anything
            raise InputError(
                f"the wrappers of run {self.folder} cannot be loaded: {type(error).__name__}: "
                f"{error}. Work where their module can be imported, or give es_gym.evaluate an "
                f"environment that you have wrapped in {', '.join(self.record['wrappers'])}"
            ) from error

    def _bare(self, **changes: Any) -> Any:
        return es_gym.make(self.record["env"], **self.arguments_with(changes))

    def arguments_with(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The run's own arguments with the overrides, unchecked."""
        own = dict(self.record["arguments"])
        if overrides.get("fold") or overrides.get("splits"):  # each of the two excludes the other
            own = {name: value for name, value in own.items() if name not in ("fold", "splits")}
        return own | dict(overrides)

    def arguments_for(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments to score the run with: its own, with the overrides, once checked.

        The split is the test split unless an override names another. See `check_scoring`.
        """
        split = scoring_split(self.record["env"], "test")
        arguments = self.arguments_with({"split": split, **overrides})
        self.check_scoring(self.make(**arguments))
        return arguments

    def check_scoring(self, env: Any) -> None:
        """Refuse an environment in which the agent's score would not mean what it says.

        That is one whose observation or action differs from the agent's, or whose test or
        validation days the agent has met in another role. Where the split's name announces such
        days, as "train" and "all" do, this only warns.
        """
        if getattr(normaliser(env), "norm_obs", False):
            raise InputError("a run scales its own observations: leave the VecNormalize out")
        self._check_wrappers(env)
        inner = unwrap(env)
        key = digest([inner.market.dataset.hash, inner.split, inner.episodes, interface(inner)])
        if key not in self._accepted:
            self.check_interface(env)
            self._check_days(inner)
            self._accepted.add(key)

    def check_interface(self, env: Any) -> None:
        """Refuse an environment whose observation or action means something else to the agent."""
        self._check_wrappers(env)
        inner = unwrap(env)
        own = self.record.get("interface") or interface(
            unwrap(self._bare(dataset=inner.market.dataset, split="all"))
        )
        if difference := interface_difference(own, interface(inner)):
            raise InputError(f"run {self.folder} was trained {difference}")

    def _check_wrappers(self, env: Any) -> None:
        if not has_all(env, names := self.record.get("wrappers") or []):
            raise InputError(
                f"run {self.folder} was trained behind the wrappers {', '.join(names)}, which this "
                "environment lacks: make it with run.make(split=...)"
            )

    def _check_days(self, env: StorageEnv) -> None:
        data = env.market.dataset
        same = data.hash == self.record["data_hash"]
        own = data if same else self._own_data()
        changed = not same and own is not None and own.hash == data.hash
        days = self._days(own)
        change = f"the data set has changed since run {self.folder} was trained"
        if days is None and changed and seen.is_held_out(env.split):
            raise InputError(f"{change}, and the run does not say on which days: train it again")
        if days is None:
            _warn(f"the data of run {self.folder} is gone, so the scored days may be among its own")
            return
        met = seen.shared(days, env, same or changed)
        if env.split == self.record["scored_on"] == "train":
            met = {}  # such an environment has nothing to generalise, and is always scored so
        if met:
            agent = f"{change}. It" if changed else f"run {self.folder}"
            _warn(f"{seen.overlap(agent, met, env.split)}, so the score flatters it")
        elif changed:
            _warn(change)

    def _own_data(self) -> Dataset | None:
        """What the run's own arguments load today."""
        with suppress(DataError), warnings.catch_warnings(action="ignore", category=DataWarning):
            if source := self.record["arguments"].get("dataset"):
                return es_gym.load_dataset(source)
            return unwrap(self._bare()).market.dataset
        return None

    def _days(self, data: Dataset | None) -> dict[str, seen.Days] | None:
        """The days that the run has met: as recorded, or else from `data` if that is its own."""
        with suppress(OSError, ValueError):
            stored = (self.folder / _DAYS).read_bytes()
            days = TypeAdapter(dict[str, seen.Days]).validate_json(stored)
            if set(days) == {"train", self.record["scored_on"]}:
                return days
        if data is None or data.hash != self.record["data_hash"]:
            return None
        splits = dict.fromkeys(["train", self.record["scored_on"]])
        return {s: seen.days_of(unwrap(self._bare(dataset=data, split=s))) for s in splits}


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)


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
