"""Reading a notebook that a student handed in. Nothing here runs its code."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from es_gym.errors import InputError
from es_gym.support.document import Passage, picture_type

from .notebooks import EMPTY_ANSWER, QUESTION, Exercise

Linked = Callable[[str], bytes | None]
"""The picture that was handed in under a path, which starts at the notebook's folder."""

_PICTURE = re.compile(
    r"""!\[[^\[\]]*\]\((?P<markdown>[^()\n]+?)(?: "[^"\n]*")?\)"""
    r"""|<img\s[^<>]*?src=["'](?P<html>[^"']+)["'][^<>]*>"""
)


@dataclass(frozen=True)
class HandedIn:
    """A notebook's cells as pairs of kind and text, and its answer to each question."""

    exercise: Exercise
    cells: list[tuple[str, str]]
    answers: dict[str, Passage] = field(default_factory=dict)

    @classmethod
    def read(
        cls, content: bytes, course: list[Exercise], linked: Linked = lambda _: None
    ) -> HandedIn:
        """Read a notebook, and tell its exercise from its text, since files get renamed."""
        try:
            stored = json.loads(content)["cells"]
            cells = [(cell["cell_type"], plain("".join(cell["source"]))) for cell in stored]
        except (KeyError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"it is not a notebook ({type(error).__name__}: {error})") from None
        text = "\n".join(source for _, source in cells)

        def likeness(exercise: Exercise) -> int:
            headings = [f"**Task {number}" for number in exercise.tasks]
            marks = f"import {exercise.checks} as check", *headings, *exercise.tasks.values()
            return sum(mark in text for mark in marks)

        if not likeness(exercise := max(course, key=likeness)):
            raise InputError("it holds no task of any exercise")
        return cls(exercise, cells, _answers(exercise, stored, linked))


def plain(text: str) -> str:
    """Text that can be stored and printed: no control characters, and no half of a pair."""
    lines = re.sub(r"\r\n?", "\n", text)
    return re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", lines)


def _answers(exercise: Exercise, cells: list[dict[str, Any]], linked: Linked) -> dict[str, Passage]:
    """For each question, all that was written from it up to the handout's next cell."""
    questions = exercise.questions
    given = {_first_line(cell.blank) for cell in exercise.cells} - {EMPTY_ANSWER}
    found: dict[str, list[Passage]] = {letter: [] for letter in questions}
    letter = None
    for cell in cells:
        text = plain("".join(cell["source"]))
        asked = cell["cell_type"] != "code" and QUESTION.search(text)
        if asked and asked[1] in questions:
            letter = asked[1]
            text = text.replace(questions[letter], "")
        elif _first_line(text) in given:
            letter = None
        if letter and (text := text.replace(EMPTY_ANSWER, "").strip()):
            found[letter].append(_with_pictures(text, cell, linked))
    return {
        letter: Passage(
            "\n\n".join(part.text for part in parts),
            [picture for part in parts for picture in part.pictures],
        )
        for letter, parts in found.items()
    }


def _with_pictures(text: str, cell: dict[str, Any], linked: Linked) -> Passage:
    """A cell's text, and the pictures that it holds, links to, or drew when it last ran."""
    pictures = []

    def note(picture: bytes | None) -> str:
        if not picture or not picture_type(picture):
            return "[a picture that was not handed in, or is no PNG, JPEG or GIF]"
        pictures.append(picture)
        return "[picture]"

    def replace(mark: re.Match[str]) -> str:
        address = mark["markdown"] or mark["html"]
        if address.startswith("data:"):
            return note(_decoded(address.partition(",")[2]))
        if address.startswith("attachment:"):
            name, attached = address.removeprefix("attachment:"), _dict(cell.get("attachments"))
            return note(_picture_in(attached.get(name) or attached.get(unquote(name))))
        picture = linked(unquote(address))
        return note(picture) if picture else f"{note(None)} ({address})"

    if cell["cell_type"] != "code":
        return Passage(_PICTURE.sub(replace, text), pictures)
    outputs = cell.get("outputs")
    for output in outputs if isinstance(outputs, list) else []:
        if (picture := _picture_in(_dict(output).get("data"))) is not None:
            text += f"\n{note(picture)}"
    return Passage(text, pictures)


def _picture_in(forms: Any) -> bytes | None:
    """Jupyter stores an output or an attachment in several forms, by media type."""
    found = [_decoded(data) for kind, data in _dict(forms).items() if kind.startswith("image/")]
    return max(found, key=lambda data: bool(picture_type(data)), default=None)


def _decoded(data: Any) -> bytes:
    try:
        return base64.b64decode("".join(data))
    except (TypeError, ValueError):
        return b""


def _dict(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0]
