"""The report on a marked folder: by student, by notebook, and then exercise by exercise."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import pandas as pd

from es_gym.support.document import Document, Passage

from .collecting import REPORT_TITLE
from .handed_in import HandedIn
from .notebooks import Exercise
from .verdict import PASSED

if TYPE_CHECKING:
    from .running import Marks

_COUNTS = ["passed", "tasks", "answered", "questions"]


def report(
    course: list[Exercise],
    notebooks: dict[str, HandedIn],
    marks: dict[str, Marks],
    unread: dict[str, str],
) -> Document:
    """The whole report.

    Args:
        course: the exercises, in order.
        notebooks: those that were run, by their paths.
        marks: what came of running each.
        unread: every other file, with the reason why it was not run.
    """
    rows: list[tuple[object, ...]] = [(name, "", 0, 0, 0, 0, why) for name, why in unread.items()]
    for name, notebook in notebooks.items():
        exercise, own, answers = notebook.exercise, marks[name], notebook.answers.values()
        passed = sum(verdict == PASSED for verdict in own.verdicts.values())
        answered = sum(bool(answer.text) for answer in answers)
        counts = passed, len(exercise.tasks), answered, len(answers)
        rows.append((name, exercise.number, *counts, own.stopped or own.error))
    summary = pd.DataFrame(rows, columns=["notebook", "exercise", *_COUNTS, "problem"])
    summary = summary.sort_values(["exercise", "notebook"])

    document = Document(REPORT_TITLE)
    caption = "By student: tasks passed in each exercise, totals, and a column for your marks"
    document.table("students", caption, _by_student(summary))
    document.table("notebooks", "Every file: tasks passed and questions answered", summary)
    for exercise in course:
        if same := {name: one for name, one in notebooks.items() if one.exercise is exercise}:
            document.heading(f"Exercise {exercise.number}")
            _add_tasks(document, exercise, {name: marks[name] for name in same})
            _add_answers(document, exercise, same)
    return document


def students(exercises: dict[str, str]) -> dict[str, str]:
    """Whose each file is, given each file's exercise, which is empty if it has none.

    A student is the outermost folder or zip file that holds no exercise twice, or else the file.
    """

    def folders(path: str) -> list[str]:
        return [path[: slash.start()] for slash in re.finditer("/", path)]

    held = Counter(
        (folder, number) for path, number in exercises.items() if number for folder in folders(path)
    )
    shared = {folder for (folder, _), count in held.items() if count > 1}
    return {
        path: next((folder for folder in folders(path) if folder not in shared), path)
        for path in exercises
    }


def _by_student(summary: pd.DataFrame) -> pd.DataFrame:
    owners = students(dict(zip(summary["notebook"], summary["exercise"], strict=True)))
    files = defaultdict(list)
    for file in summary.to_dict("records"):
        files[owners[file["notebook"]]].append(file)
    numbers = sorted(set(summary["exercise"]) - {""})
    rows = []
    for student in sorted(files, key=str.casefold):
        own = files[student]
        # Excel would read 3/4 as a date.
        passed = {file["exercise"]: f"{file['passed']} of {file['tasks']}" for file in own}
        rows.append(
            {"student": student}
            | {f"exercise {number}": passed.get(number, "") for number in numbers}
            | {count: sum(file[count] for file in own) for count in _COUNTS}
            | {"other files": sum(not file["exercise"] for file in own), "mark": ""}
        )
    return pd.DataFrame(rows)


def _add_tasks(document: Document, exercise: Exercise, marks: dict[str, Marks]) -> None:
    verdicts = {
        name: {task: own.verdicts.get(task, "not reached") for task in exercise.tasks}
        for name, own in marks.items()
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


def _add_answers(document: Document, exercise: Exercise, notebooks: dict[str, HandedIn]) -> None:
    rows = []
    for letter, question in exercise.questions.items():
        answers = {name: notebook.answers[letter] for name, notebook in notebooks.items()}
        rows += [{"question": letter, "notebook": n, "answer": a.text} for n, a in answers.items()]
        document.passages(
            _as_prose(question).replace(
                f"Question {letter}", f"Question {exercise.number}{letter}"
            ),
            {name: own if own.text else Passage("(no answer)") for name, own in answers.items()},
            beside={"The worked answer": Passage(_as_prose(exercise.answers[letter]))},
        )
    document.tables[f"answers-{exercise.number}"] = pd.DataFrame(rows)


def _as_prose(markdown: str) -> str:
    """The course's own text, without the source's line breaks and marks."""
    return " ".join(re.sub(r"\*\*Answer .\.\*\*|\*\*|[`$]", "", markdown).split())
