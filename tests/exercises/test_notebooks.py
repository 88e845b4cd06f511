"""The exercises: the handout, solutions that run, and checks that reject wrong work."""

import json
import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

from es_gym.exercises.notebooks import Exercise
from es_gym.training.cli import main
from tests.exercises.helpers import COURSE, EACH_EXERCISE

# For each task, a student's slips: text of the solution, what replaces it, and part of the hint.
MISTAKES = {
    "0.1": [(", battery <= 8", "", "battery holds"), (" + price * battery", "", "ignores your")],
    "0.2": [("(price - unit_cost)", "price", "largest income")],
    "0.3": [
        ("gain += ", "gain = ", "last hour"),
        ('options={"date": date}', "seed=0", "given date"),
    ],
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
    "6.5": [("gamma * ", "", "in full"), ("* total[", "* rewards[", "only the next")],
    "7.1": [("used > target", "used < target", "in demand"), ("600", "6000", "above the cap")],
    "7.2": [(" ** 2", "", "cancel")],
    "7.3": [("table.mean", "table.max", "most hopeful")],
    "7.4": [(', "mean_"', ",", "means still show")],
    "8.1": [
        ("charged >= 0, ", "", "sells energy back"),
        ("charged <= most_mwh, ", "", "more in a block"),
        ("== need_mwh", ">= need_mwh", "more than it needs"),
    ],
    "8.2": [
        ("bought + ", "", "for nothing"),
        ("energy <= size_mwh,", "", "size 0"),
        ("size_mwh,", "size_mwh, imported <= 8,", "cannot serve"),
        ("0.9 * ", "", "loses nothing"),
    ],
    "8.3": [
        ("1.1 * ", "", "no margin"),
        ("cp.mean(prices)", "prices", "single"),
        ("<=", "==", "lower mean"),
    ],
    "8.4": [("partial(fleet, **terms)", "fleet", "`partial`"), ("=size_mwh", "=6", "the size")],
}


