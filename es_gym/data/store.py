"""A data set on disk: a folder with `dataset.toml` and `series.csv.gz`.

Format 2 is format 1 with a table `made_up` in the header. Only a data set that has made-up days is
written in it, so that earlier versions open all others.

Two files cannot be replaced in one step. So new series are first written under a hidden name that
holds their `revision`; replacing the header, which names that revision, switches to them; and only
then do they move to `series.csv.gz`. A reader takes the hidden file while it exists.
"""

from __future__ import annotations

import datetime as dt
import gzip
import hashlib
import io
import os
import re
import tomllib
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..support.files import locked, write_bytes
from . import limits
from .doubts import DoubtError, warn
from .intervals import seconds
from .remix import MadeUp

FORMAT = 2
BUNDLED = ("rts-gmlc", "denmark-2021")
HEADER, SERIES = "dataset.toml", "series.csv.gz"
BUNDLE = Path(__file__).resolve().parent / "bundled"
_REQUIRED: dict[str, tuple[type, ...]] = {
    "name": (str,),
    "currency": (str,),
    "utc_offset_hours": (int, float),
    "sites": (dict,),
}
_OPTIONAL: dict[str, tuple[type, ...]] = {
    "exchange_rate": (int, float),
    "persistence": (list,),
    "notes": (list,),
}
_REMIX_NOTE = re.compile(r"\d+ made-up days, remixed from ")


def located(folder: str | os.PathLike[str]) -> Path:
    """A folder as a user names it, with a leading `~` expanded."""
    try:
        return Path(folder).expanduser()
    except RuntimeError:
        raise DataError(f"{folder} starts with the home folder of no known user") from None


def check_target(folder: Path, overwrite: bool) -> None:
    """Refuse a place where a data set may not be written."""
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file, not a folder")
    if folder.resolve().is_relative_to(BUNDLE):
        raise DataError(f"{folder} belongs to the bundled data: choose another folder")
    if not overwrite and ((folder / HEADER).exists() or (folder / SERIES).exists()):
        raise DoubtError(f"{folder} already holds a data set; to replace it", ("overwrite", True))


def write(frame: pd.DataFrame, fields: dict[str, Any], folder: Path, overwrite: bool) -> Path:
    """Write series, and a header of those `fields` that are not None."""
    import tomli_w

    check_target(folder, overwrite)
    times = np.datetime_as_string(seconds(frame.index).astype("M8[s]"), timezone="UTC")
    text = frame.set_axis(pd.Index(times, name="time_utc")).to_csv(lineterminator="\n")
    content = text.encode()
    limits.check_bytes(len(content), limits.MOST_SERIES_BYTES)
    series = gzip.compress(content, compresslevel=4, mtime=0)
    header = {"format": 1, "revision": hashlib.sha256(series).hexdigest()[:16], **fields}
    if made_up := fields.get("made_up"):
        sources = {date: " ".join(marks) for date, marks in made_up.sources.items()}
        header |= {"format": 2, "made_up": {"first": made_up.first, "sources": sources}}
    given = {key: value for key, value in header.items() if value is not None}
    toml = tomli_w.dumps(given).encode(errors="replace")
    limits.check_bytes(len(toml), limits.MOST_HEADER_BYTES)
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder / ".lock"):
        check_target(folder, overwrite)
        pending = _pending(folder, header)
        write_bytes(pending, series)
        write_bytes(folder / HEADER, toml)
        pending.replace(folder / SERIES)
        for pattern in (f".*-{SERIES}", f".partial-*-{HEADER}"):  # left by a killed import
            for leftover in folder.glob(pattern):
                leftover.unlink()
    return folder


def _pending(folder: Path, header: dict[str, Any]) -> Path:
    revision = re.sub(r"\W", "", str(header.get("revision", "")))
    return folder / f".{revision}-{SERIES}"


def read(folder: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A folder's series, and its header as the keyword arguments of `Dataset`."""
    header = _read_header(folder)
    frame = _read_series(folder, header)
    while (latest := _read_header(folder)).get("revision") != header.get("revision"):
        header, frame = latest, _read_series(folder, latest)  # an import replaced it meanwhile
    fields = {key: header[key] for key in (_REQUIRED | _OPTIONAL) if key in header}
    return frame, fields | {"made_up": _made_up(folder, header)}


def _made_up(folder: Path, header: dict[str, Any]) -> MadeUp | None:
    match header.get("made_up"):
        case None:
            if any(map(_REMIX_NOTE.match, header.get("notes", ()))):
                warn(
                    f"{folder} has made-up days, but does not say from which real ones, so nothing "
                    "stops an agent from being scored on those: remix and save it again"
                )
            return None
        case {"first": first, "sources": dict(sources)}:
            if type(first) is dt.date and all(isinstance(text, str) for text in sources.values()):
                return MadeUp(first, {date: text.split() for date, text in sources.items()})
    raise DataError(f"{folder / HEADER} has no valid `made_up`")


def _read_series(folder: Path, header: dict[str, Any]) -> pd.DataFrame:
    path = folder / SERIES
    try:
        try:
            content = _unpacked(_pending(folder, header))
        except FileNotFoundError:
            content = _unpacked(path)
        names = re.match(rb"\s*[^\r\n]*", content)
        rows = max(content.count(b"\n"), content.count(b"\r"))
        limits.check_shape(rows, content.count(b",", 0, names.end() if names else 0) + 1)
        frame = pd.read_csv(io.BytesIO(content), low_memory=False)
        if "time_utc" not in frame or not isinstance(frame.index, pd.RangeIndex):
            raise ValueError("it needs a column time_utc, and a name for every column")
        text = frame.pop("time_utc").astype(str)
        times = pd.to_datetime(text, utc=True, format="ISO8601", errors="coerce")
        if times.hasnans:
            raise ValueError(f"{text[times.isna()].iloc[0]!r} in time_utc is not an ISO 8601 time")
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise DataError(f"cannot read {path}: {str(error).splitlines()[0]}") from error
    return frame.set_axis(pd.DatetimeIndex(times))


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        limits.check_bytes(path.stat().st_size, limits.MOST_SERIES_BYTES)
        return limits.read_at_most(gzip.GzipFile(fileobj=file), limits.MOST_SERIES_BYTES)


def _read_header(folder: Path) -> dict[str, Any]:
    path = folder / HEADER
    if not path.is_file():
        raise DataError(
            f"unknown data set {str(folder)!r}: it is neither bundled ({', '.join(BUNDLED)}) "
            f"nor a folder with a {HEADER}"
        )
    try:
        limits.check_bytes(path.stat().st_size, limits.MOST_HEADER_BYTES)
        header = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except RecursionError:
        raise DataError(f"cannot read {path}: it is nested too deeply") from None
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {path}: {error}") from error
    number = header.get("format")
    if isinstance(number, int | float) and number > FORMAT:
        raise DataError(
            f"{path} has format {number}, but this version reads up to format {FORMAT}: "
            "upgrade es-gym"
        )
    if number not in (1, 2) or isinstance(number, bool):
        raise DataError(f"{path} needs `format = 1`, or 2 if it has made-up days")
    for key, types in (_REQUIRED | _OPTIONAL).items():
        if key in _OPTIONAL and key not in header:
            continue
        value = header.get(key)
        entries = value if isinstance(value, list) else []
        if type(value) not in types or not all(isinstance(entry, str) for entry in entries):
            raise DataError(f"{path} has no valid `{key}`")
    return header
