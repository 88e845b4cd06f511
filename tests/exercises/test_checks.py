"""Each check passes right answers, and gives a wrong one the hint that fits it."""

import ast
import json
import linecache
import re
import textwrap

import numpy as np
import pytest

from es_gym.exercises.checks.common import CheckFailed
from tests.exercises.attempts import ALSO_RIGHT, MISTAKES
from tests.exercises.helpers import COURSE, EACH_EXERCISE, NEEDS_TRAINING, RELEASED


def tasks(cells):
    """Each task's code and check, and the names that it can use. No market is solved for them.

    Of the other cells, only imports, plain functions and constants in capitals are run.
    """
    names = {"__name__": "__main__", "np": np}
    for code, following in zip(cells, [*cells[1:], ""], strict=True):
        if following.startswith("check.runs("):
            continue
        if following.startswith("check."):
            yield code, following, names
            exec(code, names)
            continue
        for node in ast.parse(code).body:
            text = ast.unparse(node)
            if re.match(r"import |from |def |[A-Z_]+ = |\(?NEED,", text) and "torch" not in text:
                exec(text, names)


def changed(worked, blank, old, new):
    """A worked cell with `old` replaced in its solution, or else the whole solution."""
    before, after = re.split(r"(?m)^.*# your code here$", blank)
    solution = worked.removeprefix(before).removesuffix(after)
    assert old in solution, f"the solution no longer holds {old!r}"
    return before + (solution.replace(old, new) if old else textwrap.indent(new, "    ")) + after


def verdict(code, call, names):
    try:
        exec(f"{code}\n{call}", dict(names))
    except CheckFailed as failure:
        return str(failure)
    return "passed"


@EACH_EXERCISE
def test_checks_tell_right_answers_from_near_misses(name):
    exercise = COURSE[name]
    blanks = {cell.worked: cell.blank for cell in exercise.cells if cell.kind == "code"}
    numbers = {call: number for number, call in exercise.tasks.items()}
    tried, misjudged = {NEEDS_TRAINING} & exercise.tasks.keys(), []
    for code, call, names in tasks([c.worked for c in exercise.cells if c.kind == "code"]):
        tried.add(number := numbers[call])
        assert verdict(code, call, names) == "passed"
        right = [(old, new, "passed") for old, new in ALSO_RIGHT.get(number, [])]
        for old, new, expected in [*right, *MISTAKES[number]]:
            found = verdict(changed(code, blanks[code], old, new), call, names)
            if expected not in found:
                misjudged.append(f"{number}: {old!r} -> {new!r}: {found}")
    assert not misjudged, "\n".join(misjudged)
    assert tried == exercise.tasks.keys()


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_released_notebooks_solutions_pass_todays_checks(path):
    stored = json.loads(path.read_bytes())["cells"][1:]  # the first one installs
    cells = [cell["source"] for cell in stored if cell["cell_type"] == "code"]
    verdicts = {call: verdict(code, call, names) for code, call, names in tasks(cells)}
    calls = [call for task, call in COURSE[path.stem].tasks.items() if task != NEEDS_TRAINING]
    assert verdicts == dict.fromkeys(calls, "passed")


def test_a_numpy_function_on_a_variable_is_shown_with_its_line(monkeypatch):
    from es_gym.exercises.checks import own_market

    code = "def rule(day, prices):\n    return [np.sum(prices) <= 1]\n"
    monkeypatch.setitem(linecache.cache, "cell", (0, None, code.splitlines(), "cell"))
    names = {"__name__": "__main__", "np": np}
    exec(compile(code, "cell", "exec"), names)
    with pytest.raises(CheckFailed, match=r"8\.3: `return \[np\.sum\(prices\) <= 1\]` fails"):
        own_market.mean_price_rule(names["rule"])