SLIDERS_TO_THEIR_ENDS = """
for slider in {}.values():
    slider.index = 0
    slider.index = len(slider.options) - 1
"""


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One kernel for all solutions, so that the libraries are imported once."""
    folder = tmp_path_factory.mktemp("kernel")
    manager = KernelManager(
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        client_class="jupyter_client.asynchronous.AsyncKernelClient",
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(folder))
        patch.delenv("MPLBACKEND", raising=False)
        manager.start_kernel(cwd=folder, extra_arguments=["--HistoryManager.enabled=False"])
    yield manager
    manager.shutdown_kernel(now=True)


def test_the_handout_is_the_students_notebooks_alone_and_overwrites_nothing(tmp_path, capsys):
    assert main(["exercises", str(tmp_path)]) == 0
    paths = sorted(tmp_path.rglob("*"))
    assert [path.name for path in paths] == [f"{name}.ipynb" for name in COURSE]
    assert {name[0] for name in COURSE} == {number[0] for number in MISTAKES}
    worked_on, lost = paths[1], paths[2]
    worked_on.write_text("my work")
    original = lost.read_text("utf-8")
    assert json.loads(original)["metadata"]["es_gym"]["format"] == 1
    lost.unlink()
    assert main(["exercises", str(tmp_path), "--solutions"]) == 0
    assert (worked_on.read_text(), lost.read_text("utf-8")) == ("my work", original)
    assert f"Kept {worked_on}" in capsys.readouterr().out
    assert len(list(tmp_path.glob("solutions/*.ipynb"))) == len(COURSE)


@EACH_EXERCISE
def test_students_get_a_blank_for_every_task_and_question(name, read):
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
    assert "%pip install" in student.cells[0].source
    assert "es_gym is missing" in worked.cells[0].source


@pytest.mark.parametrize(
    ("flags", "uploaded", "source"),
    [
        ([], "es_gym-9-py3-none-any.whl", "es_gym-9-py3-none-any.whl"),
        (["--install-from", "git+https://x.invalid/a"], "es_gym-9.whl", "git+https://x.invalid/a"),
        ([], "notes.txt", None),
    ],
)
def test_the_first_cell_installs_only_what_the_lecturer_gave(
    flags, uploaded, source, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert main(["exercises", ".", *flags]) == 0
    Path(uploaded).touch()
    cell = nbformat.read("1_best_response.ipynb", as_version=4).cells[0].source
    code, asked = re.sub("%pip (.*)", r"asked.append(f'\1')", cell), []
    exec(code, {"asked": asked})
    assert asked == []
    monkeypatch.setitem(sys.modules, "es_gym", None)
    if source:
        exec(code, {"asked": asked})
        assert asked == [f'install --quiet "{source}" ipywidgets']
    else:
        with pytest.raises(AssertionError, match=r"upload its \.whl"):
            exec(code, {"asked": asked})


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("# solution: x = ...\nx = 1", "not part of a solution block"),
        ("# Solution: x = ...\nx = 1\n# end solution", "not part of a solution block"),
        (
            "# solution: x = ...\nx = 1\n# solution: y = ...\ny = 1\n# end solution",
            "not part of a solution block",
        ),
        ('# %% [markdown] tags=["anwser"]\n# 42', "no known kind of cell"),
    ],
)
def test_a_mistyped_mark_stops_the_build(code, message, tmp_path):
    source = tmp_path / "broken.py"
    source.write_text(f"# %%\n{code}\n")
    with pytest.raises(ValueError, match=rf"broken\.py: .* {message}"):
        Exercise.read(source)


@EACH_EXERCISE
def test_the_solution_runs_and_each_check_rejects_blanks_and_mistakes(name, read, kernel, tmp_path):
    """Each task is tried unsolved, then with mistakes, and then solved."""
    student = {cell.id: cell.source for cell in read(name).cells}
    book = read(name, "solutions")
    worked = [cell for cell in book.cells if cell.cell_type == "code"]
    numbers = [number for number in MISTAKES if number[0] == name[0]]
    tasks = [i for i, cell in enumerate(worked) if student[cell.id] != cell.source]
    number_at = dict(zip(tasks, numbers, strict=True))

    book.cells, rejections = [new_code_cell("%reset -f")], []
    for index, cell in enumerate(worked):
        if number := number_at.get(index):
            attempts = [(student[cell.id], "is still `...`")]
            for old, new, hint in MISTAKES[number]:
                assert old in cell.source, f"task {number} no longer holds {old!r}"
                attempts.append((cell.source.replace(old, new), hint))
            for code, hint in attempts:
                check = new_code_cell(worked[index + 1].source)
                check.metadata.tags = ["raises-exception"]
                book.cells += [new_code_cell(code), check]
                rejections.append((check, number, hint))
        book.cells.append(cell)
        if slider := re.search(r"@sliders.*?^def (\w+)", cell.source, re.DOTALL | re.MULTILINE):
            book.cells.append(new_code_cell(SLIDERS_TO_THEIR_ENDS.format(slider[1])))
    client = NotebookClient(book, kernel, timeout=900, startup_timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
        nbformat.write(book, tmp_path / f"{name}.ipynb")  # for a look at what went wrong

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
    pictures = sum("image/png" in output.get("data", {}) for output in outputs)
    assert pictures >= (3 if name[0] == "0" else 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("new --install-from es-gym", "give a .whl file"),
        ("full/a.ipynb", "is a file"),
        ("new --time-limit 5", "add --check"),
        ("full --check --solutions", "leave out --check"),
        ("new --check", "no folder new"),
        ("empty --check", "no .ipynb file"),
        ("full --check --time-limit nan", "positive number"),
        ("full --check --workers 0", "at least 1"),
        ("full --check --out full", "not an empty folder"),
    ],
)
def test_a_mistaken_command_says_why_and_writes_nothing(
    arguments, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    for name in ("empty", "full"):
        Path(name).mkdir()
    Path("full/a.ipynb").touch()
    assert main(["exercises", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.ipynb", "empty", "full"]
