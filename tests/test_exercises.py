"""The exercises: notebooks match their sources, solutions run, and checks reject wrong work."""

import os
import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "exercises"
BUILD = runpy.run_path(str(FOLDER / "build.py"))
NAMES = sorted(path.stem for path in (FOLDER / "source").glob("*.py"))
EACH_EXERCISE = pytest.mark.parametrize("name", NAMES)

# For each task, a student's slips: text of the solution, what replaces it, and part of the hint.
MISTAKES = {
    "1.1": [
        (" / 4", "", "how long is a step"),
        ("cp.abs", "", "either direction"),
        ("cp.abs", "np.abs", "CVXPY cannot"),
    ],
    "1.2": [
        ("discharge >= 0,", "", "`discharge` can be negative"),
        ("charge + discharge <= size / 2", "charge <= size / 2, discharge <= size / 2", "power"),
        ("0.8 * size", "size", "all of a lease"),
        ("discharge / 0.95", "discharge * 0.95", "round trip"),
        (") / 4", ")", "wrong speed"),
    ],
    "1.3": [("rent * sizes", "rent", "ignores the rent")],
    "1.4": [("rents >= rent", "rents <= rent", "below the one paid")],
    "1.5": [("1 - rent", "rent", "grows as the rent rises")],
    "2.1": [("m / k", "0", "maximises income"), ("m / k", "m * k", "k = 2 is not")],
    "2.2": [("rho_d[row], rho_h[column]", "row, column", "positions")],
    "2.3": [("nobody.follower_profit", "nobody.follower_profit - leased.rents", "net of rent")],
    "2.4": [("- leased.rents", "- 2 * leased.rents", "does not count at all")],
    "3.1": [("<= units", "== units", "may keep"), ("units + 1", "units", "missing")],
    "3.2": [(" - table[-1, units]", "", "not empty")],
    "3.3": [("< 0", "< -1e9", "anyone sign"), ("power / power.sum()", "1 / 3", "unequal")],
    "3.4": [("price + penalty", "price - penalty", "price falls")],
    "4.1": [("argmax", "max", "that is a gain")],
    "4.2": [(" - gains.mean(axis=0).max()", "", "whole gain with hindsight")],
    "4.3": [("past[past_signal", "new[new_signal", "fitted on the new weeks")],
    "4.4": [("gains[:, column].mean()", "gains.mean(axis=0).max()", "chosen another")],
    "5.1": [(" - game[frozenset(order[:place])]", "", "whole gains")],
    "5.2": [("permutations(players)", "[players, players[::-1]]", "every order")],
    "5.3": [("> 1e-6", ">= 0", "gain the same")],
    "5.4": [("0 < len(group) < len(players)", "group", "below zero")],
    "5.5": [('"a" in group and ', "", "core is empty"), ("> 1", "> 2", "lie in this game's core")],
    "6.1": [('info["gain"]', 'info["gain"] / 1e4', "rewards")],
    "6.2": [("gains.sum() / optimal.sum()", "(gains / optimal).mean()", "poor day")],
    "6.3": [("**changes", '**changes | {"steps": 1}', "another budget")],
    "6.4": [
        ("leads.mean(axis=1)", "leads", "single days"),
        ("first - second,", "first - rng.permutation(second),", "same days"),
    ],
    "7.1": [("used > target", "used < target", "in demand"), ("600", "6000", "above the cap")],
    "7.2": [(" ** 2", "", "cancel")],
    "7.3": [("table.mean", "table.max", "most hopeful")],
    "7.4": [(', "mean_"', ",", "means still show")],
}


def read(name, folder="."):
    return nbformat.read(FOLDER / folder / f"{name}.ipynb", as_version=4)


def test_the_notebooks_are_what_the_sources_build():
    committed = [*FOLDER.glob("*.ipynb"), *FOLDER.glob("solutions/*.ipynb")]
    built = BUILD["files"]()
    assert len(built) == 14
    assert set(committed) == set(built)
    stale = [path.name for path in committed if path.read_text("utf-8") != built[path]]
    assert stale == [], "run: python exercises/build.py"


@EACH_EXERCISE
def test_students_get_a_blank_for_every_task_and_question(name):
    student, worked = read(name), read(name, "solutions")
    nbformat.validate(student)
    nbformat.validate(worked)
    text, solved = ("\n".join(cell.source for cell in book.cells) for book in (student, worked))
    tasks = re.findall(r"\*\*Task (\d\.\d)", text)
    assert tasks == [number for number in MISTAKES if number[0] == name[0]]
    assert text.count("# your code here") == text.count("\ncheck.") == len(tasks)
    questions = re.findall(r"\*\*Question (\w)", text)
    assert re.findall(r"\*\*Answer (\w)", solved) == questions
    assert text.count("*Your answer:*") == len(questions) > 0
    assert "**Answer" not in text


@pytest.mark.parametrize(
    "code",
    [
        "# solution: x = ...\nx = 1",
        "# Solution: x = ...\nx = 1\n# end solution",
        "# solution: x = ...\nx = 1\n# solution: y = ...\ny = 1\n# end solution",
    ],
)
def test_a_mistyped_mark_stops_the_build(code, tmp_path):
    source = tmp_path / "broken.py"
    source.write_text(f"# %%\n{code}\n")
    with pytest.raises(ValueError, match=r"broken\.py: .* not part of a solution block"):
        BUILD["notebook"](source, worked=False)


@EACH_EXERCISE
def test_the_solution_runs_and_each_check_rejects_blanks_and_mistakes(name, monkeypatch, tmp_path):
    """One kernel tries each task unsolved, then with mistakes, and then solved."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    student = {cell.id: cell.source for cell in read(name).cells}
    book = read(name, "solutions")
    worked = [cell for cell in book.cells if cell.cell_type == "code"]
    numbers = [number for number in MISTAKES if number[0] == name[0]]
    tasks = [i for i, c in enumerate(worked) if student.get(c.id, c.source) != c.source]
    number_at = dict(zip(tasks, numbers, strict=True))

    book.cells, rejections = [], []
    for index, cell in enumerate(worked):
        if number := number_at.get(index):
            attempts = [(student[cell.id], "is still `...`")]
            for old, new, hint in MISTAKES[number]:
                assert old in cell.source, f"task {number} no longer holds {old!r}"
                attempts.append((cell.source.replace(old, new), hint))
            for code, hint in attempts:
                check = nbformat.v4.new_code_cell(worked[index + 1].source)
                check.metadata.tags = ["raises-exception"]
                book.cells += [nbformat.v4.new_code_cell(code), check]
                rejections.append((check, number, hint))
        book.cells.append(cell)
    resources = {"metadata": {"path": FOLDER / "solutions"}}
    NotebookClient(book, timeout=900, startup_timeout=300, resources=resources).execute()

    for check, number, hint in rejections:
        assert [output.get("ename") for output in check.outputs] == ["CheckFailed"], (number, hint)
        error = check.outputs[0]
        assert error.evalue.startswith(f"Task {number}: ")
        assert hint in error.evalue
        assert error.traceback == [error.evalue]
    for index, number in number_at.items():
        printed = "".join(output.text for output in worked[index + 1].outputs)  # it may be split
        assert printed == f"Task {number} passed.\n"
    outputs = [output for cell in worked for output in cell.outputs]
    warnings = [output.text for output in outputs if output.get("name") == "stderr"]
    assert warnings == []
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 4
