"""The batched solver gives CVXPY's optima, whatever else is in the batch."""

import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from es_gym.errors import SolverError
from es_gym.solvers import BatchQP, CvxpyProgram
from es_gym.solvers.batch import method, solver
from es_gym.solvers.compiled import Compiled
from es_gym.solvers.matrices import Matrices
from es_gym.solvers.qp import LiveQP
from es_gym.solvers.stack import Stack
from es_gym.support import jit
from es_gym.support.threads import using_threads


def family(seed, count, squares=True):
    """Feasible, bounded problems with one random matrix, and every kind of row and bound."""
    rng = np.random.default_rng(seed)
    size, rows = rng.integers(2, 14), rng.integers(0, 12)
    matrix = sp.csr_array(rng.normal(size=(rows, size)) * (rng.random((rows, size)) < 0.5))
    root = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.2)
    hessian = sp.csc_array(squares * (root @ root.T + 0.1 * np.eye(size)))
    equality = (rng.random(rows) < 0.3) & (np.arange(rows) < size // 2)
    open_below, open_above = squares & (rng.random((2, size)) < 0.4)
    problems = []
    for _ in range(count):
        x = rng.normal(size=size)
        floor = matrix @ x - ~equality * rng.random(rows)
        lower = np.where(open_below, -np.inf, x - rng.random(size))
        upper = np.where(open_above, np.inf, x + rng.random(size))
        cost, own = rng.normal(size=size) * 3, hessian * rng.uniform(0.5, 2)
        problems.append(Matrices(own, cost, 1.5, matrix, equality, floor, lower, upper))
    return problems


def by_cvxpy(p):
    x = cp.Variable(len(p.cost))
    limits = [x >= np.maximum(p.lower, -1e3), x <= np.minimum(p.upper, 1e3)]
    limits += [p.matrix[p.equality] @ x == p.floor[p.equality]] if p.equality.any() else []
    limits += [p.matrix @ x >= p.floor] if len(p.floor) else []
    cost = cp.quad_form(x, p.hessian.toarray(), assume_PSD=True) / 2 + p.cost @ x + p.offset
    return cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL), x.value


