"""The compiled form is held to CVXPY's public problem data."""

import copy

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from es_gym import SolverError
from es_gym.solvers import FastQP, quadratic_program
from es_gym.solvers.compiled import Compiled

VALUES = {"price": [[6.0, 1.0], [10.0, -1.0]], "weight": 0.7, "most": 3.0}


def problem():
    x = cp.Variable((2, 2), name="x", nonneg=True)
    y = cp.Variable(2, name="y", bounds=[-1, 0.5])
    price, most = cp.Parameter((2, 2), name="price"), cp.Parameter(name="most")
    weight = cp.Parameter(name="weight", nonneg=True)
    squares = weight * cp.sum_squares(x) + cp.quad_form(y, np.array([[2, 1], [1, 2]]))
    value = cp.sum(cp.multiply(price, x)) + 9 * y[0] - squares + most
    return cp.Problem(cp.Maximize(value), [x <= most, cp.sum(x) + y[1] == 2 * most, x[0] >= y])


def test_attributes_and_weights_on_squares_match_cvxpy():
    fast, slow = FastQP(problem()), quadratic_program(problem(), "cvxpy")
    for weight in (0.7, 3.0, 0.0, 0.7):
        got, wanted = (engine.solve(VALUES | {"weight": weight}, "") for engine in (fast, slow))
        assert got.value == pytest.approx(wanted.value)
        assert (got.x == FastQP(problem()).solve(VALUES | {"weight": weight}, "").x).all()
        assert got["x"] == pytest.approx(wanted["x"], abs=1e-4)
        assert got["y"] == pytest.approx(wanted["y"], abs=1e-4)
    assert fast.slope("weight") == pytest.approx(-np.sum(got["x"] ** 2))


def test_what_a_price_multiplies():
    form = Compiled(problem())
    result = FastQP(form).solve(VALUES, "")
    assert -form.priced("price") @ result.x == pytest.approx(result["x"].ravel())
    for name in ("most", "weight"):
        with pytest.raises(ValueError, match="only multiply variables"):
            form.priced(name)


def test_a_variable_that_cvxpy_reshapes_is_refused():
    x = cp.Variable((2, 2), name="x", symmetric=True)
    with pytest.raises(ValueError, match="structure of x"):
        Compiled(cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1]))


def with_entry(name, change, parametric=False):
    """Tampers with one entry of a private tensor: a constant's, or a parameter's."""

    def tamper(data, form):
        tensor = sp.coo_array(getattr(form, name)).copy()
        at = np.flatnonzero((tensor.col < tensor.shape[1] - 1) == parametric)[-1]
        tensor.data[at] = change(tensor.data[at])
        setattr(form, name, tensor)

    return tamper


def with_another_row(data, form):
    data["A"], data["b"] = (
        sp.vstack([data["A"], np.ones((1, form.x.size))]),
        np.append(data["b"], 1),
    )
    data["dims"] = copy.copy(data["dims"])
    data["dims"].nonneg += 1


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lambda data, form: data.update(lower_bounds=np.zeros(form.x.size)), "lower_bounds"),
        (lambda data, form: data.update(novel_cones=[1]), "novel_cones"),
        (lambda data, form: setattr(form, "upper_bounds", np.ones(form.x.size)), "upper_bounds"),
        (lambda data, form: setattr(form, "dir_cones", [object()]), "dir_cones"),
        (lambda data, form: delattr(form, "q"), "no attribute 'q'"),
        (lambda data, form: setattr(form, "P", None), "hessian differs"),
        (with_entry("P", np.negative, parametric=True), "hessian differs"),
        (with_entry("q", np.negative), "cost differs"),
        (with_entry("q", np.negative, parametric=True), "(cost|offset) differs"),
        (with_entry("A", np.zeros_like), "differs"),
        (with_entry("A", np.zeros_like, parametric=True), "differs"),
        (with_another_row, "matrix differs"),
    ],
)
def test_a_cvxpy_that_compiles_otherwise_gives_an_error(tamper, message, monkeypatch):
    honest = cp.Problem.get_problem_data

    def later(self, solver):
        data, chain, inverses = honest(self, solver)
        tamper(data, data["param_prob"])
        return data, chain, inverses

    monkeypatch.setattr(cp.Problem, "get_problem_data", later)
    with pytest.raises(SolverError, match=f"cannot read how CVXPY .*{message}"):
        Compiled(problem())
