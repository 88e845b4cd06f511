"""Reading a notebook that a student handed in. Nothing here runs its code."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path

from es_gym.errors import InputError

from .notebooks import EMPTY_ANSWER, QUESTION, Exercise

MOST_BYTES = 100_000_000


@dataclass(frozen=True)
class HandedIn:
    """A notebook's cells as pairs of kind and text. Stored outputs count for nothing."""

    exercise: Exercise
    cells: list[tuple[str, str]]

    @classmethod
    def read(cls, path: Path, course: list[Exercise]) -> HandedIn:
        """Read a notebook, and tell its exercise from its text, since files get renamed."""
        try:
            if not path.is_file() or path.stat().st_size > MOST_BYTES:
                raise InputError(f"it is not a file of at most {MOST_BYTES // 10**6} MB")
            stored = json.loads(path.read_bytes())["cells"]
            cells = [(cell["cell_type"], plain("".join(cell["source"]))) for cell in stored]
        except InputError:
            raise
        except (KeyError, OSError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"it is not a notebook ({type(error).__name__}: {error})") from None
        text = "\n".join(source for _, source in cells)

        def likeness(exercise: Exercise) -> int:
            headings = [f"**Task {number}" for number in exercise.tasks]
            marks = f"import {exercise.checks} as check", *headings, *exercise.tasks.values()
            return sum(mark in text for mark in marks)

        if not likeness(exercise := max(course, key=likeness)):
            raise InputError("it holds no task of any exercise")
        return cls(exercise, cells)

    def answers(self) -> dict[str, str]:
        """For each question, all that was written from it up to the handout's next cell."""
        questions = self.exercise.questions
        given = {_first_line(cell.blank) for cell in self.exercise.cells} - {EMPTY_ANSWER}
        found: dict[str, list[str]] = {letter: [] for letter in questions}
        letter = None
        for kind, text in self.cells:
            if kind != "code" and (asked := QUESTION.search(text)) and asked[1] in questions:
                letter = asked[1]
                text = text.replace(questions[letter], "")
            elif _first_line(text) in given:
                letter = None
            if letter and (text := text.replace(EMPTY_ANSWER, "").strip()):
                found[letter].append(text)
        return {letter: "\n\n".join(parts) for letter, parts in found.items()}


def plain(text: str) -> str:
    """Text that can be stored and printed: no control characters, and no half of a pair."""
    lines = re.sub(r"\r\n?", "\n", text)
    return re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", lines)


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0]
