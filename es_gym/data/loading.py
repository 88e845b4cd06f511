"""Finding a data set by its name or folder."""

from __future__ import annotations

import os
from functools import lru_cache
from pathlib import Path

from ..errors import DataError
from .dataset import Dataset
from .store import BUNDLE, BUNDLED, located, read

Source = str | os.PathLike[str] | Dataset


def load_dataset(source: Source = "rts-gmlc") -> Dataset:
    """A bundled data set by name, or the one in a folder. Warns if days are left out."""
    if isinstance(source, Dataset):
        return source
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"dataset must be a name, a folder or a Dataset, not {source!r}")
    if source in BUNDLED:
        return _bundled(source)
    dataset = _read(located(source))
    dataset.warn_of_dropped_days()
    return dataset


@lru_cache(maxsize=len(BUNDLED))
def _bundled(name: str) -> Dataset:
    return _read(BUNDLE / name)


def _read(folder: Path) -> Dataset:
    frame, fields = read(folder)
    return Dataset(frame, **fields)
