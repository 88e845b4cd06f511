"""Writing files so that a reader sees all of one or none of it."""

from __future__ import annotations

import datetime as dt
import json
import os
import shutil
import sys
import tempfile
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from ..errors import InputError

_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6)
"""Seconds between the tries of a rename."""


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends without an error.

    The block may make a file there, or a folder if `path` does not exist yet.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:12]}-{path.name}")
    try:
        yield scratch
        _rename(scratch, path)
    finally:
        _remove(scratch)


def _rename(scratch: Path, path: Path) -> None:
    """Windows refuses while any program has either file open, as a virus scanner briefly does."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(pause)
    try:
        scratch.replace(path)
    except PermissionError as error:
        cause = f"{error.strerror}; if another program has the file open, close it there"
        raise PermissionError(error.errno, cause, str(path)) from None


def remove_partial(folder: Path) -> None:
    """Delete what killed writers left under a folder. No writer may be at work in it."""
    for scratch in list(folder.rglob(".partial-*")):
        _remove(scratch)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_bytes(path: Path, content: bytes) -> None:
    """Write bytes atomically, and wait until they are on the disk."""
    with atomic(path) as scratch, scratch.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def locked(path: Path, patience: float | None = None) -> Iterator[None]:
    """Hold a lock file. Raises `TimeoutError` if it is not free within `patience` seconds.

    On a file system without locks, as some network drives are, this warns and holds nothing.
    """
    if not _has_locks(path.parent):
        warnings.warn(
            f"the file system of {path.parent} has no locks, so nothing stops two processes from "
            "writing there at once",
            stacklevel=1,
        )
        yield
        return
    with FileLock(path).acquire(timeout=-1 if patience is None else patience):
        yield


def _has_locks(folder: Path) -> bool:
    """Whether a new file, which nobody else can hold, can be locked."""
    if sys.platform == "win32":
        return True
    import fcntl

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def sole_use(folder: Path, refusal: str, patience: float = 0) -> Iterator[None]:
    """Hold a folder's lock, or raise `refusal` if it is not free within `patience` seconds."""
    with ExitStack() as held:
        try:
            held.enter_context(locked(folder / ".lock", patience))
        except TimeoutError:
            raise InputError(refusal) from None
        yield


def to_json(value: Any, *, indent: int | None = None, sort_keys: bool = False) -> str:
    """JSON text for plain values, NumPy values, dates and paths."""
    return json.dumps(value, default=_plain, indent=indent, sort_keys=sort_keys)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dt.date | Path):
        return str(value)
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")
