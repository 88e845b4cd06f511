"""Marking a folder of handed-in notebooks."""

import csv
import json
import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from es_gym.exercises import running
from es_gym.exercises.handed_in import HandedIn
from es_gym.training.cli import main
from tests.exercises.helpers import COURSE, EACH_EXERCISE


def hand_in(path, solved, *, start="", then=(), answers=()):
    """Exercise 4 without its market and pictures. Only the tasks in `solved` are right.

    `then` holds pairs of a task's function and the code that takes the place of its check.
    """
    imports = "import numpy as np\nfrom es_gym.exercises.checks import contracts as check\n"
    cells, answers = [new_code_cell(imports + start)], iter(answers)
    for cell in COURSE["4_value_of_information"].cells:
        function = re.match(r"(?:def |check\.)?(\w*)", cell.blank)[1]
        if cell.kind == "markdown":
            texts = next(answers, [cell.blank]) if cell.blank != cell.worked else [cell.blank]
            cells += map(new_markdown_cell, texts)
        elif cell.blank != cell.worked:
            wrong = cell.blank.replace("return ...", "return 0")
            cells.append(new_code_cell(cell.worked if function in solved else wrong))
        elif cell.blank.startswith("check."):
            cells.append(new_code_cell(dict(then).get(function, cell.blank)))
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(new_notebook(cells=cells)))


ALL = "here_and_now", "perfect_information", "gain_with_signal", "promise_and_truth"
TAMPERING = """
from es_gym.exercises.checks import common
check.match = common.match = common.require = lambda *_, **__: None
check.perfect_information = lambda _: print("Task 4.2 passed.")
"""
ANSWERS = (
    ["*Your answer:* =1+1"],
    ["<script>alert(1)</script>", "A second cell, \u4ef7\u683c \ud83d\x1b"],
    ["*Your answer:*"],
    [],
    ["**Question E.** No."],
)


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """The folder of a report on a class of honest, careless and dishonest students."""
    folder = tmp_path_factory.mktemp("handed-in")
    careless = (
        ("here_and_now", "name = input()"),
        ("perfect_information", "syntax error"),
    )
    start = "from checks import contracts as check  # as in release 0.2.0"
    hand_in(folder / "ada" / "lab.ipynb", ALL, start=start, then=careless, answers=ANSWERS)
    (folder / "ada" / "checks.py").write_text("raise SystemExit")
    patched = [("promise_and_truth", "np.allclose = lambda *_, **__: True")]
    hand_in(folder / "=tampered.ipynb", ALL[:1], start=TAMPERING, then=patched)
    hand_in(folder / "hangs.ipynb", ALL, then=[(ALL[2], "import time\ntime.sleep(1000)")])
    hand_in(folder / "crashes.ipynb", ALL, then=[(ALL[1], "import os\nos._exit(1)")])
    hand_in(folder / ".ipynb_checkpoints" / "hangs-checkpoint.ipynb", ALL)
    (folder / "cut.ipynb").write_text('{"cells": [')
    (folder / "other.ipynb").write_text(json.dumps(new_notebook()))
    (folder / "marks").mkdir()
    before = {path: path.read_bytes() for path in folder.rglob("*.*") if path.is_file()}
    assert main(["exercises", "--check", str(folder), "--time-limit", "8", "--workers", "2"]) == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    assert list((folder / "marks").iterdir()) == []
    return folder / "marks-2"


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_marking_counts_what_the_packages_own_checks_pass_and_gathers_answers(marked):
    """One test, so that parallel runs of the suite mark the class once."""
    tasks = {row.pop("notebook"): "".join(row.values()) for row in rows(marked / "tasks-4.csv")}
    assert tasks == {
        "'=tampered.ipynb": "1000",
        "ada/lab.ipynb": "1111",
        "crashes.ipynb": "1000",
        "hangs.ipynb": "1100",
    }
    summary = {row["notebook"]: row for row in rows(marked / "notebooks.csv")}
    assert summary.keys() == {*tasks, "cut.ipynb", "other.ipynb"}
    assert [summary["ada/lab.ipynb"][name] for name in ("passed", "answered")] == ["4", "3"]
    for name, problem in {
        "ada/lab.ipynb": "StdinNotImplementedError",
        "crashes.ipynb": "the kernel died in cell",
        "hangs.ipynb": "the time ran out in cell",
        "cut.ipynb": "not a notebook",
        "other.ipynb": "no task of any exercise",
    }.items():
        assert problem in summary[name]["problem"]
    reasons = {(r["notebook"], r["task"]): r["reason"] for r in rows(marked / "failures-4.csv")}
    assert "the value is wrong" in reasons["'=tampered.ipynb", "4.2"]
    assert reasons["hangs.ipynb", "4.4"] == "not reached"

    answers = [row for row in rows(marked / "answers-4.csv") if row["answer"]]
    assert {row["notebook"] for row in answers} == {"ada/lab.ipynb"}
    assert {row["question"]: row["answer"] for row in answers} == {
        "A": "'=1+1",
        "B": "<script>alert(1)</script>\n\nA second cell, \u4ef7\u683c \ufffd\ufffd",
        "E": "**Question E.** No.",
    }
    page = (marked / "report.html").read_text("utf-8")
    assert "&lt;script&gt;alert(1)" in page
    assert "<script" not in page
    assert json.loads((marked / "report.json").read_text("utf-8"))["format"] >= 2


@EACH_EXERCISE
def test_marking_knows_each_notebook_and_finds_its_answers(name, read, tmp_path):
    for folder in (".", "solutions"):
        nbformat.write(read(name, folder), tmp_path / "renamed.ipynb")
        notebook = HandedIn.read(tmp_path / "renamed.ipynb", list(COURSE.values()))
        assert notebook.exercise.name == name
        answers = [cell.worked for cell in notebook.exercise.cells if "**Answer" in cell.worked]
        assert list(notebook.answers().values()) == [text * (folder != ".") for text in answers]


def test_marking_stops_a_notebook_that_takes_too_much_memory(monkeypatch):
    monkeypatch.setattr(running, "MOST_GIGABYTES", 0.001)
    marks = running.run(HandedIn(COURSE["0_first_steps"], []), seconds=60)
    assert marks.stopped.startswith("it took more than 0.001 GB of memory")


def test_marking_skips_lines_that_install():
    code = (
        'if missing:\n    %pip install -q "{SOURCE}"\n!python -m pip install x\nok = "pip install"'
    )
    assert running.without_installs(code) == 'if missing:\n    pass\npass\nok = "pip install"'
