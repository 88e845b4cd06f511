"""The exercises: the handout, solutions that run, and checks that stop a notebook."""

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
from tests.exercises.attempts import MISTAKES
from tests.exercises.helpers import COURSE, EACH_EXERCISE, NEEDS_TRAINING

# The figures that worked answers state, as code that runs at the end of their notebook.
STATED = {
    "7_private_followers": """
all_days = sum(regret.values())
assert all_days[0] > max(2 * all_days[1:].max(), all_days.sum() / 2), all_days
""",
    "8_own_market": """
assert np.ptp(best_tariffs.to_numpy(), axis=0).max() < 0.01, best_tariffs
assert solutions[0].gain + 100 < solutions[-1].gain < solutions[-2].gain + 0.01
assert np.allclose(post(best_tariff).detail.operator["imported_mwh"][[2, 4]], 0, atol=0.01)
""",
    "9_one_level": """
assert np.allclose([lead(120)[1:], lead(20)[1:]], [[70, 8, 320], [90, 3, 180]])
assert found.kind == "exact" and abs(found.gain - 320) < 0.01
""",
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
    worked_on.write_text("my work", "utf-8")
    original = lost.read_text("utf-8")
    assert json.loads(original)["metadata"]["es_gym"]["format"] == 1
    lost.unlink()
    assert main(["exercises", str(tmp_path), "--solutions"]) == 0
    assert (worked_on.read_text("utf-8"), lost.read_text("utf-8")) == ("my work", original)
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
    diagram = r"!\[.+\]\(data:image/png;base64,iVBOR[\w+/=]+\)"
    assert re.fullmatch(diagram, student.cells[2].source), "a diagram follows the title"
    assert "(diagram:" not in text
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
def test_the_solution_runs_and_each_check_rejects_a_blank(name, read, kernel, tmp_path):
    """Each task is tried unsolved, and then solved. test_checks.py tries the mistakes."""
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
            for old, new, hint in MISTAKES[number] if number == NEEDS_TRAINING else []:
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
    book.cells.append(new_code_cell(STATED.get(name, "")))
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
    assert pictures >= (3 if name[0] in "09" else 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("new --install-from es-gym", "give a .whl file"),
        ("full/a.ipynb", "is a file"),
        ("new --time-limit 5", "add --check"),
        ("full --check --solutions", "leave out --check"),
        ("new --check", "no folder new"),
        ("empty --check", "no file in or below"),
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