@pytest.mark.parametrize("squares", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_optima_and_duals(seed, squares):
    problems, batch = family(seed, 1 + 2 * seed, squares), BatchQP()
    optima = batch.solve(problems, "here")
    assert batch.passed_on == 0
    for p, best in zip(problems, optima, strict=True):
        single = LiveQP().solve(p, "here")
        assert best.value == pytest.approx(single.value, abs=1e-6)
        for name in ("x", "row_dual", "column_dual"):
            assert getattr(best, name) == pytest.approx(getattr(single, name), abs=2e-3)
        slope = p.hessian @ best.x + p.cost
        assert slope == pytest.approx(p.matrix.T @ best.row_dual + best.column_dual, abs=1e-6)
    value, x = by_cvxpy(problems[-1])
    assert optima[-1].value == pytest.approx(value, abs=1e-6)
    assert optima[-1].x == pytest.approx(x, abs=2e-3)


@pytest.mark.parametrize(("amount", "price"), [(1e5, 1e-2), (1e-5, 1e4), (1e6, 1e6), (1e-4, 1e-4)])
@pytest.mark.parametrize("seed", range(4))
def test_units_change_nothing(seed, amount, price):
    problems = family(seed, 5)
    rows = 10.0 ** np.random.default_rng(seed).uniform(-4, 4, len(problems[0].floor))
    matrix = sp.csr_array(sp.diags_array(rows) @ problems[0].matrix)
    scaled = [
        Matrices(
            *(p.hessian * price / amount, p.cost * price, 0.0, matrix, p.equality),
            *(p.floor * rows * amount, p.lower * amount, p.upper * amount),
        )
        for p in problems
    ]
    for p, best in zip(problems, BatchQP().solve(scaled, "here"), strict=True):
        assert best.x / amount == pytest.approx(LiveQP().solve(p, "here").x, abs=1e-3)


def one_variable(square, cost, lower, upper):
    vectors = np.array([[cost], [lower], [upper]], dtype=float)
    empty = sp.csr_array((0, 1)), np.empty(0, bool), np.empty(0)
    return Matrices(sp.csc_array([[2.0 * square]]), vectors[0], 0.0, *empty, *vectors[1:])


def test_odd_problems_in_one_call():
    cases = {
        (1, -20, 0, 1e9): 10,
        (0, 1, 0, 1e9): 0,
        (1, -20, -np.inf, np.inf): 10,
        (1, 0, 0, np.inf): 0,
        (0, 5, 3, 3): 3,
        (0, 0, 0, 2): 1,  # a tie
        (1e-9, -1e-3, 0, 5): 5,
    }
    optima = BatchQP().solve([one_variable(*case) for case in cases], "here")
    assert [best.x[0] for best in optima] == pytest.approx(list(cases.values()), abs=1e-4)
    assert BatchQP().solve([], "here") == []


@pytest.mark.parametrize("case", [(1, 0, 2, 1), (0, -1, 0, np.inf)])
def test_a_problem_without_an_optimum_is_named(case):
    with pytest.raises(SolverError, match=r"^second: PIQP"):
        BatchQP().solve([one_variable(1, 0, 1, 2), one_variable(*case)], ["first", "second"])


def test_an_answer_depends_on_its_problem_alone(monkeypatch):
    monkeypatch.setattr(solver, "_THREAD_WORK", 1)
    problems = family(3, 43)
    alone = [BatchQP().solve([p], "here")[0] for p in problems]
    for threads in (1, 2, 5):
        with using_threads(threads):
            together = BatchQP().solve(problems[::-1] + family(4, 3), "here")[42::-1]
        for one, other in zip(alone, together, strict=True):
            assert all(map(np.array_equal, one, other))


@pytest.mark.parametrize(
    ("cost", "watched", "settled"),
    [
        ([1, 2, 0], [1, 2, 0], True),
        ([1, 1, 0], [1, 2, 0], False),
        ([1, 1 + 1e-7, 0], [1, 2, 0], False),
        ([1, 1, 0], [3, 3, 0], True),
        ([1, 2, 0], [0, 0, 1], False),
    ],
)
def test_a_tie_is_found_only_where_it_changes_what_is_watched(cost, watched, settled):
    rows = sp.csr_array([[1.0, 1, 0]]), np.ones(1, bool), np.ones(1)
    problem = Matrices(sp.csc_array((3, 3)), np.array(cost), 0.0, *rows, np.zeros(3), np.ones(3))
    assert BatchQP().attempt(Stack.of([problem]), np.array(watched))[1].tolist() == [settled]


def test_what_does_not_converge_goes_to_piqp():
    problems, batch = family(1, 3), BatchQP(tolerance=-1.0)
    for p, best in zip(problems, batch.solve(problems, "here"), strict=True):
        assert np.array_equal(best.x, LiveQP().solve(p, "here").x)
    assert batch.passed_on == 3


def test_dense_factors_go_to_piqp():
    size, batch = 400, BatchQP()
    hessian = sp.csc_array(np.eye(size) + 1)
    none = sp.csr_array((0, size)), np.empty(0, bool), np.empty(0)
    dense = Matrices(hessian, -np.ones(size), 0.0, *none, np.zeros(size), np.ones(size))
    assert batch.solve([dense], "here")[0].x == pytest.approx(1 / (size + 1), abs=1e-6)
    assert batch.passed_on == 1


def test_a_compiled_form_gives_what_cvxpy_does():
    x, worth = cp.Variable((2, 9), name="x"), cp.Parameter((2, 9), name="worth")
    most, steep = cp.Parameter(name="most"), cp.Parameter(name="steep", nonneg=True)
    gain = cp.sum(cp.multiply(worth, x)) - steep * cp.sum_squares(x) + 4
    problem = cp.Problem(cp.Maximize(gain), [x >= 0, cp.sum(x) <= most])
    rng = np.random.default_rng(0)
    values = [{"worth": rng.normal(size=(2, 9)), "most": i, "steep": 1 + i} for i in range(5)]
    results = BatchQP().results(Compiled(problem), values, ["here"] * 5)
    for own, result in zip(values, results, strict=True):
        expected = CvxpyProgram(problem, cp.CLARABEL).solve(own, "here")
        assert result.value == pytest.approx(expected.value, abs=1e-6)
        assert result["x"] == pytest.approx(expected["x"], abs=1e-4)


def test_memory_grows_no_faster_than_the_batch():
    problem, peaks = family(2, 1)[0], []
    for count in (1, 200, 800):
        problems = [replace(problem, cost=problem.cost + i / count) for i in range(count)]
        tracemalloc.start()
        BatchQP().solve(problems, "here")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] <= 4 * peaks[1]


def test_the_compiled_method_follows_edits_to_the_lanes(monkeypatch):
    before = jit._fingerprint(method._put.py_func)
    monkeypatch.setattr(Path, "read_bytes", lambda path: b"edited" * (path.name == "lanes.py"))
    assert jit._fingerprint(method._put.py_func) != before


def test_a_processor_without_wide_vectors_gives_the_same_optima():
    script = (
        "from tests.solvers.test_batch import *\n"
        "for seed in range(6): test_optima_and_duals(seed, seed % 2 == 0)\n"
        "from numba.core.registry import cpu_target\n"
        "print(cpu_target.target_context.codegen().magic_tuple()[1])"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert done.stdout.split() == [b"generic"], done.stderr.decode()
