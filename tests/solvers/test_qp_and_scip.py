"""The QP and SCIP engines, on problems whose answers are known."""

import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym.solvers import FastQP, ScipQP, quadratic_program

VALUES = {"price": [6.0, 10.0, -1.0], "total": 6.0, "most": 3.0, "lead": 0.5}


def problem():
    x = cp.Variable(3, name="x")
    price = cp.Parameter(3, name="price")
    total, most, lead = (cp.Parameter(name=name) for name in ("total", "most", "lead"))
    limits = [cp.sum(x) == total, x >= 0, x <= most, x[0] - x[2] <= lead]
    return cp.Problem(cp.Maximize(price @ x - cp.sum_squares(x) + 7), limits)


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
def test_a_known_optimum(engine):
    result = quadratic_program(problem(), engine).solve(VALUES, "here")
    assert result["x"] == pytest.approx([1.75, 3, 1.25], abs=1e-6)
    assert result.value == pytest.approx(32.625)


@pytest.mark.parametrize("name", ["total", "most", "lead"])
def test_slopes_match_differences(name):
    program = FastQP(problem())
    low, high = (program.solve(VALUES | {name: VALUES[name] + h}, "").value for h in (-0.01, 0.01))
    program.solve(VALUES, "")
    assert program.slope(name) == pytest.approx((high - low) / 0.02, abs=1e-4)


@pytest.mark.parametrize("engine", [FastQP, ScipQP])
@pytest.mark.parametrize(("total", "status"), [(10.0, "infeasible"), (np.nan, "not finite")])
def test_a_failed_solve_raises_and_leaves_the_engine_usable(engine, total, status):
    if engine is ScipQP:
        pytest.importorskip("pyscipopt")
    program = engine(problem())
    with pytest.raises(es_gym.SolverError, match=f"services on a day: .*{status}"):
        program.solve(VALUES | {"total": total}, "services on a day")
    assert program.solve(VALUES, "").value == pytest.approx(32.625)


def test_scip_keeps_binaries_and_complementarity():
    pytest.importorskip("pyscipopt")
    x, y, z = (cp.Variable(2, name=name) for name in "xyz")
    gain = np.array([4, 2]) @ x + np.array([2, 6]) @ y + np.array([1.4, 0.6]) @ z
    squares = sum(cp.sum_squares(variable) for variable in (x, y, z))
    model = cp.Problem(cp.Maximize(gain - squares), [x >= 0, y >= 0, cp.sum(x + y) <= 9])
    program = ScipQP(model, binary=["z"], complementary=[("x", "y")])
    result = program.search({}, "here", seconds=60, beyond=13)
    assert result.proven
    assert (result.best.value, result.bound) == pytest.approx((13.4, 13.4))
    found = np.array([result.best[name] for name in "xyz"])
    assert found == pytest.approx(np.array([[2, 0], [0, 3], [1, 0]]), abs=0.01)
    with pytest.raises(es_gym.SolverError, match="infeasible"):
        program.search({}, "here", beyond=14)
