"""Marking a folder of handed-in notebooks: the tasks that each passed, and its written answers."""

from __future__ import annotations

from functools import partial
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from tqdm.auto import tqdm

from es_gym.errors import InputError, MissingExtraError
from es_gym.support.document import Document
from es_gym.support.workers import run_locally, worker_count

from .handed_in import HandedIn, plain
from .notebooks import Exercise, exercises
from .verdict import PASSED

if TYPE_CHECKING:
    from .running import Marks

_COLUMNS = ["notebook", "exercise", "passed", "tasks", "answered", "questions", "problem"]


def mark(
    folder: Path, *, out: Path | None = None, seconds: float, workers: int | None = None
) -> tuple[Document, Path]:
    """Run every notebook below a folder, and write a report. Returns the report and its page.

    Args:
        folder: the handed-in notebooks, under any names. They are not changed.
        out: a new or empty folder. By default the first free one of `folder/marks`, `marks-2`, ...
        seconds: the time limit of each notebook.
        workers: how many run at once, by default one a core.
    """
    if not find_spec("ipykernel"):
        raise MissingExtraError.of("marking", "ipykernel", "notebooks")
    from .running import Marks, run

    if not seconds > 0:
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds:g}")
    processes, paths = worker_count(workers), _notebooks_below(folder)
    out, course = _unused(out, folder), exercises()
    notebooks: dict[str, HandedIn] = {}
    unread: dict[str, str] = {}
    for path in paths:
        name = path.relative_to(folder).as_posix()
        name = name if name.isprintable() else ascii(name)
        try:
            notebooks[name] = HandedIn.read(path, course)
        except InputError as error:
            unread[name] = plain(str(error))

    marks = {name: Marks(stopped="marking was interrupted before it ended") for name in notebooks}
    names = {id(notebook): name for name, notebook in notebooks.items()}
    done = run_locally(partial(run, seconds=seconds), list(notebooks.values()), processes)
    try:
        for notebook, future in tqdm(done, total=len(names), unit="notebook", disable=None):
            failed = Marks(stopped=f"it could not be run: {future.exception()!r}")
            marks[names[id(notebook)]] = failed if future.exception() else future.result()
    finally:
        done.close()
        document = _report(course, notebooks, marks, unread)
        page = document.write(out)
    return document, page


def _notebooks_below(folder: Path) -> list[Path]:
    """Hidden ones are left out: Jupyter keeps old copies there, and macOS its own notes."""
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}")
    paths = [
        path
        for path in sorted(folder.rglob("*.[iI][pP][yY][nN][bB]"))
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    if not paths:
        raise InputError(f"there is no .ipynb file in or below {folder}")
    return paths


def _unused(out: Path | None, folder: Path) -> Path:
    """An empty folder. An earlier report may hold the lecturer's own notes by now."""
    if out is None:
        candidates = (folder / ("marks" if n == 1 else f"marks-{n}") for n in count(1))
        out = next(path for path in candidates if not path.exists())
    elif out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not an empty folder, and nothing in it is overwritten")
    out.mkdir(parents=True, exist_ok=True)
    return out


def _report(
    course: list[Exercise],
    notebooks: dict[str, HandedIn],
    marks: dict[str, Marks],
    unread: dict[str, str],
) -> Document:
    rows: list[tuple[object, ...]] = [(name, "", 0, 0, 0, 0, why) for name, why in unread.items()]
    for name, notebook in notebooks.items():
        exercise, own, answers = notebook.exercise, marks[name], notebook.answers()
        passed = sum(verdict == PASSED for verdict in own.verdicts.values())
        counts = passed, len(exercise.tasks), sum(map(bool, answers.values())), len(answers)
        rows.append((name, exercise.number, *counts, own.stopped or own.error))
    document = Document("Handed-in notebooks")
    summary = pd.DataFrame(rows, columns=_COLUMNS).sort_values(["exercise", "notebook"])
    document.table("notebooks", "Tasks passed and questions answered", summary)
    for exercise in course:
        if same := {name: one for name, one in notebooks.items() if one.exercise is exercise}:
            _add_exercise(document, exercise, same, marks)
    return document


def _add_exercise(
    document: Document, exercise: Exercise, notebooks: dict[str, HandedIn], marks: dict[str, Marks]
) -> None:
    document.heading(f"Exercise {exercise.number}")
    verdicts = {
        name: {task: marks[name].verdicts.get(task, "not reached") for task in exercise.tasks}
        for name in notebooks
    }
    passed = [
        {"notebook": name} | {task: int(verdict == PASSED) for task, verdict in own.items()}
        for name, own in verdicts.items()
    ]
    document.table(f"tasks-{exercise.number}", "Tasks: 1 if passed", pd.DataFrame(passed))
    failed = [
        {"notebook": name, "task": task, "reason": verdict.removeprefix(f"Task {task}: ")}
        for name, own in verdicts.items()
        for task, verdict in own.items()
        if verdict != PASSED
    ]
    if failed:
        document.table(f"failures-{exercise.number}", "Why tasks failed", pd.DataFrame(failed))
    for question in exercise.questions.values():
        document.text(question.replace("**", ""))
    answers = {name: notebook.answers() for name, notebook in notebooks.items()}
    written = [
        {"question": letter, "notebook": name, "answer": own[letter]}
        for letter in exercise.questions
        for name, own in answers.items()
    ]
    document.table(f"answers-{exercise.number}", "Written answers", pd.DataFrame(written))
