import cvxpy as cp
import numpy as np
import pytest

import es_gym
from es_gym.solvers import CvxpyProgram, sweep
from es_gym.solvers.sweep import SweepLP


def random_lp(rng):
    """An LP whose parameter `p` moves its costs, its offset, its equations and its inequalities."""
    x, over, under = (cp.Variable(n, name=name) for n, name in ((12, "x"), (4, "o"), (4, "u")))
    p, most = cp.Parameter(3, name="p"), cp.Parameter(name="most")
    a, b = (rng.integers(-2, 3, (rows, 12)) for rows in (4, 6))
    constraints = [
        *(x >= -1, x <= most, over >= 0, under >= 0),
        a @ x == rng.normal(size=(4, 3)) @ p + over - under,
        b @ x <= 1 + rng.uniform(size=(6, 3)) @ p,
        *(x[0] + x[1] == 0, x[0] - 2 * x[1] == 0),  # neither can take a variable out
    ]
    income = (rng.normal(size=12) + rng.normal(size=(12, 3)) @ p) @ x + cp.sum(p) + 2
    return cp.Problem(cp.Maximize(income - cp.sum(over + 2 * under)), constraints)


def assert_agrees(lp, problem, series, most):
    lp.start({"most": most}, "test")
    optima = lp.solve(series)
    for row, p in enumerate(series):
        wanted = CvxpyProgram(problem).solve({"p": p, "most": most}, "test")
        assert optima.values[row] == pytest.approx(wanted.value, abs=1e-7)
        assert optima.result(row)["x"] == pytest.approx(wanted["x"], abs=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_a_sweep_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    problem = random_lp(rng)
    lp = SweepLP(problem, "p")
    for most in (0, 3):
        assert_agrees(lp, problem, rng.uniform(0, 2, (8, 3)), most)
    assert lp.unproven == 0


def test_a_wrong_tableau_gives_no_wrong_answer():
    rng = np.random.default_rng(0)
    problem, series = random_lp(rng), rng.uniform(0, 2, (8, 3))
    lp = SweepLP(problem, "p")
    lp.start({"most": 3}, "test")
    wanted = lp.solve(series).values
    lp._state.tableau[:] += rng.normal(0, 0.1, lp._state.tableau.shape)
    assert lp.solve(series).values == pytest.approx(wanted, abs=1e-7)


def test_highs_solves_what_cannot_be_proven(monkeypatch):
    rng = np.random.default_rng(0)
    problem = random_lp(rng)
    lp = SweepLP(problem, "p")
    monkeypatch.setattr(sweep, "follow", lambda state, *_: np.empty((0, len(state.resting))))
    assert_agrees(lp, problem, rng.uniform(0, 2, (3, 3)), 3)
    assert lp.unproven == 3


def test_an_infeasible_lp_is_named():
    lp = SweepLP(random_lp(np.random.default_rng(0)), "p")
    lp.start({"most": 3}, "some day")
    with pytest.raises(es_gym.SolverError, match=r"some day.*nfeasible"):
        lp.solve(np.array([[1.0, 1, 1], [-1e4, -1e4, -1e4]]))


def test_a_parameter_that_moves_a_bound_is_refused():
    x = cp.Variable(2, name="x")
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= cp.Parameter(2, name="p"), cp.sum(x) <= 9])
    with pytest.raises(ValueError, match="may move no bound"):
        SweepLP(problem, "p")
