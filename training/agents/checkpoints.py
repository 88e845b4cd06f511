"""A run's checkpoints on the disk: writing them to last, and finding those that are whole."""

from __future__ import annotations

import json
import os
import pickletools
import shutil
import warnings
import zipfile
import zlib
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from es_gym.errors import InputError
from es_gym.support.document import write_csv
from es_gym.support.files import atomic, to_json

MODEL, NORMALISER, BUFFER, CURVE = "model.zip", "normaliser.json", "replay_buffer.pkl", "curve.json"
AGENT = (MODEL, NORMALISER)
"""The files that an agent needs to act."""
_KEPT_BUFFERS = 2
"""A replay buffer is large, so only the last checkpoints keep theirs."""

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error)

Curve = list[dict[str, float]]
"""Steps, seconds and gain at each checkpoint."""


def listed(run: Path) -> list[Path]:
    """The checkpoints in a run folder, oldest first."""
    found = [path for path in run.glob("checkpoints/*") if path.name.isdecimal()]
    return sorted(found, key=lambda path: int(path.name))


def best(curve: Curve) -> dict[str, float]:
    """The row of the checkpoint that gained most."""
    return max(curve, key=lambda row: row["gain"])


def at(run: Path, row: dict[str, float]) -> Path:
    """The checkpoint of a row of the curve."""
    return run / "checkpoints" / str(row["steps"])


def write(run: Path, curve: Curve, save: Callable[[Path], None]) -> None:
    """Add the checkpoint of the curve's last row. `save` writes the agent into a folder."""
    with atomic(at(run, curve[-1])) as scratch:
        scratch.mkdir()
        save(scratch)
        (scratch / CURVE).write_text(to_json(curve), "utf-8")
        for path in (*scratch.iterdir(), scratch):
            _sync(path)
    _sync(scratch.parent)
    drop_buffers(run, _KEPT_BUFFERS)


def write_table(run: Path, curve: Curve) -> None:
    """Write curve.csv, or a file beside it while a spreadsheet holds it. No run depends on it."""
    table, spare = run / "curve.csv", run / "curve-latest.csv"
    try:
        write_csv(table, pd.DataFrame(curve))
    except PermissionError:
        warnings.warn(
            f"{table} cannot be replaced, perhaps because another program has it open. Training "
            f"goes on, and the curve goes to {spare.name}",
            stacklevel=1,
        )
        with suppress(PermissionError):
            write_csv(spare, pd.DataFrame(curve))
    else:
        with suppress(PermissionError):
            spare.unlink(missing_ok=True)


def drop_buffers(run: Path, keep: int = 0) -> None:
    """Delete the replay buffers of all but the last `keep` checkpoints."""
    for checkpoint in listed(run)[::-1][keep:]:
        (checkpoint / BUFFER).unlink(missing_ok=True)


def read_curve(checkpoint: Path) -> Curve:
    """The curve up to a checkpoint."""
    if fault := first_fault(checkpoint, CURVE):
        raise InputError(fault)
    return list(json.loads((checkpoint / CURVE).read_text("utf-8")))


def last_whole(run: Path, with_buffer: bool) -> Path | None:
    """The last checkpoint that training can go on from. Later ones are deleted, with a warning.

    Training repeats itself exactly, so it writes those again.
    """
    found, faults = listed(run), []
    while found and (fault := _hindrance(run, found[-1], with_buffer)):
        faults.append(fault)
        found.pop()
    if faults:
        start = f"step {int(found[-1].name):,}" if found else "the start"
        warnings.warn(f"{faults[0]}, so training goes on from {start}", stacklevel=3)
        for lost in listed(run)[len(found) :][::-1]:
            shutil.rmtree(lost)
    return found[-1] if found else None


def first_fault(folder: Path, *names: str) -> str | None:
    """What is wrong with the first of a folder's files that is not whole. Nothing is unpickled."""
    for path in (folder / name for name in names):
        if not path.is_file():
            return f"{path} is missing"
        if not _is_whole(path):
            return f"{path} is damaged"
    return None


def _hindrance(run: Path, checkpoint: Path, with_buffer: bool) -> str | None:
    """Why a run cannot go on from a checkpoint. It also needs the best agent up to there."""
    return first_fault(checkpoint, *AGENT, CURVE, *[BUFFER] * with_buffer) or first_fault(
        at(run, best(read_curve(checkpoint))), *AGENT
    )


def _is_whole(path: Path) -> bool:
    try:
        if path.name == MODEL:
            # A file that is cut short can still open, as one of the archives inside it.
            with zipfile.ZipFile(path) as archive:
                return "policy.pth" in archive.namelist() and archive.testzip() is None
        if path.name == BUFFER:
            with path.open("rb") as file:
                deque(pickletools.genops(file), maxlen=0)
            return True
        content = json.loads(path.read_text("utf-8"))
        if path.name == NORMALISER:
            return {"best_reward", "ret_rms"} <= set(content)
        return bool([[float(row[key]) for key in ("steps", "seconds", "gain")] for row in content])
    except PermissionError:
        raise
    except (OSError, EOFError, KeyError, RuntimeError, TypeError, ValueError, *_ZIP_ERRORS):
        return False


def _sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    if path.is_dir() and os.name == "nt":  # Windows cannot open a folder
        return
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
