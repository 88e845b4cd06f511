"""Finding all that was handed in, in folders and zip files. Nothing is unpacked to the disk."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

from es_gym.errors import InputError
from es_gym.support.document import picture_type

MOST_BYTES = 100_000_000
MOST_NESTED_ZIPS = 3
REPORT_TITLE = "Handed-in notebooks"
_BEFORE_JSON = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # byte-order marks, and space in any encoding


@dataclass
class Files:
    """Every file of a folder, by its path there. A zip file counts as a folder."""

    json: dict[str, bytes] = field(default_factory=dict)
    """Those that begin as a notebook does, whatever their names."""
    pictures: dict[str, bytes] = field(default_factory=dict)
    """Those that an answer may link to."""
    refused: dict[str, str] = field(default_factory=dict)
    """All that are not in `json`, with the reason."""

    @classmethod
    def below(cls, folder: Path) -> Files:
        """Read a folder, but for hidden files and the reports of earlier markings."""
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder}")
        files = cls()
        files._add_folder(folder, "")
        if not files.json and not files.refused:
            raise InputError(f"there is no file in or below {folder}")
        return files

    def _add_folder(self, folder: Path, prefix: str) -> None:
        for path in sorted(folder.iterdir()):
            if _is_hidden(path.name):
                continue
            name = prefix + _printable(path.name)
            try:
                if path.is_file():
                    self._add_file(name, partial(path.open, "rb"), depth=0)
                elif path.is_symlink() or not path.is_dir():
                    self.refused[name] = "it is a link or a device, and was not followed"
                elif not _is_report(path):
                    self._add_folder(path, f"{name}/")
            except OSError as error:
                self.refused[name] = f"it cannot be read ({error.strerror})"

    def _add_file(self, name: str, opened: Callable[[], IO[Any]], depth: int) -> None:
        while name in self.json or name in self.refused:  # a zip file may hold a name twice
            name += " (again)"
        try:
            with opened() as file:
                content = file.read(MOST_BYTES + 1)
                is_zip, too_large = content.startswith(b"PK"), len(content) > MOST_BYTES
                if is_zip and depth == 0:  # a whole class's may be large, and is read in parts
                    self._add_zip(name, file, depth)
                elif too_large:
                    self.refused[name] = f"it is larger than {MOST_BYTES // 10**6} MB"
                elif is_zip:
                    self._add_zip(name, io.BytesIO(content), depth)
                elif content.lstrip(_BEFORE_JSON).startswith(b"{"):
                    self.json[name] = content
                elif picture_type(content):
                    self.pictures[name] = content
                    self.refused[name] = "it is a picture"
                else:
                    self.refused[name] = "it is not a notebook, nor a zip file"
        except Exception as error:  # each way of packing has its own errors for a damaged file
            self.refused[name] = f"it cannot be read ({type(error).__name__}: {error!s:.100})"

    def _add_zip(self, name: str, file: IO[bytes], depth: int) -> None:
        if depth == MOST_NESTED_ZIPS:
            self.refused[name] = f"it is a zip file inside {depth} others"
            return
        with zipfile.ZipFile(file) as archive:
            members = []
            for member in archive.infolist():
                path = member.filename.replace("\\", "/")  # as Windows PowerShell writes them
                parts = [part for part in path.split("/") if part not in ("", ".", "..")]
                if not path.endswith("/") and not any(map(_is_hidden, parts)):
                    members.append(("/".join(map(_printable, parts)), member))
            # A Word file and a wheel are zip files too, and their parts are of no interest.
            names = [name, *(path for path, _ in members)]
            if not members or not any(n.lower().endswith((".zip", ".ipynb")) for n in names):
                self.refused[name] = "it holds no notebook"
                return
            for path, member in members:
                self._add_file(f"{name}/{path}", partial(archive.open, member), depth + 1)


def _is_hidden(name: str) -> bool:
    """Jupyter keeps old copies under such names, and Python and macOS their own notes."""
    return name.startswith(".") or name in ("__MACOSX", "__pycache__")


def _is_report(folder: Path) -> bool:
    page = folder / "report.html"
    if not (page.is_file() and (folder / "notebooks.csv").is_file()):
        return False
    with page.open("rb") as file:
        return f"<title>{REPORT_TITLE}</title>".encode() in file.read(1000)


def _printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)
