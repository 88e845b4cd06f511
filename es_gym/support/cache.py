"""The disk cache of optima, fitted baselines and response tables.

An entry is one file with a checksum: JSON for a value, or a NumPy archive for a table. Writes are
atomic, so processes can share the folder, and an entry that does not check out is computed again.
A key covers the package's version. That of a value also covers the code that computes it, and the
numerical libraries; a table's key must hold its own `package_code`.

A result goes to disk only if its key is sure: all the code that decides it is the package's own,
or a user has given a key for the rest. Any other is computed under `in_memory`.
"""

from __future__ import annotations

import hashlib
import io
import json
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray
from platformdirs import user_cache_path

from ..version import __version__
from .code_hash import package_code
from .files import atomic, to_json
from .readonly import frozen

Table = Mapping[str, NDArray[Any]]
"""Arrays by name."""

FORMAT = 1
LIMIT_BYTES = 512 * 2**20
_SHELVES = 16  # entries are spread by the key's first hex digit, so a write scans only its shelf
_LIBRARIES = ("clarabel", "cvxpy", "highspy", "numpy", "piqp", "pymoo", "pyscipopt", "scipy")
_bypassed = ContextVar("bypassed", default=False)
_owners: ContextVar[tuple[str, ...]] = ContextVar("owners", default=())
_memory: LRUCache[str, str] = LRUCache(64 * 2**20, getsizeof=lambda text: len(text) + 512)
_memory_lock = threading.Lock()


def folder() -> Path:
    """The cache's folder: `$ES_GYM_CACHE`, or the user's cache directory."""
    return Path(os.environ.get("ES_GYM_CACHE") or user_cache_path("es-gym"))


def digest(value: Any) -> str:
    """A stable hash of anything that `to_json` takes."""
    return hashlib.sha256(to_json(value, sort_keys=True).encode()).hexdigest()


@contextmanager
def bypassed() -> Iterator[None]:
    """A block in which nothing is read from the cache or written to it."""
    token = _bypassed.set(True)
    try:
        yield
    finally:
        _bypassed.reset(token)


def is_bypassed() -> bool:
    """Whether this runs in a block of `bypassed`."""
    return _bypassed.get()


@contextmanager
def in_memory(*owners: str) -> Iterator[None]:
    """A block in which `cached` keeps off the disk. Only blocks of the same owners share values."""
    token = _owners.set((*_owners.get(), *owners))
    try:
        yield
    finally:
        _owners.reset(token)


def cached(key: Any, compute: Callable[[], Any]) -> Any:
    """The JSON value kept under `key`, computed and stored if there is none."""
    if _bypassed.get():
        return json.loads(to_json(compute()))
    key = [key, package_code(compute), _libraries()]
    if owners := _owners.get():
        return _remembered(digest([owners, key]), compute)
    path = _path(key, "json")
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        entry = json.loads(path.read_text(encoding="utf-8"))
        if entry["checksum"] == digest([path.stem, entry["value"]]):
            return entry["value"]
    value = json.loads(to_json(compute()))
    entry = {"format": FORMAT, "checksum": digest([path.stem, value]), "value": value}
    _store(path, to_json(entry).encode())
    return value


def read_table(key: Any) -> Table | None:
    """The read-only arrays kept under `key` and this version, or None if lost or damaged."""
    if _bypassed.get():
        return None
    path = _path(key, "npz")
    with suppress(OSError):
        content = path.read_bytes()
        if content[-32:] == _checksum(path, content[:-32]):
            with np.load(io.BytesIO(content[:-32]), allow_pickle=False) as archive:
                return {name: frozen(archive[name]) for name in archive.files}
    return None


def write_table(key: Any, table: Table) -> None:
    """Keep arrays under `key`, compressed."""
    if not _bypassed.get():
        path, archive = _path(key, "npz"), io.BytesIO()
        arrays: dict[str, Any] = dict(table)
        np.savez_compressed(archive, **arrays)
        _store(path, archive.getvalue() + _checksum(path, archive.getvalue()))


def _remembered(name: str, compute: Callable[[], Any]) -> Any:
    with _memory_lock:
        text = _memory.get(name)
    if text is None:
        text = to_json(compute())
        with _memory_lock, suppress(ValueError):  # it is larger than the whole memory
            _memory[name] = text
    return json.loads(text)


@cache
def _libraries() -> dict[str, str]:
    """Another solver may find another of several optima, or prove what the last one could not."""
    versions = {}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.stem.encode() + content).digest()


def _path(key: Any, suffix: str) -> Path:
    name = digest([FORMAT, __version__, key])
    return folder() / "entries" / name[0] / f"{name}.{suffix}"


def _store(path: Path, content: bytes) -> None:
    try:
        with atomic(path) as scratch:
            scratch.write_bytes(content)
    except OSError as error:
        warnings.warn(f"results are not cached in {folder()}: {error.strerror}", stacklevel=3)
    else:
        _trim(path.parent)


def _trim(shelf: Path) -> None:
    """Delete a shelf's oldest entries until it is within its share of the limit."""
    with suppress(OSError):  # another process may be trimming too
        entries = [(entry.stat(), entry) for entry in shelf.glob("[!.]*")]
        excess = sum(stat.st_size for stat, _ in entries) - LIMIT_BYTES // _SHELVES
        for stat, entry in sorted(entries, key=lambda pair: pair[0].st_mtime):
            if excess <= 0:
                break
            entry.unlink()
            excess -= stat.st_size
