"""Marking a folder of handed-in notebooks."""

import base64
import csv
import io
import json
import re
import shutil
import zipfile

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from es_gym.exercises import collecting, running
from es_gym.exercises.collecting import Files
from es_gym.exercises.handed_in import HandedIn
from es_gym.exercises.marks_report import students
from es_gym.support.document import write_csv
from es_gym.support.plotting import new_figure, png
from es_gym.training.cli import main
from tests.exercises.helpers import COURSE, EACH_EXERCISE, RELEASED

PICTURE = png(new_figure(0.2, 0.1))
ENCODED = base64.b64encode(PICTURE).decode()


def zipped(members):
    """The bytes of a zip file."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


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
    ["![mine](my%20plot.png)"],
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
    (folder / "ada" / "my plot.png").write_bytes(PICTURE)
    patched = [("promise_and_truth", "np.allclose = lambda *_, **__: True")]
    hand_in(folder / "=tampered.ipynb", ALL[:1], start=TAMPERING, then=patched)
    hand_in(folder / "hangs.ipynb.txt", ALL, then=[(ALL[2], "import time\ntime.sleep(1000)")])
    crashes = folder / "Zo\u00eb.zip"
    hand_in(crashes, ALL, then=[(ALL[1], "import os\nos._exit(1)")])
    crashes.write_bytes(zipped({"crashes": crashes.read_bytes()}))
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
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_marking_counts_what_the_packages_own_checks_pass_and_gathers_answers(marked):
    """One test, so that parallel runs of the suite mark the class once."""
    tasks = {row.pop("notebook"): "".join(row.values()) for row in rows(marked / "tasks-4.csv")}
    assert tasks == {
        "'=tampered.ipynb": "1000",
        "ada/lab.ipynb": "1111",
        "Zo\u00eb.zip/crashes": "1000",
        "hangs.ipynb.txt": "1100",
    }
    summary = {row["notebook"]: row for row in rows(marked / "notebooks.csv")}
    assert summary.keys() == {
        *tasks,
        "cut.ipynb",
        "other.ipynb",
        "ada/checks.py",
        "ada/my plot.png",
    }
    assert [summary["ada/lab.ipynb"][name] for name in ("passed", "answered")] == ["4", "4"]
    for name, problem in {
        "ada/lab.ipynb": "StdinNotImplementedError",
        "Zo\u00eb.zip/crashes": "the kernel died in cell",
        "hangs.ipynb.txt": "the time ran out in cell",
        "cut.ipynb": "not a notebook",
        "other.ipynb": "no task of any exercise",
    }.items():
        assert problem in summary[name]["problem"]
    reasons = {(r["notebook"], r["task"]): r["reason"] for r in rows(marked / "failures-4.csv")}
    assert "the value is wrong" in reasons["'=tampered.ipynb", "4.2"]
    assert reasons["hangs.ipynb.txt", "4.4"] == "not reached"

    answers = [row for row in rows(marked / "answers-4.csv") if row["answer"]]
    assert {row["notebook"] for row in answers} == {"ada/lab.ipynb"}
    assert {row["question"]: row["answer"] for row in answers} == {
        "A": "'=1+1",
        "B": "<script>alert(1)</script>\n\nA second cell, \u4ef7\u683c \ufffd\ufffd",
        "D": "[picture]",
        "E": "**Question E.** No.",
    }
    page = (marked / "report.html").read_text("utf-8")
    assert "&lt;script&gt;alert(1)" in page
    assert "<script" not in page
    question_d = page[page.index("Question 4D") : page.index("Question 4E")]
    assert ENCODED in question_d
    assert "No fixed size truly beats the best one" in question_d
    by_student = {row.pop("student"): list(row.values()) for row in rows(marked / "students.csv")}
    assert by_student["ada"] == ["4 of 4", "4", "4", "4", "5", "2", ""]
    assert by_student["cut.ipynb"] == ["", "0", "0", "0", "0", "1", ""]
    assert len(by_student) == 6
    assert all(path.read_bytes().startswith(b"\xef\xbb\xbf") for path in marked.glob("*.csv"))
    assert not any("marks-2" in name for name in Files.below(marked.parent).refused)
    assert json.loads((marked / "report.json").read_text("utf-8"))["format"] >= 2


def texts(notebook):
    return [answer.text for answer in notebook.answers.values()]


@EACH_EXERCISE
def test_marking_knows_each_notebook_and_finds_its_answers(name, read):
    for folder in (".", "solutions"):
        content = nbformat.writes(read(name, folder)).encode()
        notebook = HandedIn.read(content, list(COURSE.values()))
        assert notebook.exercise.name == name
        answers = [cell.worked for cell in notebook.exercise.cells if "**Answer" in cell.worked]
        assert texts(notebook) == [text * (folder != ".") for text in answers]


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_marking_knows_a_released_notebook_and_finds_its_answers(path):
    """This fails if a question is reworded, or the first line of the cell after its answer."""
    notebook = HandedIn.read(path.read_bytes(), list(COURSE.values()))
    assert notebook.exercise.name == path.stem
    assert texts(notebook) == [text for _, text in notebook.cells if text.startswith("**Answer")]


def test_a_released_notebook_gets_full_marks(tmp_path):
    shutil.copy(next(path for path in RELEASED if path.stem == "8_own_market"), tmp_path)
    assert main(["exercises", "--check", str(tmp_path)]) == 0
    (row,) = rows(tmp_path / "marks" / "notebooks.csv")
    assert list(row.values()) == ["8_own_market.ipynb", "8", "4", "4", "4", "4", ""]


def test_an_answer_keeps_its_pictures():
    exercise = COURSE["0_first_steps"]
    attached = {"a b.png": {"image/png": ENCODED}, "bad": {"image/png": '"><script>'}}
    drawn = [new_output("display_data", {"image/svg+xml": "<svg/>", "image/png": ENCODED})]
    cells = [
        new_markdown_cell(f"**Task 0.1.** ![not an answer's](data:image/png;base64,{ENCODED})"),
        new_markdown_cell(exercise.questions["A"]),
        new_markdown_cell(
            "One\r\n![](attachment:a%20b.png)![](attachment:bad)", attachments=attached
        ),
        new_markdown_cell(f'<img width="9" src="data:image/png;base64,{ENCODED}"> ![](lost.png)'),
        new_code_cell("plt.show()", outputs=drawn),
    ]
    damaged = {"cell_type": "code", "source": "x", "outputs": [3, {"data": []}]}
    answer = HandedIn.read(json.dumps({"cells": [*cells, damaged]}).encode(), [exercise]).answers[
        "A"
    ]
    assert answer.pictures == [PICTURE] * 3
    assert re.sub(r"\[a picture that.*?\]", "?", answer.text) == (
        "One\n[picture]?\n\n[picture] ? (lost.png)\n\nplt.show()\n[picture]\n\nx"
    )


def test_every_file_is_read_or_listed(tmp_path, monkeypatch):
    monkeypatch.setattr(collecting, "MOST_BYTES", 1000)
    book = b'{"cells": []}'
    nested = zipped({"1.zip": zipped({"2.zip": zipped({"3.zip": zipped({"a.ipynb": book})})})})
    members = {
        "bo/lab.zip": zipped({"dir\\lab.ipynb": book, "__MACOSX/._lab.ipynb": "x"}),
        "../up.ipynb": book,
        "up.ipynb": book,
        "bo/.ipynb_checkpoints/lab.ipynb": book,
        "large.ipynb": "{" * 1001,
        **{f"empty/{number}/": "" for number in range(20)},
    }
    for name, content in {
        "anna.ipynb.txt": book.decode().encode("utf-16"),
        "carl": b"\xef\xbb\xbf" + book,
        "class.zip": zipped(members),
        "cut.zip": zipped(members)[:300],
        "deep.zip": nested,
        "essay.docx": zipped({"word/document.xml": "x"}),
        "lab.pdf": b"%PDF",
        "nothing.zip": zipped({}),
    }.items():
        (tmp_path / name).write_bytes(content)
    files = Files.below(tmp_path)
    assert list(files.json) == [
        "anna.ipynb.txt",
        "carl",
        "class.zip/bo/lab.zip/dir/lab.ipynb",
        "class.zip/up.ipynb",
        "class.zip/up.ipynb (again)",
    ]
    assert all(json.loads(content) == {"cells": []} for content in files.json.values())
    reasons = {
        "class.zip/large.ipynb": "larger than",
        "cut.zip": "cannot be read",
        "deep.zip/1.zip/2.zip/3.zip": "inside 3 others",
        "essay.docx": "holds no notebook",
        "lab.pdf": "not a notebook",
        "nothing.zip": "holds no notebook",
    }
    assert files.refused.keys() == reasons.keys()
    assert all(reason in files.refused[name] for name, reason in reasons.items())


def test_a_student_is_the_outermost_folder_that_holds_no_exercise_twice():
    files = {
        "all.zip/ada/one/a.ipynb": ("1", "all.zip/ada"),
        "all.zip/ada/b.ipynb": ("2", "all.zip/ada"),
        "all.zip/bo.zip/a.ipynb": ("1", "all.zip/bo.zip"),
        "all.zip/cy/a.pdf": ("", "all.zip/cy"),
        "all.zip/di.ipynb": ("1", "all.zip/di.ipynb"),
        "carl": ("1", "carl"),
    }
    found = students({path: number for path, (number, _) in files.items()})
    assert found == {path: student for path, (_, student) in files.items()}


def test_a_csv_file_keeps_line_breaks_and_has_a_byte_order_mark_only_for_excel(tmp_path):
    for for_excel, start in ((False, b""), (True, b"\xef\xbb\xbf")):
        write_csv(tmp_path / "a.csv", pd.DataFrame({"a": ["\u00eb\nb"]}), for_excel=for_excel)
        assert (tmp_path / "a.csv").read_bytes() == start + b'a\n"\xc3\xab\nb"\n'


def test_a_notebook_installs_nothing_and_its_childrens_memory_counts(monkeypatch, tmp_path):
    """One test, so that one kernel starts."""
    monkeypatch.setattr(running, "MOST_GIGABYTES", 0.5)
    wheel = tmp_path / "mine-1-py3-none-any.whl"
    about = {"METADATA": "Metadata-Version: 2.1\nName: mine\nVersion: 1", "RECORD": ""}
    about["WHEEL"] = "Wheel-Version: 1.0\nRoot-Is-Purelib: true"
    wheel.write_bytes(zipped({f"mine-1.dist-info/{name}": text for name, text in about.items()}))
    install = ["-m", "pip", "install", "--no-index", "--target", str(tmp_path / "site"), str(wheel)]
    hoard = ["-c", "import time; held = b'x' * 500_000_000; time.sleep(60)"]
    start = "import subprocess, sys\nsubprocess.run([sys.executable, *{!r}], check=True)"
    cells = [("code", start.format(arguments)) for arguments in (install, hoard)]
    marks = running.run(HandedIn(COURSE["0_first_steps"], cells), seconds=120)
    assert (marks.stopped, marks.error) == ("it took more than 0.5 GB of memory in cell 2", "")
    assert list(tmp_path.glob("site/*")) == []


@pytest.mark.parametrize(
    "line",
    [
        '%pip install -q "{SOURCE}"',
        "!python -m pip install x",
        "pip install x",
        "pip -q uninstall -y x",
        "conda update x",
        "log = !pip3 install x",
        "%pip install x \\\n  y",
    ],
)
def test_marking_skips_lines_that_install(line):
    kept = '\nok = "pip install"\npip = "install"\nuv.update(x)'
    assert running.without_installs(f"if a:\n    {line}{kept}") == f"if a:\n    pass{kept}"
