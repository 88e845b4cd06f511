"""The students' notebooks and the worked ones, made from the scripts in `source/`.

In a script, `# %%` starts a code cell and `# %% [markdown]` a text cell. There are three marks:

    # solution: total = ...          Students get the text after the colon in place of
    total = sum(parts)               the block. The worked notebook gets the block.
    # end solution

    # %% [markdown] tags=["answer"]  Students get an empty answer in place of the cell.

    # ![What it shows](diagram:name) Both get that picture of `diagrams.py`, stored in the cell.
"""

from __future__ import annotations

import base64
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from es_gym import __version__
from es_gym.errors import InputError
from es_gym.support.files import write_text

FORMAT = 1
SOURCES = Path(__file__).parent / "source"
EMPTY_ANSWER = "*Your answer:*"
QUESTION = re.compile(r"\*\*Question ([A-Z])\b")

_CODE, _TEXT, _ANSWER = "", " [markdown]", ' [markdown] tags=["answer"]'
_BLOCK = re.compile(
    r"^(?P<indent> *)# solution: (?P<blank>[^\n]+)\n(?P<code>.*?)\n *# end solution$",
    re.MULTILINE | re.DOTALL,
)
_MARK = re.compile(r"^ *#\s*(end\s+)?solution\b.*", re.MULTILINE | re.IGNORECASE)
_DIAGRAM = re.compile(r"(?<=\]\()diagram:(\w+)")
_INSTALL = """\
# Run this first (Shift+Enter). It installs es_gym if that is missing, as on Colab and other hosted
# services. Upload your lecturer's file es_gym-*.whl beside this notebook, or set SOURCE to the
# address that you were given. If an import then fails, restart the kernel.
SOURCE = %s

from glob import glob
from importlib.util import find_spec

if not find_spec("es_gym"):
    SOURCE = SOURCE or max(glob("es_gym-*.whl"), default="")
    assert SOURCE, "es_gym is missing: upload its .whl file or set SOURCE, and run this cell again."
    %%pip install --quiet "{SOURCE}" ipywidgets"""


@dataclass(frozen=True)
class Cell:
    """A cell as students get it, and as the worked notebook has it."""

    kind: str
    blank: str
    worked: str


@dataclass(frozen=True)
class Exercise:
    """One script of `source/`."""

    name: str
    cells: list[Cell]

    @classmethod
    def read(cls, path: Path) -> Exercise:
        """Split a script into cells. A mistyped mark, which might give an answer away, raises."""
        _, *parts = re.split(r"^# %%(.*)\n", path.read_text("utf-8"), flags=re.MULTILINE)
        pairs = zip(parts[::2], parts[1::2], strict=True)
        return cls(path.stem, [_cell(header, body.strip(), path) for header, body in pairs])

    @property
    def number(self) -> str:
        """The number that the name starts with."""
        return self.name.partition("_")[0]

    @property
    def checks(self) -> str:
        """The name of its module in `checks/`."""
        (name,) = self._find(r"checks import (\w+) as check$")
        return name

    @property
    def tasks(self) -> dict[str, str]:
        """Each task's number, and the call that checks it."""
        numbers, calls = self._find(r"\*\*Task (\d+\.\d+)"), self._find(r"^check\..+")
        return dict(zip(numbers, calls, strict=True))

    @property
    def questions(self) -> dict[str, str]:
        """Each question's letter, and the text of its cell."""
        return {found[1]: c.blank for c in self.cells if (found := QUESTION.search(c.blank))}

    @property
    def answers(self) -> dict[str, str]:
        """Each question's letter, and its worked answer."""
        worked = [cell.worked for cell in self.cells if cell.blank == EMPTY_ANSWER]
        return dict(zip(self.questions, worked, strict=True))

    def notebook(self, *, worked: bool = False, install_from: str = "") -> dict[str, Any]:
        """The notebook, in Jupyter's format 4.5. A cell has the same id in both versions."""
        install = _INSTALL % json.dumps(install_from, ensure_ascii=False)
        cells = []
        for place, cell in enumerate([Cell("code", install, install), *self.cells]):
            text = _DIAGRAM.sub(_drawn, cell.worked if worked else cell.blank)
            fields = {"cell_type": cell.kind, "id": f"cell-{place}", "metadata": {}, "source": text}
            unrun: dict[str, Any] = {"execution_count": None, "outputs": []}
            cells.append(fields | unrun if cell.kind == "code" else fields)
        metadata = {
            "es_gym": {"format": FORMAT, "version": __version__},
            "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
            "language_info": {"name": "python"},
        }
        return {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}

    def _find(self, pattern: str) -> list[str]:
        return re.findall(pattern, "\n".join(cell.blank for cell in self.cells), re.MULTILINE)


def exercises() -> list[Exercise]:
    """The course, in order."""
    return [Exercise.read(path) for path in sorted(SOURCES.glob("[0-9]*.py"))]


def write_handout(
    folder: Path, *, solutions: bool = False, install_from: str = ""
) -> dict[str, list[Path]]:
    """Write the notebooks that a folder lacks. Returns the paths `written` and those `kept`.

    Args:
        folder: where the students' notebooks go.
        solutions: whether to write the worked ones too, into `folder/solutions`.
        install_from: the wheel or URL from which each notebook's first cell installs es_gym.
    """
    # pip would look a bare name up in an index, where it is not ours.
    if install_from and not re.fullmatch(r'[^"$`\n]+(://[^"$`\n]+|\.whl)', install_from):
        raise InputError(
            f"cannot install from {install_from!r}: give a .whl file, its URL, or a git+ URL"
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    paths: dict[str, list[Path]] = {"written": [], "kept": []}
    for worked in (False, True) if solutions else (False,):
        for exercise in exercises():
            path = (folder / "solutions" if worked else folder) / f"{exercise.name}.ipynb"
            if path.exists() or path.is_symlink():
                paths["kept"].append(path)
                continue
            notebook = exercise.notebook(worked=worked, install_from=install_from)
            write_text(path, json.dumps(notebook, indent=1, ensure_ascii=False) + "\n")
            paths["written"].append(path)
    return paths


def _drawn(mark: re.Match[str]) -> str:
    """A diagram as an address that holds the picture, so that it shows before any cell has run."""
    from .diagrams import diagram

    return f"data:image/png;base64,{base64.b64encode(diagram(mark[1])).decode()}"


def _cell(header: str, body: str, path: Path) -> Cell:
    if header == _CODE:
        worked = _BLOCK.sub(r"\g<code>", body)
        if stray := _MARK.search(worked):
            raise ValueError(f"{path.name}: {stray[0].strip()!r} is not part of a solution block")
        return Cell("code", _BLOCK.sub(r"\g<indent>\g<blank>  # your code here", body), worked)
    if header not in (_TEXT, _ANSWER):
        raise ValueError(f"{path.name}: '# %%{header}' starts no known kind of cell")
    text = re.sub(r"^# ?", "", body, flags=re.MULTILINE)
    return Cell("markdown", EMPTY_ANSWER if header == _ANSWER else text, text)
