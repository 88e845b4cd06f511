"""Marking a folder of handed-in notebooks: the tasks that each passed, and its written answers."""

from __future__ import annotations

import posixpath
from functools import partial
from importlib.util import find_spec
from itertools import count
from pathlib import Path

from tqdm.auto import tqdm

from es_gym.errors import InputError, MissingExtraError
from es_gym.support.document import Document
from es_gym.support.workers import run_locally, worker_count

from .collecting import Files
from .handed_in import HandedIn, plain
from .marks_report import report
from .notebooks import Exercise, exercises


def mark(
    folder: Path, *, out: Path | None = None, seconds: float, workers: int | None = None
) -> tuple[Document, Path]:
    """Run every notebook below a folder, and write a report. Returns the report and its page.

    Args:
        folder: the handed-in notebooks, under any names, zipped or not. They are not changed.
        out: a new or empty folder. By default the first free one of `folder/marks`, `marks-2`, ...
        seconds: the time limit of each notebook.
        workers: how many run at once, by default one a core.
    """
    if not find_spec("ipykernel"):
        raise MissingExtraError.of("marking", "ipykernel", "notebooks")
    from .running import Marks, run

    if not seconds > 0:
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds:g}")
    processes, course = worker_count(workers), exercises()
    notebooks, unread = _read(Files.below(folder), course)
    out = _unused(out, folder)

    marks = {name: Marks(stopped="marking was interrupted before it ended") for name in notebooks}
    names = {id(notebook): name for name, notebook in notebooks.items()}
    done = run_locally(partial(run, seconds=seconds), list(notebooks.values()), processes)
    try:
        for notebook, future in tqdm(done, total=len(names), unit="notebook", disable=None):
            failed = Marks(stopped=f"it could not be run: {future.exception()!r}")
            marks[names[id(notebook)]] = failed if future.exception() else future.result()
    finally:
        done.close()
        document = report(course, notebooks, marks, unread)
        page = document.write(out, for_excel=True)
    return document, page


def _read(files: Files, course: list[Exercise]) -> tuple[dict[str, HandedIn], dict[str, str]]:
    """The course's notebooks among the files, and why each other file is none."""

    def linked(notebook: str, path: str) -> bytes | None:
        return files.pictures.get(posixpath.normpath(f"{notebook}/../{path}"))

    notebooks, unread = {}, dict(files.refused)
    for name, content in files.json.items():
        try:
            notebooks[name] = HandedIn.read(content, course, partial(linked, name))
        except InputError as error:
            unread[name] = str(error)
    return notebooks, {name: plain(reason) for name, reason in unread.items()}


def _unused(out: Path | None, folder: Path) -> Path:
    """An empty folder. An earlier report may hold the lecturer's own notes by now."""
    if out is None:
        candidates = (folder / ("marks" if n == 1 else f"marks-{n}") for n in count(1))
        out = next(path for path in candidates if not path.exists())
    elif out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not an empty folder, and nothing in it is overwritten")
    out.mkdir(parents=True, exist_ok=True)
    return out
